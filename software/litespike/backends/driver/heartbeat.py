"""Showing a board that its host is alive, however busy the link is."""

import time
from collections.abc import Callable, Iterator

_BEATS_PER_TIMEOUT, _PIECES_PER_TIMEOUT = 4, 8
_FEWEST_WORDS = 64  # so that a piece is whole entries of any memory
_MOST_WORDS = 1 << 14


class Heartbeat:
    """Long transfers go in `pieces`, and a beat that is due goes ahead of the next one.

    `write` sets the board's register, which holds `count`.
    """

    def __init__(self, write: Callable[[int], None], count: int, timeout_s: float) -> None:
        self._write, self._count, self._timeout_s = write, count, timeout_s
        self._due, self._words = 0.0, _FEWEST_WORDS

    def beat(self) -> None:
        self._count = self._count + 1 & 0xFF  # on some links, only a change confirms a write
        self._write(self._count)
        self._due = time.monotonic() + self._timeout_s / _BEATS_PER_TIMEOUT

    def beat_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.beat()

    def pieces(self, count: int) -> Iterator[slice]:
        """Of `count` words. Their size follows the time that the caller takes over each."""
        at, longest_s = 0, self._timeout_s / _PIECES_PER_TIMEOUT
        while at < count:
            self.beat_if_due()
            began, size = time.monotonic(), min(self._words, count - at)
            yield slice(at, at + size)
            at, took = at + size, time.monotonic() - began
            if took > longest_s:
                self._words = max(self._words // 2, _FEWEST_WORDS)
            elif took < longest_s / 2 and size == self._words:
                self._words = min(2 * self._words, _MOST_WORDS)
