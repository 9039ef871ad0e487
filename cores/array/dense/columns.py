"""The dense store's view of synapses: a column is a pair of source and delay."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from litespike.cores.arith.graph import signed_bits
from litespike.cores.array.models import MODELS
from litespike.cores.circuit import Circuit, Synapses
from litespike.cores.models import Ints


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns by source, then delay, and the weights in them. The neurons' columns come last."""

    source: Ints
    delay: Ints
    _column: Ints  # of each synapse
    _post: Ints
    _weight: Ints

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def cells(self) -> tuple[Ints, Ints, Ints]:
        """Target, column and weight of each used cell. Repeated synapses are added up."""
        stride = max(len(self), 1)
        cell, which = np.unique(self._post * stride + self._column, return_inverse=True)
        return cell // stride, cell % stride, np.bincount(which, self._weight).astype(np.int64)

    @property
    def weight_bits(self) -> int:
        weight = self.cells[2]
        return max(signed_bits(int(weight.min(initial=0)), int(weight.max(initial=0))), 2)

    @property
    def longest_delay(self) -> int:
        return int(self.delay.max(initial=1))

    def leading(self, chosen: NDArray[np.bool_]) -> int:
        """The columns up to the last one of the `chosen` ids."""
        return int(np.flatnonzero(chosen[self.source]).max(initial=-1)) + 1


_known: WeakKeyDictionary[Synapses, Columns] = WeakKeyDictionary()


def columns_of(circuit: Circuit) -> Columns:
    if (synapses := circuit.synapses) not in _known:
        post, weight = synapses.post.astype(np.int64), synapses.weight.astype(np.int64)
        # With a channel for each sign, weights of both must not be added up in one cell.
        first = weight if synapses.uploaded is None else synapses.uploaded  # columns must not move
        apart = (first < 0) & (MODELS[circuit.model.name].channels == 2)
        place = (synapses.pre.astype(np.int64) - circuit.neurons) % circuit.ids
        key, column = np.unique(place << 32 | synapses.delay << 1 | apart, return_inverse=True)
        source = ((key >> 32) + circuit.neurons) % circuit.ids
        _known[synapses] = Columns(source, (key & 0xFFFF_FFFF) >> 1, column, post, weight)
    return _known[synapses]
