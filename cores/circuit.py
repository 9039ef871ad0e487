"""A network in integers: what every backend runs. It depends on no board."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from litespike.cores.arith import Format
from litespike.cores.models import Ints, NeuronModel

#: A timed input to `count` consecutive ids: their spikes, or a new stimulus current. It is due
#: at tick 2k, just before step k, or at tick 2k + 1, with the spikes that step k finds.
INPUT = np.dtype(
    [("tick", "i8"), ("is_current", "?"), ("id", "i8"), ("count", "i8"), ("current", "i8")]
)
LONGEST_INPUT = 1 << 14
Inputs = NDArray[np.void]
#: A coupling's strength: what each neuron of its source adds at full output.
STRENGTH = Format(34, 26, signed=False)


@dataclass(frozen=True, eq=False)
class Synapses:
    """One entry per synapse, ordered by `pre`. Delays are in steps, at least one."""

    pre: NDArray[np.int32]
    post: NDArray[np.int32]
    weight: NDArray[np.int32]
    delay: NDArray[np.int32]
    uploaded: NDArray[np.int32] | None = None  # the first weights, once they have been changed


def _none() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Pools:
    """The populations of a pooled model, in order of id, and the couplings among them.

    Couplings are ordered by `target`, and no pair of pools has two.
    """

    sizes: Ints = field(default_factory=_none)
    source: Ints = field(default_factory=_none)
    target: Ints = field(default_factory=_none)
    strength: Ints = field(default_factory=_none)  # raw words of `STRENGTH`

    @property
    def starts(self) -> Ints:
        """Each pool's first id."""
        return np.cumsum(self.sizes) - self.sizes


@dataclass(frozen=True, eq=False)
class Circuit:
    """Ids number the neurons first, then the Poisson sources, then the other spike sources.

    A spike found in step k has the stamp k + 1. With a delay of D it acts in step k + D.
    """

    place: str  # for messages
    model: NeuronModel
    dt: float
    weight_bits: int
    neurons: int
    ids: int
    fields: dict[str, Ints]  # raw words, one per neuron, or one in all for `Scope.NETWORK`
    synapses: Synapses
    poisson_chance: Ints  # per step, out of 2**31
    poisson_stream: Ints
    inputs: Inputs  # ordered by tick
    recorded: NDArray[np.bool_]  # by id
    probes: tuple[tuple[str, int], ...]  # variable and neuron
    probe_interval: int  # steps
    pools: Pools = field(default_factory=Pools)

    @cached_property
    def busiest_inputs(self) -> tuple[int, int, int]:
        """The most entries, spikes and currents that the inputs of one step hold."""
        _, step = np.unique(self.inputs["tick"] // 2, return_inverse=True)
        currents = self.inputs["count"] * self.inputs["is_current"]
        entries, spikes, writes = (
            int(np.bincount(step, weights).max(initial=0))
            for weights in (None, self.inputs["count"] - currents, currents)
        )
        return entries, spikes, writes

    @property
    def most_spikes(self) -> int:
        """In any one step."""
        return self.neurons + len(self.poisson_chance) + self.busiest_inputs[1]
