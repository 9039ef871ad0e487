"""The report's pictures, as PNG."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from litespike.analysis.statistics import MEANINGS, Jitter, Samples
from litespike.cores.ir.models import Floats
from litespike.results import views
from litespike.results.raster import literal_text
from litespike.results.result import Result

MOST_TRACES = 12
_MOST_SPIKES = 400_000
_MOST_NAMES, _LONGEST_NAME = 30, 30
_BINS = 60
_LOGARITHMIC = ("isi_ms", "burst_duration_ms", "burst_interval_ms")
#: For the run and its reference. The reference is broader, so that it shows where the two agree.
_STYLES: tuple[dict[str, Any], ...] = (
    {"label": "run", "color": "#14508c", "zorder": 3},
    {"label": "reference", "color": "#f0a040", "zorder": 2},
)


def raster(runs: Sequence[Result]) -> bytes:
    network = runs[0].network
    sizes = {name: network.populations[name].size for name in network.recorded}
    firsts = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
    rows, every = sum(sizes.values()), -(-max(1, *(len(x.spikes) for x in runs)) // _MOST_SPIKES)
    with literal_text():
        axis = _figure(5).subplots()
        for width, run, style in _styled(runs):
            spikes = run.spikes[::every]
            row = np.full(len(spikes), np.nan)
            for name, first in firsts.items():
                mine = spikes["population"] == name
                row[mine] = first + spikes["neuron"][mine]
            size = np.clip(220 / rows, 1.2, 14)
            axis.plot(spikes["time_ms"], row, "|", markersize=size, mew=0.9 * width, **style)
        if len(sizes) <= _MOST_NAMES:
            middles = [firsts[name] + (size - 1) / 2 for name, size in sizes.items()]
            axis.set_yticks(middles, [f"{n[:_LONGEST_NAME]} ({x:,})" for n, x in sizes.items()])
            for first in list(firsts.values())[1:]:
                axis.axhline(first - 0.5, color="0.6", linewidth=0.5)
        for first, last in runs[0].info["gaps"]:
            axis.axvspan(first, last, color="#d03030", alpha=0.25)
        if every > 1:
            axis.set_title(f"one spike in {every} is shown", loc="left", size="small")
        axis.set(ylim=(rows - 0.5, -0.5), **_time_axis(runs[0]))
        return _png(axis, len(runs) > 1)


def traces(runs: Sequence[Result]) -> bytes:
    shown = runs[0].network.traces[:MOST_TRACES]
    with literal_text():
        axes = _figure(0.8 + 1.1 * len(shown)).subplots(len(shown), sharex=True, squeeze=False)
        for width, run, style in _styled(runs):
            lines = {
                (signal.population, int(neuron), signal.variable): (signal, column)
                for signal in views.signals(run)
                for column, neuron in enumerate(signal.neurons)
            }
            for axis, trace in zip(axes[:, 0], shown, strict=True):
                if line := lines.get((trace.population, trace.neuron, trace.variable)):
                    signal, column = line
                    ms = signal.start_ms + signal.period_ms * np.arange(len(signal.values))
                    axis.plot(ms, signal.values[:, column], linewidth=0.8 * width, **style)
        for axis, trace in zip(axes[:, 0], shown, strict=True):
            unit = views.unit_of(runs[0], trace.population, trace.variable)
            name = f"{trace.population[:_LONGEST_NAME]}[{trace.neuron}].{trace.variable}"
            axis.set_ylabel(name + f"\n({unit})" * bool(unit), rotation=0, ha="right", va="center")
        axes[-1, 0].set(**_time_axis(runs[0]))
        return _png(axes[0, 0], len(runs) > 1)


def distributions(samples: Sequence[Samples], dt: float) -> bytes:
    """Of one population, in each run."""
    with literal_text():
        axes = _figure(4.6).subplots(2, 3).ravel()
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
                axis.xaxis.set_major_locator(LogLocator(subs=(1, 3) if narrow else (1,)))
                axis.xaxis.set_major_formatter("{x:g}")
                axis.xaxis.set_minor_formatter("")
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
    with literal_text():
        figure = _figure(2.3 * down)
        for place, (name, jitter) in enumerate(found.items(), 1):
            axis = figure.add_subplot(down, across, place, title=name[:_LONGEST_NAME])
            axis.set(xlabel="run minus reference (ms)", ylabel="pairs")
            if len(jitter.shifts_ms):
                axis.hist(jitter.shifts_ms, edges, color=_STYLES[0]["color"])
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


def _time_axis(run: Result) -> dict[str, Any]:
    first, last = views.span(run)
    return {"xlabel": "time (ms)", "xlim": views.in_ms(run, first, max(last, first + 1))}


def _say(axis: Any, words: str) -> None:
    axis.set(xticks=[], yticks=[])
    axis.text(0.5, 0.5, words, ha="center", va="center", color="0.4")


def _figure(height: float) -> Any:
    return Figure(figsize=(10, height), dpi=110, layout="constrained")


def _png(axis: Any, legend: bool) -> bytes:
    if legend:
        keys = [axis.plot([], [], linewidth=3, **style)[0] for style in _STYLES]
        axis.figure.legend(handles=keys, loc="outside upper right", ncols=2, frameon=False)
    axis.figure.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()
