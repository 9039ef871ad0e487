"""A run's picture: its spikes, and its first traces below them."""

from pathlib import Path

import numpy as np

from litespike.network import Network
from litespike.results.pictures import panels
from litespike.results.records import Records

_MOST_TRACES = 6


class _Thinned:
    """Keeps one row in `every`, which doubles whenever there are too many."""

    def __init__(self, columns: int) -> None:
        self.every, self._seen, self._kept = 1, 0, 0
        self._parts = [np.zeros((0, columns))]

    def add(self, rows: np.ndarray) -> None:
        if len(rows):
            self._parts.append(rows[-self._seen % self.every :: self.every].copy())
            self._seen, self._kept = self._seen + len(rows), self._kept + len(self._parts[-1])
        while self._kept > panels.MOST_SPIKES:  # so that memory stays flat
            self._parts, self.every = [self.rows()[::2]], 2 * self.every
            self._kept = len(self._parts[0])

    def rows(self) -> np.ndarray:
        return np.concatenate(self._parts)


class Raster:
    def __init__(self, network: Network) -> None:
        self._network, self._traces = network, network.traces[:_MOST_TRACES]
        self._spikes, self._samples = _Thinned(3), _Thinned(1 + len(self._traces))

    def add(self, records: Records) -> None:
        self._spikes.add(records.spikes.T)
        self._samples.add(
            np.column_stack([records.sample_steps, records.samples[:, :_MOST_TRACES]])
        )

    def save(self, path: Path, steps: int) -> None:
        network, bands = self._network, panels.Bands(self._network)
        heights = [bands.height] + [panels.TRACE_HEIGHT] * len(self._traces)
        with panels.literal_text():
            figure = panels.new_figure(0.6 + sum(heights))
            axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
            raster, *lower = axes[:, 0]
            bands.draw(raster, network, self._spikes.rows().T)
            bands.label(raster)
            panels.say_thinned(raster, self._spikes.every)
            when, *columns = self._samples.rows().T
            for axis, values in zip(lower, columns, strict=True):
                axis.plot(when * network.dt, values, color="0.2", linewidth=0.7)
            panels.label_traces(lower, network)
            panels.set_times(axes[-1, 0], 0, max(steps, 1) * network.dt)
            figure.savefig(path)
