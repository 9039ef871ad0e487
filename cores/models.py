"""A neuron model as the rest of LiteSpike sees it: keys in a file, and words in memory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.cores.arith import Format

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Scope(Enum):
    STATE = auto()  # one per neuron; changes as the network runs, and a reset restores it
    NEURON = auto()  # one per neuron
    SHARED = auto()  # in a parameter row, which like neurons may share
    NETWORK = auto()  # one for all


@dataclass(frozen=True)
class Field:
    """A number that a core stores. `key` names the file's key that it comes from."""

    format: Format
    scope: Scope
    key: str = ""


@dataclass(frozen=True)
class Setting:
    """What a population's fields depend on, besides its parameters."""

    dt: float
    weight_scale: float  # what an integer weight of 1 onto this population means
    stream: int  # plus a neuron's id, this is the neuron's random stream


@dataclass(frozen=True, kw_only=True, eq=False)
class NeuronModel:
    """A population with `model = name`.

    defaults: every numeric key, initial state last. A function gets the keys before it.
    choices: keys that take a word; the first word is the default.
    state: the variables that can be traced, each a field of at most 32 bits.
    times: keys that are times, and so are rounded to whole steps, at least one.
    fields: what the core stores. `stimulus` takes timed currents and `scale` the weight scale.
    least_weight: the smallest weight that changes the state.
    encode: the fields' values for a population.
    """

    name: str
    core: str
    dt: float
    defaults: Mapping[str, float | Callable[[Mapping[str, Floats]], Floats]]
    state: tuple[str, ...]
    fields: Mapping[str, Field]
    least_weight: float
    encode: Callable[[Mapping[str, Floats], Setting], Mapping[str, ArrayLike]]
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    times: tuple[str, ...] = ()

    def fields_in(self, *scopes: Scope) -> dict[str, Format]:
        return {name: f.format for name, f in self.fields.items() if f.scope in scopes}
