"""Reading a run's tables, a part at a time."""

import csv
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from litespike.cores.ir.models import Floats
from litespike.network import Network
from litespike.results.records import Records
from litespike.util.csv_cells import from_cell
from litespike.util.errors import InputError

_NUMBERS_AT_ONCE = 1 << 18


def headers(network: Network) -> dict[str, list[str]]:
    """The columns of each table of records."""
    return {
        "spikes.csv": ["time_ms", "population", "neuron"],
        "traces.csv": ["time_ms", *(trace.name for trace in network.traces)],
        "outputs.csv": ["time_ms", "output", "via", "channel"],
    }


def read_records(folder: Path, network: Network, rows: Mapping[str, int]) -> Iterator[Records]:
    """The spikes, and then the traces and the outputs. Of a table in `rows`, only so many."""
    places = {name: place for place, name in enumerate(network.populations)}
    none = Records.joined([], len(network.traces))
    for spikes in _read_numbers(
        folder / "spikes.csv",
        network,
        rows,
        lambda row: (row[0], places[from_cell(row[1])], row[2]),
    ):
        spikes[:, 0] /= network.dt
        yield Records(np.rint(spikes.T).astype(np.int64), none.sample_steps, none.samples)
    for samples in _read_numbers(folder / "traces.csv", network, rows, tuple):
        steps = np.rint(samples[:, 0] / network.dt).astype(np.int64)
        yield Records(none.spikes, steps, samples[:, 1:])
    if network.outputs and (path := folder / "outputs.csv").exists():
        for outputs in _read_numbers(path, network, rows, lambda row: (row[0], row[1], 0, 0)):
            fired = np.rint([outputs[:, 0] / network.dt, outputs[:, 1]]).astype(np.int64)
            if np.any((fired[1] < 0) | (fired[1] >= len(network.outputs))):
                raise InputError(f"{path}: is damaged: it names an output that the network lacks")
            yield replace(none, outputs=fired)


def read_rows(path: Path) -> Iterator[list[str]]:
    """The header and the rows. A last one that was cut off in mid-write is left out."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            yield from csv.reader(line for line in file if line.endswith("\n"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _read_numbers(
    path: Path,
    network: Network,
    most: Mapping[str, int],
    cells: Callable[[list[str]], Sequence[Any]],
) -> Iterator[Floats]:
    names, rows, numbers = headers(network)[path.name], read_rows(path), array("d")
    # Columns that a spreadsheet has moved would be taken for each other.
    if (header := next(rows, None)) is not None and list(map(from_cell, header)) != names:
        raise InputError(f"{path}:1: the header must be {','.join(names)[:200]}")
    columns = len(names)
    for line, row in enumerate(islice(rows, most.get(path.name)), 2):
        try:
            if len(row) != columns:
                raise ValueError
            numbers.extend(map(float, cells(row)))
        except (ValueError, KeyError):
            raise InputError(
                f"{path}:{line}: this row is damaged: {','.join(row)[:80]!r}"
            ) from None
        if len(numbers) >= _NUMBERS_AT_ONCE:
            yield np.array(numbers).reshape(-1, columns)
            del numbers[:]
    yield np.array(numbers).reshape(-1, columns)
