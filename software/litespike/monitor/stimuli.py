"""What has been done to a run, from its network's stimuli and its growing log of inputs."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from litespike.compiler.rounding import first_step_from, nearest_steps
from litespike.network.parts import PINS, UDP
from litespike.results import times
from litespike.results.inputs import COLUMNS, Input, parse_input
from litespike.util.errors import InputError

_MOST_MARKS = 200  # the latest in a picture
_LIVE = tuple(f",{via}".encode() for via in (UDP, PINS))  # of these there can be millions


@dataclass
class _Mark:
    """A current lasts until `stop`, or has no end. Any other stops where it starts."""

    target: str
    text: str
    start: int
    stop: int | None
    injected: bool = False
    ended: bool = False


class Stimuli:
    def __init__(self, folder: Path, dt: float, of_network: list[dict[str, Any]]) -> None:
        self._path, self._dt = folder / "inputs.csv", dt
        self._own = [_of_network(keys, dt) for keys in of_network if "current" in keys]
        self._forget()

    def frame(self, first: int, last: int, now: int) -> dict[str, Any]:
        """The currents that act at step `now`, and the marks from `first` to `last`."""
        self._read()
        going = [x for x in self._marks if not x.ended and (x.stop is None or x.stop > now)]
        # An injection in real time is logged before the step that takes it.
        acting = [x for x in going if x.injected or x.start <= now]
        seen = [x for x in self._marks if x.start <= last and (x.stop is None or x.stop >= first)]
        # A current of the file's that never changes would only tint the whole picture.
        seen = [x for x in seen if x.injected or (x.start, x.stop) != (0, None)]
        return {
            "acting": [self._described(x) for x in acting],
            "marks": [self._described(x) for x in seen[-_MOST_MARKS:]],
        }

    def _described(self, mark: _Mark) -> dict[str, Any]:
        start, stop = (x and times.value(x, self._dt) for x in (mark.start, mark.stop))
        return vars(mark) | {"start": start, "stop": stop}

    def _forget(self) -> None:
        self._marks, self._offset, self._line = list(self._own), 0, 0

    def _read(self) -> None:
        size = self._path.stat().st_size if self._path.exists() else 0
        if size < self._offset:  # as when a run is resumed
            self._forget()
        if size == self._offset:
            return
        with self._path.open("rb") as file:
            file.seek(self._offset)
            for row in file:
                if not row.endswith(b"\n"):
                    break
                if self._line and row.strip() and not row.rstrip().endswith(_LIVE):
                    self._take(self._parsed(row))
                self._offset, self._line = self._offset + len(row), self._line + 1

    def _parsed(self, row: bytes) -> Input:
        place = f"{self._path}:{self._line + 1}"
        try:
            csv.field_size_limit(max(len(row), csv.field_size_limit()))
            cells = [cell.strip() for cell in next(csv.reader([row.decode()]))]
        except (UnicodeDecodeError, csv.Error):
            raise InputError(f"{place}: this row is damaged") from None
        columns = len(COLUMNS) - (len(cells) == len(COLUMNS) - 1)  # `via` may be left out
        return parse_input(cells, columns, place, self._dt)

    def _take(self, item: Input) -> None:
        step, value = item.step, f"{item.values[0]:g}" if len(item.values) == 1 else "…"
        if item.action == "end":
            for x in self._marks:
                if x.injected and x.target == item.target and (x.stop is None or x.stop > step):
                    x.stop, x.ended = step, True
        elif item.action == "set":
            self._marks.append(_Mark(item.target, f"= {value}", step, step))
        elif not len(item.values):
            self._marks.append(_Mark(item.target, "fires", step, step))
        else:
            stop = None
            if (length := item.duration) is not None:
                stop = step + int(nearest_steps(length, self._dt, item.place, int(length > 0))[0])
            self._marks.append(_Mark(item.target, f"{item.values[0]:+g}", step, stop, True))


def _of_network(keys: dict[str, Any], dt: float) -> _Mark:
    some = f" ({len(keys['neurons']):,} of it)" if "neurons" in keys else ""
    stop = first_step_from(keys["stop"], dt) if "stop" in keys else None
    start = first_step_from(keys.get("start", 0), dt)
    return _Mark(keys["to"] + some, f"{keys['current']:+g}", start, stop)
