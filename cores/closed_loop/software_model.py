"""The software model of the outputs: which of them fire after each step."""

import numpy as np

from litespike.cores.ir.loop import ClosedLoop, Outlet
from litespike.cores.ir.models import Ints


class OutputSoftwareModel:
    """`limited` counts the firings that a rate limit has stopped."""

    def __init__(self, loop: ClosedLoop) -> None:
        self._gates = [_Gate(outlet) for outlet in loop.outlets]

    @property
    def limited(self) -> int:
        return sum(gate.limited for gate in self._gates)

    def advance(self, first: int, last: int, steps: Ints, ids: Ints) -> Ints:
        """Rows of stamp and output, for steps `first` to `last` - 1 with these spikes in them."""
        parts = [np.zeros((2, 0), np.int64)]
        for number, gate in enumerate(self._gates):
            mine = steps[np.isin(ids, gate.outlet.ids)]
            stamps = gate.advance(first, np.bincount(mine - first, minlength=last - first))
            parts.append(np.stack([stamps, np.full_like(stamps, number)]))
        fired = np.concatenate(parts, axis=1)
        return fired[:, np.argsort(fired[0], kind="stable")]


class _Gate:
    def __init__(self, outlet: Outlet) -> None:
        self.outlet, self.limited, self._free_from = outlet, 0, 0
        self._earlier = np.zeros(max(outlet.window, 1), np.int64)  # the last steps' spikes

    def advance(self, first: int, counts: Ints) -> Ints:
        outlet, window = self.outlet, len(self._earlier)
        counts = np.concatenate([self._earlier, counts])
        sums, self._earlier = np.cumsum([0, *counts]), counts[-window:]
        above = sums[window:] - sums[:-window] >= outlet.spikes  # from the step before `first`
        wanted = first + 1 + np.flatnonzero(above[1:] & ~(above[:-1] & (outlet.window > 0)))
        stamps = []
        for stamp in wanted.tolist():
            if stamp >= self._free_from:
                stamps.append(stamp)
                self._free_from = stamp + outlet.interval
        self.limited += len(wanted) - len(stamps)
        return np.array(stamps, np.int64)
