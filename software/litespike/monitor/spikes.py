"""A run's spikes, counted into the cells of a raster and the bins of each population's rate."""

import base64
import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from litespike.cores.ir.models import Floats, Ints
from litespike.monitor.tables import GrowingTable, numbers_in
from litespike.results.pictures.layout import colours, shares, short_names
from litespike.util.csv_cells import to_cell
from litespike.util.errors import InputError

_ROWS = 300  # of the raster; more neurons share them
_FAINTEST = 70  # of 255


class Spikes:
    """Its `table` has the columns time, row of the raster, and number of spikes."""

    def __init__(self, path: Path, sizes: Mapping[str, int], dt: float) -> None:
        self._path, self._dt, self._names = path, dt, list(sizes)
        self._places = {next(csv.reader([to_cell(x)]))[0]: at for at, x in enumerate(sizes)}
        self._sizes = np.array(list(sizes.values()), np.int64)
        self._shares = shares(sizes.values())
        self._rows = np.clip(np.rint(_ROWS * self._shares), 1, self._sizes).astype(np.int64)
        self._tops, self._height = np.cumsum(self._rows) - self._rows, int(self._rows.sum())
        self.table = GrowingTable(path, 3, self._parse, self._condense)

    def populations(self) -> list[dict[str, Any]]:
        columns = {
            "name": self._names,
            "label": short_names(self._names),
            "colour": colours(len(self._names)),
            "size": self._sizes.tolist(),
            "share": self._shares.tolist(),
            "rows": self._rows.tolist(),
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def counts(self, spikes: Floats, first: int, each: int, columns: int) -> Floats:
        """By row and column, in columns of `each` steps from `first`."""
        column = (np.maximum(self._steps(spikes), first) - first) // each
        if np.any(column >= columns):
            raise self._foreign()
        cells = spikes[:, 1].astype(np.int64) * columns + column
        counts = np.bincount(cells, spikes[:, 2], self._height * columns)
        return counts.reshape(self._height, columns).astype(np.float64)

    def raster(self, counts: Floats) -> dict[str, Any]:
        """A byte for each cell, row by row: how strongly it is inked, for its population."""
        inked = counts > 0
        usual = self._summed(counts).sum(1) / np.maximum(self._summed(inked).sum(1), 1)
        full = np.repeat(np.maximum(2 * usual - 1, 1), self._rows)
        ink = np.clip(counts * (255 / full)[:, None], _FAINTEST, 255).astype(np.uint8) * inked
        cells = base64.b64encode(ink.tobytes()).decode()
        return {"columns": counts.shape[1], "rows": self._height, "cells": cells}

    def rates(self, counts: Floats, group: int, column_ms: float) -> Floats:
        """In Hz per neuron, by population and for each `group` of columns."""
        sums = self._summed(counts).reshape(len(self._sizes), counts.shape[1] // group, group)
        return np.asarray(sums.sum(2) / self._sizes[:, None] / (group * column_ms / 1000))

    def _summed(self, cells: Any) -> Floats:
        """Over the rows of each population."""
        return np.asarray(np.add.reduceat(cells, self._tops, dtype=np.float64))

    def _steps(self, spikes: Floats) -> Ints:
        """A record's time is the end of its step."""
        return np.asarray(np.maximum(np.rint(spikes[:, 0] / self._dt).astype(np.int64) - 1, 0))

    def _parse(self, lines: list[str]) -> Floats:
        spikes = numbers_in(lines, converters={1: self._places.__getitem__})
        population, neuron = spikes[:, 1:].astype(np.int64).T
        if np.any((neuron < 0) | (neuron >= (sizes := self._sizes[population]))):
            raise self._foreign()
        spikes[:, 1] = self._tops[population] + neuron * self._rows[population] // sizes
        spikes[:, 2] = 1
        return spikes

    def _condense(self, spikes: Floats, each: int) -> Floats:
        """One for each cell, at the time of its first step."""
        cells = self._steps(spikes) // each * self._height + spikes[:, 1].astype(np.int64)
        distinct, which = np.unique(cells, return_inverse=True)
        column, row = np.divmod(distinct, self._height)
        counts = np.bincount(which, spikes[:, 2])
        return np.column_stack([(column * each + 1) * self._dt, row, counts])

    def _foreign(self) -> InputError:
        return InputError(f"{self._path}: has rows that are not of this run")
