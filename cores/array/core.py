"""The unit array as a core: sizing, fitting and memory images."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from litespike.cores.array.columns import columns_of
from litespike.cores.array.delays import FANOUT_QUEUE
from litespike.cores.array.dense import adder_tree
from litespike.cores.array.gateware import UnitArray, pipeline_start
from litespike.cores.array.shape import Shape
from litespike.cores.circuit import Circuit
from litespike.cores.contract import Gateware, Twin, require, require_weight_bits
from litespike.cores.cost import Cost
from litespike.cores.layout import Layout, Segment
from litespike.cores.logic import index_bits, power_of_two
from litespike.cores.models import Ints, Scope
from litespike.cores.window import Window

_SPIKE_LATENCY = 40  # clocks, with margin: around the scan, and from a unit to the delay ring
_LAYER = 2048  # words
_SPARE_SOURCES = 256
_CYCLE_GOAL = 6000  # of the weight passes, which leaves real time at 0.1 ms and 75 MHz


@dataclass(frozen=True, kw_only=True)
class Array(Shape):
    """The unit array with the dense store."""

    @classmethod
    def for_neurons(cls, neurons: int, **given: Any) -> Self:
        room = neurons + _SPARE_SOURCES
        needs = {"neurons": neurons, "ids": room, "columns": room, "weight_bits": 16}
        return cls._holding(needs, given, neurons)

    @classmethod
    def without_sources(cls, neurons: int, **given: Any) -> Self:
        return super().without_sources(neurons, **given | {"columns": neurons})

    @classmethod
    def for_circuit(cls, circuit: Circuit, **given: Any) -> Self:
        columns = columns_of(circuit.synapses)
        needs = {
            "model": circuit.model.name,
            "neurons": circuit.neurons,
            "ids": circuit.ids,
            "columns": len(columns),
            "weight_bits": min(columns.weight_bits, 32),
            "max_delay": power_of_two(max(columns.longest_delay, 64)),
        }
        return cls._holding(needs, given, len(columns))

    @classmethod
    def _holding(cls, needs: dict[str, Any], given: dict[str, Any], columns: int) -> Self:
        """With weights for `columns` columns, and as fast as the cycle goal asks."""
        cells = (needs | given)["neurons"] * columns
        enough = (x for x in cls.speeds if cells <= _CYCLE_GOAL * x["units"] * x["lanes"])
        size = needs | next(enough, cls.speeds[-1]) | given
        units, lanes = size["units"], size["lanes"]
        size["neurons"] = max(_round_up(size["neurons"], units), 2 * units)
        size["columns"] = max(_round_up(size["columns"], lanes), 2 * lanes)
        size["ids"] = max(size["ids"], size["neurons"])
        size.setdefault("synapses", size["neurons"] * max(_round_up(columns, lanes), lanes))
        return cls(**size)

    @classmethod
    def for_simulation(cls, circuit: Circuit) -> Self:
        # Idle memory costs a simulator nothing; units do, and wide weights take long to load.
        columns = columns_of(circuit.synapses)
        if circuit.neurons <= 256 and len(columns) <= 2048 and circuit.ids <= 2048:
            size = {"neurons": 256, "ids": 2048, "columns": 2048, "synapses": 1 << 19}
            size |= {"units": 2, "lanes": 16, "weight_bits": 32}
        else:
            size = {"neurons": 8192, "ids": 16384, "columns": 16384, "synapses": 1 << 24}
            size |= {"units": 8, "lanes": 32}
            size["weight_bits"] = min(power_of_two(max(columns.weight_bits, 8)), 32)
        longest = 256 if columns.longest_delay <= 256 else 4096
        return cls(model=circuit.model.name, max_delay=longest, **size)

    @staticmethod
    def twin(circuit: Circuit) -> Twin:
        from litespike.cores.array.twin import ArrayTwin  # numba is slow to import

        return ArrayTwin(circuit)

    def roomy(self) -> Self:
        # Synthesis then stacks few layers of block RAM, whose slow outputs need a multiplexer.
        depth = _round_up(self.depth, min(power_of_two(self.depth), _LAYER))
        return replace(self, synapses=depth * self.units * self.lanes)

    def cost(self) -> Cost:
        width, word_bits = self.lanes // self.groups, index_bits(self.words)
        tree = Cost.of_pipeline(adder_tree(self.lanes, self.weight_bits))
        unit = Cost.of_pipeline(self.schedule) + tree
        return (
            unit * self.units
            + Cost.of_memory(self.lanes, self.max_delay << word_bits)
            + Cost.of_memory(1, self.max_delay)
            + Cost.of_memory(word_bits + width, self.words) * self.groups
            + Cost.of_memory(sum(self.fanout_widths), FANOUT_QUEUE)
            + Cost.of_memory(self.units + index_bits(self.rows), power_of_two(self.rows))
            + Cost(luts=500 + 6 * self.lanes)
        )

    def gateware(self, window: Window) -> Gateware:
        return UnitArray(self, window)

    def entries(self, circuit: Circuit, field: str) -> Ints | None:
        if self.parameter_rows and self.neuron.fields[field].scope is Scope.SHARED:
            neurons = np.arange(circuit.neurons)
            return self._parameter_rows(circuit) * self.units + neurons % self.units
        return super().entries(circuit, field)

    def waste(self, circuit: Circuit) -> str | None:
        columns = columns_of(circuit.synapses)
        if len(columns) == (sources := len(np.unique(columns.source))):
            return None
        return (
            f"each distinct delay of a source takes a column, here {len(columns):,} for "
            f"{sources:,} sources, so use fewer delays"
        )

    def check(self, circuit: Circuit) -> None:
        super().check(circuit)
        columns, (rows, words) = columns_of(circuit.synapses), self._used(circuit)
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
        if self.parameter_rows:
            distinct = int(self._parameter_rows(circuit).max(initial=0)) + 1
            require(circuit, distinct, self.parameter_rows, "sets of parameters in one unit")

    def worst_cycles(self, circuit: Circuit) -> int:
        rows, words = self._used(circuit)
        update = words + rows * words + pipeline_start(self) + self.schedule.latency
        return update + self.delivery_cycles(circuit)  # they overlap, but need not

    def full_cycles(self) -> int:
        passes = self.words + min(self.rows * self.words, self.depth)
        delivery = self.ids + self.columns + _SPIKE_LATENCY
        return passes + pipeline_start(self) + self.schedule.latency + delivery

    def delivery_cycles(self, circuit: Circuit) -> int:
        fanout = np.bincount(columns_of(circuit.synapses).source, minlength=circuit.ids)
        return int(np.maximum(fanout, 1).sum()) + _SPIKE_LATENCY

    def parameter_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        rows, _ = self._used(circuit)
        values = {
            "last_row": np.array(rows - 1),
            "last_row_units": np.array(circuit.neurons - (rows - 1) * self.units),
            **circuit.fields,
        }
        if self.parameter_rows:
            values["parameter_row"] = row = self._parameter_rows(circuit)
            entry = row * self.units + np.arange(circuit.neurons) % self.units
            for name in self.neuron.fields_in(Scope.SHARED):
                values[name] = np.zeros(entry.max(initial=0) + 1, np.int64)
                values[name][entry] = circuit.fields[name]
        state = self.neuron.fields_in(Scope.STATE)
        return [
            Segment.of(layout[name], words, first=self.initial_entry if name in state else 0)
            for name, words in values.items()
        ]

    def synapse_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        columns, (rows, words) = columns_of(circuit.synapses), self._used(circuit)
        count = np.bincount(columns.source, minlength=circuit.ids)
        first = (np.cumsum(count) - count) * (count > 0)
        post, column, weight = columns.cells
        weights = np.zeros((rows, words, self.units, self.lanes), np.int32)
        weights[
            post // self.units, column // self.lanes, post % self.units, column % self.lanes
        ] = weight
        return [
            Segment.of(layout["last_word"], words - 1),
            Segment.of(layout["fanout"], np.stack([first, count], 1), self.fanout_widths),
            Segment.of(layout["delays"], columns.delay - 1),
            Segment.of(
                layout["weights"], weights, [self.weight_bits] * (self.lanes // self.groups)
            ),
        ]

    def _used(self, circuit: Circuit) -> tuple[int, int]:
        """The rows, and the words of the spike register, that a circuit takes."""
        columns = len(columns_of(circuit.synapses))
        return max(-(-circuit.neurons // self.units), 1), max(-(-columns // self.lanes), 1)

    def _parameter_rows(self, circuit: Circuit) -> Ints:
        """Each neuron's row, which it shares with the like neurons of its unit."""
        table = np.stack([circuit.fields[name] for name in self.neuron.fields_in(Scope.SHARED)], 1)
        row = np.zeros(circuit.neurons, np.int64)
        for unit in range(min(self.units, circuit.neurons)):
            mine = slice(unit, None, self.units)
            row[mine] = np.unique(table[mine], axis=0, return_inverse=True)[1].ravel()
        return row


def _round_up(value: int, multiple: int) -> int:
    return -(-value // max(multiple, 1)) * multiple
