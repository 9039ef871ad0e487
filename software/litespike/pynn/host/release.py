"""Synapses whose effect differs from spike to spike, for sources whose spikes the host knows.

A board's synapses are static. So the host works out what each spike releases, and has hidden spike
sources, the relays, fire that often through static synapses. The rules are NEST's.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from litespike.cores.ir.models import Floats, Ints
from litespike.pynn.host.chance import uniform

_BASE, _DIGITS = 16, 3


class Relays(NamedTuple):
    """For each static synapse: its relay, the synapse that it stands for, and its share of that."""

    size: int
    relay: Ints
    synapse: Ints
    share: Floats


class Release:
    """`values` has the parameters and initial state of each synapse, and `sources` its cell."""

    def __init__(self, key: int, sources: Ints, values: Mapping[str, Floats]) -> None:
        self._key, self._sources = key, sources
        self._x = {name: np.array(x, float) for name, x in values.items()}
        self._last, self._count = np.zeros(len(sources)), np.zeros(len(sources), np.int64)
        each = np.arange(len(sources))
        self.relays = Relays(len(each), each, each, np.ones(len(each)))

    def advance(self, times: Floats, cells: Ints) -> tuple[Floats, Ints]:
        """From the sources' next spikes, the times and indices of the relays' spikes."""
        spikes, relays = [np.zeros(0)], [np.zeros(0, np.int64)]
        for which, time in self._rounds(times, cells):
            counts = self._released(which, time - self._last[which]).reshape(len(which), -1)
            self._last[which] = time
            self._count[which] += 1
            width = counts.shape[1]
            spikes.append(np.repeat(time, counts.sum(axis=1)))
            relays.append(np.repeat(which[:, None] * width + np.arange(width), counts.ravel()))
        return np.concatenate(spikes), np.concatenate(relays)

    def _rounds(self, times: Floats, cells: Ints) -> Iterator[tuple[Ints, Floats]]:
        """The synapses that get a first spike, with its time; then a second, and so on."""
        order = np.lexsort((times, cells))
        at, stop = (np.searchsorted(cells[order], self._sources, x) for x in ("left", "right"))
        which = np.flatnonzero(at < stop)
        while len(which):
            yield which, times[order[at[which]]]
            at[which] += 1
            which = which[at[which] < stop[which]]

    def _released(self, which: Ints, since: Floats) -> Ints:
        """The spikes of those synapses' relays, `since` ms after their last spike."""
        raise NotImplementedError

    def _draw(self, which: Ints, *purpose: Ints | int) -> Floats:
        return uniform(self._key, which, self._count[which], *purpose)

    def _left_of(self, name: str, which: Ints, since: Floats) -> Floats:
        """The share that a decay with this time constant leaves; none if that is 0."""
        tau = self._x[name][which]
        spans: Floats = np.divide(since, tau, out=np.full(len(tau), np.inf), where=tau > 0)
        return np.exp(-spans)

    def _facilitated(self, which: Ints, since: Floats) -> Floats:
        u = self._x["u"][which] * self._left_of("tau_facil", which, since)
        return np.asarray(u + self._x["U"][which] * (1 - u))


class Bernoulli(Release):
    def _released(self, which: Ints, since: Floats) -> Ints:
        return (self._draw(which) < self._x["p"][which]).astype(np.int64)


class Sites(Release):
    """Of `n` sites, `a` are full. Each releases a whole weight with the chance `u`."""

    def _released(self, which: Ints, since: Floats) -> Ints:
        x = self._x
        u = x["u"][which] = self._chance(which, since)
        full, stays_empty = x["a"][which], self._left_of("tau_rec", which, since)
        empty = (x["n"][which] - full) * (self._count[which] > 0)
        full = full + self._successes(which, empty, 1 - stays_empty, 0)
        released = self._successes(which, full, u, 1)
        x["a"][which] = full - released
        return released

    def _chance(self, which: Ints, since: Floats) -> Floats:
        later = self._count[which] > 0
        return np.where(later, self._facilitated(which, since), self._x["u"][which])

    def _successes(self, which: Ints, trials: Floats, chance: Floats, purpose: int) -> Ints:
        counts = np.zeros(len(which), np.int64)
        for site in range(int(trials.max())):
            counts += (site < trials) & (self._draw(which, purpose, site) < chance)
        return counts


class OneSite(Sites):
    def __init__(self, key: int, sources: Ints, values: Mapping[str, Floats]) -> None:
        super().__init__(key, sources, {**values, **dict.fromkeys("na", np.ones(len(sources)))})

    def _chance(self, which: Ints, since: Floats) -> Floats:
        return self._facilitated(which, since)


class Graded(Release):
    """Three states: recovered `x`, active `y`, and the rest. A relay has a digit of the release.

    Synapses with the same source and values share their relays.
    """

    def __init__(self, key: int, sources: Ints, values: Mapping[str, Floats]) -> None:
        rows, group = np.unique(np.c_[sources, *values.values()], axis=0, return_inverse=True)
        shared = dict(zip(values, rows[:, 1:].T, strict=True))
        state = {"x": np.ones(len(rows)), "y": np.zeros(len(rows))}
        super().__init__(key, rows[:, 0].astype(np.int64), shared | state)
        synapse, digit = np.divmod(np.arange(len(sources) * _DIGITS), _DIGITS)
        relay = group.ravel()[synapse] * _DIGITS + digit
        self.relays = Relays(len(rows) * _DIGITS, relay, synapse, float(_BASE) ** -(digit + 1))

    def _released(self, which: Ints, since: Floats) -> Ints:
        state = self._x
        x, y, psc, rec = (state[name][which] for name in ("x", "y", "tau_psc", "tau_rec"))
        active, inactive = (self._left_of(name, which, since) for name in ("tau_psc", "tau_rec"))
        # What has left y and not yet recovered, in a form that holds as the two rates meet.
        rates = since / np.maximum(psc, 1e-9), since / np.maximum(rec, 1e-9)
        passing = rates[0] * np.exp(-np.minimum(*rates)) * exprel(-np.abs(rates[0] - rates[1]))
        x = 1 - y * active - (1 - x - y) * inactive - y * passing
        u = state["u"][which] = self._facilitated(which, since)
        state["x"][which], state["y"][which] = x - u * x, y * active + u * x
        whole = np.rint(u * x * _BASE**_DIGITS).astype(np.int64)
        digits = whole[:, None] // _BASE ** np.arange(_DIGITS)[::-1]
        digits[:, 1:] %= _BASE
        return np.asarray(digits)
