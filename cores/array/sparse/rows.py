"""The sparse store's view of synapses: a source's row is a linked list of bursts, one per delay.

The memory is lines of four 32-bit slots. A slot holds a weight, a row of neurons and one of their
sums. Slot s is for unit `s % units`; a weight of 0 is padding. Each burst ends in a link to the
next, in the upper half of its last line. Line i is a burst with no synapse: the start of id i's
chain.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from litespike.cores.arith.graph import signed_bits
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.groups import Synapses
from litespike.cores.ir.models import MOST_SUMS, Floats, Ints
from litespike.cores.lib.logic import log2
from litespike.cores.memory.layout import Words

SLOTS = 4
WEIGHT_BITS = 16
ROW_BITS = 15
MOST_NEURONS = 1 << 16
#: The next burst's first line, the steps until it is due, and its lines; none ends the chain.
LINK = [("address", 32), ("wait", 16), ("lines", 15)]
_IS_LINK = 1 << 31  # in the last slot
_CHUNK, _CHUNK_SOURCES = 1 << 19, 1 << 12  # which keep working memory small, and a key in 63 bits
_HALF = 1 << WEIGHT_BITS - 1
_SUM_BITS = log2(MOST_SUMS)


@dataclass(frozen=True, eq=False)
class Rows:
    """Bursts in order of source, then delay. No burst has a neuron twice, so a repeated synapse
    goes into a further one."""

    source: NDArray[np.int32]
    delay: NDArray[np.int32]
    counts: NDArray[np.int32]  # of a burst's targets, by their remainder by `SLOTS`
    post: NDArray[np.uint16]  # burst by burst
    weight: NDArray[np.int16]
    sums: NDArray[np.uint8]

    @cached_property
    def pairs(self) -> int:
        """Distinct pairs of source and delay."""
        return int(np.count_nonzero(self._starts_row | (np.diff(self.delay, prepend=0) != 0)))

    def largest_sum(self, repeats: Ints) -> int:
        """The most that weights of one sign in one sum add up to, with each id's `repeats`."""
        sums, more = self._totals, repeats[self.source] - 1
        if more.any():
            sizes = self.counts.sum(1)
            times = np.repeat(more.astype(np.uint8), sizes)
            sums = sums + self._added(times > 0, times[times > 0])
        return int(sums.max())

    @cached_property
    def _totals(self) -> Floats:
        parts = (slice(at, at + _CHUNK) for at in range(0, len(self.post), _CHUNK))
        return sum((self._added(part, 1) for part in parts), self._added(slice(0), 1))

    def _added(self, which: slice | NDArray[np.bool_], times: int | NDArray[np.uint8]) -> Floats:
        """The magnitudes of those weights, by sum, neuron and sign."""
        post, weight, sums = (x[which].astype(int) for x in (self.post, self.weight, self.sums))
        bins = 2 * (sums * MOST_NEURONS + post) + (weight < 0)
        return np.bincount(bins, np.abs(weight) * times, 2 * MOST_SUMS * MOST_NEURONS).astype(float)

    @cached_property
    def _starts_row(self) -> NDArray[np.bool_]:
        return np.not_equal(np.diff(self.source, prepend=-1), 0)

    def longest_delays(self, ids: int) -> Ints:
        longest = np.zeros(ids, np.int64)
        last = np.roll(self._starts_row, -1)
        longest[self.source[last]] = self.delay[last]
        return longest

    def lines(self, units: int) -> Ints:
        """Of each burst."""
        counts = self.counts.reshape(-1, SLOTS // units, units).sum(1, dtype=np.int32)
        slots = ((counts - 1) * units + np.arange(1, units + 1, dtype=np.int32)).max(1, initial=0)
        return np.asarray((slots + 2 + SLOTS - 1) // SLOTS, np.int64)

    def image(self, ids: int, units: int, row_bits: int) -> Words:
        lines = self.lines(units)
        ends = ids + np.cumsum(lines)
        first = ends - lines
        words = np.zeros((ids + int(lines.sum()), SLOTS), np.uint32)
        words[:ids, -1] = words[ends - 1, -1] = _IS_LINK
        before = np.where(self._starts_row, self.source, first - 1)
        wait = self.delay - np.where(self._starts_row, 1, np.roll(self.delay, 1))
        words[before, -2], words[before, -1] = first, _IS_LINK | lines << 16 | wait

        sizes = self.counts.sum(1)
        starts, slots = np.cumsum(sizes) - sizes, words.ravel()
        for part in _parts(starts):
            at = slice(starts[part.start], starts[part.start] + sizes[part].sum())
            post, weight = self.post[at].astype(np.uint32), self.weight[at].view(np.uint16)
            named = self.sums[at].astype(np.uint32) << row_bits & (1 << ROW_BITS) - 1
            burst = np.repeat(np.arange(part.stop - part.start), sizes[part])
            for unit in range(units):
                mine = np.flatnonzero(post % units == unit)
                count = self.counts[part, unit::units].sum(1)
                base = SLOTS * first[part] + unit - units * (np.cumsum(count) - count)
                places = base[burst[mine]] + units * np.arange(len(mine))
                slots[places] = (named[mine] | post[mine] // units) << WEIGHT_BITS | weight[mine]
        return slots


_known: WeakKeyDictionary[Synapses, Rows] = WeakKeyDictionary()


def fits_lines(circuit: Circuit) -> bool:
    return circuit.neurons <= MOST_NEURONS and weight_bits_of(circuit) <= WEIGHT_BITS


def weight_bits_of(circuit: Circuit) -> int:
    weight = circuit.synapses.weight
    return signed_bits(int(weight.min(initial=0)), int(weight.max(initial=0)))


def rows_of(synapses: Synapses) -> Rows:
    """For a circuit that `fits_lines`."""
    if synapses not in _known:
        count = len(synapses.pre)
        post, weight = np.empty(count, np.uint16), np.empty(count, np.int16)
        sums = np.empty(count, np.uint8)
        bursts = [np.zeros((0, 2 + SLOTS), np.int32)]
        for at in _chunks(synapses.pre):
            table, post[at], weight[at], sums[at] = _bursts(synapses, at)
            bursts.append(table)
        table = np.concatenate(bursts)
        _known[synapses] = Rows(table[:, 0], table[:, 1], table[:, 2:], post, weight, sums)
    return _known[synapses]


def _chunks(pre: NDArray[np.int32]) -> Iterator[slice]:
    """Of whole sources."""
    start = 0
    while start < len(pre):
        last = min(pre[min(start + _CHUNK, len(pre)) - 1], pre[start] + _CHUNK_SOURCES - 1)
        stop = int(np.searchsorted(pre, last, "right"))
        yield slice(start, stop)
        start = stop


def _parts(starts: Ints) -> Iterator[slice]:
    """Runs of bursts with about a chunk of synapses each."""
    edges = [*np.flatnonzero(np.diff(starts // _CHUNK, prepend=-1)).tolist(), len(starts)]
    return map(slice, edges, edges[1:])


def _bursts(synapses: Synapses, at: slice) -> tuple[NDArray[np.int32], Ints, Ints, Ints]:
    """A row of source, delay and counts for each burst, and the synapses in their new order."""
    least = int(synapses.pre[at.start])
    key = (synapses.pre[at] - least).astype(np.int64)
    for column in synapses.delay[at] - 1, synapses.post[at], synapses.weight[at] + _HALF:
        key <<= 16
        key |= column
    key <<= _SUM_BITS
    key |= synapses.sums[at]
    key.sort()  # far faster than sorting indices
    sums = key & MOST_SUMS - 1
    key >>= _SUM_BITS
    repeated = np.diff(key >> 16, prepend=-1) == 0
    repeat = np.zeros_like(key)
    if repeated.any():
        index = np.arange(len(key))
        repeat = index - np.maximum.accumulate(np.where(repeated, 0, index))
        order = np.lexsort((repeat, key >> 32))
        key, repeat, sums = key[order], repeat[order], sums[order]
    opens = (np.diff(key >> 32, prepend=-1) != 0) | (np.diff(repeat, prepend=0) != 0)
    post, heads = key >> 16 & 0xFFFF, key[opens]
    counts = np.bincount(SLOTS * (np.cumsum(opens) - 1) + post % SLOTS, None, SLOTS * len(heads))
    columns = [(heads >> 48) + least, (heads >> 32 & 0xFFFF) + 1, *counts.reshape(-1, SLOTS).T]
    return np.stack(columns, 1, dtype=np.int32), post, (key & 0xFFFF) - _HALF, sums
