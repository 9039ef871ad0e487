"""The statistics by which Pani et al. (2017) describe a run, and compare two."""

from dataclasses import dataclass

import numpy as np

from litespike.compiler.rounding import first_step_from
from litespike.cores.ir.models import Floats, Ints
from litespike.results import times, views
from litespike.results.views import Recorded
from litespike.util.errors import InputError

#: Each statistic's name in words, and what one of its values belongs to.
MEANINGS = {
    "rate_hz": ("firing rate (spikes/s)", "neuron"),
    "isi_ms": ("inter-spike interval (ms)", "interval"),
    "isi_cv": ("CV of the inter-spike intervals", "neuron with 3 spikes or more"),
    "bursts_per_minute": ("burst rate (bursts/min)", "neuron"),
    "burst_duration_ms": ("burst duration (ms)", "burst"),
    "burst_interval_ms": ("inter-burst interval (ms)", "interval"),
}
Samples = dict[str, Floats]


@dataclass(frozen=True)
class Bursts:
    """A burst is at least `spikes` spikes of one neuron, each less than `gap_ms` from the next."""

    gap_ms: float = 100.0
    spikes: int = 4


@dataclass(frozen=True, eq=False)
class Jitter:
    """`shifts_ms` has each pair's time in the run, minus that in the reference."""

    shifts_ms: Floats
    spikes: int
    reference_spikes: int

    @property
    def matched(self) -> float:
        """Missing and extra spikes both lower this share."""
        most = max(self.spikes, self.reference_spikes)
        return len(self.shifts_ms) / most if most else 1.0


def statistics(result: Recorded, bursts: Bursts) -> dict[str, Samples]:
    """By recorded population, the values of each of `MEANINGS`."""
    (first, last), dt = views.span(result), result.network.dt
    seconds, found = views.in_ms(result, last - first)[0] / 1000, {}
    # In whole steps, so that an interval of exactly `gap_ms` is never taken for a shorter one.
    too_long = first_step_from(bursts.gap_ms, dt)
    for name, trains in views.trains(result).items():
        intervals = [np.diff(train) for train in trains]
        edges = [_bursts(train, too_long, bursts.spikes) for train in trains]
        in_steps = {
            "isi_ms": intervals,
            "burst_duration_ms": [ends - starts for starts, ends in edges],
            "burst_interval_ms": [starts[1:] - ends[:-1] for starts, ends in edges],
        }
        samples = {key: times.values(np.concatenate(x), dt) for key, x in in_steps.items()} | {
            "rate_hz": np.array([len(train) / seconds for train in trains if seconds]),
            "isi_cv": np.array([x.std() / x.mean() for x in intervals if len(x) > 1]),
            "bursts_per_minute": np.array([60 * len(x) / seconds for x, _ in edges if seconds]),
        }
        found[name] = {key: samples[key] for key in MEANINGS}
    return found


def jitter(result: Recorded, reference: Recorded, window_ms: float) -> dict[str, Jitter]:
    """By population that both recorded, over the time that both cover."""
    runs = (result, reference)
    starts, stops = zip(*(views.in_ms(run, *views.span(run)) for run in runs), strict=True)
    start, stop = max(starts), min(stops)
    if start >= stop:
        raise InputError("the two runs have no time in common")

    def shared(run: Recorded, train: Ints) -> list[float]:
        ms = times.values(train, run.network.dt)
        return list(ms[((ms > start) | (min(starts) == start)) & (ms <= stop)].tolist())

    ours, theirs = views.trains(result), views.trains(reference)
    found = {}
    for name in (name for name in ours if name in theirs):
        if len(ours[name]) != len(theirs[name]):
            raise InputError(
                f"{name!r} has {len(ours[name]):,} neurons in one run and {len(theirs[name]):,} "
                "in the other, so their spikes cannot be paired"
            )
        these = [shared(result, train) for train in ours[name]]
        those = [shared(reference, train) for train in theirs[name]]
        shifts = [x for a, b in zip(these, those, strict=True) for x in _paired(a, b, window_ms)]
        found[name] = Jitter(np.array(shifts), sum(map(len, these)), sum(map(len, those)))
    if not found:
        raise InputError("the two runs have no recorded population in common")
    return found


def mann_whitney(these: Floats, those: Floats) -> tuple[float, float] | None:
    """U, and the two-sided p. None if either run has no values."""
    from scipy import stats  # slow to import

    if not len(these) or not len(those):
        return None
    u, p = stats.mannwhitneyu(these, those, alternative="two-sided")
    # If all values are tied, the test's variance is 0, and nothing tells the two apart.
    return float(u), 1.0 if np.ptp(np.concatenate([these, those])) == 0 else float(p)


def _bursts(train: Ints, too_long: int, fewest: int) -> tuple[Ints, Ints]:
    """The first and the last spike of each."""
    breaks = np.flatnonzero(np.diff(train) >= too_long) + 1
    first, after = np.append(0, breaks), np.append(breaks, len(train))
    enough = after - first >= fewest
    return train[first[enough]], train[after[enough] - 1]


def _paired(these: list[float], those: list[float], window: float) -> list[float]:
    """The shifts within pairs that are made earliest first, which gives the most of them."""
    shifts, here, there = [], 0, 0
    while here < len(these) and there < len(those):
        shift = round(these[here] - those[there], 9)
        if abs(shift) <= window:
            shifts.append(shift)
        here, there = here + (shift <= window), there + (shift >= -window)
    return shifts
