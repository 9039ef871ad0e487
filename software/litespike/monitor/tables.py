"""Stretches of a table that is ordered by time, however large it is and while it grows."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from litespike.cores.ir.models import Floats
from litespike.util.errors import InputError

_BLOCK = 1 << 16  # bytes
MOST_BLOCKS = 192  # in one stretch, which bounds the work for a picture


class GrowingTable:
    """Block n holds the rows that begin in the nth `_BLOCK` bytes. Full blocks are parsed once.

    `parse` makes `columns` numbers of each row, the first being its time.
    """

    def __init__(self, path: Path, columns: int, parse: Callable[[list[str]], Floats]) -> None:
        self._path, self._parse, self._none = path, parse, np.zeros((0, columns))
        self._known: dict[int, Floats] = {}

    def last_time(self) -> float:
        with self._path.open("rb") as file:
            for block in reversed(self._blocks(file)):
                if text := self._text(file, block):
                    return self._time(text.rsplit(b"\n", 2)[-2])
        return 0.0

    def between(self, start: float, end: float) -> tuple[Floats, float]:
        """The rows from `start` to `end`. If they are too many, the last ones and a later start."""
        with self._path.open("rb") as file:

            def first_time(block: int) -> float:
                self._seek(file, block)
                row = file.readline()
                return self._time(row) if row.endswith(b"\n") else np.inf

            blocks = self._blocks(file)
            first = max(bisect_left(blocks, start, key=first_time) - 1, 0)
            wanted = blocks[first : bisect_right(blocks, end, key=first_time)]
            if len(wanted) > MOST_BLOCKS:
                wanted = wanted[-MOST_BLOCKS:]
                start = float(np.nextafter(first_time(wanted[0]), np.inf))
            parts = {n: self._known[n] if n in self._known else self._rows(file, n) for n in wanted}
        # A row can end in a later block than it begins in, so the last with any may yet grow.
        growing = max((n for n, rows in parts.items() if len(rows)), default=0)
        self._known = {n: rows for n, rows in parts.items() if n < growing}
        rows = np.concatenate([self._none, *parts.values()])
        times = rows[:, 0]
        return rows[np.searchsorted(times, start) : np.searchsorted(times, end, "right")], start

    @staticmethod
    def _blocks(file: BinaryIO) -> range:
        return range(-(-file.seek(0, 2) // _BLOCK))

    @staticmethod
    def _seek(file: BinaryIO, block: int) -> None:
        """To the block's first row, past the header or the end of an earlier one."""
        file.seek(max(block * _BLOCK - 1, 0))
        file.readline()

    def _text(self, file: BinaryIO, block: int) -> bytes:
        self._seek(file, block)
        text = file.read(max((block + 1) * _BLOCK - file.tell(), 0))
        if text and not text.endswith(b"\n"):
            text += file.readline()
        return text[: text.rfind(b"\n") + 1]

    def _rows(self, file: BinaryIO, block: int) -> Floats:
        try:
            lines = self._text(file, block).decode().split("\n")[:-1]
            return self._parse(lines) if lines else self._none
        except ValueError:
            raise self._damaged(f"after byte {block * _BLOCK:,}") from None

    def _time(self, row: bytes) -> float:
        try:
            if np.isfinite(time := float(row.partition(b",")[0])):
                return time
        except ValueError:
            pass
        raise self._damaged(repr(row[:80].decode(errors="replace")))

    def _damaged(self, which: str) -> InputError:
        return InputError(f"{self._path}: a row is damaged: {which}")
