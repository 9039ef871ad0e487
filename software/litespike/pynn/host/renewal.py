"""Spike trains with gamma-distributed intervals and a dead time."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from litespike.cores.ir.models import Floats, Ints
from litespike.pynn.host.chance import uniform


class Intervals(NamedTuple):
    """For each cell, in ms: `dead`, and then a gamma variate of that `order` and `rate`."""

    order: Floats
    rate: Floats
    dead: Floats
    start: Floats
    stop: Floats


class Renewal:
    """A cell uses up a variate of rate 1 at its own rate, so that may change at any time."""

    def __init__(self, key: int, given: Intervals) -> None:
        self._key, self._time, cells = key, 0.0, np.arange(len(given.order))
        self._count = np.full(len(cells), 3)
        # Each begins at a random moment of an interval, so that they do not start in step.
        first, share, choice = (uniform(key, cells, n) for n in range(3))
        dead = choice * (given.dead * given.rate + given.order) < given.dead * given.rate
        self._left = gammaincinv(given.order + ~dead, first) * np.where(dead, 1, share)
        self._pause = dead * share * given.dead

    def advance(self, until: float, given: Intervals) -> tuple[Floats, Ints]:
        """The times and cells of the spikes up to `until`."""
        now, end = np.maximum(self._time, given.start), np.minimum(until, given.stop)
        cells = np.flatnonzero(now < end)
        times, fired = [np.zeros(0)], [cells[:0]]
        while len(cells):
            span, pause, rate = end[cells] - now[cells], self._pause[cells], given.rate[cells]
            used = np.maximum(span - pause, 0) * rate
            fires = used >= self._left[cells]
            self._left[cells[~fires]] -= used[~fires]
            self._pause[cells[~fires]] = np.maximum(pause - span, 0)[~fires]
            cells = cells[fires]
            now[cells] += pause[fires] + self._left[cells] / rate[fires]
            draws = uniform(self._key, cells, self._count[cells])
            self._left[cells] = np.maximum(gammaincinv(given.order[cells], draws), 1e-300)
            self._pause[cells] = given.dead[cells]
            self._count[cells] += 1
            times.append(np.minimum(now[cells], until))
            fired.append(cells)
        self._time = until
        return np.concatenate(times), np.concatenate(fired)
