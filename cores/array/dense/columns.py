"""The dense store's view of synapses: a column is a source with one delay and one sum."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from litespike.cores.arith.graph import signed_bits
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.groups import Synapses
from litespike.cores.ir.models import MOST_SUMS, Ints


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns by source, then delay, and the weights in them. The neurons' columns come last."""

    source: Ints
    delay: Ints
    sums: Ints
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
        place = (synapses.pre.astype(np.int64) - circuit.neurons) % circuit.ids
        keys = place << 32 | synapses.delay * MOST_SUMS | synapses.sums
        key, column = np.unique(keys, return_inverse=True)
        source = ((key >> 32) + circuit.neurons) % circuit.ids
        delay, sums = np.divmod(key & 0xFFFF_FFFF, MOST_SUMS)
        _known[synapses] = Columns(source, delay, sums, column, post, weight)
    return _known[synapses]
