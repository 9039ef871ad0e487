"""The groups that a circuit is made of."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.cores.arith.random import STREAM
from litespike.cores.ir.models import Ints, NeuronModel, Scope


@dataclass(frozen=True, eq=False)
class NeuronGroup:
    """Neurons of one model. `fields` has raw words: one a neuron, or one for `Scope.NETWORK`."""

    model: NeuronModel
    ids: range
    fields: dict[str, Ints]

    @staticmethod
    def blank(model: NeuronModel, ids: range) -> "NeuronGroup":
        sizes = {k: 1 if x.scope is Scope.NETWORK else len(ids) for k, x in model.fields.items()}
        return NeuronGroup(model, ids, {k: np.zeros(n, np.int64) for k, n in sizes.items()})

    @property
    def span(self) -> slice:
        return slice(self.ids.start, self.ids.stop)

    def within(self, first: int, end: int) -> "NeuronGroup":
        """Its neurons among the ids `first` to `end` - 1, with those ids counted from 0."""
        low, high = (min(max(x, first), end) for x in (self.ids.start, self.ids.stop))
        mine, fields = slice(low - self.ids.start, high - self.ids.start), dict(self.fields)
        for name, words in self.fields.items():
            if (stored := self.model.fields[name]).scope is not Scope.NETWORK:
                # A neuron draws from its stream plus its id, and the id is now smaller.
                moved = stored.format is STREAM
                fields[name] = words[mine] + first & 0xFFFF_FFFF if moved else words[mine]
        return NeuronGroup(self.model, range(low - first, high - first), fields)


@dataclass(frozen=True)
class SynapseGroup:
    """The synapses of one projection that act on one receptor.

    `sum` is that receptor's place among the sums of the targets' model. Each sum of a neuron has a
    scale, by which its integer weights are multiplied.
    """

    projection: str
    receptor: str
    sum: int


def no_ints() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Synapses:
    """The synapses of all `groups`, one per entry, ordered by `pre`. Delays are in steps, from 1.

    Under a `SynapseModel`, `words` has the raw words of its fields, and `rank` each synapse's place
    among those of its target. They act in that order, wherever they and their sources lie.
    """

    pre: NDArray[np.int32]
    post: NDArray[np.int32]
    weight: NDArray[np.int32]
    delay: NDArray[np.int32]
    group: NDArray[np.unsignedinteger[Any]]
    groups: tuple[SynapseGroup, ...]
    rank: Ints = field(default_factory=no_ints, kw_only=True)
    words: dict[str, Ints] = field(default_factory=dict, kw_only=True)

    @staticmethod
    def none() -> "Synapses":
        empty = np.zeros(0, np.int32)
        return Synapses(empty, empty, empty, empty, np.zeros(0, np.uint8), ())

    @cached_property
    def sums(self) -> NDArray[np.uint8]:
        """Which of its target's sums each is added to."""
        return np.take(np.array([group.sum for group in self.groups], np.uint8), self.group)

    def of_projection(self, name: str) -> Ints:
        """The places of its synapses: by source, and otherwise in the projection's order."""
        return np.flatnonzero(
            np.array([x.projection == name for x in self.groups], bool)[self.group]
        )

    def taken(self, index: ArrayLike) -> "Synapses":
        """Those that an index or a mask chooses, with all that they carry."""
        names = ["pre", "post", "weight", "delay", "group", *["rank"] * bool(len(self.rank))]
        chosen: dict[str, Any] = {name: getattr(self, name)[np.asarray(index)] for name in names}
        words = {name: x[np.asarray(index)] for name, x in self.words.items()}
        return replace(self, **chosen, words=words)

    def find(self, post: int, rank: int) -> int:
        return int(np.flatnonzero((self.post == post) & (self.rank == rank))[0])
