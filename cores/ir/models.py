"""A neuron model as the rest of LiteSpike sees it: keys in a file, and words in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.cores.arith import Format
from litespike.cores.ir.coefficients import PowerOfTwo

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
PROGRAM = "program"  # the model of a population that brings its own
FULL, COMPACT, FLOAT32 = PRECISIONS = ("full", "compact", "float32")
REFRACTORY = "tau_refrac"  # the time that is rounded upwards, so that no neuron is free too early


class Scope(Enum):
    STATE = auto()  # one per neuron; changes as the network runs, and a reset restores it
    NEURON = auto()  # one per neuron
    SHARED = auto()  # in a parameter row, which like neurons may share
    NETWORK = auto()  # one for all


class Transmission(Enum):
    """What a projection carries."""

    SPIKES = auto()  # with a weight and a delay
    GRADED = auto()  # each source neuron's output of the previous step, with a weight
    POOLED = auto()  # the source population's mean output of the previous step, with a coupling


@dataclass(frozen=True)
class Field:
    """A number that a core stores. `key` names the file's key that it comes from.

    A field is `proportional` to that key's value, or else some other function of it. One that is
    not `listed` stays out of the console's directory. `formula` is what messages call it.
    """

    format: Format
    scope: Scope
    key: str = ""
    proportional: bool = True
    listed: bool = True
    formula: str = ""


@dataclass(frozen=True)
class Receptor:
    """Where a projection's weights act: on the sum `input`, which other receptors may share.

    With a `sign` of 1 it takes no negative weight, and with -1 no positive one.
    """

    name: str
    input: str
    sign: int = 0


#: Of a model with one sum. Without a `receptor`, a weight's sign chooses among such a pair.
ONE_SUM = (Receptor("excitatory", "synaptic", 1), Receptor("inhibitory", "synaptic", -1))
TWO_SUMS = (Receptor("excitatory", "synaptic", 1), Receptor("inhibitory", "inhibitory", -1))
MOST_SUMS = 8


def scale_names(sums: int) -> list[str]:
    """The further ones are longer than any name in a user's neuron can be."""
    return ["scale", *(f"receptor_scale_{n}" for n in range(1, sums))]


@dataclass(frozen=True)
class Setting:
    """What a population's fields depend on, besides its parameters."""

    dt: float
    weight_scales: Sequence[float | Floats]  # for each sum, what an integer weight of 1 means
    stream: int  # plus a neuron's id, this is the neuron's random stream
    options: Mapping[str, str] = field(default_factory=dict)  # its words for the model's `choices`
    coupling: float = 0.0  # the sum of the couplings onto it
    ids: range = range(1)  # of its neurons


@dataclass(frozen=True)
class Limit:
    """The sum of some keys, each times its factor in `terms`, is at most `most`, or below it.

    With no `most`, the rule on these keys has no such form.
    """

    terms: Mapping[str, float]
    most: float | None
    strict: bool = False


@dataclass(frozen=True)
class Folding:
    """Parameters that the host multiplies into weights and state, which spares the core that.

    keys: those parameters. They cannot change without an upload.
    units: from the parameters and `dt`, what a stored 1 is in the user's units. It has an entry
        for each of the model's `sums`, and for each variable that is stored so.
    stored: what `plan` calls the units of those variables.
    """

    keys: tuple[str, ...] = ()
    units: Callable[[Mapping[str, Floats], float], Mapping[str, Floats]] = lambda given, dt: {}
    stored: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class SynapseModel:
    """Synapses with variables of their own, which are never merged, scaled or left out.

    weight: the format of weights; None if the model takes no projections.
    defaults: the keys of a projection's `synapse`.
    state: the variables that can be traced, and that are read back after a run.
    encode: the fields' values, from those keys with `weight`, and from `dt`.
    """

    weight: Format | None
    defaults: Mapping[str, float | Callable[[Mapping[str, Floats]], Floats]]
    state: tuple[str, ...]
    fields: Mapping[str, Field]
    encode: Callable[[Mapping[str, Floats], float], Mapping[str, ArrayLike]]


@dataclass(frozen=True, kw_only=True, eq=False)
class NeuronModel:
    """A population with `model = name`.

    A dot in the name marks one of several datapaths for a model: the word of a choice follows it,
    or the fingerprint of a user's equations.

    defaults: every numeric key, initial state last. A function gets the keys before it.
    choices: keys that take a word; the first word is the default.
    state: the variables that can be traced, each a field of at most 32 bits.
    units: of those that have one.
    times: keys that are times, and so are rounded to whole steps: at least one, unless 0.
    fields: what the core stores. `stimulus` takes timed currents; see also `scales`.
    least_weight: the smallest weight that changes the state.
    encode: the fields' values for a population.
    self_test: a network, as a dict, in which a few connected neurons fire within 2,000 steps. It
        fits the smallest board, and is `doctor`'s known answer.
    allowed: numeric keys that take only these values.
    positive, not_negative: numeric keys that take only such values.
    dt_fault: why the core cannot honour a `dt`, with one that works; else None.
    value_fault: why the core cannot honour a population whose values each fit their format: the
        key to blame, and the cause; else None.
    limits: from `dt` and the coupling, rules for the console that keep `value_fault` away.
    synapse: None if a synapse is just a weight, and the core sums them.
    takes_currents: whether it heeds `stimulus`.
    finer: gives the same model with a finer format of weights, which costs more.
    folding: `encode`, `least_weight` and the scales are in the stored units that it gives.
    way_out: what to add to the refusal of a value that lies outside its format.
    recipe: for a model from equations, the data from which any host derives it again.
    notes: how it is computed, for `plan`.
    """

    name: str
    core: str
    dt: float
    defaults: Mapping[str, float | Callable[[Mapping[str, Floats]], Floats]]
    state: tuple[str, ...]
    fields: Mapping[str, Field]
    least_weight: float
    encode: Callable[[Mapping[str, Floats], Setting], Mapping[str, ArrayLike]]
    self_test: Mapping[str, Any]
    transmission: Transmission = Transmission.SPIKES
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    allowed: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    positive: tuple[str, ...] = ()
    not_negative: tuple[str, ...] = ()
    dt_fault: Callable[[float], str | None] = lambda dt: None
    value_fault: Callable[[Mapping[str, Floats], Setting], tuple[str, str] | None] = (
        lambda parameters, setting: None
    )
    limits: Callable[[float, float], Iterable[Limit]] = lambda dt, coupling: ()
    times: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    synapse: SynapseModel | None = None
    takes_currents: bool = True
    receptors: tuple[Receptor, ...] = ONE_SUM
    finer: Callable[[], "NeuronModel"] | None = None
    folding: Folding = Folding()
    way_out: str = ""
    recipe: Mapping[str, Any] | None = None
    notes: tuple[str, ...] = ()

    @property
    def sums(self) -> list[str]:
        """The inputs of its receptors, each once."""
        return list(dict.fromkeys(receptor.input for receptor in self.receptors))

    @property
    def scales(self) -> list[str]:
        """The field that scales each of its `sums`; none if weights have a format of their own."""
        return scale_names(len(self.sums)) if "scale" in self.fields else []

    @property
    def powers(self) -> PowerOfTwo | None:
        """The format of its `scales`, if it is compact and so takes only powers of two."""
        form = self.fields["scale"].format if self.scales else None
        return form if isinstance(form, PowerOfTwo) else None

    def receptors_for(self, name: str | None) -> tuple[Receptor, ...]:
        """That of a projection; or two, of which negative weights take the second."""
        if name is None and [x.sign for x in self.receptors[:2]] == [1, -1]:
            return self.receptors[:2]
        return (next(x for x in self.receptors if name in (x.name, None)),)

    @property
    def keyword(self) -> str:
        """What a network file calls it."""
        return self.name.partition(".")[0]

    def rules(self, key: str, values: Floats) -> Iterator[tuple[NDArray[np.bool_], str]]:
        """For each rule on a numeric key, the values that keep it, and its words."""
        if allowed := self.allowed.get(key):
            yield np.isin(values, allowed), f"must be {' or '.join(f'{x:g}' for x in allowed)}"
        if key in (*self.positive, "noise_dt"):
            yield values > 0, "must be above 0"
        if key in (*self.not_negative, "noise"):
            yield values >= 0, "must not be negative"

    def format_of(self, name: str) -> Format:
        """Of a neuron's field, or a synapse's."""
        fields = self.synapse.fields if self.synapse and name not in self.fields else self.fields
        return fields[name].format

    def fields_in(self, *scopes: Scope) -> dict[str, Format]:
        return {name: f.format for name, f in self.fields.items() if f.scope in scopes}
