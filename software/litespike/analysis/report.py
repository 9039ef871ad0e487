"""One page about a run, alone or against a reference."""

from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from litespike.analysis import figures
from litespike.analysis.page import Page
from litespike.analysis.statistics import MEANINGS, Bursts, jitter, mann_whitney, statistics
from litespike.cores.ir.models import Floats
from litespike.results import views
from litespike.results.folder import REPORT_MARK
from litespike.results.losses import faults
from litespike.results.pictures.panels import MOST_TRACES
from litespike.results.result import Result
from litespike.util.errors import InputError
from litespike.util.files import replacing

FORMAT = 1
_MOST_DRAWN = 12  # populations
_CHOOSE = "--only NAME chooses others."
_ROLES = ("run", "reference")


class Report:
    """`folders` holds the run, and then its reference if it has one.

    It covers the time from `start` to `stop` ms, and the populations of `only`; by default all.
    """

    def __init__(
        self,
        folders: Sequence[Path],
        bursts: Bursts,
        window_ms: float,
        start: float | None = None,
        stop: float | None = None,
        only: Sequence[str] | None = None,
    ) -> None:
        self._folders, self._bursts, self._window_ms = folders, bursts, window_ms
        self._runs = runs = list[views.Recorded]()
        self._infos = []  # of the whole runs
        for folder in folders:
            self._infos.append((whole := Result.load(folder)).info)
            try:
                runs.append(views.excerpt(whole, start, stop, only))
            except InputError as error:
                raise InputError(f"{folder}: {error}") from None
        begins, ends = views.in_ms(runs[0], *views.span(runs[0]))
        try:
            self._jitter = jitter(runs[0], runs[1], window_ms) if runs[1:] else {}
        except InputError as error:
            raise InputError(f"{folders[0]} against {folders[1]}: {error}") from None
        each = [statistics(run, bursts) for run in runs]
        self._samples = {name: [x[name] for x in each if name in x] for name in each[0]}
        self.numbers: dict[str, Any] = {
            "format": FORMAT,
            "from_ms": begins,
            "to_ms": ends,
            "burst_gap_ms": bursts.gap_ms,
            "burst_spikes": bursts.spikes,
            "warnings": list(self._warnings()),
            "populations": {name: self._numbers_of(name) for name in self._samples},
        }

    def save(self, path: Path) -> None:
        title = " against ".join(map(str, self._folders))
        page = Page(title, f"{REPORT_MARK} {metadata.version('litespike')}")
        for line in self._warnings():
            page.warning(line)
        self._add_records(page)
        if self._jitter:
            self._add_jitter(page)
        if self._samples:
            self._add_statistics(page)
        page.add("h2", "Health")
        details = [dict(_flat(info)) for info in self._infos]
        keys = dict.fromkeys(key for each in details for key in each)
        page.table(
            ["run.json", *_ROLES[: len(details)]],
            ([key, *(_shown(each.get(key)) for each in details)] for key in keys),
            "words",
        )
        with replacing(path) as draft:
            draft.write_text(page.html(), encoding="utf-8", errors="replace")

    def _warnings(self) -> Iterator[str]:
        for folder, run in zip(self._folders, self._runs, strict=True):
            yield from (f"{folder}: {line}" for line in faults(run.info))
            if run.info["dropped"]:
                yield f"{folder}: its statistics lack the dropped spikes"
        if len({tuple(views.in_ms(run, *views.span(run))) for run in self._runs}) > 1:
            yield (
                "the runs cover different times: jitter is of the time that they share, and "
                "each one's statistics are of all of it"
            )
        recorded = [name for run in self._runs for name in run.network.recorded]
        if self._jitter and (alone := [name for name in recorded if name not in self._jitter]):
            yield f"recorded in one run only, and so not compared: {', '.join(alone)}"

    def _numbers_of(self, name: str) -> dict[str, Any]:
        ours, *others = self._samples[name]
        numbers = {key: _described(values) for key, values in ours.items()}
        for theirs in others:
            for key, values in theirs.items():
                u, p = mann_whitney(ours[key], values) or (None, None)
                numbers[key] |= {"reference": _described(values), "u": u, "p": p}
            pairs = self._jitter[name]
            sizes = np.abs(pairs.shifts_ms)
            numbers["jitter"] = {
                "window_ms": self._window_ms,
                "spikes": pairs.spikes,
                "reference_spikes": pairs.reference_spikes,
                "pairs": len(sizes),
                "matched": pairs.matched,
                "median_ms": float(np.median(sizes)) if len(sizes) else None,
                "max_ms": float(sizes.max()) if len(sizes) else None,
            }
        return numbers

    def _add_records(self, page: Page) -> None:
        run, network = self._runs[0], self._runs[0].network
        page.add("p", views.summary(run))
        if network.recorded:
            page.add("h2", "Raster")
            page.image(figures.raster(self._runs), "Each neuron's spikes over time")
        if network.traces:
            page.add("h2", "Traces")
            if len(network.traces) > MOST_TRACES:
                page.add("p", f"The first {MOST_TRACES} of {len(network.traces):,}. {_CHOOSE}")
            page.image(figures.traces(self._runs), "State variables over time")

    def _add_jitter(self, page: Page) -> None:
        page.add("h2", "Spike jitter")
        page.add(
            "p",
            "Each neuron's spikes are paired one to one with the reference's, earliest first, if "
            f"they are at most {self._window_ms:g} ms apart. Matched is the pairs over the larger "
            "of the two spike counts.",
        )
        rows = []
        for name in self._jitter:
            x = self.numbers["populations"][name]["jitter"]
            cells = x["spikes"], x["reference_spikes"], x["pairs"], 100 * x["matched"]
            rows.append([name, *map(_shown, (*cells, x["median_ms"], x["max_ms"]))])
        header = ["spikes", "in the reference", "pairs", "matched (%)"]
        page.table(["population", *header, "median shift (ms)", "largest (ms)"], rows)
        if len(self._jitter) > _MOST_DRAWN:
            page.add("p", f"The first {_MOST_DRAWN} populations have histograms. {_CHOOSE}")
        drawn = dict(list(self._jitter.items())[:_MOST_DRAWN])
        dt = min(run.network.dt for run in self._runs)
        page.image(figures.jitters(drawn, self._window_ms, dt), "Histograms of the shifts")

    def _add_statistics(self, page: Page) -> None:
        page.add("h2", "Statistics")
        page.add(
            "p",
            f"A burst is {self._bursts.spikes} or more spikes of one neuron, each less than "
            f"{self._bursts.gap_ms:g} ms from the next. An inter-burst interval lasts from the end "
            "of one to the start of the next.",
        )
        if self._jitter:
            page.add(
                "p",
                "U and p are of two-sided Mann-Whitney tests, with no correction for their number. "
                "The test takes values as independent, which those of one network are not.",
            )
        if len(self._samples) > _MOST_DRAWN:
            page.add("p", f"The first {_MOST_DRAWN} populations have histograms. {_CHOOSE}")
        dt = min(run.network.dt for run in self._runs)
        for place, (name, samples) in enumerate(self._samples.items()):
            header = ["statistic", "a value for each", "n", "mean ± SD", "median"]
            rows = []
            for key, meaning in MEANINGS.items():
                x = self.numbers["populations"][name][key]
                rows.append([*meaning, *_cells(x)])
                if samples[1:]:  # a row each, since both would not fit the page's width
                    rows[-1][2:2] = [_ROLES[0]]
                    rows[-1] += [_shown(x["u"], 12), _shown(x["p"], 2)]
                    rows.append(["", "", _ROLES[1], *_cells(x["reference"]), "", ""])
            if samples[1:]:
                header = [*header[:2], "in the", *header[2:], "U", "p"]
            page.add("h3", name)
            page.table(header, rows)
            if place < _MOST_DRAWN:
                page.image(figures.distributions(samples, dt), f"Histograms for {name}")


def _described(values: Floats) -> dict[str, Any]:
    return {
        "n": len(values),
        "mean": float(values.mean()) if len(values) else None,
        "sd": float(values.std(ddof=1)) if len(values) > 1 else None,
        "median": float(np.median(values)) if len(values) else None,
    }


def _cells(x: Mapping[str, Any]) -> list[str]:
    spread = "" if x["sd"] is None else f" ± {_shown(round(x['sd'], 9))}"
    return [_shown(x["n"]), _shown(x["mean"]) + spread, _shown(x["median"])]


def _shown(value: object, digits: int = 4) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:,.{digits}g}"
    if isinstance(value, list):
        return ", ".join(map(str, value[:10])) + ", …" * (len(value) > 10) or "none"
    return "\N{EN DASH}" if value is None else str(value)


def _flat(info: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in info.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            # Rounded, a step of 1/128 ms would be another step.
            yield prefix + key, str(value) if key in ("dt", "seed") else value
