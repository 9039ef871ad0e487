"""A board's part of a circuit: a run of its neurons, and the synapses onto them."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from litespike.cores.ir.circuit import Circuit, Inputs, Pools
from litespike.cores.ir.groups import Synapses
from litespike.cores.ir.models import Ints, Transmission


@dataclass(frozen=True, eq=False, kw_only=True)
class Partition(Circuit):
    """Neurons `first` on of `whole`. Every board has all the sources, so none crosses a link.

    With spikes, the other boards' neurons follow as further sources, in their order. Graded
    synapses keep the `pre` of the whole, and pools their numbers.
    """

    whole: Circuit
    first: int
    boards: int

    def whole_ids(self, ids: Ints) -> Ints:
        """Of its neurons and sources."""
        return ids + np.where(ids < self.neurons, self.first, self.whole.neurons - self.neurons)

    @property
    def whole_synapses(self) -> Ints:
        """The places of its synapses among those of the whole."""
        return _onto(self.whole, self.first, self.first + self.neurons)[0]

    @property
    def whole_probes(self) -> list[int]:
        """The places of its probes among those of the whole."""
        mine = range(self.first, self.first + self.neurons)
        return [at for at, (_, neuron) in enumerate(self.whole.probes) if neuron in mine]


def whole_of(circuit: Circuit) -> Circuit:
    return circuit.whole if isinstance(circuit, Partition) else circuit


def first_of(circuit: Circuit) -> int:
    return circuit.first if isinstance(circuit, Partition) else 0


def remote_of(circuit: Circuit) -> int:
    """The neurons on other boards."""
    return whole_of(circuit).neurons - circuit.neurons


def part_of(
    whole: Circuit, first: int, end: int, boards: int, old: Partition | None = None
) -> Partition:
    """Neurons `first` to `end` - 1. What has not changed since an `old` part is taken from that."""
    count, sources = end - first, whole.ids - whole.neurons
    recorded = [whole.recorded[first:end], whole.recorded[whole.neurons :] & (first == 0)]
    if whole.transmission is Transmission.SPIKES:
        recorded.append(np.zeros(whole.neurons - count, bool))
    groups = [group.within(first, end) for group in whole.groups]
    same_synapses = old and old.whole.synapses is whole.synapses
    same_pools = old and old.whole.pools is whole.pools
    same_inputs = old and old.whole.inputs is whole.inputs
    changes: dict[str, Any] = {
        "place": f"{whole.place} (neurons {first:,} to {end - 1:,}, on one of {boards} boards)",
        "groups": tuple(x for x in groups if x.ids),
        "ids": whole.ids if whole.transmission is Transmission.SPIKES else count + sources,
        "synapses": old.synapses if old and same_synapses else _synapses(whole, first, end),
        "inputs": old.inputs if old and same_inputs else _inputs(whole, first, end),
        "recorded": np.concatenate(recorded),
        "probes": tuple((name, at - first) for name, at in whole.probes if first <= at < end),
        "pools": old.pools if old and same_pools else _pools(whole.pools, first, end),
    }
    kept = {field.name: getattr(whole, field.name) for field in fields(Circuit)}
    return Partition(**kept | changes, whole=whole, first=first, boards=boards)


def _synapses(whole: Circuit, first: int, end: int) -> Synapses:
    mine, pre = _onto(whole, first, end)
    taken = whole.synapses.taken(mine)
    return replace(taken, pre=pre, post=taken.post - np.int32(first))


def _onto(whole: Circuit, first: int, end: int) -> tuple[Ints, Any]:
    """The places in the whole of a part's synapses, and their sources as the part numbers them."""
    synapses = whole.synapses
    mine = np.flatnonzero((synapses.post >= first) & (synapses.post < end))
    pre = synapses.pre[mine]
    if whole.transmission is Transmission.SPIKES:
        count, sources = end - first, whole.ids - whole.neurons
        kinds = [pre < first, pre < end, pre < whole.neurons]
        moves = np.select(kinds, [count + sources, -first, sources], count - whole.neurons)
        pre = (pre + moves).astype(np.int32)
        order = np.argsort(pre, kind="stable")
        pre, mine = pre[order], mine[order]
    return mine, pre


def _inputs(whole: Circuit, first: int, end: int) -> Inputs:
    inputs = whole.inputs.copy()
    currents, ids = inputs["is_current"], inputs["id"]
    low, high = np.maximum(ids, first), np.minimum(ids + inputs["count"], end)
    inputs["count"] = np.where(currents, high - low, inputs["count"])
    inputs["id"] = np.where(currents, low - first, ids - whole.neurons + end - first)
    return inputs[inputs["count"] > 0]


def _pools(pools: Pools, first: int, end: int) -> Pools:
    """Those with no neuron on this board stay, empty, so that their sums have a place."""
    sizes = np.clip(pools.starts + pools.sizes, first, end) - np.clip(pools.starts, first, end)
    mine = sizes[pools.target] > 0
    return Pools(sizes, pools.source[mine], pools.target[mine], pools.strength[mine])
