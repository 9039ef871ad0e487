"""What the unit array is with any synapse store: its neurons, and the memories that they take."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from litespike.cores.arith.pipeline import Schedule
from litespike.cores.array.datapath import MODEL_INDEX, Datapath, datapath_of, schedule_of
from litespike.cores.base.bank import field_blocks, field_image
from litespike.cores.base.contract import CLAMPED, ID_BITS, Core, SoftwareModel, require
from litespike.cores.base.cost import Cost
from litespike.cores.base.limits import check_power, check_ranges
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Ints, NeuronModel, Scope
from litespike.cores.ir.partition import whole_of
from litespike.cores.lib.logic import index_bits, log2, power_of_two
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.layout import Block, Layout, Segment
from litespike.cores.neurons.catalogue import MODELS, defined
from litespike.cores.neurons.neuron import EXTRAS, without
from litespike.util.errors import FitError


@dataclass(frozen=True, kw_only=True)
class Shape(Core):
    """Neuron i is row `i // units` of unit `i % units`.

    A synapse store is a subclass that adds its build parameters. Besides the abstract members here
    it gives those of `Core` that depend on it: sizing, `gateware`, cycles and `synapse_image`.

    units: neurons updated per clock.
    parameter_rows: distinct sets of shared parameters per unit; None for one per neuron.
    shared_start: the initial state is among those parameters, and takes no room per neuron.
    noise, stimuli, poisson_stimuli: whether it has these inputs.
    receptor_scales: each sum of a neuron has its own scale, and not one for all.
    receptors: a synapse names its sum. On a board of LiteSpike 0.1, its weight's sign does.
    """

    name: ClassVar[str] = "array"
    models: ClassVar[Mapping[str, NeuronModel]] = MODELS
    weight_lag: ClassVar[int | None] = 0

    model: str = "izhikevich"
    store: str
    units: int
    parameter_rows: int | None = None
    shared_start: bool = False
    noise: bool = True
    stimuli: bool = True
    poisson_stimuli: bool = False
    receptor_scales: bool = field(default=False, metadata={"optional": True})
    receptors: bool = field(default=True, metadata={"optional": True})

    def __post_init__(self) -> None:
        check_power(self, "units", 1, 128)
        check_ranges(self, neurons=(2 * self.units, 1 << ID_BITS))
        check_ranges(self, ids=(self.neurons, 1 << ID_BITS))
        if self.parameter_rows is not None and self.parameter_rows < 2:
            raise ValueError(f"parameter_rows must be at least 2, got {self.parameter_rows}")
        if self.shared_start and not self.parameter_rows:
            raise ValueError("shared_start needs parameter_rows")
        _ = self.neuron  # which refuses an unknown model

    @property
    @abstractmethod
    def sum_bits(self) -> int:
        """Of the weights that are due at a neuron in one step."""

    @property
    @abstractmethod
    def least_lead(self) -> int:
        """The fewest clocks from the store's announcing a row to its sums."""

    @abstractmethod
    def store_blocks(self) -> list[Block]: ...

    @abstractmethod
    def store_cost(self) -> Cost:
        """Of the store's gateware, without its blocks."""

    @abstractmethod
    def check_store(self, circuit: Circuit) -> None:
        """Raise `FitError` unless the store holds the circuit's synapses."""

    @property
    def neuron(self) -> Datapath:
        absent = frozenset(name for name in EXTRAS if not getattr(self, name))
        return datapath_of(tuple(without(defined(name), absent) for name in self.model.split("+")))

    @property
    def clamps(self) -> list[str]:
        return list(self.neuron.clamp_flags.values())

    @property
    def receptor_bits(self) -> int:
        """With which a synapse names its sum."""
        return log2(len(self.neuron.sums)) * self.receptors

    @property
    def rows(self) -> int:
        return -(-self.neurons // self.units)

    @property
    def schedule(self) -> Schedule:
        return schedule_of(self.neuron, self.sum_bits)

    @property
    def sums_stage(self) -> int:
        """The stage of the pipeline that first needs a sum of weights."""
        return min(self.schedule.needs[name] for name in self.neuron.sums)

    @property
    def pipeline_start(self) -> int:
        """The clocks from a row's announcement to the first stage of its neurons' pipelines."""
        lookups = 2 if self.parameter_rows else 1
        return max(lookups * READ_LATENCY, self.least_lead - self.sums_stage)

    @property
    def latency(self) -> int:
        """The clocks from a row's announcement to its results."""
        return self.pipeline_start + self.schedule.latency

    @property
    def queued_rows(self) -> int:
        """Of spikes, between the units and the exchange. With fewer than all, the store pauses."""
        return self.rows

    @staticmethod
    def software_model(circuit: Circuit) -> SoftwareModel:
        # numba is slow to import
        from litespike.cores.array.software_model import ArraySoftwareModel

        return ArraySoftwareModel(circuit)

    def blocks(self) -> list[Block]:
        fields, rows, units = self.neuron.fields, self.rows, self.units
        return [
            *field_blocks(fields, rows, units, self.parameter_rows, self.shared_start),
            Block("last_row", index_bits(rows)),
            Block("last_row_units", log2(units) + 1),
            *self.store_blocks(),
            *[Block(CLAMPED, len(self.clamps))] * bool(self.clamps),
        ]

    def cost(self) -> Cost:
        queue = Cost.of_memory(self.units + index_bits(self.rows), power_of_two(self.queued_rows))
        return Cost.of_pipeline(self.schedule) * self.units + queue + self.store_cost()

    def pipelines(self) -> dict[str, Schedule]:
        return {x.name: schedule_of(datapath_of((x,)), self.sum_bits) for x in self.neuron.models}

    def waste(self, circuit: Circuit) -> str | None:
        if (models := len(self.built_for)) == 1:
            return None
        return f"each of its {models} neuron models takes a pipeline in every unit, so use fewer"

    def block_of(self, model: NeuronModel, layout: Layout, field: str) -> Block | None:
        return layout.get(self.neuron.memories(model.name).get(field, ""))

    def entries(self, circuit: Circuit, model: NeuronModel, field: str) -> Ints | None:
        if self.parameter_rows and model.fields[field].scope is Scope.SHARED:
            return self.rows_of(circuit) * self.units + np.arange(circuit.neurons) % self.units
        return super().entries(circuit, model, field)

    def check(self, circuit: Circuit) -> None:
        super().check(circuit)
        for name, extra in EXTRAS.items():
            if not getattr(self, name) and extra.used_by(circuit):
                raise FitError(
                    f"{circuit.place}: the network has {name.replace('_', ' ')}, and the board "
                    "was built without; build it --for a network that has them from the start"
                )
        if self.parameter_rows:
            distinct = int(self.rows_of(circuit).max(initial=0)) + 1
            require(circuit, distinct, self.parameter_rows, "sets of parameters in one unit")
        self.check_store(circuit)

    def parameter_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        rows = self.used_rows(circuit)
        values = {
            "last_row": np.array(rows - 1),
            "last_row_units": np.array(circuit.neurons - (rows - 1) * self.units),
            **self._words(circuit),
        }
        state = self.neuron.fields_in(Scope.STATE)
        if self.parameter_rows:
            values["parameter_row"] = row = self.rows_of(circuit)
            entry = row * self.units + np.arange(circuit.neurons) % self.units
            for name in self._shared:
                words = np.zeros(entry.max(initial=0) + 1, np.int64)
                words[entry] = values.pop(name)
                values[f"initial_{name}" if name in state else name] = words
        return field_image(self.neuron.fields, values, layout)

    def used_rows(self, circuit: Circuit) -> int:
        return max(-(-circuit.neurons // self.units), 1)

    def rows_of(self, circuit: Circuit) -> Ints:
        """Each neuron's row of parameters, which it shares with the like neurons of its unit."""
        words = self._words(circuit)
        table = np.stack([words[name] for name in self._shared], 1)
        row = np.zeros(circuit.neurons, np.int64)
        for unit in range(min(self.units, circuit.neurons)):
            mine = slice(unit, None, self.units)
            row[mine] = np.unique(table[mine], axis=0, return_inverse=True)[1].ravel()
        return row

    def _words(self, circuit: Circuit) -> dict[str, Ints]:
        """Of each memory: one for each neuron, or one in all."""
        datapath, single = self.neuron, self.neuron.fields_in(Scope.NETWORK)
        words = {
            k: np.zeros(1 if k in single else circuit.neurons, np.int64) for k in datapath.fields
        }
        for group in circuit.groups:
            for name, memory in datapath.memories(group.model.name).items():
                words[memory][slice(None) if memory in single else group.span] = group.fields[name]
            if MODEL_INDEX in words:
                words[MODEL_INDEX][group.span] = self.model.split("+").index(group.model.name)
        return words

    @property
    def _shared(self) -> list[str]:
        return list(self.neuron.fields_in(Scope.SHARED, *[Scope.STATE] * self.shared_start))


def spared_by(circuit: Circuit) -> dict[str, bool]:
    """The inputs that take multipliers, and that a build for a compact circuit can leave out."""
    whole = whole_of(circuit)
    if not any(model.powers for model in whole.models):
        return {}
    unused = frozenset(name for name, extra in EXTRAS.items() if not extra.used_by(whole))

    def multipliers(absent: frozenset[str]) -> int:
        models = tuple(without(defined(model.name), absent) for model in whole.models)
        return schedule_of(datapath_of(models), 24).multipliers

    return {name: False for name in unused if multipliers(unused - {name}) > multipliers(unused)}


def needs_of(circuit: Circuit) -> dict[str, Any]:
    """The build parameters of any array for `circuit`."""
    model = "+".join(x.name for x in whole_of(circuit).models)  # a ring's boards are alike
    needs = {"model": model, "neurons": circuit.neurons, "ids": circuit.ids}
    return needs | {name: True for name, extra in EXTRAS.items() if extra.used_by(circuit)}


def round_up(value: int, multiple: int) -> int:
    return -(-value // max(multiple, 1)) * multiple
