"""A run's spikes, rates and traces, each drawn on Matplotlib's axes."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from litespike.cores.ir.models import Floats, Ints
from litespike.network import Network
from litespike.results import views
from litespike.results.pictures.layout import colours, shares, short_names

MOST_SPIKES = 400_000  # in a picture; more are thinned
MOST_TRACES = 12
WIDTH, DPI = 10, 110
_MOST_NAMED = 100  # populations
_NAME_HEIGHT, _RASTER_HEIGHT, _RATES_HEIGHT, TRACE_HEIGHT = 0.19, 3.6, 1.3, 0.9  # inches
_RATE_BINS = 100


@contextmanager
def literal_text() -> Iterator[None]:
    """A name with dollar signs is text, not mathematics; one in another script may lack glyphs."""
    from matplotlib import rc_context

    with rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def new_figure(height: float) -> Any:
    from matplotlib.figure import Figure  # slow to import

    return Figure(figsize=(WIDTH, height), dpi=DPI, layout="constrained")


def as_png(figure: Any) -> bytes:
    with literal_text():
        figure.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()


class Bands:
    """A raster from 0 at the top to 1, with a band for each recorded population."""

    def __init__(self, network: Network) -> None:
        self.sizes = {name: network.populations[name].size for name in network.recorded}
        self.colours = dict(zip(self.sizes, colours(len(self.sizes)), strict=True))
        self._shares = shares(self.sizes.values())
        self._tops = np.cumsum(self._shares) - self._shares
        self._named = 0 < len(self.sizes) <= _MOST_NAMED
        self.height = max(_RASTER_HEIGHT, self._named * _NAME_HEIGHT / self._shares.min(initial=1))

    def label(self, axis: Any, coloured: bool = True) -> None:
        axis.set(ylim=(1, 0), yticks=[])
        if not self._named:
            axis.set_ylabel(f"{len(self.sizes):,} populations")
            return
        names = zip(short_names(list(self.sizes)), self.sizes.values(), strict=True)
        texts = [f"{name} ({size:,})" for name, size in names]
        axis.set_yticks(self._tops + self._shares / 2, texts, parse_math=False)
        for text, colour in zip(axis.get_yticklabels(), self.colours.values(), strict=True):
            text.set_color(colour if coloured else "black")
        for top in self._tops[1:]:
            axis.axhline(top, color="0.75", linewidth=0.5)

    def draw(
        self,
        axis: Any,
        network: Network,
        spikes: Ints,
        part: tuple[int, int] = (0, 1),
        **style: Any,
    ) -> None:
        """`spikes` are those of `Records`. They take one `part`, of so many, of a neuron's row."""
        step, place, neuron = spikes
        places = {name: at for at, name in enumerate(network.populations)}
        for (name, size), top, share in zip(
            self.sizes.items(), self._tops, self._shares, strict=True
        ):
            mine, row = place == places.get(name, -1), share / size
            points = 72 * self.height * row / part[1]
            axis.plot(
                step[mine] * network.dt,
                top + row * (neuron[mine] + (part[0] + 0.5) / part[1]),
                "|",
                markersize=np.clip(0.75 * points, 1.0, 14),
                markeredgewidth=0.8,
                **{"color": self.colours[name]} | style,
            )


def thinning(*runs: views.Recorded) -> int:
    """One spike in so many is drawn."""
    return -(-max(1, *(run._records.spikes.shape[1] for run in runs)) // MOST_SPIKES)


def say_thinned(axis: Any, every: int) -> None:
    if every > 1:
        axis.set_title(f"one spike in {every} is shown", loc="left", size="small")


def shade_gaps(axis: Any, run: views.Recorded) -> None:
    for first, last in run.info["gaps"]:
        axis.axvspan(first, last, color="#d03030", alpha=0.25)


def set_times(axis: Any, first_ms: float, last_ms: float) -> None:
    axis.set(xlabel="time (ms)", xlim=(first_ms, last_ms))
    axis.locator_params("x", nbins=6)
    axis.xaxis.set_major_formatter("{x:,.10g}")  # and no offset


def set_times_of(axis: Any, run: views.Recorded) -> None:
    first, last = views.span(run)
    set_times(axis, *views.in_ms(run, first, max(last, first + 1)))


def label_traces(axes: Sequence[Any], network: Network) -> None:
    """An axis for each of the network's first traces."""
    shown = network.traces[: len(axes)]
    for axis, trace, name in zip(axes, shown, short_names([x.name for x in shown]), strict=True):
        unit = views.unit_in(network, trace.population, trace.variable)
        text = name + f"\n({unit})" * bool(unit)
        axis.set_ylabel(text, rotation=0, ha="right", va="center", parse_math=False)


def lines_of(run: views.Recorded) -> Mapping[tuple[str, int, str], tuple[Floats, Floats]]:
    """The times and values of each trace, by its population, neuron and variable."""
    lines = {}
    for signal in views.signals(run):
        ms = signal.start_ms + signal.period_ms * np.arange(len(signal.values), dtype=np.float64)
        for neuron, values in zip(signal.neurons.tolist(), signal.values.T, strict=True):
            lines[signal.population, neuron, signal.variable] = ms, values
    return lines


def overview(run: views.Recorded, figure: Any) -> Any:
    """Fills an empty figure with the raster, the rates and the first traces."""
    network, bands = run.network, Bands(run.network)
    traces, every = network.traces[:MOST_TRACES], thinning(run)
    heights = [bands.height, _RATES_HEIGHT] * bool(bands.sizes) + [TRACE_HEIGHT] * len(traces)
    heights = heights or [TRACE_HEIGHT]
    with literal_text():
        figure.set_size_inches(WIDTH, 0.6 + sum(heights) + 0.1 * len(heights))
        axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[
            :, 0
        ]
        if bands.sizes:
            bands.draw(axes[0], network, run._records.spikes[:, ::every])
            bands.label(axes[0])
            say_thinned(axes[0], every)
            shade_gaps(axes[0], run)
            _draw_rates(axes[1], run, bands)
        lines, lower = lines_of(run), axes[len(axes) - len(traces) :]
        for axis, trace in zip(lower, traces, strict=True):
            line = lines[trace.population, trace.neuron, trace.variable]
            axis.plot(*line, color=bands.colours.get(trace.population, "0.2"), linewidth=0.8)
        label_traces(lower, network)
        if len(network.traces) > len(traces):
            title = f"the first {len(traces)} of {len(network.traces):,} traces"
            lower[0].set_title(title, loc="left", size="small")
        set_times_of(axes[-1], run)
    return figure


def _draw_rates(axis: Any, run: views.Recorded, bands: Bands) -> None:
    (first, last), dt = views.span(run), run.network.dt
    axis.set_ylabel("rate (Hz)", rotation=0, ha="right", va="center")
    if first == last:
        return
    edges = np.unique(np.linspace(first, last, _RATE_BINS + 1).round())
    step, place, _ = run._records.spikes
    for at, name in enumerate(run.network.populations):
        if name in bands.sizes:
            # A record's time is the end of its step.
            counts = np.histogram(np.maximum(step[place == at] - 0.5, first), edges)[0]
            rates = counts / bands.sizes[name] / (np.diff(edges) * dt / 1000)
            axis.stairs(rates, edges * dt, baseline=None, color=bands.colours[name], label=name)
    axis.set_ylim(bottom=0)
