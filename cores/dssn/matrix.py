"""Synapses as the cells of a matrix."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from litespike.cores.arith.graph import signed_bits
from litespike.cores.ir.groups import Synapses
from litespike.cores.ir.models import Ints


@dataclass(frozen=True, eq=False)
class Matrix:
    """The used cells, ordered by `pre`. Repeated synapses are added up."""

    pre: Ints
    post: Ints
    weight: Ints

    @property
    def sources(self) -> int:
        """The neurons up to the last one that has a target. The others take no column."""
        return int(self.pre[-1]) + 1 if len(self.pre) else 0

    @property
    def weight_bits(self) -> int:
        return max(signed_bits(int(self.weight.min(initial=0)), int(self.weight.max(initial=0))), 2)


_known: WeakKeyDictionary[Synapses, Matrix] = WeakKeyDictionary()


def matrix_of(synapses: Synapses) -> Matrix:
    if synapses not in _known:
        pair = synapses.pre.astype(np.int64) << 32 | synapses.post
        cell, which = np.unique(pair, return_inverse=True)
        weight = np.bincount(which, synapses.weight).astype(np.int64)
        _known[synapses] = Matrix(cell >> 32, cell & 0xFFFF_FFFF, weight)
    return _known[synapses]
