"""The neuron bank: parallel neuron pipelines, wired to the memories of their fields."""

from collections.abc import Mapping
from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, Constant, If, Signal

from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.pipeline import Pipeline, Schedule
from litespike.cores.ir.models import Field, Ints, Scope
from litespike.cores.lib.logic import delay_line, delayed, index_bits, log2, power_of_two, register
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.lib.spikes import SpikeQueue
from litespike.cores.memory.layout import Block, Layout, Segment
from litespike.cores.memory.window import Window


def field_blocks(
    fields: Mapping[str, Field],
    rows: int,
    units: int = 1,
    parameter_rows: int | None = None,
    shared_start: bool = False,
) -> list[Block]:
    """A bank's memories. Without `shared_start`, state has its initial values in its upper half."""
    neurons, shared = rows * units, (parameter_rows or rows) * units
    entries = {
        Scope.STATE: neurons + (0 if shared_start else power_of_two(rows) * units),
        Scope.NEURON: neurons,
        Scope.SHARED: shared,
        Scope.NETWORK: 1,
    }
    blocks = [
        Block(name, x.format.bits, entries[x.scope], 1 if x.scope is Scope.NETWORK else units)
        for name, x in fields.items()
    ]
    if parameter_rows:
        blocks.append(Block("parameter_row", index_bits(parameter_rows), neurons, units))
    return blocks + [
        Block(f"initial_{name}", x.format.bits, shared, units)
        for name, x in fields.items()
        if shared_start and x.scope is Scope.STATE
    ]


def field_image(
    fields: Mapping[str, Field], words: Mapping[str, Ints], layout: Layout
) -> list[Segment]:
    """`words` by block. Those of a state field are its initial values."""
    state = [name for name, x in fields.items() if x.scope is Scope.STATE]
    return [
        Segment.of(layout[name], x, first=power_of_two(layout[name].entries) // 2 * (name in state))
        for name, x in words.items()
    ]


class NeuronBank(LiteXModule):
    """`units` pipelines update one row of neurons per clock, and cannot stall.

    Neuron i is row `i // units` of unit `i % units`. The bank feeds the schedule's `fields`, `id`
    and `step`, and writes the state back. The core `feed`s the other inputs.

    Interface (`sys` domain):
        valid, row:   arguments: update that row. Its pipelines start `lead` clocks later.
        members:      argument, for rows that are updated in parts: which units take part.
        last, filled: arguments, for whole rows: in the last row, only `filled` units hold neurons.
        valid, row, last: out, lists indexed by the clocks since the row was requested.

    With `indirect`, shared fields are looked up through the block `parameter_row`, for which
    `lead` must allow one more read.
    """

    def __init__(
        self,
        schedule: Schedule,
        fields: Mapping[str, Field],
        window: Window,
        *,
        units: int,
        step: Signal,
        valid: Any,
        row: Signal,
        lead: int = READ_LATENCY,
        indirect: bool = False,
        members: list[Any] | None = None,
        last: Any = None,
        filled: Signal | None = None,
    ) -> None:
        self._schedule, self._fields, self._window = schedule, fields, window
        self._lead, self._filled = lead, filled
        length = lead + schedule.latency + 1
        self.valid = delay_line(self, valid, length)
        self.row = self.carry(row)
        self.last = [] if last is None else self.carry(last)
        self._members = [self.valid]
        if members and units > 1:
            self._members = [delay_line(self, member, length) for member in members]
        self._units = [Pipeline(schedule, self.valid[lead:]) for _ in range(units)]
        self.submodules += self._units

        self.feed("step", [step] * units)
        if "id" in schedule.needs:
            row, bits = self.row[self.needs("id")], log2(units)
            self.feed("id", [Cat(Constant(n, bits), row) if bits else row for n in range(units)])
        self._connect_fields(indirect)

    def needs(self, name: str) -> int:
        """The clocks from a row's request until that input is taken."""
        return self._lead + self._schedule.needs[name]

    def gives(self, name: str) -> int:
        """The clocks from a row's request until that result is ready."""
        return self._lead + self._schedule.gives[name]

    def carry(self, value: Any) -> list[Signal]:
        """A value that comes with each request, delayed along with its row."""
        return delay_line(self, value, len(self.valid) - 1, self.valid)

    def members(self, at: int) -> list[Signal]:
        """Whether each unit is updating a neuron; one signal for all if rows are whole."""
        return [taps[at] for taps in self._members]

    def feed(self, name: str, values: list[Any]) -> None:
        """Drive an input of each unit, if the schedule has it."""
        for unit, value in zip(self._units, values, strict=True):
            if name in unit.inputs:
                self.comb += unit.inputs[name].eq(value)

    def results(self, name: str) -> list[Signal]:
        return [unit.outputs[name] for unit in self._units]

    def flags(self, name: str) -> list[Any]:
        """A one-bit result of each unit, low where it has no neuron."""
        at, results = self.gives(name), [result[0] for result in self.results(name)]
        if self._filled is None:
            return [on & result for on, result in zip(self.members(at), results, strict=True)]
        return [
            self.valid[at] & result & (~self.last[at] | (self._filled > n))
            for n, result in enumerate(results)
        ]

    def add_outputs(self, source: stream.Endpoint, saturations: Signal, rows: int) -> SpikeQueue:
        """Send the spikes through a queue of `rows` rows, and count each clock's saturations."""
        spikes = [delayed(self, flag, 1) for flag in self.flags("spike")]
        self.spikes = SpikeQueue(spikes, self.row[self.gives("spike") + 1], rows, source)
        self.sync += saturations.eq(sum(delayed(self, flag, 1) for flag in self.flags(SATURATED)))
        return self.spikes

    def add_restore(self, restore: Signal, rows: int, *, shared: bool = False) -> Any:
        """On a pulse, copy the initial state over the present one. Returns a busy signal.

        It comes from the upper half of each field's memory or, if it is `shared`, from the block
        `initial_<field>`. `restored` tells when a row is written, and which.
        """
        copying, row = Signal(), register(index_bits(rows), "restored")
        self.sync += [
            If(copying, row.eq(row + 1), If(row == rows - 1, copying.eq(0))),
            If(restore, copying.eq(1), row.eq(0)),
        ]
        rams, state = self._window.rams, self._in_scope(Scope.STATE)
        valid = delay_line(self, copying, READ_LATENCY * (1 + shared))
        self.restored = valid[-1], delay_line(self, row, len(valid) - 1, valid)[-1]
        address = rams["parameter_row"].read(copying, row) if shared else Cat(row, 1)
        for name in state:
            source = rams[f"initial_{name}" if shared else name]
            rams[name].write(*self.restored, source.read(valid[-1 - READ_LATENCY], address))
        return Cat(valid) != 0

    def _in_scope(self, scope: Scope) -> list[str]:
        return [name for name, field in self._fields.items() if field.scope is scope]

    def _connect_fields(self, indirect: bool) -> None:
        rams = self._window.rams
        read_at = {name: self.needs(name) - READ_LATENCY for name in self._schedule.needs}
        pointers = []
        if indirect:
            latest = max(read_at.get(name, 0) for name in self._in_scope(Scope.SHARED))
            pointers = [
                delay_line(self, pointer, latest - READ_LATENCY, self.valid[READ_LATENCY:])
                for pointer in rams["parameter_row"].read(self.valid[0], self.row[0])
            ]
        for name, field in self._fields.items():
            if field.scope is Scope.NETWORK:
                self.feed(name, [self._window.registers[name]] * len(self._units))
            elif name in read_at:
                at = read_at[name]
                address = self.row[at]
                if field.scope is Scope.SHARED and pointers:
                    address = [taps[at - READ_LATENCY] for taps in pointers]
                self.feed(name, rams[name].read(self.members(at), address))
            if name in self._schedule.gives:
                at = self.gives(name)
                rams[name].write(self.members(at), self.row[at], self.results(name))
