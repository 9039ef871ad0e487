"""What every core offers, so that one scheduler, recorder and host serve them all."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Signal

from litespike.cores.arith.pipeline import Schedule
from litespike.cores.base.cost import Cost
from litespike.cores.ir.circuit import Circuit, Counts, Inputs, split_variable
from litespike.cores.ir.models import Floats, Ints, NeuronModel, Scope, Transmission
from litespike.cores.memory.layout import Block, Layout, Segment
from litespike.cores.memory.lines import DramSpeed
from litespike.cores.memory.window import Window
from litespike.util.errors import FitError, InputError

STEP_BITS = 48
ID_BITS = 24
EVENT = [("id", ID_BITS)]
#: A register that a core may have. It is not 0 from when the core gives up a step until a reset.
FAULT = "fault"
#: The register of a core with `clamps`. Each has a bit, which is set from then until a reset.
CLAMPED = "clamped_variables"
#: Count bits of a build for no network in particular: for a Poisson mean of 1.5 spikes a step.
USUAL_COUNT_BITS = 4
_POISSON_ROOM = (1 << USUAL_COUNT_BITS) - 1  # so that a rate can be raised during a run


class Gateware(LiteXModule):
    """A core's logic. Its memories belong to the window whenever `busy` is low.

    Interface (`sys` domain):
        start:       in, pulse: compute step number `step`.
        restore:     in, pulse: go back to the initial state, with no spike in flight.
        busy:        out, high from the clock after a pulse, or after an event enters, until all
                     is done and every event has left.
        source:      stream out, the spikes of the core's neurons.
        sink:        stream in, every spike to deliver, the core's own included. They bear the
                     stamp `stamp`, which is `step` before `start` and one more after it. A
                     source's id comes once for each of its spikes.
        saturations: out, how many neurons left a number format in this clock.
        dram:        for a core with `dram_bytes`: a stream out of requests, and one in of lines.
    """

    dram: tuple[stream.Endpoint, stream.Endpoint] | None = None

    def __init__(self) -> None:
        self.start, self.restore, self.busy = Signal(), Signal(), Signal()
        self.step, self.stamp = Signal(STEP_BITS), Signal(STEP_BITS)
        self.source, self.sink = stream.Endpoint(EVENT), stream.Endpoint(EVENT)
        self.saturations = Signal(8)


class Activity(NamedTuple):
    """A software model's output: its neurons' spikes, and a row of raw probe values per sample."""

    stamps: Ints
    ids: Ints
    samples: Ints
    saturations: int


class Cycles(NamedTuple):
    """The clocks of one circuit's steps, from `start` to the end of `busy`."""

    worst: int  # a bound, whatever fires
    delivery: int  # a bound on the part that delivers the most spikes from every id
    least: int = 0  # even if nothing fires


class Work(NamedTuple):
    """The clocks of a step: those before any spike can leave, and the rest."""

    lead: float = 0
    rest: float = 0

    @property
    def clocks(self) -> float:
        return self.lead + self.rest


class SoftwareModel(ABC):
    """A core's bit-exact software model, holding one circuit at its initial state."""

    @abstractmethod
    def advance(self, first: int, last: int, inputs: Inputs, drawn: Counts) -> Activity:
        """Compute steps `first` to `last` - 1, with their inputs and their Poisson spikes."""

    def allow(self, repeats: int) -> None:  # noqa: B027
        """From now on, a source may have that many spikes with one stamp."""

    def clamped(self) -> set[str]:
        """Those of its core's `clamps` that have left their range."""
        return set()

    @abstractmethod
    def field(self, name: str, group: int = 0) -> Ints:
        """The raw words of a neuron group's field, which the caller may change in place."""

    def write(self, name: str, group: int, first: int, words: Ints) -> None:
        """Set a state variable of some neurons, from that one of the group on."""
        self.field(name, group)[first : first + len(words)] = words

    def reweigh(self, circuit: Circuit, step: int, stamps: Ints, ids: Ints) -> None:
        """Take the weights of `circuit` before `step`, with these spikes perhaps still in flight.

        Those that act in `step` itself keep the old weights. Only for a core with a `weight_lag`.
        """
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Core(ABC):
    """A core's build parameters, which are capacities and never a network."""

    name: ClassVar[str]
    models: ClassVar[Mapping[str, NeuronModel]]
    #: Build parameters that trade area for speed, from the smallest choice to the fastest.
    speeds: ClassVar[list[dict[str, Any]]]
    #: 1 if it reads a spike's weights in the step in which they act, and so must be given new ones
    #: a step later; else 0. None if its weights cannot change without an upload.
    weight_lag: ClassVar[int | None] = None
    #: Its time goes to delivering spikes, so `mean_cycles` tells the highest rate that it keeps up.
    event_driven: ClassVar[bool] = False
    #: The build parameters that grow by one for each neuron on another board.
    per_remote: ClassVar[tuple[str, ...]] = ("ids",)

    model: str  # several are joined by "+"
    neurons: int
    ids: int  # neurons and sources together
    weight_bits: int

    @property
    def built_for(self) -> list[NeuronModel]:
        return [self.models[name] for name in self.model.split("+")]

    @property
    def transmission(self) -> Transmission:
        return self.built_for[0].transmission

    @property
    def dt(self) -> float:
        """The default step of its models."""
        return min(model.dt for model in self.built_for)

    @classmethod
    def of(cls, **parameters: Any) -> "Core":
        """The core with these build parameters."""
        return cls(**parameters)

    @classmethod
    def build_parameters(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    @classmethod
    def program(cls, text: str, file: str) -> NeuronModel:
        """The model of a population that brings its own program."""
        raise InputError(f"{file}: the core {cls.name} runs no programs")

    @classmethod
    def stand_in(cls, model: NeuronModel, precision: str) -> NeuronModel | None:
        """Its own form of a population's model, if it has one."""
        return cls.models.get(model.name)

    @classmethod  # noqa: B027
    def accept(cls, circuit: Circuit, names: Sequence[str]) -> None:
        """Raise `InputError` if no build of it can run the circuit, whose populations are those."""

    # Sizing.

    @classmethod
    def choices(cls, circuit: Circuit | None, **given: Any) -> list[dict[str, Any]]:
        """Build parameters to try for `circuit` or for no network, the preferred ones first."""
        return cls.speeds

    @classmethod
    @abstractmethod
    def for_circuit(cls, circuit: Circuit, **given: Any) -> "Core":
        """A small core that holds `circuit`, with the `given` build parameters."""

    @classmethod
    @abstractmethod
    def for_simulation(cls, circuit: Circuit) -> "Core":
        """The core of the virtual board: one of a few size classes, so that builds are reused."""

    @classmethod
    @abstractmethod
    def for_neurons(cls, neurons: int, **given: Any) -> "Core":
        """A core for that many neurons, all connected to all."""

    @classmethod
    def without_sources(cls, neurons: int, **given: Any) -> "Core":
        """`for_neurons`, with no room to spare for spike sources."""
        return cls.for_neurons(neurons, **given | {"ids": neurons})

    def with_dram_speed(self, dram: DramSpeed) -> Self:
        """The same, knowing how fast that DRAM is."""
        return self

    def with_remote_neurons(self, remote: int) -> Self:
        """The same, with room for synapses from that many neurons on a ring's other boards."""
        return replace(self, **{name: getattr(self, name) + remote for name in self.per_remote})

    def rounded_up(self) -> Self:
        """The same, with memories rounded up to sizes that close timing more easily."""
        return self

    def trimmed(self, circuit: Circuit) -> Self:
        """The same, less what slows a simulator and only a change to `circuit` could use."""
        return self

    # Gateware and software model.

    @abstractmethod
    def blocks(self) -> list[Block]:
        """Its memories. Each state field is a `block_of` them, whose entry i is neuron i."""

    @abstractmethod
    def cost(self) -> Cost:
        """Of its gateware, without its blocks."""

    def pipelines(self) -> dict[str, Schedule]:
        """That of one unit, for each model that has one."""
        return {}

    @property
    def dram_bytes(self) -> int:
        """What it takes of the board's DRAM, starting with its block that is `in_dram`."""
        return 0

    @property
    def safe_hz(self) -> float | None:
        """A clock that it meets on the fastest ECP5, if it misses that part's usual one."""
        return None

    @abstractmethod
    def gateware(self, window: Window) -> Gateware: ...

    @staticmethod
    @abstractmethod
    def software_model(circuit: Circuit) -> SoftwareModel: ...

    @property
    def clamps(self) -> list[str]:
        """The variables that it names when they leave their range, as `model.variable`."""
        return []

    def fault(self, circuit: Circuit) -> str:
        """What to tell the user when `FAULT` is set."""
        return f"{circuit.place}: the {self.name} core gave up a step"

    # Timing.

    @abstractmethod
    def cycles(self, circuit: Circuit) -> Cycles: ...

    def mean_cycles(self, circuit: Circuit, chance: Floats) -> Work:
        """An estimate for steps in which each id has a mean of `chance` spikes."""
        return Work(rest=self.cycles(circuit).least)

    def typical_cycles(self, circuit: Circuit) -> float | None:
        """What to choose a design by, if its worst step says nothing about its usual one."""
        return None

    @abstractmethod
    def full_cycles(self) -> int:
        """The worst step of any circuit that it holds, with one spike of a source in a step."""

    # Memory images.

    @abstractmethod
    def parameter_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        """Parameters and initial state. Writing them leaves the present state alone."""

    @abstractmethod
    def synapse_image(self, circuit: Circuit, layout: Layout) -> list[Segment]: ...

    def block_of(self, model: NeuronModel, layout: Layout, field: str) -> Block | None:
        """Where a field lies. It may be a part of one of the `blocks`."""
        return layout.get(field)

    def synapse_entries(self, circuit: Circuit) -> Ints:
        """For each synapse, its entry in the blocks of a `SynapseModel`'s fields."""
        return np.arange(len(circuit.synapses.pre))

    def address(self, circuit: Circuit, layout: Layout, variable: str, neuron: int) -> int:
        """Of a probe."""
        name, rank = split_variable(variable)
        block = self.block_of(circuit.model_of(neuron), layout, name)
        assert block
        if rank is None:
            return block.address(neuron)
        return block.address(
            int(self.synapse_entries(circuit)[circuit.synapses.find(neuron, rank)])
        )

    def entries(self, circuit: Circuit, model: NeuronModel, field: str) -> Ints | None:
        """For each neuron, its entry in the block of a model's field; None if no block has it.

        The image's directory follows this, and so does the console.
        """
        if model.fields[field].scope is Scope.NETWORK:
            return np.zeros(circuit.neurons, np.int64)
        return np.arange(circuit.neurons)

    # Fit.

    def waste(self, circuit: Circuit) -> str | None:
        """What makes `circuit` take more than its neurons suggest, if anything does."""
        return None

    def holds(self, circuit: Circuit) -> bool:
        try:
            self.check(circuit)
        except FitError:
            return False
        return True

    def check(self, circuit: Circuit) -> None:
        """Raise `FitError` unless the core holds `circuit`."""
        ours = self.model.split("+")
        keywords = [name.partition(".")[0] for name in ours]
        if circuit.core != self.name and all(x.keyword in keywords for x in circuit.models):
            raise FitError(
                f"{circuit.place}: the network is for the core {circuit.core}, but the board "
                f'has {self.name}; set core = "{self.name}" in it'
            )
        if others := [x.name for x in circuit.models if x.name not in ours]:
            cause = "; their precision, equations or parameters' ranges differ, so build it again"
            raise FitError(
                f"{circuit.place}: the network's model is {others[0]}, but the board was built "
                f"for {' and '.join(ours)}{cause * (others[0].partition('.')[0] in keywords)}"
            )
        require(circuit, circuit.neurons, self.neurons, "neurons")
        require(circuit, circuit.ids, self.ids, "neurons and sources")


def require(circuit: Circuit, needed: int, capacity: int, what: str, advice: str = "") -> None:
    if needed > capacity:
        raise FitError(
            f"{circuit.place}: the network has {needed:,} {what}, and the board holds at most "
            f"{capacity:,}{advice and '; '}{advice}"
        )


def count_bits_for(circuit: Circuit) -> int:
    """Of a counter of a source's spikes in a step; 0 if there is never more than one."""
    most = max(int(circuit.repeats.max()), _POISSON_ROOM if len(circuit.poisson) else 1)
    return most.bit_length() * (most > 1)


def require_repeats(circuit: Circuit, count_bits: int) -> None:
    most, what = int(circuit.repeats.max()), "spikes of one source in one step"
    require(circuit, most, max((1 << count_bits) - 1, 1), what, "build it --for this network")


def require_weight_bits(circuit: Circuit, needed: int, width: int) -> None:
    if needed > width:
        added = max(needed - circuit.weight_bits, 0)  # by repeated synapses
        raise FitError(
            f"{circuit.place}: the network's weights take {needed} bits, and the board's have "
            f"{width}; set weight_bits = {width - added} in the network to round them to that, "
            "or use a build with wider ones"
        )
