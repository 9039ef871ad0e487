"""The Poisson distribution as tables of tails, P(count >= k), for drawing from one random word.

The count is the number of tails that exceed the word. Tails that round to zero are left out, which
changes fewer than one draw in 4 billion.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from litespike.cores.ir.models import Floats, Ints

WORD_BITS = 31
LARGEST_MEAN = 100  # of a source's spikes in a step, which keeps their count within a byte
_CHUNK = 4096  # means that are worked on together, which keeps memory small
_NEVER = 69  # a chance of e**-69 is 1e-30


def tails_of(means: Floats) -> Ints:
    """A row for each mean: the words of its tails from k = 1 on. Each row ends in zeros."""
    terms = np.arange(1, surely_at_most(float(means.max(initial=0))) + 3)
    chances = np.exp(-means)[:, None] * np.cumprod(means[:, None] / terms, axis=1)
    tails = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.rint(tails * 2**WORD_BITS), np.int64)


def surely_at_most(mean: float, largest: float = 1) -> int:
    """A bound on a sum of Poisson events of up to `largest` each, from Bernstein's inequality.

    The sum exceeds it in fewer than one step of 1e30, so memories can be sized by it.
    """
    skew = _NEVER * largest / 3
    return math.ceil(mean + skew + math.sqrt(skew**2 + 2 * _NEVER * largest * mean))


@dataclass(frozen=True, eq=False)
class PoissonTables:
    """For sources with these `means` of spikes in a step. Those with one mean share a table.

    first: each source's tail for k = 1.
    further: the tables of the other tails, each ended by a zero.
    start: where each source's table lies among them.
    most: each source's largest count.
    """

    means: Floats

    def __len__(self) -> int:
        return len(self.means)

    @property
    def first(self) -> Ints:
        return self._tables[0]

    @property
    def further(self) -> Ints:
        return self._tables[1]

    @property
    def start(self) -> Ints:
        return self._tables[2]

    @property
    def most(self) -> Ints:
        return self._tables[3]

    def busiest(self, cost: Floats | Ints) -> Floats:
        """Each source's spikes in the costliest step, where one spike of it has that `cost`.

        Every source fires, but they never all reach their largest counts together. Their further
        spikes are held to Chernoff's bound, which fewer than one step of 1e30 exceeds.
        """
        repeats = np.maximum(self.most - 1, 0)
        if not (largest := float(repeats @ cost)):
            return np.ones(len(self))
        pairs, sources = np.unique(self.means + 1j * cost, return_counts=True)
        means, costs = pairs.real, pairs.imag
        bound = largest
        for slope in np.geomspace(0.001, 16, 24) / costs.max():
            # The logarithm of the mean of exp(x * (count - 1)), taken as 1 for a count of 0.
            x = slope * costs
            moment = np.logaddexp(means * np.exp(x) - x, np.log(-np.expm1(-x) + 1e-300)) - means
            bound = min(bound, (_NEVER + float(moment @ sources)) / slope)
        return 1 + repeats * (bound / largest)

    @cached_property
    def _tables(self) -> tuple[Ints, Ints, Ints, Ints]:
        # In order of first use, so that a source's new rate moves few of the others' tables.
        _, earliest, which = np.unique(self.means, return_index=True, return_inverse=True)
        order = np.argsort(earliest)
        means, which = self.means[earliest[order]], np.argsort(order)[which]
        first, most = np.zeros((2, len(means)), np.int64)
        further = [np.zeros(0, np.int64)]
        for at in range(0, len(means), _CHUNK):
            part = slice(at, at + _CHUNK)
            tails = tails_of(means[part])
            first[part], most[part] = tails[:, 0], np.count_nonzero(tails, axis=1)
            kept = np.arange(tails.shape[1] - 1) < np.maximum(most[part], 1)[:, None]
            further.append(tails[:, 1:][kept])
        lengths = np.maximum(most, 1)
        start = np.cumsum(lengths) - lengths
        return first[which], np.concatenate(further), start[which], most[which]
