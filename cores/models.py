"""What a network file may say of a neuron model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class NeuronModel:
    """The keys of a population with `model = name`.

    defaults: every numeric key, initial state last. A function gets the keys before it.
    choices: keys that take a word; the first word is the default.
    state: the variables that can be traced.
    """

    name: str
    core: str
    dt: float
    defaults: Mapping[str, float | Callable[[Mapping[str, Floats]], Floats]]
    state: tuple[str, ...]
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
