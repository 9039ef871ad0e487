"""The unit array with the dense store: sizing, fitting and the image of its synapses."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from litespike.cores.array.dense.columns import columns_of
from litespike.cores.array.dense.delays import COUNTS_LATENCY, FANOUT_QUEUE
from litespike.cores.array.dense.shape import DenseShape
from litespike.cores.array.dense.store import DenseStore
from litespike.cores.array.gateware import UnitArray
from litespike.cores.array.shape import needs_of, round_up, spared_by
from litespike.cores.base.contract import (
    USUAL_COUNT_BITS,
    Core,
    Cycles,
    Gateware,
    Work,
    count_bits_for,
    require,
    require_repeats,
    require_weight_bits,
)
from litespike.cores.base.cost import Cost
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Floats
from litespike.cores.ir.partition import whole_of
from litespike.cores.lib.logic import index_bits, power_of_two
from litespike.cores.memory.layout import Layout, Segment
from litespike.cores.memory.window import Window
from litespike.cores.neurons.neuron import EXTRAS

_SPIKE_LATENCY = 40  # clocks, with margin: around the scan, and from a unit to the delay ring
_LAYER = 2048  # words in one layer of block RAM
_SPARE_SOURCES = 256
_CYCLE_GOAL = 6000  # for the weight passes: within real time at 0.1 ms and 75 MHz


@dataclass(frozen=True, kw_only=True)
class DenseArray(DenseShape):
    weight_lag: ClassVar[int | None] = 1
    # Lanes cost far less than units, so they grow first.
    speeds: ClassVar[list[dict[str, Any]]] = [
        {"units": units, "lanes": lanes}
        for units, lanes in [(1, 4), (1, 16), (1, 32), (1, 64), (2, 64), (4, 64), (8, 32), (8, 64)]
    ]

    @classmethod
    def for_neurons(cls, neurons: int, **given: Any) -> Self:
        room = neurons + _SPARE_SOURCES
        needs = {"neurons": neurons, "ids": room, "columns": room, "weight_bits": 16}
        if given.get("ids", room) > neurons:
            needs |= {"counted": _SPARE_SOURCES, "count_bits": USUAL_COUNT_BITS}
        return cls._sized(needs, given, neurons)

    @classmethod
    def without_sources(cls, neurons: int, **given: Any) -> Core:
        return super().without_sources(neurons, **given | {"columns": neurons})

    @classmethod
    def for_circuit(cls, circuit: Circuit, **given: Any) -> Self:
        columns = columns_of(circuit)
        needs = needs_of(circuit) | {
            "columns": len(columns),
            "weight_bits": min(columns.weight_bits, 32),
            "max_delay": power_of_two(max(columns.longest_delay, 64)),
        }
        if (bits := count_bits_for(circuit)) and (counted := _source_columns(circuit)):
            needs |= {"counted": counted, "count_bits": bits}
        return cls._sized(spared_by(circuit) | needs, given, len(columns))

    @classmethod
    def _sized(cls, needs: dict[str, Any], given: dict[str, Any], columns: int) -> Self:
        """With weights for `columns` columns, and as fast as the cycle goal asks."""
        cells = (needs | given)["neurons"] * columns
        enough = (x for x in cls.speeds if cells <= _CYCLE_GOAL * x["units"] * x["lanes"])
        size = needs | next(enough, cls.speeds[-1]) | given
        units, lanes = size["units"], size["lanes"]
        size["neurons"] = max(round_up(size["neurons"], units), 2 * units)
        size["columns"] = max(round_up(size["columns"], lanes), 2 * lanes)
        size["ids"] = max(size["ids"], size["neurons"])
        size["counted"] = min(size.get("counted", 0), size["columns"])
        size.setdefault("synapses", size["neurons"] * max(round_up(columns, lanes), lanes))
        return cls(**size)

    @classmethod
    def for_simulation(cls, circuit: Circuit) -> Self:
        # Idle memory costs a simulator nothing; units do, and wide weights take long to load.
        columns = columns_of(circuit)
        if circuit.neurons <= 256 and len(columns) <= 2048 and circuit.ids <= 2048:
            size = {"neurons": 256, "ids": 2048, "columns": 2048, "synapses": 1 << 19}
            size |= {"units": 2, "lanes": 16, "weight_bits": 32}
        else:
            size = {"neurons": 8192, "ids": 16384, "columns": 16384, "synapses": 1 << 24}
            size |= {"units": 8, "lanes": 32}
            size["weight_bits"] = min(power_of_two(max(columns.weight_bits, 8)), 32)
        longest = 256 if columns.longest_delay <= 256 else 4096
        needs = needs_of(circuit)
        needs.update(size, max_delay=longest)
        if circuit.neurons <= 256 or _source_columns(circuit):  # counters slow a large simulator
            needs.update(counted=size["columns"], count_bits=8)
        return cls(**needs)

    def rounded_up(self) -> Self:
        # Synthesis then stacks few layers of block RAM, whose slow outputs need a multiplexer.
        depth = round_up(self.depth, min(power_of_two(self.depth), _LAYER))
        return replace(self, synapses=depth * self.units * self.lanes)

    def trimmed(self, circuit: Circuit) -> Self:
        # Noise is half of a pipeline. With few units, a further build costs more than it saves.
        return replace(self, noise=self.units < 8 or EXTRAS["noise"].used_by(circuit))

    def store_cost(self) -> Cost:
        width, word_bits = self.lanes // self.groups, index_bits(self.words)
        counts, counted = self.lanes * self.count_bits, index_bits(self.counted_words)
        tally = Cost.of_memory(counts, self.max_delay << counted) + Cost(luts=6 * counts + 100)
        return (
            tally * bool(self.counted)
            + Cost.of_pipeline(self.tree) * self.units
            + Cost.of_memory(self.lanes, self.max_delay << word_bits)
            + Cost.of_memory(1, self.max_delay)
            + Cost.of_memory(word_bits + width + self.shift_bits, self.entries_listed) * self.groups
            + Cost.of_memory(sum(self.fanout_widths), FANOUT_QUEUE)
            + Cost(luts=500 + 6 * self.lanes)
        )

    def gateware(self, window: Window) -> Gateware:
        return UnitArray(self, window, DenseStore)

    def waste(self, circuit: Circuit) -> str | None:
        columns = columns_of(circuit)
        if len(columns) == (sources := len(np.unique(columns.source))):
            return super().waste(circuit)
        return (
            f"each distinct delay and receptor of a source takes a column, here {len(columns):,} "
            f"for {sources:,} sources, so use fewer delays"
        )

    def check_store(self, circuit: Circuit) -> None:
        columns, (rows, words) = columns_of(circuit), self._used(circuit)
        require(
            circuit,
            columns.longest_delay,
            self.max_delay,
            "steps in its longest delay",
            f"keep every delay to {self.max_delay * circuit.dt:g} ms",
        )
        advice = self.waste(circuit) or ""
        require(circuit, len(columns), self.columns, "columns (pairs of source and delay)", advice)
        cells = rows * self.units * words * self.lanes
        require(circuit, cells, self.synapses, "weight cells (neurons times columns)", advice)
        require_weight_bits(circuit, columns.weight_bits, self.weight_bits)
        if repeating := columns.leading(circuit.repeats > 1):
            require_repeats(circuit, self.count_bits)
            what = "columns of sources that can fire more than once in a step"
            require(circuit, repeating, self.counted_words * self.lanes, what, advice)

    def cycles(self, circuit: Circuit) -> Cycles:
        rows, words = self._used(circuit)
        columns = columns_of(circuit)
        repeats = np.zeros(words * self.lanes, np.int64)
        repeats[: len(columns)] = circuit.repeats[columns.source] - 1
        planes = sum(most.bit_length() for most in repeats.reshape(words, -1).max(1).tolist())
        planes = min(planes, circuit.most_repeats)  # a word of counts is added only for a repeat
        update = self._scan_cycles(circuit) + rows * (words + planes) + self.latency
        fanout = np.maximum(np.bincount(columns.source, minlength=circuit.ids), 1)
        delivery = round(float(fanout @ circuit.busiest(fanout))) + _SPIKE_LATENCY
        return Cycles(update + delivery, delivery)  # the bound assumes that they do not overlap

    def mean_cycles(self, circuit: Circuit, chance: Floats) -> Work:
        """A scan of the words, then for each row a pass over the longest list of those in use."""
        rows, words = self._used(circuit)
        listed = 1 - (1 - np.minimum(chance, 1).mean()) ** (self.lanes // self.groups)
        lists = np.random.default_rng(0).binomial(words, listed, (1000, self.groups))
        return Work(
            self._scan_cycles(circuit) + self.latency,
            rows * float(lists.max(axis=1, initial=1).mean()),
        )

    def full_cycles(self) -> int:
        passes = self.entries_listed + COUNTS_LATENCY + min(self.rows * self.words, self.depth)
        delivery = self.ids + self.columns + _SPIKE_LATENCY
        return passes + self.latency + delivery

    def synapse_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        columns, (rows, words) = columns_of(circuit), self._used(circuit)
        count = np.bincount(columns.source, minlength=circuit.ids)
        first = np.zeros_like(count)
        first[columns.source[::-1]] = np.arange(len(columns))[::-1]
        post, column, weight = columns.cells
        weights = np.zeros((rows, words, self.units, self.lanes), np.int32)
        weights[
            post // self.units, column // self.lanes, post % self.units, column % self.lanes
        ] = weight
        registers = {"last_word": words - 1, "counted_words": self._counted_words(circuit)}
        named = []
        if self.receptor_bits:
            sums = np.pad(columns.sums, (0, words * self.lanes - len(columns)))
            widths = [self.receptor_bits] * (self.lanes // self.groups)
            named = [Segment.of(layout["column_sums"], sums, widths)]
        return [
            *named,
            *(Segment.of(layout[name], x) for name, x in registers.items() if name in layout),
            Segment.of(layout["fanout"], np.stack([first, count], 1), self.fanout_widths),
            Segment.of(layout["delays"], columns.delay - 1),
            Segment.of(
                layout["weights"], weights, [self.weight_bits] * (self.lanes // self.groups)
            ),
        ]

    def _counted_words(self, circuit: Circuit) -> int:
        """As many sources as fit are counted, since a change during a run may make any repeat."""
        return min(-(-_source_columns(circuit) // self.lanes), self.counted_words)

    def _scan_cycles(self, circuit: Circuit) -> int:
        counts = self._counted_words(circuit) * self.count_bits
        return self._used(circuit)[1] + counts + COUNTS_LATENCY * bool(self.counted)

    def _used(self, circuit: Circuit) -> tuple[int, int]:
        """The rows, and the words of the spike register, that a circuit takes."""
        columns = len(columns_of(circuit))
        return self.used_rows(circuit), max(-(-columns // self.lanes), 1)


def _source_columns(circuit: Circuit) -> int:
    whole, ids = whole_of(circuit), np.arange(circuit.ids) - circuit.neurons
    return columns_of(circuit).leading((ids >= 0) & (ids < whole.ids - whole.neurons))
