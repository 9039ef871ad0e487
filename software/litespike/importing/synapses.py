"""A layer's weights as projections.

Spikes are chaotic: one that rounding moves can move hundreds in the layers behind it. So weights
keep about the 24 bits that they were trained with. Only the dense store has so many, and a network
that is too large for it gets two synapses for each weight.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from litespike.cores.ir.models import Floats, Ints
from litespike.importing.cells import INPUT_RECEPTOR, REST, Layer
from litespike.network.parts import USUAL_WEIGHT_BITS
from litespike.results import times


class Synapses(NamedTuple):
    """From one source, ordered by `pre` and `post`. Delays are in steps."""

    pre: Ints
    post: Ints
    weight: Floats
    delay: Ints

    @classmethod
    def of(cls, by_delay: Mapping[int, Any]) -> "Synapses":
        found = [sparse.find(matrix) for matrix in by_delay.values()]
        post, pre, weight = map(np.concatenate, zip(*found, strict=True))
        delay = np.repeat(list(by_delay), [len(x[0]) for x in found])
        order = np.lexsort((post, pre))
        return cls(pre[order], post[order], weight[order], delay[order])

    def keys(self, weight: Floats, dt: float) -> Iterator[dict[str, Any]]:
        """Those of a projection with these weights, unless all are 0."""
        if (kept := weight != 0).any():
            table = {"pre": self.pre[kept], "post": self.post[kept], "weight": weight[kept]}
            delay = times.values(self.delay[kept], dt)
            if np.ptp(delay):
                yield {"connections": table | {"delay": delay}}
            else:
                yield {"connections": table, "delay": float(delay[0])}


def projections_onto(
    layer: Layer, sources: Mapping[str, Synapses], dt: float, split: bool, max_current: float
) -> Iterator[dict[str, Any]]:
    """Each without its `to`."""
    weights = {name: x.weight for name, x in sources.items()}
    finest = max_current * 2.0**-30  # the last bit of a model's inputs
    rounded = _on_one_grid(weights, finest) if split else weights
    receptors = {INPUT_RECEPTOR: rounded}
    for variable, gain in layer.gains(dt).items() if split else ():
        rests = {name: (x.weight - rounded[name]) * gain[x.post] for name, x in sources.items()}
        receptors[REST + variable] = _on_one_grid(rests, finest)
    for name, synapses in sources.items():
        for receptor, values in receptors.items():
            for keys in synapses.keys(values[name], dt):
                yield {"from": name, "receptor": receptor} | keys


def _on_one_grid(weights: Mapping[str, Floats], finest: float) -> dict[str, Floats]:
    """Multiples of a power of two, which the compiler then has no need to round."""
    largest = max((np.abs(x).max(initial=0) for x in weights.values()), default=0) or 1
    grid = max(2.0 ** math.ceil(math.log2(largest / (2 ** (USUAL_WEIGHT_BITS - 1) - 1))), finest)
    return {name: np.rint(x / grid) * grid for name, x in weights.items()}
