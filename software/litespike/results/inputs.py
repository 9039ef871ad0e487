"""`inputs.csv`: all that reached a run from outside its network, with the step that took it."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from litespike.compiler.rounding import nearest_steps
from litespike.cores.ir.models import Floats
from litespike.results import times
from litespike.util.csv_cells import from_cell, to_cell
from litespike.util.errors import InputError, suggest

COLUMNS = ("time_ms", "action", "target", "value", "duration", "via")
ACTIONS = ("set", "inject", "current", "end")
_LONGEST_CELL = (1 << 31) - 1  # one may hold every weight of a projection


@dataclass(frozen=True, eq=False)
class Input:
    """One that comes just before `step`. A spike has no `values`.

    A `current` is from the event stream, and takes the place of the neuron's last. An `end` stops
    every current that has been injected with the same `target`.
    """

    step: int
    action: str
    target: str
    values: Floats
    duration: float | None
    via: str
    origin: str = ""  # its file and line, if it was read

    @property
    def place(self) -> str:
        """The start of a message about it."""
        return f"{self.origin}: {self.target!r}" if self.origin else repr(self.target)


def rows_of(inputs: Sequence[Input], dt: float) -> list[str]:
    when = times.texts(np.array([item.step for item in inputs], np.int64), dt)
    rows = []
    for time, item in zip(when, inputs, strict=True):
        values = " ".join(map(repr, item.values.tolist()))
        duration = "" if item.duration is None else repr(item.duration)
        cells = time, item.action, to_cell(item.target), values, duration, to_cell(item.via)
        rows.append(",".join(cells))
    return rows


def read_inputs(folder: Path, dt: float, info: Mapping[str, Any]) -> list[Input]:
    """In order of time, and within a step as they stand.

    `info` is the run's `run.json`. Unless that is complete, a last row with no line end was cut
    off, and is left out, like any after its last checkpoint.
    """
    path, complete = folder / "inputs.csv", info["complete"]
    if (most := info.get("rows", {}).get(path.name)) == 0 or not path.exists():
        return []
    csv.field_size_limit(_LONGEST_CELL)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(line for line in file if complete or line.endswith("\n"))
            header = tuple(cell.strip() for cell in next(reader, () if complete else COLUMNS))
            if header not in (COLUMNS, COLUMNS[:-1]):
                raise InputError(f"{path}:1: the header must be {','.join(COLUMNS)}")
            inputs = [
                parse_input(
                    [cell.strip() for cell in row], len(header), f"{path}:{reader.line_num}", dt
                )
                for row in islice(reader, most)
                if "".join(row).strip()
            ]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path}: is not a CSV file in UTF-8") from None
    return sorted(inputs, key=lambda item: item.step)


def parse_input(row: list[str], columns: int, place: str, dt: float) -> Input:
    if len(row) != columns:
        raise InputError(f"{place}: this row has {len(row)} cell(s), and the header {columns}")
    time, action, target, values, duration, via = [*row, "python"][: len(COLUMNS)]
    if action not in ACTIONS:
        raise InputError(f"{place}: there is no action {action!r}; {suggest(action, ACTIONS)}")
    step, moved = nearest_steps(_number(time, f"{place}: time_ms"), dt, place)
    if moved:
        raise InputError(f"{place}: time_ms: {time} is not 0 or a later multiple of dt = {dt:g}")
    numbers = np.array([_number(text, f"{place}: value") for text in values.split()], np.float64)
    length = _number(duration, f"{place}: duration") if duration else None
    return Input(int(step), action, from_cell(target), numbers, length, from_cell(via), place)


def _number(text: str, place: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"{place}: {text[:40]!r} is not a finite number")
