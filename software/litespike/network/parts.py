"""What a network is made of. Arrays are read-only, and a constant one may be a broadcast."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from litespike.cores.ir.models import Floats, Ints, NeuronModel
from litespike.network.connectors import Listed, Rule
from litespike.network.per_synapse import PerSynapse
from litespike.network.values import freeze

Indices = NDArray[np.int32]
#: A program's default for a synapse's key, from `weight` and the keys before it.
Derived = Callable[[Mapping[str, Floats]], Floats]

SOURCES = ("spike_source", "poisson")
UDP, PINS, CURRENTS = "udp", "pins", "udp_currents"
INPUT_KEYS = ("input", "channels", "blank")
MAX_NEURONS = 1 << 24
USUAL_WEIGHT_BITS, MOST_WEIGHT_BITS = 16, 24
MAX_SYNAPSES = 100_000_000
LONGEST_DELAY = 1 << 16  # steps
MAX_TRACES = 1 << 16


@dataclass(frozen=True, eq=False)
class LiveInput:
    """Each neuron's channel, and the ms after an output pulse for which spikes are ignored."""

    via: str
    channels: Ints = field(repr=False)
    blank: float

    def __post_init__(self) -> None:
        freeze(self.channels)


@dataclass(frozen=True, eq=False)
class Population:
    """Neurons of one model, or sources. Spikes are ordered by time (ms), then neuron."""

    name: str
    model: str
    size: int
    parameters: dict[str, Floats] = field(repr=False)
    options: dict[str, str]
    spike_times: Floats = field(repr=False)
    spike_neurons: Ints = field(repr=False)
    place: str = field(repr=False)
    _places: dict[str, str] = field(repr=False)
    _model: NeuronModel | None = field(default=None, repr=False)
    input: LiveInput | None = None

    def __post_init__(self) -> None:
        freeze(*self.parameters.values(), self.spike_times, self.spike_neurons)

    def place_of(self, key: str) -> str:
        """The start of a message about `key`: its line, or its column in a table."""
        return self._places.get(key, f"{self.place}.{key}")


@dataclass(frozen=True, eq=False)
class Projection:
    """A connection rule with its weights and delays.

    `pre`, `post`, `weight`, `delay` and `synapse` have an element for each synapse, and are made
    on first use. `weight` has `scale` applied, `delay` is in ms, and `synapse` has a program's
    own keys. Between pools there is a `coupling`, and no synapse.

    One that the file does not name is called `exc->inh`, and the next such `exc->inh[1]`.
    """

    name: str
    source: str
    target: str
    rule: Rule = field(repr=False)
    weights: PerSynapse = field(repr=False)
    delays: PerSynapse = field(repr=False)
    place: str = field(repr=False)
    _identity: tuple[str | int, ...] = field(repr=False)
    coupling: float | None = None
    receptor: str | None = None
    _synapse: Mapping[str, PerSynapse | Derived] = field(default_factory=dict, repr=False)
    _drawn: bool = field(default=False, repr=False)  # its weights, from a distribution

    @property
    def pre(self) -> Indices:
        return self.rule.pairs[0]

    @property
    def post(self) -> Indices:
        return self.rule.pairs[1]

    @property
    def weight(self) -> Floats:
        return self.weights.array

    @property
    def delay(self) -> Floats:
        return self.delays.array

    @cached_property
    def synapse(self) -> dict[str, Floats]:
        values: dict[str, Floats] = {}
        for key, given in self._synapse.items():
            value = given(values | {"weight": self.weight}) if callable(given) else given.array
            values[key] = np.broadcast_to(value, self.rule.count)
        return values

    def changed(
        self, *, weight: Floats | None = None, only: NDArray[np.bool_] | None = None, **fields: Any
    ) -> "Projection":
        """A copy with another `weight` for each synapse, `only` some synapses, or other fields.

        What does not change is shared, and so is made at most once.
        """
        new = replace(self, **fields)
        if weight is not None:
            new = replace(new, weights=PerSynapse(new.rule, weight))
        if only is None:
            return new
        rule = Listed(new.pre[only], new.post[only])
        return replace(
            new,
            rule=rule,
            weights=PerSynapse(rule, new.weight[only]),
            delays=PerSynapse(rule, new.delay[only]),
            _synapse={key: PerSynapse(rule, x[only]) for key, x in new.synapse.items()},
        )


@dataclass(frozen=True)
class PoissonInputs:
    """`inputs` independent sources for each neuron, each firing at `rate` Hz."""

    inputs: int
    rate: float
    weight: float
    place: str = field(repr=False)

    def mean(self, dt: float) -> float:
        """The mean number of events in a step."""
        return self.inputs * self.rate * dt / 1000


@dataclass(frozen=True, eq=False)
class Stimulus:
    """A current, or else `poisson` events, added from `start` until `stop`, in ms."""

    target: str
    neurons: Ints
    start: float
    stop: float | None
    current: float
    place: str = field(repr=False)
    poisson: PoissonInputs | None = None

    def __post_init__(self) -> None:
        freeze(self.neurons)


@dataclass(frozen=True, eq=False)
class Output:
    """A live output: it fires at each spike, or at `spikes` within a `window` in ms."""

    source: str
    neurons: Ints = field(repr=False)
    via: str
    channel: int
    pulse: float | None
    max_rate: float | None
    spikes: int
    window: float | None
    place: str = field(repr=False)

    def __post_init__(self) -> None:
        freeze(self.neurons)

    @property
    def streams(self) -> bool:
        """Whether every spike goes out by itself."""
        return self.via == UDP and not (self.max_rate or self.window)


@dataclass(frozen=True)
class Trace:
    """One recorded variable of one neuron.

    A synapse's is that of its target, and is called as in `weight@0.7`: of the eighth synapse of
    the first projection.
    """

    name: str
    population: str
    neuron: int
    variable: str
