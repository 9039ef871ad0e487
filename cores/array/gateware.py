"""The unit array: a neuron bank, fed by a synapse store."""

from collections.abc import Callable

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import If, Signal

from litespike.cores.array.shape import Shape
from litespike.cores.base.bank import NeuronBank
from litespike.cores.base.contract import CLAMPED, Gateware
from litespike.cores.lib.logic import any_of, delay_line, delayed
from litespike.cores.memory.window import Window


class Store(LiteXModule):
    """Gives each row of neurons the sums of the weights that are due.

    It is made from the shape, the window, `step`, `stamp` and `lead`.

    Interface (`sys` domain):
        start, clear, sink, busy, dram: as a core's, with `clear` for `restore`.
        valid, row, last: out, each row in turn. They cannot be stalled.
        sums:    out, for each of the neurons' sums, one per unit, `lead` clocks after their row.
        crowded: in, announce no more rows for now. Only if the shape's `queued_rows` are few.
    """

    sums: list[list[Signal]]
    dram: tuple[stream.Endpoint, stream.Endpoint] | None = None


class UnitArray(Gateware):
    """Each unit updates one neuron per clock. All work on the same row, so they share control.

    Spikes queue up a row at a time, with room for all rows under way, so pipelines never stall.
    """

    def __init__(self, shape: Shape, window: Window, make_store: Callable[..., Store]) -> None:
        super().__init__()
        lead = shape.pipeline_start + shape.sums_stage
        self.store = store = make_store(shape, window, self.step, self.stamp, lead)
        self.dram = store.dram
        self.comb += [
            store.start.eq(self.start),
            store.clear.eq(self.restore),
            self.sink.connect(store.sink),
        ]

        self.bank = bank = NeuronBank(
            shape.schedule,
            shape.neuron.fields,
            window,
            units=shape.units,
            step=self.step,
            valid=store.valid,
            row=store.row,
            lead=shape.pipeline_start,
            indirect=bool(shape.parameter_rows),
            last=store.last,
            filled=window.registers["last_row_units"],
        )
        for name, sums in zip(shape.neuron.sums, store.sums, strict=True):
            lag, valid = bank.needs(name) - lead, bank.valid[lead:]
            bank.feed(name, [delay_line(self, total, lag, valid)[-1] for total in sums])
        restoring = bank.add_restore(self.restore, shape.rows, shared=shape.shared_start)
        spikes = bank.add_outputs(self.source, self.saturations, shape.queued_rows)
        if flags := shape.neuron.clamp_flags:
            clamped = window.registers[CLAMPED]
            for bit, name in enumerate(flags):
                now = any_of(delayed(self, flag, 1) for flag in bank.flags(name))
                self.sync += If(now, clamped[bit].eq(1))
            self.sync += If(self.restore, clamped.eq(0))
        if shape.queued_rows < shape.rows:
            self.sync += store.crowded.eq(spikes.queue.level >= shape.queued_rows // 2)

        draining = Signal()
        self.sync += [
            If(bank.valid[-1] & bank.last[-1], draining.eq(0)),
            If(self.start, draining.eq(1)),
        ]
        self.comb += self.busy.eq(store.busy | draining | restoring | spikes.busy)
