"""The unit array's build parameters, and the memories that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from litespike.cores.arith.pipeline import Schedule
from litespike.cores.array.izhikevich import IZHIKEVICH
from litespike.cores.array.models import MODELS
from litespike.cores.array.neuron import ArrayNeuron, step_schedule
from litespike.cores.contract import ID_BITS, Core
from litespike.cores.errors import TooLarge
from litespike.cores.layout import Block
from litespike.cores.logic import index_bits, log2, power_of_two
from litespike.cores.models import NeuronModel, Scope

GROUP_LANES = 16  # narrower groups would skip more, but waste block RAM


@dataclass(frozen=True, kw_only=True)
class Shape(Core):
    """Neuron i is row `i // units` of unit `i % units`.

    units: neurons updated per clock.
    lanes: weights that each unit adds per clock.
    columns: pairs of source and delay.
    synapses: cells of weight memory. A network takes its neurons times its columns, rounded up
        to whole units and lanes.
    max_delay: in steps.
    parameter_rows: distinct sets of shared parameters per unit; None for one per neuron.
    """

    name: ClassVar[str] = "array"
    models: ClassVar[Mapping[str, NeuronModel]] = MODELS
    # Lanes cost far less than units, so they grow first.
    speeds: ClassVar[list[dict[str, Any]]] = [
        {"units": units, "lanes": lanes}
        for units, lanes in [(1, 4), (1, 16), (1, 32), (1, 64), (2, 64), (4, 64), (8, 32), (8, 64)]
    ]

    model: str = IZHIKEVICH.name
    units: int
    lanes: int
    columns: int
    synapses: int
    max_delay: int = 64
    parameter_rows: int | None = None

    def __post_init__(self) -> None:
        for name, low, high in (("units", 1, 128), ("lanes", 2, 256), ("max_delay", 2, 1 << 16)):
            value = getattr(self, name)
            if not low <= value <= high or value != power_of_two(value):
                raise ValueError(f"{name} must be a power of two, {low} to {high}, got {value}")
        for name, low, high in (
            ("weight_bits", 2, 32),
            ("neurons", 2 * self.units, 1 << ID_BITS),
            ("ids", self.neurons, 1 << ID_BITS),
            ("columns", 2 * self.lanes, 1 << 20),
            ("synapses", 2 * self.units * self.lanes, 1 << 30),
        ):
            if not low <= getattr(self, name) <= high:
                kind = TooLarge if getattr(self, name) > high else ValueError
                raise kind(f"{name} must be {low:,} to {high:,}, got {getattr(self, name):,}")
        if self.parameter_rows is not None and self.parameter_rows < 2:
            raise ValueError(f"parameter_rows must be at least 2, got {self.parameter_rows}")
        if self.model not in self.models:
            raise ValueError(f"model must be one of {list(self.models)}, got {self.model!r}")

    @property
    def neuron(self) -> ArrayNeuron:
        model = self.models[self.model]
        assert isinstance(model, ArrayNeuron)
        return model

    @property
    def rows(self) -> int:
        return -(-self.neurons // self.units)

    @property
    def words(self) -> int:
        """Of the spike register, which has a bit per column."""
        return -(-self.columns // self.lanes)

    @property
    def groups(self) -> int:
        """Lanes form groups that each skip empty words on their own."""
        return max(self.lanes // GROUP_LANES, 1)

    @property
    def depth(self) -> int:
        """Of a unit's weight memory."""
        return self.synapses // (self.units * self.lanes)

    @property
    def sum_bits(self) -> int:
        return self.weight_bits + log2(self.words * self.lanes)

    @property
    def schedule(self) -> Schedule:
        return step_schedule(self.neuron, self.sum_bits)

    @property
    def initial_entry(self) -> int:
        """State blocks keep the initial values from this entry on."""
        return power_of_two(self.rows) * self.units

    @property
    def fanout_widths(self) -> tuple[int, int]:
        """A source's first column, and how many it has."""
        return index_bits(self.words * self.lanes), log2(self.max_delay) + 1

    def blocks(self) -> list[Block]:
        units, groups, neurons = self.units, self.groups, self.rows * self.units
        entries = {
            Scope.STATE: self.initial_entry + neurons,
            Scope.NEURON: neurons,
            Scope.SHARED: (self.parameter_rows or self.rows) * units,
            Scope.NETWORK: 1,
        }
        blocks = [
            Block(name, f.format.bits, entries[f.scope], 1 if f.scope is Scope.NETWORK else units)
            for name, f in self.neuron.fields.items()
        ]
        if self.parameter_rows:
            blocks.append(Block("parameter_row", index_bits(self.parameter_rows), neurons, units))
        width = self.lanes // groups * self.weight_bits
        return [
            *blocks,
            Block("last_row", index_bits(self.rows)),
            Block("last_row_units", log2(units) + 1),
            Block("last_word", index_bits(self.words)),
            Block("fanout", sum(self.fanout_widths), self.ids),
            Block("delays", log2(self.max_delay), self.words * self.lanes),
            Block("weights", width, self.depth * units * groups, units * groups),
        ]
