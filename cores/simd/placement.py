"""Where neurons and synapses lie.

Neuron i is row `i // elements` of element `i % elements`, so every population is spread over all
of them. An element's synapses are one list, whatever their targets: a neuron with many takes no
room from the rows of other elements.
"""

from weakref import WeakKeyDictionary

import numpy as np

from litespike.cores.ir.groups import Synapses
from litespike.cores.ir.models import Ints

_known: WeakKeyDictionary[Synapses, dict[int, Ints]] = WeakKeyDictionary()


def in_order(synapses: Synapses) -> Ints:
    """The synapses by target, and for each target in the order in which they act."""
    return np.lexsort((synapses.rank, synapses.post))


def entries(synapses: Synapses, elements: int) -> Ints:
    """For each synapse, its slot times `elements`, plus its element."""
    known = _known.setdefault(synapses, {})
    if elements not in known:
        element = synapses.post.astype(np.int64) % elements
        order = np.lexsort((synapses.rank, synapses.post, element))
        slot = np.empty(len(order), np.int64)
        slot[order] = np.arange(len(order)) - np.searchsorted(element[order], element[order])
        known[elements] = slot * elements + element
    return known[elements]


def slots(synapses: Synapses, elements: int) -> int:
    """The synapses of the element that has most, and at least one."""
    return int(np.bincount(synapses.post % elements).max(initial=1))
