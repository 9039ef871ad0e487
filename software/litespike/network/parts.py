"""What a network is made of. Arrays are read-only, and a constant one may be a broadcast."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from litespike.cores.models import Floats, Ints, NeuronModel

Indices = NDArray[np.int32]

SOURCES = ("spike_source", "poisson")
UDP, PINS, CURRENTS = "udp", "pins", "udp_currents"
INPUT_KEYS = ("input", "channels", "blank")
MAX_NEURONS = 1 << 24
USUAL_WEIGHT_BITS, MOST_WEIGHT_BITS = 16, 24
MAX_SYNAPSES = 100_000_000
MAX_TRACES = 1 << 16


def _freeze(*arrays: NDArray[Any]) -> None:
    # An edit in place would escape the checks, and `Network.save` would not see it.
    for array in arrays:
        array.flags.writeable = False


@dataclass(frozen=True, eq=False)
class LiveInput:
    """Each neuron's channel, and the ms after an output pulse for which spikes are ignored."""

    via: str
    channels: Ints = field(repr=False)
    blank: float

    def __post_init__(self) -> None:
        _freeze(self.channels)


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
        _freeze(*self.parameters.values(), self.spike_times, self.spike_neurons)

    def place_of(self, key: str) -> str:
        """The start of a message about `key`: its line, or its column in a table."""
        return self._places.get(key, f"{self.place}.{key}")


@dataclass(frozen=True, eq=False)
class Projection:
    """Synapses, one an element. `weight` has `scale` applied, and `delay` is in ms.

    One that the file does not name is called `exc->inh`, and the next such `exc->inh[1]`.
    Between pools there is a `coupling`, and no synapse. `synapse` has a program's own keys.
    """

    name: str
    source: str
    target: str
    pre: Indices = field(repr=False)
    post: Indices = field(repr=False)
    weight: Floats = field(repr=False)
    delay: Floats = field(repr=False)
    place: str = field(repr=False)
    _identity: tuple[str | int, ...] = field(repr=False)
    coupling: float | None = None
    synapse: dict[str, Floats] = field(default_factory=dict, repr=False)
    _drawn: bool = field(default=False, repr=False)  # its weights, from a distribution

    def __post_init__(self) -> None:
        _freeze(self.pre, self.post, self.weight, self.delay, *self.synapse.values())


@dataclass(frozen=True)
class PoissonInputs:
    """`inputs` independent sources for each neuron, each firing at `rate` Hz."""

    inputs: int
    rate: float
    weight: float
    place: str = field(repr=False)

    def mean(self, dt: float) -> float:
        """Of the events in a step."""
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
        _freeze(self.neurons)


@dataclass(frozen=True, eq=False)
class Output:
    """It fires when one of its neurons does or, with a `window` in ms, at a burst of `spikes`."""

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
        _freeze(self.neurons)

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
