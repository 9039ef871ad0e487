"""Pictures of a run's folder. Their size depends on the screen, and not on the spikes."""

import base64
import csv
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from litespike.cores.ir.models import Floats, Ints
from litespike.monitor.tables import GrowingTable
from litespike.network.formats.toml import read_toml
from litespike.results.losses import faults
from litespike.results.result import read_info
from litespike.util.csv_cells import from_cell, to_cell
from litespike.util.errors import InputError

_ROWS = 300  # of the raster; more neurons share them
_RATE_BINS = 100
_MOST_RATES, _MOST_TRACES = 12, 8
_COUNTERS = ("dropped", "late_inputs", "overruns", "saturations")
_LOOP_COUNTERS = ("unsent_events", "withheld_pulses", "blanked_events", "limited_pulses")
_LOST_PACKETS = ("bad_packets", "flood_packets", "missed_packets")
_numbers = partial(np.loadtxt, delimiter=",", quotechar='"', comments=None, ndmin=2)


class View:
    """For one thread at a time. It only reads, so it can watch any process's run."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._identity = folder, ""

    def frame(self, window: float, end: float | None, width: int) -> dict[str, Any]:
        """`window` ms up to `end`, by default the present, for a plot `width` pixels wide."""
        info = read_info(self._folder)
        try:
            self._follow(info)
            return self._frame(info, window, end, width)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
        except (KeyError, TypeError) as error:
            raise InputError(f"{self._folder / 'run.json'}: is damaged: {error!r}") from None

    def _follow(self, info: dict[str, Any]) -> None:
        """Start anew if the folder holds another run than before."""
        folder, network = self._folder, self._folder / "network" / "network.toml"
        if (identity := f"{info['started_utc']} {network.stat().st_mtime_ns}") == self._identity:
            return
        # Loading the network would draw all its synapses.
        sizes, record = info["populations"], read_toml(network)[0].get("record", {})
        self._sizes = {name: sizes[name] for name in sizes if name in record.get("spikes", sizes)}
        places = {_unquoted(to_cell(name))[0]: at for at, name in enumerate(self._sizes)}
        self._spikes = GrowingTable(
            folder / "spikes.csv", 3, partial(_numbers, converters={1: places.__getitem__})
        )
        with (folder / "traces.csv").open(encoding="utf-8", errors="replace") as file:
            header = file.readline()
        self._trace_names = [from_cell(cell) for cell in _unquoted(header)[1:]]
        columns = 1 + min(len(self._trace_names), _MOST_TRACES)
        parse = partial(_numbers, usecols=range(columns))
        self._traces = GrowingTable(folder / "traces.csv", columns, parse)
        self._identity = identity if header.endswith("\n") else ""

    def _frame(
        self, info: dict[str, Any], window: float, end: float | None, width: int
    ) -> dict[str, Any]:
        dt, origin = info["dt"], info.get("first_step", 0)
        # The tables of a run that is going are ahead of its run.json.
        now = max(info["steps"], *(round(t.last_time() / dt) for t in (self._spikes, self._traces)))
        steps = max(round(window / dt), 1)
        each = -(-steps // width)  # steps in a column
        columns = -(-steps // each)
        last = now if end is None else min(round(end / dt), now)
        # Columns keep their places in time, so that a moving picture does not shimmer.
        first = max(-(-last // each) - columns, origin // each) * each
        last = min(first + columns * each, now)
        start, stop = (first + 0.5 * (1 if first > origin else -1)) * dt, (last + 0.5) * dt

        spikes, spikes_from = self._spikes.between(start, stop)
        samples, samples_from = self._traces.between(start, stop)
        # A record's time is the end of its step.
        step = np.maximum(np.rint(spikes[:, 0] / dt).astype(np.int64) - 1, first)
        population, neuron = spikes[:, 1:].astype(np.int64).T
        known = max(first, origin, math.floor(spikes_from / dt) + (spikes_from > start))
        notes = [
            f"Too many {what} for one picture: they are shown from {since:,.10g} ms on."
            for what, since in (("spikes", spikes_from), ("trace values", samples_from))
            if since > start
        ]
        notes += [
            f"The first {most} of {count:,} {what} are shown."
            for what, count, most in (
                ("populations' rates", len(self._sizes), _MOST_RATES),
                ("traces", len(self._trace_names), _MOST_TRACES),
            )
            if count > most
        ]
        return {
            "identity": self._identity,
            "name": self._folder.resolve().name,
            "populations": [{"name": name, "size": size} for name, size in self._sizes.items()],
            "targets": list(info["populations"]),
            "origin": origin * dt,
            "now": now * dt,
            "range": [first * dt, (first + columns * each) * dt],
            "shown": len(spikes),
            "raster": self._raster((step - first) // each, population, neuron, columns),
            "rates": self._rates(step, population, -(-steps // _RATE_BINS), known, last, dt),
            "traces": {"names": self._trace_names[:_MOST_TRACES], **_thinned(samples, each * dt)},
            "gaps": [gap for gap in info["gaps"] if gap[1] >= start and gap[0] <= stop][-width:],
            "health": _health(info),
            "notes": notes,
        }

    def _raster(self, column: Ints, population: Ints, neuron: Ints, columns: int) -> dict[str, Any]:
        """A byte for each cell, row by row: how strongly it is inked."""
        sizes = np.array(list(self._sizes.values()), np.int64)
        neurons = max(int(sizes.sum()), 1)
        rows = min(neurons, _ROWS)
        if np.any((neuron < 0) | (neuron >= sizes[population]) | (column >= columns)):
            raise InputError(f"{self._folder / 'spikes.csv'}: has rows that are not of this run")
        row = ((np.cumsum(sizes) - sizes)[population] + neuron) * rows // neurons
        counts = np.bincount(row * columns + column, minlength=rows * columns)
        usual = len(row) / max(int(np.count_nonzero(counts)), 1)  # in the cells that have any
        ink = np.zeros(256, np.uint8)
        ink[1:] = np.clip(255 * np.arange(1, 256) / max(2 * usual - 1, 1), 70, 255)
        cells = base64.b64encode(ink[np.minimum(counts, 255)].tobytes()).decode()
        return {"columns": columns, "rows": rows, "cells": cells}

    def _rates(
        self, step: Ints, population: Ints, each: int, first: int, last: int, dt: float
    ) -> dict[str, Any]:
        """In Hz per neuron, for the bins of `each` steps that lie wholly from `first` to `last`."""
        bins = np.arange(-(-first // each), last // each)
        sizes = list(self._sizes.values())[:_MOST_RATES]
        at = step // each - (bins[0] if len(bins) else 0)
        kept = (at >= 0) & (at < len(bins)) & (population < len(sizes))
        counts = np.bincount(population[kept] * len(bins) + at[kept], None, len(sizes) * len(bins))
        rates = counts.reshape(len(sizes), len(bins)) / np.array(sizes)[:, None] / (each * dt / 1e3)
        return {"times": ((bins + 0.5) * each * dt).tolist(), "series": rates.round(3).tolist()}


def _unquoted(row: str) -> list[str]:
    return next(csv.reader([row]), [])


def _thinned(samples: Floats, column_ms: float) -> dict[str, Any]:
    """The least and the greatest value in each column, so that no peak is lost."""
    starts = np.flatnonzero(np.diff(np.ceil(samples[:, 0] / column_ms - 1e-6), prepend=-1))
    if len(samples) > 2 * len(starts):
        ends = [extreme.reduceat(samples, starts) for extreme in (np.fmin, np.fmax)]
        samples = np.stack(ends, 1).reshape(-1, samples.shape[1])
    cells = samples.round(6).astype(object)
    cells[~np.isfinite(samples)] = None
    times, *series = cells.T.tolist()
    return {"times": times, "series": series}


def _health(info: dict[str, Any]) -> dict[str, Any]:
    cycles = info.get("cycles_per_step")
    loop = {key: info[key] for key in _LOOP_COUNTERS if key in info}
    lost = [info[key] for key in _LOST_PACKETS if key in info]
    return {
        **{key: info.get(key) for key in ("backend", "complete", "spikes", *_COUNTERS)},
        "pauses": len(info.get("pauses", [])) if cycles else None,
        "loop": loop | ({"lost_packets": sum(lost)} if lost else {}),
        "cycles": cycles,
        "margin": 1 - cycles["max"] / cycles["budget"] if cycles and cycles["max"] else None,
        "warnings": faults(info | {"complete": True}),
    }
