"""A run's picture: its spikes, and its first traces below them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from litespike.network import Network
from litespike.results.records import Records

_MOST_POINTS = 400_000  # of either kind; beyond that they are thinned, so that memory stays flat
_MOST_TRACES = 6
_MOST_NAMES = 30


@contextmanager
def literal_text() -> Iterator[None]:
    """A name with dollar signs is text, not mathematics; one in another script may lack glyphs."""
    from matplotlib import rc_context

    with rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


class _Thinned:
    """Keeps one row in `every`, which doubles whenever there are too many."""

    def __init__(self, columns: int) -> None:
        self.every, self._seen, self._kept = 1, 0, 0
        self._parts = [np.zeros((0, columns))]

    def add(self, rows: np.ndarray) -> None:
        if len(rows):
            self._parts.append(rows[-self._seen % self.every :: self.every].copy())
            self._seen, self._kept = self._seen + len(rows), self._kept + len(self._parts[-1])
        while self._kept > _MOST_POINTS:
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
        from matplotlib.figure import Figure  # slow to import

        dt, traces = self._network.dt, self._traces
        with literal_text():
            figure = Figure(figsize=(10, 4 + len(traces)), dpi=110, layout="constrained")
            heights = [4] + [1] * len(traces)
            axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
            self._draw_spikes(axes[0, 0])
            samples = self._samples.rows()
            for column, (axis, trace) in enumerate(zip(axes[1:, 0], traces, strict=True), 1):
                axis.plot(samples[:, 0] * dt, samples[:, column], color="0.2", linewidth=0.7)
                axis.set_ylabel(trace.name[:_MOST_NAMES], rotation=0, ha="right", va="center")
            axes[-1, 0].set(xlabel="time (ms)", xlim=(0, max(steps, 1) * dt))
            figure.savefig(path)

    def _draw_spikes(self, axis: Any) -> None:
        network, spikes = self._network, self._spikes.rows()
        rows = sum(network.populations[name].size for name in network.recorded)
        style = {"marker": "|", "markersize": np.clip(200 / max(rows, 1), 1.2, 14), "linestyle": ""}
        first, middles = 0, {}
        for index, (name, population) in enumerate(network.populations.items()):
            if name in network.recorded:
                step, _, neuron = spikes[spikes[:, 1] == index].T
                axis.plot(step * network.dt, first + neuron, **style)
                middles[first + (population.size - 1) / 2] = (
                    f"{name[:_MOST_NAMES]} ({population.size})"
                )
                first += population.size
        if len(middles) <= _MOST_NAMES:
            axis.set_yticks(list(middles), list(middles.values()))
        axis.set_ylim(max(rows, 1) - 0.5, -0.5)
        if self._spikes.every > 1:
            axis.set_title(f"one spike in {self._spikes.every} is shown", loc="right", size="small")
