"""Stretches of a table that is ordered by time, however large it is and while it grows."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from litespike.cores.ir.models import Floats
from litespike.util.errors import InputError

_BLOCK = 1 << 16  # bytes
MOST_BLOCKS = 96  # that are parsed for one picture, which bounds its work
_DIGESTS = 4
numbers_in = partial(np.loadtxt, delimiter=",", quotechar='"', comments=None, ndmin=2)


class _Digest(NamedTuple):
    """The condensed `rows` from the time `start` up to the block `unread`."""

    start: float
    unread: int
    rows: Floats


class GrowingTable:
    """Block n holds the rows that begin in the nth `_BLOCK` bytes. Full blocks are parsed once.

    `parse` makes `columns` numbers of each row, the first being its time. `condense` makes fewer
    rows of those, or of its own, which look the same in columns of so many steps.
    """

    def __init__(
        self,
        path: Path,
        columns: int,
        parse: Callable[[list[str]], Floats],
        condense: Callable[[Floats, int], Floats],
    ) -> None:
        self._path, self._parse, self._condense = path, parse, condense
        self._none = np.zeros((0, columns))
        self._known: dict[int, Floats] = {}
        self._digests: dict[int, _Digest] = {}  # by the steps in a column

    def last_time(self) -> float:
        with self._path.open("rb") as file:
            for block in reversed(self._blocks(file)):
                if text := self._text(file, block):
                    return self._time(text.rsplit(b"\n", 2)[-2])
        return 0.0

    def is_long(self, start: float, end: float) -> bool:
        with self._path.open("rb") as file:
            return len(self._wanted(file, start, end)) > MOST_BLOCKS

    def between(self, start: float, end: float, each: int) -> tuple[Floats, float]:
        """The rows from `start`, and the time that they reach.

        That is `end`, unless the stretch is long. Then they are condensed to columns of `each`
        steps, and reach further with every call.
        """
        with self._path.open("rb") as file:
            wanted, reached = self._wanted(file, start, end), end
            growing = len(self._blocks(file))
            # A row can end in a later block than it begins in.
            while growing and self._first_time(file, growing) == np.inf:
                growing -= 1
            if len(wanted) <= MOST_BLOCKS:
                known = self._known
                parts = {n: known[n] if n in known else self._rows(file, n) for n in wanted}
                self._known = {n: rows for n, rows in parts.items() if n < growing}
                rows = np.concatenate([self._none, *parts.values()])
            else:
                _, unread, rows = self._digest(file, wanted[: growing - wanted.start], start, each)
                if unread < min(wanted.stop, growing):
                    reached = self._first_time(file, unread)
                else:
                    rest = (self._rows(file, n) for n in range(unread, wanted.stop))
                    rows = np.concatenate([rows, *rest])
        return rows[(rows[:, 0] >= start) & (rows[:, 0] <= end)], reached

    def _digest(self, file: BinaryIO, wanted: range, start: float, each: int) -> _Digest:
        """Goes on from the furthest one whose columns fit into these."""
        usable = [
            old
            for steps, old in self._digests.items()
            if each % steps == 0 and old.start <= start and old.unread > wanted.start
        ]
        new = _Digest(start, wanted.start, self._none)
        _, unread, rows = old = max(usable, key=lambda x: x.unread, default=new)
        more = range(unread, wanted.stop)[:MOST_BLOCKS]
        if more or old is not self._digests.get(each):
            rows = np.concatenate([rows, *(self._rows(file, n) for n in more)])
            rows = self._condense(rows[rows[:, 0] >= start], each)
            self._digests.pop(each, None)
            self._digests[each] = _Digest(start, unread + len(more), rows)
            self._digests = dict(list(self._digests.items())[-_DIGESTS:])
        return self._digests[each]

    def _wanted(self, file: BinaryIO, start: float, end: float) -> range:
        blocks, first_time = self._blocks(file), partial(self._first_time, file)
        first = max(bisect_left(blocks, start, key=first_time) - 1, 0)
        return blocks[first : bisect_right(blocks, end, key=first_time)]

    def _first_time(self, file: BinaryIO, block: int) -> float:
        self._seek(file, block)
        row = file.readline()
        return self._time(row) if row.endswith(b"\n") else np.inf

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
        except InputError:
            raise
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
