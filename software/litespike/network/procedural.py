"""Projections with `procedural = true`: their bundles, and their synapses on demand."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from litespike.cores.ir.models import Floats
from litespike.cores.ir.procedural import BEAT_BITS, BRANCHES, LEVELS, Branch, Bundle
from litespike.network.connectors import Pairs, Rule
from litespike.network.distributions import Distribution
from litespike.network.parts import LONGEST_DELAY, MAX_SYNAPSES, Projection
from litespike.network.per_synapse import Drawn, PerSynapse, sign_rule
from litespike.network.values import freeze
from litespike.util.errors import InputError

_MOST_POWER = 1.1  # by which lognormal weights are spread, before their shape suffers
_LOST_SD = 0.03
_NEGLIGIBLE = 2.0**-26  # of all delays: less than the last bit of any bundle's shares


@dataclass(eq=False)
class Shared:
    """A bundle, which grows as projections are added. Their draws then change."""

    kind: tuple[str, str, float | Distribution]  # its source, its targets' model, and its delays
    bundle: Bundle
    expanded: dict[int, tuple[Pairs, Floats, Floats]] = field(default_factory=dict)

    def has_room(self, branch: Branch) -> bool:
        bundle = self.bundle
        return len(bundle.branches) < BRANCHES and bundle.beats + branch.beats < 1 << BEAT_BITS


@dataclass(frozen=True, eq=False)
class Generated(Rule):
    """Branch number `at` of a bundle. `levels` are its weights, which are equally likely."""

    shared: Shared
    at: int
    sources: int
    levels: Floats
    dt: float
    place: str

    @property
    def expected(self) -> float:
        return self.shared.bundle.branches[self.at].outdegree * self.sources

    @property
    def exact(self) -> bool:
        return False

    @property
    def pairs(self) -> Pairs:
        return self.synapses[0]

    def expand(self) -> Pairs:
        return self.pairs

    @property
    def synapses(self) -> tuple[Pairs, Floats, Floats]:
        """The pairs, the weights and the delays."""
        if self.at not in self.shared.expanded:
            if self.expected > MAX_SYNAPSES:
                raise InputError(
                    f"{self.place}: its {self.expected:,.0f} synapses are too many to list; the "
                    f"limit is {MAX_SYNAPSES:,}"
                )
            pieces = self.shared.bundle.expand(self.sources, self.at)
            narrow = [[x.astype(np.int32) for x in piece] for piece in pieces]
            pre, post, level, steps = map(np.concatenate, zip(*narrow, strict=True))
            freeze(pre, post, weight := self.levels[level], delay := steps * self.dt)
            self.shared.expanded[self.at] = (pre, post), weight, delay
        return self.shared.expanded[self.at]


@dataclass(frozen=True, eq=False)
class _Column(PerSynapse):
    rule: Generated
    column: int

    @property
    def array(self) -> Floats:
        return self.rule.synapses[1:][self.column]


def generated(
    plain: Projection,
    branch: Branch,
    model: str,
    earlier: Sequence[Projection],
    key: int,
    dt: float,
) -> Projection:
    """The procedural form of a projection. It joins the bundle of an `earlier` one if it can."""
    weights, delays = plain.weights.given, plain.delays.given
    assert not isinstance(weights, np.ndarray) and not isinstance(delays, np.ndarray)
    levels, given = _levels(weights), delays.distribution if isinstance(delays, Drawn) else delays
    kind = plain.source, model, given
    others = (p.rule.shared for p in earlier if isinstance(p.rule, Generated))
    shared = next((x for x in others if x.kind == kind and x.has_room(branch)), None)
    if shared is None:
        shorter = _shorter(given, dt, f"{plain.place}: delay")
        shared = Shared(kind, Bundle(key & 0xFFFF_FFFF, (), shorter))
    at, sources = len(shared.bundle.branches), round(plain.rule.expected / branch.outdegree)
    shared.bundle = replace(shared.bundle, branches=(*shared.bundle.branches, branch))
    shared.expanded = {}
    return _with_rule(plain, Generated(shared, at, sources, levels, dt, plain.place))


def detached(projections: Iterable[Projection]) -> list[Projection]:
    """For a copy of a network, whose bundles must not grow with the original's."""
    copies: dict[Shared, Shared] = {}

    def own(rule: Generated) -> Generated:
        return replace(rule, shared=copies.setdefault(rule.shared, replace(rule.shared)))

    return [_with_rule(p, own(p.rule)) if isinstance(p.rule, Generated) else p for p in projections]


def _with_rule(projection: Projection, rule: Generated) -> Projection:
    weights, delays = (
        _Column(rule, values.given, column)
        for column, values in enumerate((projection.weights, projection.delays))
    )
    return replace(projection, rule=rule, weights=weights, delays=delays)


def _levels(weights: float | Drawn) -> Floats:
    if not isinstance(weights, Drawn):
        return np.full(LEVELS, weights)
    levels = _spread(weights.distribution, weights.place) * weights.scale
    if (receptor := weights.receptor) and (levels * receptor.sign < 0).any():
        bound = "min" if receptor.sign * weights.scale > 0 else "max"
        raise InputError(
            f"{weights.place}: {sign_rule(receptor)}, and some draws would be; add {bound} = 0 to "
            "the distribution"
        )
    return levels


def _spread(distribution: Distribution, place: str) -> Floats:
    """Means of equal parts lose the variance within them, which is much of a lognormal tail's."""
    levels = distribution.part_means(LEVELS)
    if distribution.kind != "lognormal" or not np.ptp(levels) > 1e-6 * levels[-1]:
        return levels
    best, mean, wanted = levels, levels.mean(), distribution.lognormal_sd
    for power in np.linspace(1, _MOST_POWER, 201):
        wider = (levels / mean) ** power
        wider *= mean / wider.mean()
        if wider.std() >= wanted or wider[0] < distribution.min or wider[-1] > distribution.max:
            break
        best = wider
    if best.std() < (1 - _LOST_SD) * wanted:
        raise InputError(
            f"{place}: its tail is too long for the {LEVELS} values of a procedural weight; give "
            "a lower sigma or max, or store these synapses"
        )
    return np.asarray(best)


def _shorter(delays: float | Distribution, dt: float, place: str) -> Floats:
    """By number of steps, the share of delays that round to that many at most."""
    if not isinstance(delays, Distribution):
        delays = Distribution("uniform", delays, delays)

    def within(steps: int) -> float:
        return delays.share_below((steps + 0.5 - 1e-6) * dt)

    if within(LONGEST_DELAY) < 1 - _NEGLIGIBLE:
        limit = f"{LONGEST_DELAY:,} steps ({LONGEST_DELAY * dt:g} ms)"
        raise InputError(f"{place}: some are over the limit of {limit}")
    shares = [0.0]
    while shares[-1] < 1 - _NEGLIGIBLE:
        shares.append(within(len(shares)))
    return np.array([*shares[:-1], 1.0])
