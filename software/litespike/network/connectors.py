"""Rules that choose the pairs of a projection, in time and memory linear in the synapses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from litespike.network.draws import BLOCK, Stream
from litespike.network.values import freeze

Pairs = tuple[NDArray[np.int32], NDArray[np.int32]]


class Rule(ABC):
    """Which neurons a projection joins. The pairs are made on first use."""

    @property
    @abstractmethod
    def expected(self) -> float:
        """The mean number of synapses, known without making them."""

    @property
    def exact(self) -> bool:
        """Whether `expected` is the number itself."""
        return True

    @property
    def count(self) -> int:
        """The number of synapses. Unless it is `exact`, this makes them."""
        return int(self.expected) if self.exact else len(self.pairs[0])

    @cached_property
    def pairs(self) -> Pairs:
        pairs = self.expand()
        freeze(*pairs)
        return pairs

    @abstractmethod
    def expand(self) -> Pairs:
        """Each synapse's source and target, the same at every call."""


@dataclass(frozen=True, eq=False)
class Listed(Rule):
    pre: NDArray[np.int32]
    post: NDArray[np.int32]

    @property
    def expected(self) -> float:
        return len(self.pre)

    def expand(self) -> Pairs:
        return self.pre, self.post


@dataclass(frozen=True, eq=False)
class OneToOne(Rule):
    size: int

    @property
    def expected(self) -> float:
        return self.size

    def expand(self) -> Pairs:
        neurons = np.arange(self.size, dtype=np.int32)
        return neurons, neurons


@dataclass(frozen=True, eq=False)
class RandomRule(Rule):
    """Draws from the stream `key`. With `skip_self`, neuron i is never joined to neuron i."""

    key: int
    sources: int
    targets: int
    skip_self: bool

    def _any_targets(self, stream: Stream, pre: NDArray[np.int32]) -> NDArray[np.int32]:
        post = stream.below(len(pre), self.targets - self.skip_self)
        if self.skip_self:
            post += post >= pre
        return post


@dataclass(frozen=True, eq=False)
class Probability(RandomRule):
    """Every pair with the same chance."""

    probability: float

    @property
    def expected(self) -> float:
        return self.probability * (self.sources - self.skip_self) * self.targets

    @property
    def exact(self) -> bool:
        return self.probability in (0, 1)

    def expand(self) -> Pairs:
        """Jump from one chosen cell of the matrix [pre, post] to the next."""
        stream, probability = Stream(self.key), self.probability
        pres, posts = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        cells = self.sources * self.targets
        count = min(BLOCK, int(cells * probability) + 16)
        last = -1.0
        # Below this chance the jumps overflow, and none would land anyway.
        while probability > 1e-200 and last < cells:
            jumps = np.ones(count) if probability == 1 else stream.geometric(count, probability)
            chosen = last + np.cumsum(jumps)  # exact, as there are at most 2**48 cells
            last = chosen[-1]
            pre, post = np.divmod(chosen[chosen < cells].astype(np.int64), self.targets)
            keep = pre != post if self.skip_self else slice(None)
            pres.append(pre[keep].astype(np.int32))
            posts.append(post[keep].astype(np.int32))
        return np.concatenate(pres), np.concatenate(posts)


@dataclass(frozen=True, eq=False)
class Indegree(RandomRule):
    """`indegree` different sources for each target."""

    indegree: int

    @property
    def expected(self) -> float:
        return self.indegree * self.targets

    def expand(self) -> Pairs:
        stream, indegree = Stream(self.key), self.indegree
        pre = np.empty((self.targets, indegree), np.int32)
        post = np.arange(self.targets, dtype=np.int32)
        rows = max(1, BLOCK // max(1, indegree))  # part of the definition: it orders the draws
        for first in range(0, self.targets, rows):
            block = pre[first : first + rows]
            block[:] = _subsets(stream, len(block), indegree, self.sources - self.skip_self)
            if self.skip_self:
                block += block >= post[first : first + rows, None]
        return pre.ravel(), np.repeat(post, indegree)


@dataclass(frozen=True, eq=False)
class Outdegree(RandomRule):
    """`outdegree` targets for each source, drawn independently, so that a pair may repeat."""

    outdegree: int

    @property
    def expected(self) -> float:
        return self.outdegree * self.sources

    def expand(self) -> Pairs:
        pre = np.repeat(np.arange(self.sources, dtype=np.int32), self.outdegree)
        return pre, self._any_targets(Stream(self.key), pre)


@dataclass(frozen=True, eq=False)
class Total(RandomRule):
    """`total` pairs, drawn independently, so that one may repeat. They are in order of source."""

    total: int

    @property
    def expected(self) -> float:
        return self.total

    def expand(self) -> Pairs:
        stream = Stream(self.key)
        pre = stream.below(self.total, self.sources)
        pre.sort()
        return pre, self._any_targets(stream, pre)


def _subsets(stream: Stream, rows: int, count: int, pool: int) -> NDArray[np.int32]:
    """Rows of `count` different numbers below `pool`, ascending."""
    if 2 * count > pool:
        # Repeats would be redrawn for long, so choose those to leave out.
        kept = np.ones((rows, pool), bool)
        np.put_along_axis(kept, _subsets(stream, rows, pool - count, pool), False, axis=1)
        return np.nonzero(kept)[1].astype(np.int32).reshape(rows, count)
    chosen = np.empty((rows, count), np.int32)
    redraw = np.ones((rows, count), bool)
    while missing := int(np.count_nonzero(redraw)):
        chosen[redraw] = stream.below(missing, pool)
        chosen.sort(axis=1)
        redraw[:, 0] = False
        redraw[:, 1:] = chosen[:, 1:] == chosen[:, :-1]
    return chosen
