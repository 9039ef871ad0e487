"""Pipelines made of traced functions and tables, with the delays between them worked out."""

from collections.abc import Callable, Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

from litex.gen import LiteXModule
from migen import Cat, If, Signal

from litespike.cores.arith import Format, Function, Value
from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.pipeline import Pipeline, Schedule, StageEnable
from litespike.cores.ir.procedural import unsigned
from litespike.cores.lib.logic import index_bits, register
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.memory.window import Window


class Timed(NamedTuple):
    """A signal that belongs to the item at that stage."""

    signal: Any
    stage: int = 0


@cache
def schedule_of(function: Function, steady: tuple[str, ...] = ()) -> Schedule:
    return Schedule(function, steady, spaced=True)


class Stages(LiteXModule):
    """Takes an item in each clock in which `entering` is high, and cannot stall.

    A value has one line of delays, so lanes that follow each other by a clock pass it along.

    Interface (`sys` domain):
        busy: out, an item is in one of its stages, but for the first.
    """

    def __init__(self, entering: Signal) -> None:
        self.busy, self._valid = Signal(), [entering]
        self._lines: dict[tuple[int, int], list[Any]] = {}
        self._moves: dict[int, list[Any]] = {}

    def valid(self, stage: int) -> Signal:
        while len(self._valid) <= stage:
            self._valid.append(Signal(name="valid"))
            self.sync += self._valid[-1].eq(self._valid[-2])
        return self._valid[stage]

    def at(self, value: Timed, stage: int) -> Any:
        """It is undefined where the stage holds no item."""
        assert stage >= value.stage
        line = self._lines.setdefault((id(value.signal), value.stage), [value.signal])
        while value.stage + len(line) <= stage:
            line.append(self.step(line[-1], value.stage + len(line) - 1).signal)
        return line[stage - value.stage]

    def flag(self, value: Timed, stage: int) -> Any:
        return self.valid(stage) & self.at(value, stage)

    def step(self, value: Any, stage: int, bits: int | None = None) -> Timed:
        """A register for an expression of that stage's signals."""
        held = register((bits or len(value), getattr(value, "signed", False)), f"stage{stage + 1}")
        self._moves.setdefault(stage, []).append(held.eq(value))
        self.valid(stage + 1)
        return Timed(held, stage + 1)

    def run(
        self, function: Function, steady: Mapping[str, Signal] | None = None, /, **given: Timed
    ) -> dict[str, Timed]:
        """The results, as early as the inputs allow. Those that it does not need are ignored."""
        schedule = schedule_of(function, tuple(steady or ()))
        needs = {name: stage for name, stage in schedule.needs.items() if name in given}
        first = max(0, *(given[name].stage - stage for name, stage in needs.items()))
        pipeline = Pipeline(schedule, [self.valid(first + n) for n in range(schedule.latency + 1)])
        self.submodules += pipeline
        values = {name: self.at(given[name], first + stage) for name, stage in needs.items()}
        values |= steady or {}
        self.comb += [signal.eq(values[name]) for name, signal in pipeline.inputs.items()]
        results = {}
        for name, node in schedule.outputs.items():
            if name != SATURATED:
                wire = Signal((max(node.bits - (node.low >= 0), 1), node.low < 0), name=name)
                self.comb += wire.eq(pipeline.outputs[name])
                results[name] = Timed(wire, first + schedule.gives[name])
        return results

    def read(self, ram: Ram, columns: Mapping[str, int], entry: Timed) -> dict[str, Timed]:
        (word,) = ram.read(self.valid(entry.stage), entry.signal)
        stage = entry.stage + READ_LATENCY
        self.valid(stage)
        return {name: Timed(x, stage) for name, x in split(word, columns).items()}

    def do_finalize(self) -> None:
        for stage, moves in sorted(self._moves.items(), reverse=True):
            self.specials += (enable := StageEnable(self._valid[stage]))
            self.sync += If(enable.output, *moves)
        left = Signal(index_bits(len(self._valid) + 1))
        self.sync += [
            If(self.busy, left.eq(left - 1)),
            If(self._valid[0], left.eq(len(self._valid))),
            self.busy.eq(self._valid[0] | (self.busy & (left != 1))),
        ]


def split(word: Any, columns: Mapping[str, int]) -> dict[str, Any]:
    parts, at = {}, 0
    for name, bits in columns.items():
        parts[name], at = word[at : at + bits], at + bits
    return parts


def joined(module: LiteXModule, columns: Mapping[str, int], values: Mapping[str, Any]) -> Any:
    wires = [Signal(bits, name=name) for name, bits in columns.items()]
    module.comb += [wire.eq(values[name]) for name, wire in zip(columns, wires, strict=True)]
    return Cat(wires)


def traced(
    body: Callable[[SimpleNamespace], Mapping[str, Value]],
    inputs: Mapping[str, int],
    outputs: Mapping[str, int],
) -> Function:
    """A function of whole numbers of those bits, whose results wrap."""

    def wrapped(x: SimpleNamespace) -> dict[str, Value]:
        return {name: Value.of(value).wrap(outputs[name]) for name, value in body(x).items()}

    return Function(wrapped, unsigned(**inputs), unsigned(**outputs))


class Tables(LiteXModule):
    """The window's tables. Each further reader gets a copy, which the host's writes reach too."""

    def __init__(self, window: Window, columns: Mapping[str, Mapping[str, int]]) -> None:
        self._window, self._columns, self._taken = window, columns, set[str]()

    def read(self, stages: Stages, name: str, entry: Timed) -> dict[str, Timed]:
        ram, block = self._window.rams[name], self._window.layout[name]
        if name in self._taken:
            self.submodules += (ram := Ram(name, block.width, block.depth, in_luts=block.in_luts))
            ram.write(*self._window.stores[name])
        self._taken.add(name)
        return stages.read(ram, self._columns[name], entry)

    def search(self, stages: Stages, column: str, value: Timed) -> Timed:
        """The last run that starts at or before an id, or a row."""
        (stores, entry, word), count = (
            self._window.stores["starts"],
            self._window.layout["starts"].entries,
        )
        start, bits = split(word, self._columns["starts"])[column], self._columns["starts"][column]
        written, held, loads = register(bits, "start"), {}, Signal(count)
        self.sync += [written.eq(start), loads.eq(Cat(stores & (entry == n) for n in range(count)))]
        for n in range(1, count):
            held[f"start{n}"] = register(bits, "start")
            self.sync += If(loads[n], held[f"start{n}"].eq(written))
        return stages.run(_search(tuple(held), bits), held, value=value)["run"]


@cache
def _search(starts: tuple[str, ...], bits: int) -> Function:
    def body(x: SimpleNamespace) -> dict[str, Value]:
        return {"run": Value.sum([x.value >= getattr(x, name) for name in starts])}

    inputs = dict.fromkeys(("value", *starts), Format(bits, signed=False))
    return Function(body, inputs, unsigned(run=len(starts).bit_length()))
