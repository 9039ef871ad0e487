"""The procedural core: its parts, and the phases of a step."""

from migen import If, Signal

from litespike.cores.base.contract import Gateware
from litespike.cores.base.cost import Cost
from litespike.cores.ir.procedural import BEAT, LANES, REACH, ROW
from litespike.cores.lib.logic import any_of, delay_line, delayed, one_hot
from litespike.cores.memory.window import Window
from litespike.cores.procedural.gateware.access import Access
from litespike.cores.procedural.gateware.bank import Bank, Requests
from litespike.cores.procedural.gateware.dram import Dram
from litespike.cores.procedural.gateware.generator import NUDGE, Generator, job_layout, placed
from litespike.cores.procedural.gateware.stages import Tables, schedule_of
from litespike.cores.procedural.gateware.update import COUNT, DRAW, Sweep, update_schedule
from litespike.cores.procedural.gateware.walker import Walker
from litespike.cores.procedural.shape import Shape

_SETTLING = 4  # clocks, in which one part's work becomes the next one's
#: LUTs and flip-flops outside the traced functions and the tables, as measured.
_BANK, _GROUP = Cost(luts=330, flip_flops=680), Cost(luts=1200, flip_flops=3000)
_DRAWING = Cost(luts=300)
_CONTROL = Cost(luts=5000, flip_flops=16_000)  # with the engine's flip-flops


class ProceduralGateware(Gateware):
    """A step sweeps the neurons, and then walks the spikes in flight and adds what is due.

    Spikes that come before or during the sweep are only kept, as the window may be writing to
    neurons. So those that come before it get a walk of their own first.
    """

    def __init__(self, shape: Shape, window: Window) -> None:
        super().__init__()
        self.tables = tables = Tables(window, {name: x for name, (_, x) in shape.tables.items()})
        banks = [Bank(shape) for _ in range(shape.lanes)]
        width = shape.generators * LANES
        generators = [
            Generator(shape, tables, [banks[first + lane :: ROW] for lane in range(LANES)])
            for first in range(0, width, LANES)
        ]
        self.submodules += banks, generators
        self.access = access = Access(shape, window, tables)
        self.memory = dram = Dram(shape)
        self.walker = walker = Walker(shape, tables, generators, access.arrivals, dram.refills)
        self.sweep = sweep = Sweep(shape, tables, banks, window.registers["last_row"], self.step)
        senders = [access.request, dram.request]
        self.requests = requests = Requests(shape, banks, senders, sweep.requests, sweep.row)
        dram.connect(walker.fetches, walker.spills)
        access.answer(requests)
        self.dram = dram.requests, dram.lines
        self.comb += [self.sink.connect(access.sink), sweep.source.connect(self.source)]
        # The walk may begin as soon as the last row has: its first beat cannot overtake that.
        assert generators[0].first_read + schedule_of(REACH).latency > sweep.first_written

        def lingering(*flags: Signal, clocks: int = _SETTLING) -> Signal:
            return delayed(
                self, any_of(delay_line(self, delayed(self, any_of(flags), 1), clocks)), 1
            )

        active = lingering(*(x.active for x in generators), clocks=0)
        making = lingering(*(x.busy for x in generators), clocks=0)
        passing = lingering(requests.stages.busy, sweep.stages.busy, clocks=0)
        claimed = delay_line(self, dram.claims, 2 * _SETTLING)
        self.sync += [
            *(x.paused.eq(dram.claims) for x in generators),
            dram.vacant.eq(
                dram.claims & claimed[-1] & ~active & ~delayed(self, sweep.stages.busy, 1)
            ),
        ]

        idle, opening, early, finishing, sweeping, closing = (Signal() for _ in range(6))
        turning_early, turning, arrived, between = (Signal() for _ in range(4))
        pulses = any_of([self.start, turning_early, sweep.start, turning, self.restore])
        walking = lingering(pulses, walker.busy, dram.busy, sweep.running)
        delivering = lingering(walking, making, passing, clocks=0)
        settled = ~delayed(self, any_of(delay_line(self, pulses, _SETTLING)), 1) & ~delayed(
            self, pulses, 1
        )
        one_hot(
            self,
            [
                (idle, self.start, opening),
                (opening, arrived, turning_early),
                (opening, ~arrived, sweep.start),
                (turning_early, 1, early),
                (early, settled & ~delivering & ~walking, finishing),
                (finishing, 1, sweep.start),
                (sweep.start, 1, sweeping),
                (sweeping, ~sweep.running, closing),
                (closing, settled & ~walking, turning),
                (turning, 1, idle),
            ],
        )
        self.sync += [
            # The scheduler counts a step as done only once this core has fallen quiet.
            between.eq(self.step[0] == self.stamp[0]),
            If(between & idle & access.waiting, arrived.eq(1)),
            If(sweep.start | self.restore, arrived.eq(0)),
            walker.listens.eq((idle & ~self.start) | (sweeping & sweep.running & access.pressing)),
            walker.visits_all.eq(idle & ~between & ~self.start),
            walker.visits_newborn.eq(early),
            *(x.turns.eq(turning_early | turning) for x in (walker, dram)),
            walker.clear.eq(self.restore),
            dram.restore.eq(self.restore),
        ]
        arriving = lingering(self.sink.valid, access.busy, access.waiting, sweep.busy)
        recent = delay_line(self, delayed(self, self.start | self.restore | self.sink.valid, 1), 2)
        self.comb += self.busy.eq(
            any_of(
                [
                    recent[0],
                    delayed(self, any_of([*recent, ~idle, arriving, walking, delivering]), 1),
                ]
            )
        )

        wrapped = [
            delayed(self, any_of(x.overflow for x in banks[n : n + 4]), 1)
            for n in range(0, len(banks), 4)
        ]
        while len(wrapped) > 1:
            wrapped = [
                delayed(self, any_of(wrapped[n : n + 4]), 1) for n in range(0, len(wrapped), 4)
            ]
        self.saturations = delayed(self, sweep.saturations + wrapped[0], 1)


def cost_of(shape: Shape) -> Cost:
    """Without its blocks."""
    groups, width = shape.lanes // LANES, sum(shape.word.values())
    lane = Cost.of_pipeline(update_schedule(shape.stimuli, shape.poisson_stimuli)) + _BANK
    lane += Cost(tuple((width, depth) for depth in shape.pieces))
    aim = Cost.of_pipeline(schedule_of(placed(shape.tables["branches"][1]["base"]))) * LANES
    generator = sum((Cost.of_pipeline(schedule_of(x)) for x in (BEAT, NUDGE)), aim)
    queue = Cost.of_memory if shape.runs_ahead else Cost.of_lut_ram
    generator += queue(sum(job_layout(shape).values()), shape.jobs)
    copies = Cost()
    for block in (
        x for x in shape.blocks() if x.name in ("strides", "bundles", "branches", "weights")
    ):
        copies += (Cost.of_lut_ram if block.in_luts else Cost.of_memory)(block.width, block.depth)
    drawing = Cost.of_pipeline(schedule_of(DRAW)) + Cost.of_pipeline(schedule_of(COUNT)) * LANES
    group = _GROUP + (drawing + _DRAWING) * shape.poisson_stimuli
    control = _CONTROL + Cost.of_pipeline(schedule_of(REACH)) + Cost(luts=60 * shape.populations)
    control += Cost.of_memory(sum(shape.entry.values()), shape.waiting)
    return (
        lane * shape.lanes
        + generator * shape.generators
        + copies * (shape.generators - 1)
        + group * groups
        + control
    )
