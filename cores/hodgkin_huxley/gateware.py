"""Parallel Hodgkin-Huxley pipelines that follow a timetable."""

from migen import If, Mux, Signal

from litespike.cores.base.bank import NeuronBank
from litespike.cores.base.contract import Gateware
from litespike.cores.hodgkin_huxley.neuron import HODGKIN_HUXLEY, OPEN, OUTPUT_SHIFT, step_schedule
from litespike.cores.hodgkin_huxley.pools import Pools, TableReader
from litespike.cores.hodgkin_huxley.shape import Shape
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.window import Window


class MiniColumns(Gateware):
    """Each unit updates one neuron per clock. All work on one row of one pool, so they share
    control and conductances; a row that lies in two pools takes two clocks.

    Spikes queue up with room for a whole step, so the pipelines never stall. Pools are coupled
    through `s`, so the spikes that come back through `sink` are not used.
    """

    def __init__(self, shape: Shape, window: Window) -> None:
        super().__init__()
        self.pools = Pools(shape, window, self.start, self.restore, self.step[0])
        if shape.remote:
            self.port = self.pools.port
        last = window.registers["last_slot"]
        self.slots = slots = TableReader(window.rams["slots"], shape.slot_fields, last, self.start)

        members = slots.fields["members"]
        self.bank = bank = NeuronBank(
            step_schedule(),
            HODGKIN_HUXLEY.fields,
            window,
            units=shape.units,
            step=self.step,
            valid=slots.valid & (members != 0),
            row=slots.fields["row"],
            members=[slots.valid & members[n] for n in range(shape.units)],
        )
        pool, closes = bank.carry(slots.fields["pool"]), bank.carry(slots.fields["closes"])
        for name, ram in self.pools.conductances.items():
            at = bank.needs(name) - READ_LATENCY
            bank.feed(name, ram.read(bank.valid[at], pool[at]) * shape.units)

        at = bank.gives("s")
        outputs = [
            Mux(member, output[OUTPUT_SHIFT : OPEN.bits], 0)
            for member, output in zip(bank.members(at), bank.results("s"), strict=True)
        ]
        summing = self.pools.collect(bank.valid[at], closes[at], pool[at], outputs)
        restoring = bank.add_restore(self.restore, shape.rows)
        queued = bank.add_outputs(self.source, self.saturations, shape.most_rows).busy

        drain = READ_LATENCY + len(bank.valid) - 1 + summing
        left, draining = Signal(max=drain + 1), Signal()
        self.sync += [
            If(draining, left.eq(left - 1), If(left == 1, draining.eq(0))),
            If(slots.reading, left.eq(drain), draining.eq(1)),
        ]
        self.comb += [
            self.busy.eq(slots.reading | draining | restoring | queued),
            self.sink.ready.eq(1),
        ]
