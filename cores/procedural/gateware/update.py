"""The sweep that updates every neuron, a row of banks a clock, and sends out their spikes."""

from functools import cache
from types import SimpleNamespace

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, If, Signal

from litespike.cores.arith import Function, Value, random, where
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.base.contract import EVENT
from litespike.cores.ir import drive
from litespike.cores.ir.procedural import LANES, ROW, unsigned
from litespike.cores.lib.logic import (
    any_of,
    delayed,
    index_bits,
    log2,
    one_hot,
    power_of_two,
    register,
)
from litespike.cores.lib.queues import Queue, Skid
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.procedural import neuron
from litespike.cores.procedural.gateware.bank import LOAD, Bank, Requests
from litespike.cores.procedural.gateware.stages import (
    Stages,
    Tables,
    Timed,
    joined,
    schedule_of,
    split,
    traced,
)
from litespike.cores.procedural.shape import Shape

_FORMATS = {name: x.format for name, x in next(iter(neuron.MODELS.values())).fields.items()}
_BITS = neuron.DRAW_BITS
_DITHERED = Function(
    lambda x: dict(zip(("bias", "dither"), neuron.dithered(x.bias, x.step), strict=True)),
    _FORMATS | {"step": random.STEP},
    {"bias": neuron.BIAS, "dither": neuron.DITHER},
)
_SHARING = 4  # lanes whose events are counted in one clock, from one register of the tails
_SPREAD = traced(
    lambda x: {f"draw{n}": x.draw + n * x.gap for n in range(_SHARING + 1)},
    {"draw": _BITS, "gap": _BITS},
    {f"draw{n}": _BITS for n in range(_SHARING + 1)},
)
COUNT = Function(
    lambda x: {"count": neuron.count_of(x.draw, x)},
    unsigned(draw=_BITS, **neuron.TAIL_BITS),
    unsigned(count=5),
)
_EVENT = Function(
    lambda x: {"event": neuron.event_weight(x)},
    _FORMATS | {"step": random.STEP},
    {"event": _FORMATS[drive.WEIGHT]},
)
DRAW = Function(
    lambda x: dict(zip(("draw", "gap"), neuron.draw(x.stream + x.block, x.step), strict=True)),
    unsigned(stream=32, block=24) | {"step": random.STEP},
    unsigned(draw=_BITS, gap=_BITS),
)
_ONES = traced(
    lambda x: {"count": Value.sum([(x.flags >> n).wrap(1) for n in range(LANES)])},
    {"flags": LANES},
    {"count": 5},
)
_SLACK = 8  # rows that may be queued before the sweep pauses


@cache
def _update(stimuli: bool, driven: bool) -> Function:
    inputs = {name: x for name, x in _FORMATS.items() if stimuli or name != "stimulus"}
    inputs |= {"bias": neuron.BIAS, "dither": neuron.DITHER}
    if driven:
        inputs |= unsigned(count=5)
        inputs["event"] = _FORMATS[drive.WEIGHT]
    outputs = unsigned(word=neuron.WORD.bits, isyn=neuron.ISYN.bits, spike=1, clamped=1)
    return Function(neuron.update, inputs, outputs)


def update_schedule(stimuli: bool, driven: bool) -> Schedule:
    return schedule_of(_update(stimuli, driven))


@cache
def _members(bits: int) -> Function:
    """Of 16 positions from `first` on: which hold neurons, and the first one's id."""

    def below(count: Value) -> Value:
        """A mask of the lanes below that number."""
        mask = Value.of(0)
        for lane in range(LANES):
            mask |= (count.wrap(4) > lane) << lane
        return where(count < 0, 0, where(count >= LANES, (1 << LANES) - 1, mask))

    def body(x: SimpleNamespace) -> dict[str, Value]:
        return {
            "members": below(x.end - x.first) ^ below(x.begin - x.first),
            "id": x.first - x.offset,
        }

    inputs = dict.fromkeys(("first", "begin", "end", "offset"), bits)
    return traced(body, inputs, {"members": LANES, "id": bits})


class Sweep(LiteXModule):
    """Interface (`sys` domain):
    start:         in, pulse.
    running:       out, from the next clock until the last row has begun.
    requests, row: out, for `Requests`.
    source:        stream out, spikes. The sweep pauses while they queue up.
    saturations, busy: out.
    """

    def __init__(
        self, shape: Shape, tables: Tables, banks: list[Bank], last_row: Signal, step: Signal
    ) -> None:
        self.start, self.running, self._crowded = Signal(), Signal(), Signal()
        begins, row, following = Signal(), register(len(last_row), "row"), register(len(last_row))
        moves, final = self.running & ~self._crowded, register(1, "final")
        self.sync += [
            begins.eq(moves),
            row.eq(following),
            If(moves, following.eq(following + 1), If(final, self.running.eq(0))),
            If(moves, final.eq(following == delayed(self, (last_row - 1)[: len(last_row)], 1))),
            If(self.start, self.running.eq(1), following.eq(0), final.eq(last_row == 0)),
        ]
        self.stages = stages = Stages(begins)
        self._shape, self._row = shape, Timed(row)
        pool = tables.search(stages, "row", Timed(self._position(0, 0)[log2(ROW) :]))
        now, late, words = delayed(self, step, 1), pool.stage, list[Timed]()
        if shape.poisson_stimuli:
            words = self._add_draws(tables.read(stages, "streams", pool)["stream"], now)
            # Parameters are wide, so they are not read before the draws are nearly ready.
            late = words[0].stage - READ_LATENCY
        given = tables.read(stages, "parameters", Timed(stages.at(pool, late), late))
        given |= stages.run(_DITHERED, {"step": now}, **given)
        event = stages.run(_EVENT, {"step": now}, **given) if words else {}
        draws = [stages.run(COUNT, draw=x, **given) | event for x in words] or [{}] * len(banks)

        schedule = update_schedule(shape.stimuli, shape.poisson_stimuli)
        ready = max(x.stage - schedule.needs.get(k, 99) for k, x in (given | draws[0]).items())
        asked = max(ready + min(schedule.needs[x] for x in shape.word) - Requests.LEAD - LOAD, 0)
        self.requests, self.row = stages.valid(asked), stages.at(self._row, asked)
        flags: list[dict[str, Timed]] = [{} for _ in range(shape.lanes // LANES)]
        for number, (bank, drawn) in enumerate(zip(banks, draws, strict=True)):
            stage = asked + Requests.LEAD + number % LANES + LOAD
            old = {name: Timed(x, stage) for name, x in split(bank.word, shape.word).items()}
            function = _update(shape.stimuli, shape.poisson_stimuli)
            new = old | stages.run(function, **given, **old, **drawn)
            done = max(x.stage for x in new.values())
            values = {name: stages.at(x, done) for name, x in new.items()}
            self.comb += [
                bank.returns.eq(stages.valid(done)),
                bank.returned_to.eq(stages.at(self._row, done)),
                bank.returned.eq(joined(self, shape.word, values)),
            ]
            mine = flags[number // LANES]
            for name in ("spike", "clamped"):
                earlier = [stages.at(mine[name], done)] if name in mine else []
                mine[name] = stages.step(Cat(*earlier, values[name]), done)
            if not number:
                self.first_written = done + 2
        self._add_outputs(tables, pool, flags)

    def _position(self, group: int, stage: int) -> Signal:
        """Of the group's first lane."""
        position, low = Signal(self._shape.id_bits), log2(self._shape.lanes)
        self.comb += [
            position[:low].eq(group * LANES),
            position[low:].eq(self.stages.at(self._row, stage)),
        ]
        return position

    def _add_draws(self, stream: Timed, step: Signal) -> list[Timed]:
        """Each lane's word of the Poisson stimulus."""
        stages, stage, draws = self.stages, stream.stage, []
        for group in range(self._shape.lanes // LANES):
            block = Timed(self._position(group, stage)[log2(LANES) :], stage)
            drawn = stages.run(DRAW, {"step": step}, block=block, stream=stream)
            for _ in range(LANES // _SHARING):
                *words, drawn["draw"] = stages.run(_SPREAD, **drawn).values()
                ready = max(x.stage for x in words)
                draws += [Timed(stages.at(x, ready), ready) for x in words]
        return draws

    def _add_outputs(self, tables: Tables, pool: Timed, flags: list[dict[str, Timed]]) -> None:
        stages, bits, done = self.stages, self._shape.id_bits, flags[0]["spike"].stage
        early = max(done - schedule_of(_members(bits)).latency - 3, pool.stage)
        ends = tables.read(stages, "pools", Timed(stages.at(pool, early), early))
        counts, self._encoders = [], []
        for group, mine in enumerate(flags):
            first = Timed(self._position(group, early + 3), early + 3)
            found = stages.run(_members(bits), first=first, **ends)
            stage = max(done, *(x.stage for x in found.values()))
            members = stages.at(found["members"], stage)
            spikes, clamped = (
                stages.step(stages.at(x, stage) & members, stage) for x in mine.values()
            )
            count = stages.run(_ONES, flags=clamped)["count"]
            counts.append(register(5, "clamped"))
            self.sync += (
                counts[-1].eq(0),
                If(stages.valid(count.stage), counts[-1].eq(count.signal)),
            )
            encoder = Encoder(bits, power_of_two(stage + 6 + _SLACK))
            self.submodules += encoder
            self._encoders.append(encoder)
            self.sync += [
                encoder.sink.valid.eq(stages.valid(stage + 1) & (spikes.signal != 0)),
                encoder.sink.spikes.eq(spikes.signal),
                encoder.sink.id.eq(stages.at(found["id"], stage + 1)),
            ]
        while len(counts) > 1:
            counts = [
                delayed(self, a + b, 1) for a, b in zip(counts[::2], counts[1::2], strict=True)
            ]
        self.saturations = counts[0]
        stages.valid(count.stage + 6)
        self._add_merge()

    def _add_merge(self) -> None:
        """A spike waits for its group's turn, and then passes down a tree of pairs."""
        sources, busy = [x.source for x in self._encoders], [x.busy for x in self._encoders]
        while len(sources) > 1:
            pairs = list(zip(sources[::2], sources[1::2], strict=True))
            sources = []
            for first, second in pairs:
                self.submodules += (skid := Skid(EVENT))
                self.comb += If(first.valid, first.connect(skid.sink)).Else(
                    second.connect(skid.sink)
                )
                sources.append(skid.source)
                busy.append(skid.source.valid)
        (self.source,), self.busy = sources, Signal()
        self.sync += [
            self._crowded.eq(any_of(delayed(self, x.level >= _SLACK, 1) for x in self._encoders)),
            self.busy.eq(any_of([self.running, self.stages.busy, *busy])),
        ]


class Encoder(LiteXModule):
    """Queues a group's flags, with the id of its first lane, and sends an id for each.

    A spike takes 4 clocks, and a row one more.
    """

    def __init__(self, bits: int, rows: int) -> None:
        self.queue = queue = Queue(
            "spike_queue", [("spikes", LANES), ("id", bits)], rows, in_luts=True
        )
        self.sink, self.level, self.source = queue.sink, queue.level, stream.Endpoint(EVENT)
        left, lowest, first = (
            register(LANES, "left"),
            register(LANES, "lowest"),
            register(bits, "first"),
        )
        lane, more = register(index_bits(LANES), "lane"), register(1, "more")
        idle, finding, naming, adding = (Signal() for _ in range(4))
        sending, number = self.source.valid, register(bits, "spiker")
        one_hot(
            self,
            [
                (idle, queue.source.valid, finding),
                (finding, 1, naming),
                (naming, 1, adding),
                (adding, 1, sending),
                (sending, self.source.ready & more, finding),
                (sending, self.source.ready & ~more, idle),
            ],
        )
        self.comb += [queue.source.ready.eq(idle), self.source.id.eq(number)]
        self.sync += [
            If(idle, left.eq(queue.source.spikes), first.eq(queue.source.id)),
            If(finding, lowest.eq(left & ~(left - 1))),
            If(
                naming,
                left.eq(left & ~lowest),
                lane.eq(
                    Cat(
                        any_of(lowest[n] for n in range(LANES) if n >> bit & 1)
                        for bit in range(len(lane))
                    )
                ),
            ),
            If(adding, number.eq(first + lane), more.eq(left != 0)),
        ]
        self.busy = Signal()
        self.sync += self.busy.eq(queue.sink.valid | queue.busy | ~idle)
