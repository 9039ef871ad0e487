"""A run's results in memory."""

import csv
import os
from array import array
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from litespike.cores.errors import InputError
from litespike.cores.models import Floats
from litespike.network import Network
from litespike.results import times
from litespike.results.cells import from_cell
from litespike.results.folder import FORMAT, RunFolder
from litespike.results.records import Records
from litespike.targets import stored


class Result:
    """Attributes:
    spikes:      a structured array with `time_ms`, `population` and `neuron`.
    traces:      an array for each trace, by name, with NaN where a value was dropped.
    trace_times: their times in ms.
    info:        the content of `run.json`.
    network:     the network as it was uploaded.
    """

    def __init__(
        self,
        network: Network,
        records: Records,
        info: dict[str, Any],
        inputs: Sequence[Sequence[str]] = (),
    ) -> None:
        self.network, self.info = network, info
        self._records, self._inputs = records, list(inputs)
        steps, population, neuron = records.spikes
        names = np.array(list(network.populations))
        columns = [("time_ms", np.float64), ("population", names.dtype), ("neuron", np.int64)]
        self.spikes: NDArray[np.void] = np.empty(len(steps), columns)
        self.spikes["time_ms"] = times.values(steps, network.dt)
        self.spikes["population"], self.spikes["neuron"] = names[population], neuron
        self.trace_times = times.values(records.sample_steps, network.dt)
        self.traces: dict[str, Floats] = {
            trace.name: records.samples[:, column] for column, trace in enumerate(network.traces)
        }

    def __repr__(self) -> str:
        return f"<Result: {len(self.spikes):,} spikes, {len(self.traces):,} traces>"

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write a run's folder. Only `force` overwrites one."""
        (duration,) = times.values(np.array([self.info["steps"]]), self.network.dt).tolist()
        as_run = self.network._copy(duration=duration or None)
        folder = RunFolder(Path(path), as_run, self.info | {"complete": False}, force)
        folder.add(self._records)
        folder.finish(self.info, self._inputs)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Result":
        """Read a run's folder, which may be that of an interrupted or a running run."""
        folder = Path(path)
        info = stored.read(folder / "run.json", FORMAT)
        network = Network.load(folder / "network" / "network.toml")
        places = {name: place for place, name in enumerate(network.populations)}
        spikes = _read_numbers(
            folder / "spikes.csv", 3, lambda row: (row[0], places[from_cell(row[1])], row[2])
        )
        samples = _read_numbers(folder / "traces.csv", 1 + len(network.traces), tuple)
        spikes[:, 0] /= network.dt
        steps = np.rint(samples[:, 0] / network.dt).astype(np.int64)
        records = Records(np.rint(spikes.T).astype(np.int64), steps, samples[:, 1:])
        inputs = []
        if (folder / "inputs.csv").exists():
            inputs = [(t, a, from_cell(to), *x) for t, a, to, *x in _rows(folder / "inputs.csv")]
        return Result(network, records, info, inputs)


def _rows(path: Path) -> Iterator[list[str]]:
    """The rows below the header. A last one that was cut off in mid-write is left out."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            next(file, None)
            yield from csv.reader(line for line in file if line.endswith("\n"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _read_numbers(path: Path, columns: int, cells: Callable[[list[str]], Sequence[Any]]) -> Floats:
    numbers = array("d")
    for line, row in enumerate(_rows(path), 2):
        try:
            if len(row) != columns:
                raise ValueError
            numbers.extend(map(float, cells(row)))
        except (ValueError, KeyError):
            raise InputError(
                f"{path}:{line}: this row is damaged: {','.join(row)[:80]!r}"
            ) from None
    return np.array(numbers).reshape(-1, columns)
