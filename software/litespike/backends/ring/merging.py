"""From the boards' records to those of the whole network."""

from collections.abc import Sequence

import numpy as np

from litespike.backends.base import MISSING, Batch
from litespike.cores.ir.partition import Partition


class Merger:
    """Holds each record until all boards have delivered its stamp."""

    def __init__(self, parts: Sequence[Partition]) -> None:
        self._parts, self._columns = parts, [part.whole_probes for part in parts]
        self._probes = len(parts[0].whole.probes)
        self._spikes = [np.zeros((2, 0), np.int64)]
        self._samples = [np.zeros((0, 1 + self._probes), np.int64)]  # a stamp, then the probes
        self._gaps: list[tuple[int, int]] = []

    def add(self, board: int, batch: Batch) -> None:
        self._spikes.append(np.stack([batch.stamps, self._parts[board].whole_ids(batch.ids)]))
        rows = np.full((len(batch.samples), 1 + self._probes), MISSING)
        rows[:, 0], rows[:, 1:][:, self._columns[board]] = batch.sample_stamps, batch.samples
        self._samples.append(rows)
        self._gaps += batch.gaps

    def take(self, last: int) -> Batch:
        """Those stamped up to `last`, and every gap that has begun by then."""
        spikes, rows = np.concatenate(self._spikes, axis=1), np.concatenate(self._samples)
        self._spikes, self._samples = [spikes[:, spikes[0] > last]], [rows[rows[:, 0] > last]]
        spikes, rows = spikes[:, spikes[0] <= last], rows[rows[:, 0] <= last]
        stamps, which = np.unique(rows[:, 0], return_inverse=True)
        samples = np.full((len(stamps), self._probes), MISSING)
        np.maximum.at(samples, which, rows[:, 1:])
        gaps = sorted(gap for gap in self._gaps if gap[0] <= last)
        self._gaps = [gap for gap in self._gaps if gap[0] > last]
        spike_stamps, ids = spikes[:, np.argsort(spikes[0], kind="stable")]
        return Batch(spike_stamps, ids, stamps, samples, gaps)
