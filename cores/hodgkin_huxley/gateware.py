"""Parallel Hodgkin-Huxley pipelines that follow a timetable."""

from typing import Any

from migen import Cat, Constant, If, Mux, Signal

from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.pipeline import Pipeline
from litespike.cores.contract import Gateware
from litespike.cores.hodgkin_huxley.neuron import HODGKIN_HUXLEY, OPEN, OUTPUT_SHIFT, step_schedule
from litespike.cores.hodgkin_huxley.pools import Playback, Pools
from litespike.cores.hodgkin_huxley.shape import Shape
from litespike.cores.logic import delay_line, delayed, index_bits, log2, register
from litespike.cores.models import Scope
from litespike.cores.ram import READ_LATENCY
from litespike.cores.spikes import SpikeQueue
from litespike.cores.window import Window


class Columns(Gateware):
    """Each unit updates one neuron per clock. All work on one row of one pool, so they share
    control and conductances; a row that lies in two pools takes two clocks.

    Spikes queue up with room for a whole step, so the pipelines never stall. Pools hear each
    other through `s`, so the spikes that come back through `sink` are not used.
    """

    def __init__(self, shape: Shape, window: Window) -> None:
        super().__init__()
        self._shape, self._window, schedule = shape, window, step_schedule()
        self.pools = Pools(shape, window, self.start, self.restore, self.step[0])
        if shape.remote:
            self.port = self.pools.port
        last = window.registers["last_slot"]
        self.slots = slots = Playback(window.rams["slots"], shape.slot_fields, last, self.start)

        # Lists indexed by the clocks since the slot was read. The pipelines start a read later.
        length, members = READ_LATENCY + schedule.latency + 1, slots.fields["members"]
        self._valid = delay_line(self, slots.valid & (members != 0), length)
        self._in_pool = [
            delay_line(self, slots.valid & members[n], length) if shape.units > 1 else self._valid
            for n in range(shape.units)
        ]
        self._row, pool, closes = (
            delay_line(self, slots.fields[name], length, self._valid)
            for name in ("row", "pool", "closes")
        )
        self._units = [Pipeline(schedule, self._valid[READ_LATENCY:]) for _ in range(shape.units)]
        self.submodules += self._units

        self._feed("step", [self.step] * shape.units)
        row, bits = self._row[READ_LATENCY + schedule.needs["id"]], log2(shape.units)
        self._feed("id", [Cat(Constant(n, bits), row) if bits else row for n in range(shape.units)])
        for name, ram in self.pools.conductances.items():
            at = schedule.needs[name]
            self._feed(name, ram.read(self._valid[at], pool[at]) * shape.units)
        self._connect_fields()

        at = READ_LATENCY + schedule.gives["s"]
        outputs = [
            Mux(member, unit.outputs["s"][OUTPUT_SHIFT : OPEN.bits], 0)
            for member, unit in zip(self._members(at), self._units, strict=True)
        ]
        summing = self.pools.collect(self._valid[at], closes[at], pool[at], outputs)
        restoring = self._add_restore()
        self.spikes = SpikeQueue(*self._flags("spike"), shape.most_rows, self.source)
        queued = self.spikes.busy
        self.sync += self.saturations.eq(sum(self._flags(SATURATED)[0]))

        drain = READ_LATENCY + length + summing
        left, draining = Signal(max=drain + 1), Signal()
        self.sync += [
            If(draining, left.eq(left - 1), If(left == 1, draining.eq(0))),
            If(slots.asking, left.eq(drain), draining.eq(1)),
        ]
        self.comb += [
            self.busy.eq(slots.asking | draining | restoring | queued),
            self.sink.ready.eq(1),
        ]

    def _members(self, at: int) -> list[Signal]:
        return [taps[at] for taps in self._in_pool]

    def _feed(self, name: str, values: list[Any]) -> None:
        for unit, value in zip(self._units, values, strict=True):
            self.comb += unit.inputs[name].eq(value)

    def _connect_fields(self) -> None:
        window, schedule = self._window, step_schedule()
        for name, field in HODGKIN_HUXLEY.fields.items():
            if field.scope is Scope.NETWORK:
                self._feed(name, [window.registers[name]] * len(self._units))
                continue
            at = schedule.needs[name]
            self._feed(name, window.rams[name].read(self._members(at), self._row[at]))
            if name in schedule.gives:
                at = READ_LATENCY + schedule.gives[name]
                results = [unit.outputs[name] for unit in self._units]
                window.rams[name].write(self._members(at), self._row[at], results)

    def _add_restore(self) -> Signal:
        """Copy the initial state, from the upper half of each state memory to the lower."""
        copying, row = Signal(), register(index_bits(self._shape.rows), "restored")
        self.sync += [
            If(copying, row.eq(row + 1), If(row == self._shape.rows - 1, copying.eq(0))),
            If(self.restore, copying.eq(1), row.eq(0)),
        ]
        valid = delay_line(self, copying, READ_LATENCY)
        target = delay_line(self, row, READ_LATENCY, valid)[-1]
        for name in HODGKIN_HUXLEY.fields_in(Scope.STATE):
            ram = self._window.rams[name]
            ram.write(valid[-1], target, ram.read(copying, Cat(row, 1)))
        return Cat(valid) != 0

    def _flags(self, name: str) -> tuple[list[Signal], Signal]:
        """A one-bit result of each unit that holds a neuron, and their row."""
        at = READ_LATENCY + step_schedule().gives[name]
        flags = [
            delayed(self, member & unit.outputs[name][0], 1)
            for member, unit in zip(self._members(at), self._units, strict=True)
        ]
        return flags, self._row[at + 1]
