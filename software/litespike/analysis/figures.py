"""The report's pictures, as PNG."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator

from litespike.analysis.statistics import MEANINGS, Jitter, Samples
from litespike.cores.ir.models import Floats
from litespike.results.pictures import panels
from litespike.results.pictures.layout import short_names
from litespike.results.pictures.panels import MOST_TRACES, literal_text, new_figure
from litespike.results.views import Recorded

_TICKS = 4  # spaces between those of a histogram, whose numbers may be long
_LONGEST_TITLE = 30
_BINS = 60
_LOGARITHMIC = ("isi_ms", "burst_duration_ms", "burst_interval_ms")
#: For the run and its reference. The reference is broader, so that it shows where the two agree.
_STYLES: tuple[dict[str, Any], ...] = (
    {"label": "run", "color": "#14508c", "zorder": 3},
    {"label": "reference", "color": "#f0a040", "zorder": 2},
)


def raster(runs: Sequence[Recorded]) -> bytes:
    """A reference's spikes are below the run's, within each neuron's row."""
    bands, every, alone = panels.Bands(runs[0].network), panels.thinning(*runs), len(runs) == 1
    with literal_text():
        axis = new_figure(bands.height + 1).subplots()
        for at, (_, run, style) in enumerate(_styled(runs)):
            spikes = run._records.spikes[:, ::every]
            bands.draw(axis, run.network, spikes, (at, len(runs)), **{} if alone else style)
        bands.label(axis, coloured=alone)
        panels.shade_gaps(axis, runs[0])
        panels.say_thinned(axis, every)
        panels.set_times_of(axis, runs[0])
        return _png(axis, not alone)


def traces(runs: Sequence[Recorded]) -> bytes:
    shown = runs[0].network.traces[:MOST_TRACES]
    with literal_text():
        figure = new_figure(0.8 + 1.1 * len(shown))
        axes = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for width, run, style in _styled(runs):
            lines = panels.lines_of(run)
            for axis, trace in zip(axes, shown, strict=True):
                if line := lines.get((trace.population, trace.neuron, trace.variable)):
                    axis.plot(*line, linewidth=0.8 * width, **style)
        panels.label_traces(axes, runs[0].network)
        panels.set_times_of(axes[-1], runs[0])
        return _png(axes[0], len(runs) > 1)


def distributions(samples: Sequence[Samples], dt: float) -> bytes:
    """Of one population, in each run."""
    with literal_text():
        axes = new_figure(4.6).subplots(2, 3).ravel()
        for axis, (key, (label, _)) in zip(axes, MEANINGS.items(), strict=True):
            axis.set(xlabel=label, ylabel="share (%)")
            together = np.concatenate([sample[key] for sample in samples])
            if not len(together):
                _say(axis, "none")
                continue
            edges = _edges(together, dt if key in _LOGARITHMIC else None)
            if key in _LOGARITHMIC:
                axis.set_xscale("log")
                narrow = edges[-1] < 100 * edges[0]
                locator = LogLocator(subs=(1, 3) if narrow else (1,), numticks=_TICKS + 1)
                axis.xaxis.set_minor_formatter("")
                _set_ticks(axis, locator)
            else:
                _set_ticks(axis, MaxNLocator(_TICKS))
            for width, sample, style in _styled(samples):
                shares = 100 * np.histogram(sample[key], edges)[0] / max(len(sample[key]), 1)
                axis.stairs(shares, edges, linewidth=1.2 * width, **style)
        return _png(axes[0], len(samples) > 1)


def jitters(found: Mapping[str, Jitter], window_ms: float, dt: float) -> bytes:
    """Each bin holds the same number of possible shifts, and 0 is in the middle of one."""
    width = (2 * int(window_ms / dt // _BINS) + 1) * dt
    side = np.ceil(window_ms / width)
    edges = (np.arange(-side, side + 2) - 0.5) * width
    across = min(len(found), 3)
    down = -(-len(found) // across)
    titles = dict(zip(found, short_names(list(found), _LONGEST_TITLE), strict=True))
    with literal_text():
        figure = new_figure(2.3 * down)
        for place, (name, jitter) in enumerate(found.items(), 1):
            axis = figure.add_subplot(down, across, place, title=titles[name])
            axis.set(xlabel="run minus reference (ms)", ylabel="pairs")
            if len(jitter.shifts_ms):
                axis.hist(jitter.shifts_ms, edges, color=_STYLES[0]["color"])
                _set_ticks(axis, MaxNLocator(_TICKS, symmetric=True))
                axis.yaxis.set_major_locator(MaxNLocator(_TICKS, integer=True))
            else:
                _say(axis, "no pairs")
        return _png(axis, False)


def _styled(items: Sequence[Any]) -> Iterator[tuple[float, Any, dict[str, Any]]]:
    return zip((1.0, 2.6), items, _STYLES, strict=False)


def _edges(values: Floats, dt: float | None) -> Floats:
    """With `dt`, bins grow by a factor and end between steps, so that none is always empty."""
    if dt is None:
        # Rates are counts over one duration: give each bin equally many of the possible ones.
        distinct = np.unique(values)
        top = distinct[-1] or 1.0
        step = np.diff(distinct).min() if len(distinct) > 1 else top / _BINS
        width = step * np.ceil(top / _BINS / step)
        return np.asarray(np.arange(top // width + 3) * width - step / 2)
    steps = np.geomspace(max(values.min() / dt / 3, 1), 3 * values.max() / dt + 1, _BINS)
    return np.asarray((np.unique(np.floor(steps)) - 0.5) * dt)


def _set_ticks(axis: Any, locator: Any) -> None:
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter("{x:,.6g}")


def _say(axis: Any, words: str) -> None:
    axis.set(xticks=[], yticks=[])
    axis.text(0.5, 0.5, words, ha="center", va="center", color="0.4")


def _png(axis: Any, legend: bool) -> bytes:
    if legend:
        keys = [axis.plot([], [], linewidth=3, **style)[0] for style in _STYLES]
        axis.figure.legend(handles=keys, loc="outside upper right", ncols=2, frameon=False)
    return panels.as_png(axis.figure)
