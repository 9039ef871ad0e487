"""A smooth function of one fixed-point value, as a table of polynomials.

Segments have one width, or else they halve with each octave towards 0, which suits 1 / x, log
and roots over a wide range.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from litespike.cores.arith import Value, graph, where
from litespike.cores.ir.models import Floats

MOST_SEGMENTS, _DEGREES = 512, (1, 2, 3, 4)
_SIGNIFICANT = 24  # bits of a segment's words, far fewer than machines' exp and log agree on
_DIP = 16  # a segment's result counts as no further below its largest, as it may pass through 0
_NARROWEST_FIT = 1 / 16  # of a segment that the domain only touches


@dataclass(frozen=True)
class Goal:
    """`function` on the words `low` to `high`, each worth `unit`.

    `tolerance` gives the error allowed on segments, from their largest argument and least result.
    """

    function: Callable[[Floats], Floats]
    tolerance: Callable[[Floats, Floats], Floats]
    low: int
    high: int
    unit: float

    @property
    def bits(self) -> int:
        """Of the argument's magnitude."""
        return max(self.high, -1 - self.low, 1).bit_length()


class _Segments(NamedTuple):
    """Each polynomial is in t, from -1/2 to 1/2 over its segment, with its constant first."""

    indexes: NDArray[np.int64]
    polynomials: Floats
    tolerances: Floats


@dataclass(frozen=True)
class Piecewise:
    """2**`fineness` segments in each of `octaves` octaves, and twice as many below them."""

    goal: Goal
    fineness: int
    octaves: int
    segments: _Segments

    def __str__(self) -> str:
        count, terms = self.segments.polynomials.shape
        return f"a table of {count} polynomial(s) of degree {terms - 1}"

    def at(self, x: Value) -> Value:
        """`x` must be known to lie in the goal's domain."""
        indexes, polynomials, tolerances = self.segments
        index, t = self._split(Value(x.node))
        fraction = max(math.ceil(-math.log2(tolerances.min())) + 1, 0)
        sizes = np.frexp(np.abs(polynomials).max(1, keepdims=True) * 2.0**fraction)[1]
        grids = 2.0 ** np.maximum(sizes - _SIGNIFICANT, 0)
        words = np.rint(polynomials * 2.0**fraction / grids) * grids
        reach = np.abs(words) * 0.5 ** np.arange(words.shape[1])
        result = None
        for power in reversed(range(words.shape[1])):
            entries = dict(zip(indexes.tolist(), map(int, words[:, power]), strict=True))
            term = Value(graph.table(index.node, entries, irregular=True), fraction)
            if result is not None:
                # No more bits of t than the higher terms can show.
                shown = 2 * reach[:, power + 1 :].sum(1) / (tolerances * 2.0**fraction)
                short = t.floor(min(int(shown.max()).bit_length() + 3, t.fraction))
                term += (result * short).round(fraction)
            result = term
        assert result is not None
        spread = reach[:, 1:].sum(1) + words.shape[1]
        ends = math.floor((words[:, 0] - spread).min()), math.ceil((words[:, 0] + spread).max())
        return Value(graph.narrow(result.node, *ends), fraction)

    def _split(self, word: Value) -> tuple[Value, Value]:
        """The index of the word's segment, and t."""
        bits, index = self.goal.bits, Value.of(0)
        sign = graph.sign(word.node) if self.octaves else graph.const(0)
        if self.octaves:
            word, left = (
                Value(graph.narrow(graph.flip(word.node, sign), 0, 2**bits - 1)),
                self.octaves,
            )
            while left:
                places = left - (1 << left.bit_length() - 1) + 1
                small = word < 2 ** (bits - places)
                word = where(small, word.wrap(bits - places) << places, word)
                index, left = index + where(small, 0, places << self.fineness), left - places
        within = word >> bits - self.fineness - 1
        return Value(graph.flip((index + within.floor()).node, sign)), within % 1 - 0.5


def tables_for(goal: Goal) -> Iterator[Piecewise]:
    """For each degree, the coarsest two that meet the goal."""
    for degree in _DEGREES:
        found = 0
        for fineness in range(goal.bits - 1):
            table, hopeless = _with_fewest_octaves(goal, degree, fineness)
            if table:
                found += 1
                yield table
            if hopeless or found == 2 or (table and not table.octaves):
                break


def _with_fewest_octaves(goal: Goal, degree: int, fineness: int) -> tuple[Piecewise | None, bool]:
    """The table if there is one, and whether finer ones would all be too large."""
    count, upper = 1 << fineness, list[_Segments]()
    width = 2 ** (goal.bits - fineness - 1)
    if (goal.high - goal.low) // width > 4 * MOST_SEGMENTS:
        return None, True
    whole = np.arange(goal.low // width, goal.high // width + 1)
    if len(whole) <= MOST_SEGMENTS and (uniform := _fitted(goal, degree, whole, width, False)):
        return Piecewise(goal, fineness, 0, uniform), False
    if count > MOST_SEGMENTS:
        return None, False
    lower = np.arange(-count, count)
    outer = np.where(lower < 0, lower - count, lower + count)
    for octaves in range(1, goal.bits - fineness - 1):
        if not (part := _fitted(goal, degree, outer, width, True)):
            break
        # Each octave nearer to 0 moves the indexes of those outside it outward.
        upper = [_moved(earlier, count) for earlier in (*upper, part)]
        width //= 2
        if sum(len(earlier.indexes) for earlier in upper) > MOST_SEGMENTS:
            break
        if rest := _fitted(goal, degree, np.arange(-2 * count, 2 * count), width, True):
            joined = _Segments(*map(np.concatenate, zip(rest, *upper, strict=True)))
            return Piecewise(goal, fineness, octaves, joined), False
    return None, False


def _moved(segments: _Segments, by: int) -> _Segments:
    return segments._replace(indexes=segments.indexes + np.where(segments.indexes < 0, -by, by))


def _fitted(
    goal: Goal, degree: int, indexes: NDArray[np.int64], width: int, mirrored: bool
) -> _Segments | None:
    """Chebyshev's interpolation on those of the segments that meet the domain; None if it misses.

    Segment i starts at the word i times `width`. If `mirrored`, t runs downward below 0.
    """
    indexes = indexes[((indexes + 1) * width > goal.low) & (indexes * width <= goal.high)]
    starts = indexes[:, None] * float(width)
    low, high = np.maximum(starts, goal.low), np.minimum(starts + width, goal.high)
    short = np.maximum(_NARROWEST_FIT * width - (high - low), 0)
    low, high = np.maximum(low - short, goal.low), np.minimum(high + short, goal.high)
    down = mirrored & (starts < 0)

    def sampled(angles: Floats) -> tuple[Floats, Floats]:
        words = low + (high - low) * (1 - np.cos(np.pi * angles)) / 2
        t = np.where(down, starts + width - 1 - words, words - starts) / width - 0.5
        return t[..., None] ** np.arange(degree + 1), goal.function(words * goal.unit)

    powers, values = sampled((np.arange(degree + 1) + 0.5) / (degree + 1))
    polynomials = np.linalg.solve(powers, values[..., None])
    powers, values = sampled(np.linspace(0, 1, 4 * degree + 5))
    with np.errstate(all="ignore"):
        errors = np.abs((powers @ polynomials)[..., 0] - values).max(1)
        # The argument's last bit leaves this much unknown anyway.
        blur = np.ptp(values, axis=1) / (high - low)[:, 0] / 4
        farthest = np.maximum(-low, high)[:, 0] * goal.unit
        sizes = np.maximum(np.abs(values).min(1), np.abs(values).max(1) / _DIP)
        tolerances = np.maximum(goal.tolerance(farthest, sizes), blur)
    good = np.isfinite(values).all() and (errors <= tolerances).all()
    return _Segments(indexes, polynomials[..., 0].astype(float), tolerances) if good else None
