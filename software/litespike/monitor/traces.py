"""Some of a run's traces, with at most two values for each column of pixels."""

import csv
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from litespike.cores.ir.models import Floats
from litespike.monitor.tables import GrowingTable, numbers_in
from litespike.results.pictures.layout import short_names
from litespike.util.csv_cells import from_cell

_PAGES = 3  # that can each have another choice, with no table read again
_PLAIN = "#333333"


class Traces:
    """Attributes:
    ready: whether the file had its header.
    table: gives the table of the traces at these places.
    """

    def __init__(self, path: Path, dt: float, populations: Mapping[str, Any]) -> None:
        self._path, self._dt, self._populations = path, dt, populations
        with path.open(encoding="utf-8", errors="replace") as file:
            header = file.readline()
        self.ready = header.endswith("\n")
        self.names = [from_cell(cell) for cell in next(csv.reader([header]), [])[1:]]
        self.table = lru_cache(_PAGES)(self._table)

    def frame(self, chosen: Sequence[int], samples: Floats, each: int) -> dict[str, Any]:
        samples = self._condense(samples, each)
        cells = samples.round(6).astype(object)
        cells[~np.isfinite(samples)] = None
        times, *series = cells.T.tolist()
        names = [self.names[at] for at in chosen]
        labels, colours = short_names(names), [_PLAIN] * len(names)
        for at, name in enumerate(names):
            owner, bracket, rest = name.partition("[")
            if population := self._populations.get(owner.strip()):  # as the raster has it
                labels[at], colours[at] = population["label"] + bracket + rest, population["colour"]
        return {
            "chosen": chosen,
            "names": names,
            "labels": labels,
            "colours": colours,
            "times": times,
            "series": series,
        }

    def _table(self, chosen: tuple[int, ...]) -> GrowingTable:
        parse = partial(numbers_in, usecols=[0, *(at + 1 for at in chosen)])
        return GrowingTable(self._path, 1 + len(chosen), parse, self._condense)

    def _condense(self, samples: Floats, each: int) -> Floats:
        """The least and the greatest value in each column, so that no peak is lost."""
        columns = (np.rint(samples[:, 0] / self._dt) - 1) // each
        starts = np.flatnonzero(np.diff(columns, prepend=-np.inf))
        if len(samples) <= 2 * len(starts):
            return samples
        ends = [extreme.reduceat(samples, starts) for extreme in (np.fmin, np.fmax)]
        return np.stack(ends, 1).reshape(-1, samples.shape[1])
