"""A network in integers: what every backend runs. It depends on no board."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.cores.arith import Format
from litespike.cores.loop import Loop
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


def _none() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Synapses:
    """One entry per synapse, ordered by `pre`. Delays are in steps, at least one.

    Under a `SynapseModel`, `words` has the raw words of its fields, and `rank` each synapse's place
    among those of its target. They act in that order, wherever they and their sources lie.
    """

    pre: NDArray[np.int32]
    post: NDArray[np.int32]
    weight: NDArray[np.int32]
    delay: NDArray[np.int32]
    uploaded: NDArray[np.int32] | None = None  # the first weights, once they have been changed
    rank: Ints = field(default_factory=_none, kw_only=True)
    words: dict[str, Ints] = field(default_factory=dict, kw_only=True)

    def taken(self, index: ArrayLike) -> "Synapses":
        """Those that an index or a mask chooses, with all that they carry."""
        arrays = {k: x for k, x in vars(self).items() if isinstance(x, np.ndarray) and len(x)}
        chosen: dict[str, Any] = {k: x[np.asarray(index)] for k, x in arrays.items()}
        return replace(
            self, **chosen, words={k: x[np.asarray(index)] for k, x in self.words.items()}
        )

    def find(self, post: int, rank: int) -> int:
        return int(np.flatnonzero((self.post == post) & (self.rank == rank))[0])


def split_variable(variable: str) -> tuple[str, int | None]:
    """A probe's field and, from `weight@2`, the rank of a synapse of the probed neuron."""
    name, _, rank = variable.partition("@")
    return name, int(rank) if rank else None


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
    probes: tuple[tuple[str, int], ...]  # variable, as `split_variable` reads it, and neuron
    probe_interval: int  # steps
    pools: Pools = field(default_factory=Pools)
    loop: Loop = field(default_factory=Loop)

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
        sources = len(self.poisson_chance) + len(self.loop.sources)
        return self.neurons + sources + self.busiest_inputs[1]
