"""The unit array: parallel neuron pipelines, fed by a synapse store."""

from collections.abc import Callable
from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, Constant, If, Signal

from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.pipeline import Pipeline
from litespike.cores.array.shape import Shape
from litespike.cores.contract import Gateware
from litespike.cores.logic import delay_line, delayed, index_bits, log2, register
from litespike.cores.models import Scope
from litespike.cores.ram import READ_LATENCY
from litespike.cores.spikes import SpikeQueue
from litespike.cores.window import Window


class Store(LiteXModule):
    """Gives each row of neurons the sums of the weights that are due.

    It is made from the shape, the window, `step`, `stamp` and `lead`.

    Interface (`sys` domain):
        start, clear, sink, busy, dram: as a core's, with `clear` for `restore`.
        valid, row, last: out, each row in turn. They cannot be stalled.
        sums:    out, for each channel one per unit, `lead` clocks after their row.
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
        self._shape, self._window = shape, window
        schedule, start = shape.schedule, shape.pipeline_start
        lead = start + shape.sums_stage
        self.store = store = make_store(shape, window, self.step, self.stamp, lead)
        self.dram = store.dram
        self.comb += [
            store.start.eq(self.start),
            store.clear.eq(self.restore),
            self.sink.connect(store.sink),
        ]

        # Lists indexed by the clocks since the row's announcement.
        self._valid = delay_line(self, store.valid, start + schedule.latency + 1)
        self._row = delay_line(self, store.row, start + schedule.latency + 1, self._valid)
        self._last = delay_line(self, store.last, start + schedule.latency + 1, self._valid)
        self._start = start
        self._units = [Pipeline(schedule, self._valid[start:]) for _ in range(shape.units)]
        self.submodules += self._units

        for name, sums in zip(shape.neuron.sums, store.sums, strict=True):
            lag, valid = schedule.needs[name] - shape.sums_stage, self._valid[lead:]
            self._feed(name, [delay_line(self, total, lag, valid)[-1] for total in sums])
        self._feed("step", [self.step] * shape.units)
        if "id" in schedule.needs:
            row, bits = self._row[start + schedule.needs["id"]], log2(shape.units)
            self._feed(
                "id", [Cat(Constant(n, bits), row) if bits else row for n in range(shape.units)]
            )
        self._connect_fields()
        restoring = self._add_restore()
        self.spikes = SpikeQueue(*self._flags("spike"), shape.queued_rows, self.source)
        if shape.queued_rows < shape.rows:
            self.sync += store.crowded.eq(self.spikes.queue.level >= shape.queued_rows // 2)
        queued = self.spikes.busy
        self.sync += self.saturations.eq(sum(self._flags(SATURATED)[0]))

        draining = Signal()
        self.sync += [
            If(self._valid[-1] & self._last[-1], draining.eq(0)),
            If(self.start, draining.eq(1)),
        ]
        self.comb += self.busy.eq(store.busy | draining | restoring | queued)

    def _feed(self, name: str, values: list[Any]) -> None:
        for unit, value in zip(self._units, values, strict=True):
            if name in unit.inputs:
                self.comb += unit.inputs[name].eq(value)

    def _connect_fields(self) -> None:
        shape, window = self._shape, self._window
        needs, gives = shape.schedule.needs, shape.schedule.gives
        asked = {name: self._start + stage - READ_LATENCY for name, stage in needs.items()}
        pointers = []
        if shape.parameter_rows:
            latest = max(asked.get(name, 0) for name in shape.neuron.fields_in(Scope.SHARED))
            pointers = [
                delay_line(self, pointer, latest - READ_LATENCY, self._valid[READ_LATENCY:])
                for pointer in window.rams["parameter_row"].read(self._valid[0], self._row[0])
            ]
        for name, field in shape.neuron.fields.items():
            if field.scope is Scope.NETWORK:
                self._feed(name, [window.registers[name]] * shape.units)
            elif name in asked:
                at = asked[name]
                address = self._row[at]
                if field.scope is Scope.SHARED and pointers:
                    address = [taps[at - READ_LATENCY] for taps in pointers]
                self._feed(name, window.rams[name].read(self._valid[at], address))
            if name in gives:
                at = self._start + gives[name]
                results = [unit.outputs[name] for unit in self._units]
                window.rams[name].write(self._valid[at], self._row[at], results)

    def _add_restore(self) -> Signal:
        """Copy the initial state, from the parameter rows or each state memory's upper half."""
        copying, row = Signal(), register(index_bits(self._shape.rows), "restored")
        self.sync += [
            If(copying, row.eq(row + 1), If(row == self._shape.rows - 1, copying.eq(0))),
            If(self.restore, copying.eq(1), row.eq(0)),
        ]
        rams, shared = self._window.rams, self._shape.shared_start
        valid = delay_line(self, copying, READ_LATENCY * (1 + shared))
        target = delay_line(self, row, len(valid) - 1, valid)[-1]
        address = rams["parameter_row"].read(copying, row) if shared else Cat(row, 1)
        for name in self._shape.neuron.fields_in(Scope.STATE):
            source = rams[f"initial_{name}" if shared else name]
            rams[name].write(valid[-1], target, source.read(valid[-1 - READ_LATENCY], address))
        return Cat(valid) != 0

    def _flags(self, name: str) -> tuple[list[Signal], Signal]:
        """A one-bit result of each unit that holds a neuron, and their row."""
        at = self._start + self._shape.schedule.gives[name]
        used = self._window.registers["last_row_units"]
        flags = [
            delayed(
                self, self._valid[at] & unit.outputs[name][0] & (~self._last[at] | (used > n)), 1
            )
            for n, unit in enumerate(self._units)
        ]
        return flags, self._row[at + 1]
