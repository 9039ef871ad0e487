"""Procedural synapses: a pure function of a source's index, computed again at each of its spikes.

Stored networks depend on every bit of this. Neuron i of a population is in lane i % 16 and group
i // 16 % 8 of row i // 128. A source's synapses are a list of *beats*. A beat has one delay, one
weight, one target population and one group, and draws a row for each lane. A row beyond the
population makes no synapse, which is how a beat gets fewer than 16.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import accumulate
from types import SimpleNamespace
from typing import Any

import numpy as np

from litespike.cores.arith import Format, Function, Value, random, where
from litespike.cores.arith.function import FLAG
from litespike.cores.ir.groups import no_ints
from litespike.cores.ir.models import Floats, Ints

LANES, GROUPS = 16, 8
ROW = LANES * GROUPS
BRANCHES = 8  # of a bundle
LEVELS = 64  # of a projection's weights
WEIGHT_BITS = 18
BEAT_BITS, OFFSET_BITS, PHASE_BITS, ROW_BITS, WORD_BITS = 14, 10, 20, 14, 17
_LOW_BITS = WORD_BITS - 4  # of a lane's word, below its sixteenth
_DROPPED = 7  # low bits of a word times a span, which need no adder
NUDGE_BITS = WORD_BITS - _DROPPED
_FINE, _COARSE = 9, 3  # fraction bits of a span
#: With fewer rows, neurons of one group would share many beats, and so most of their input.
_LEAST_SPAN = 16
_GOOD_STRIDE = 0.618034  # of a turn, whose multiples spread most evenly
CUTS = tuple(f"cut{n}" for n in range(1, BRANCHES))


def unsigned(**bits: int) -> dict[str, Format]:
    return {name: Format(width, signed=False) for name, width in bits.items()}


def _reach(x: SimpleNamespace) -> dict[str, Value]:
    """The beats `begin` to `end` - 1 of a source have the delay whose share is `low` to `high`."""
    first, second = random.threefry(x.stream, Value.of((1 << 32) - 1))
    offset = first.wrap(OFFSET_BITS)
    return {
        "begin": ((x.low + offset) >> OFFSET_BITS).wrap(BEAT_BITS),
        "end": ((x.high + offset) >> OFFSET_BITS).wrap(BEAT_BITS),
        "offset": offset,
        "start": (first >> OFFSET_BITS).wrap(PHASE_BITS),
        "turn": second.wrap(3),
    }


def _beat(x: SimpleNamespace) -> dict[str, Value]:
    first, second = random.threefry(x.stream, x.beat)
    # Beats are dealt to the groups in turn, so each eight swap their targets at random. Otherwise
    # all groups would get equal shares of a projection, and in-degrees would vary too little.
    eight = (x.beat >> 3).floor()
    swap = where(eight < x.eights, ((eight * x.start.wrap(11)) >> 8).wrap(3), 0)
    place = (eight << 3) | (x.beat.wrap(3) + swap).wrap(3)
    phase = (place * x.stride + x.start).wrap(PHASE_BITS)
    return {
        "branch": Value.sum([phase >= getattr(x, name) for name in CUTS]),
        "group": (x.beat + x.turn).wrap(3),
        "level": (first >> WORD_BITS).wrap(6),
        "word": first.wrap(WORD_BITS),
        "gap": second.wrap(WORD_BITS - 1),
        "dither": (second >> WORD_BITS).wrap(8),
    }


def lane_word(word: Value, gap: Value, lanes: Value | int) -> Value:
    """The word of that many lanes further. Each of a beat's 16 lies in another sixteenth."""
    odd = ((gap >> _LOW_BITS).floor() << 1) | 1
    upper = ((word >> _LOW_BITS).floor() + odd * lanes).wrap(4)
    return (upper << _LOW_BITS) | (word.wrap(_LOW_BITS) + gap.wrap(_LOW_BITS) * lanes).wrap(
        _LOW_BITS
    )


def nudge_of(dither: Value, span: Value) -> Value:
    """Part of a word's last bit, without which some rows would get more words than others."""
    return ((dither * span) >> 8 + _DROPPED).floor()


def row_of(word: Value, span: Value, nudge: Value, coarse: Value) -> Value:
    scaled = (((word * span) >> _DROPPED).floor() + nudge) >> WORD_BITS - _DROPPED
    return where(coarse, (scaled >> _COARSE).wrap(ROW_BITS), (scaled >> _FINE).wrap(ROW_BITS))


def _aim(x: SimpleNamespace) -> dict[str, Value]:
    word = lane_word(x.word, x.gap, x.lane)
    return {"row": row_of(word, x.span, nudge_of(x.dither, x.span), x.coarse)}


_SHARE_BITS = BEAT_BITS + OFFSET_BITS
REACH = Function(
    _reach,
    unsigned(stream=32, low=_SHARE_BITS, high=_SHARE_BITS),
    unsigned(begin=BEAT_BITS, end=BEAT_BITS, offset=OFFSET_BITS, start=PHASE_BITS, turn=3),
)
BEAT = Function(
    _beat,
    unsigned(stream=32, beat=BEAT_BITS, start=PHASE_BITS, turn=3, stride=PHASE_BITS)
    | unsigned(eights=BEAT_BITS - 3, **dict.fromkeys(CUTS, PHASE_BITS + 1)),
    unsigned(branch=3, group=3, level=6, word=WORD_BITS, gap=WORD_BITS - 1, dither=8),
)
AIM = Function(
    _aim,
    unsigned(word=WORD_BITS, gap=WORD_BITS - 1, lane=4, dither=8, span=WORD_BITS)
    | {"coarse": FLAG},
    unsigned(row=ROW_BITS),
)


@dataclass(frozen=True)
class Branch:
    """One projection's part of a bundle: on average `outdegree` synapses onto `targets` neurons."""

    targets: int
    outdegree: float

    @property
    def rows(self) -> int:
        return -(-self.targets // ROW)

    @property
    def beats(self) -> int:
        least = GROUPS * self.outdegree * max(self.rows, _LEAST_SPAN) / self.targets
        return max(math.ceil(least - 1e-9), 1)

    @property
    def coarse(self) -> bool:
        return round(self._span * (1 << _FINE)) >> WORD_BITS > 0

    @property
    def span(self) -> int:
        """The rows among which a lane draws, as a word."""
        return round(self._span * (1 << (_COARSE if self.coarse else _FINE)))

    @property
    def _span(self) -> float:
        return min(self.beats * self.targets / (GROUPS * self.outdegree), 2.0**32)


@dataclass(frozen=True, eq=False)
class Bundle:
    """Projections from one population with one distribution of delays, which share a list of beats.

    `shorter[d]` is the share of synapses whose delay is at most d steps.
    """

    key: int
    branches: tuple[Branch, ...]
    shorter: Floats

    @property
    def beats(self) -> int:
        return sum(branch.beats for branch in self.branches)

    @cached_property
    def shares(self) -> Ints:
        """`shorter`, as words for `REACH`. It ends with the longest delay."""
        words = np.rint(self.shorter * (self.beats << OFFSET_BITS)).astype(np.int64)
        return words[: int(np.argmax(words == words[-1])) + 1]

    @cached_property
    def words(self) -> dict[str, int]:
        """Its inputs of `BEAT`. Phases step round a circle, of which each branch has its part."""
        ends = [*accumulate(branch.beats for branch in self.branches)]
        ends += [self.beats] * BRANCHES
        places = [_stride(self.beats), *ends]
        phases = (((n << PHASE_BITS + 1) // self.beats + 1) >> 1 for n in places)
        return {"eights": self.beats // GROUPS} | dict(zip(("stride", *CUTS), phases, strict=False))

    def expand(self, sources: int, at: int) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
        """In pieces, the source, target, weight level and delay of each synapse of a branch."""
        branch, (reach, beat, aim) = self.branches[at], _evaluators()
        numbers, lanes = np.arange(self.beats), np.arange(LANES)
        for first in range(0, sources, piece := max((1 << 16) // self.beats, 1)):
            pre = np.arange(first, min(first + piece, sources))[:, None]
            stream = pre + self.key & 0xFFFF_FFFF
            own = reach({"stream": stream, "low": 0, "high": 0})
            drawn = beat({"stream": stream, "beat": numbers, **own, **self.words})
            source, number = np.nonzero(mine := drawn["branch"] == at)
            drawn = {name: x[mine][:, None] for name, x in drawn.items()}
            rows = aim({**drawn, "lane": lanes, "span": branch.span, "coarse": branch.coarse})
            post = rows["row"] * ROW + drawn["group"] * LANES + lanes
            share = (number + 1 << OFFSET_BITS) - own["offset"][source, 0]
            kept = np.nonzero(hit := post < branch.targets)[0]
            delay = np.searchsorted(self.shares, share)[kept]
            yield first + source[kept], post[hit], drawn["level"][kept, 0], delay


@dataclass(frozen=True, eq=False)
class Projecting:
    """A bundle in a circuit. Populations go by their place among `Procedural.sizes`."""

    bundle: Bundle
    source: int
    targets: tuple[int, ...]
    weights: tuple[tuple[int, ...], ...]  # each branch's `LEVELS` raw words


@dataclass(frozen=True, eq=False)
class Procedural:
    """What a core needs to generate synapses. On a ring, that of the whole network."""

    sizes: Ints = field(default_factory=no_ints)  # of all populations, in order of id
    bundles: tuple[Projecting, ...] = ()


def _stride(beats: int) -> int:
    """One that visits every beat, and spreads any run of them most evenly."""

    def unevenness(step: int) -> int:
        """The terms of the continued fraction of `step` / `beats`, of which large ones are bad."""
        a, b, total = beats, step % beats, 0
        while b:
            a, b, total = b, a % b, total + a // b
        return total

    middle = round(_GOOD_STRIDE * beats)
    near = (n for n in range(max(middle - 24, 0), min(middle + 25, beats)))
    coprime = [n for n in near if math.gcd(n, beats) == 1]
    return min(coprime, key=unevenness)


@cache
def _evaluators() -> tuple[Any, Any, Any]:
    from litespike.cores.arith.software import evaluator  # numba is slow to import

    return evaluator(REACH), evaluator(BEAT), evaluator(AIM)
