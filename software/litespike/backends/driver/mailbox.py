"""The last words of a board's directory, through which its console asks the host for changes.

    the session of a host that listens, whose turn it is, the console's own changes, text

The console puts a command there, and the host its answer, a piece at a time. `shell.h` has the
same layout.
"""

import time
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from litespike.backends.driver.driver import Driver
from litespike.cores.engine import directory

_HOST, _TURN, _CHANGES, _TEXT = range(0, 16, 4)
_TEXT_BYTES = directory.MAILBOX - _TEXT
_PERIOD_S = 0.05

#: From a command to whether it succeeded, and what to print.
Obey = Callable[[str], tuple[bool, str]]


class _Turn(IntEnum):
    NOBODY = 0
    ASKED = 1
    TAKEN = 2  # by the host, which has more to say
    PIECE = 3
    OK = 4
    FAILED = 5


class Mailbox:
    """For the host whose mark on the board is `token`."""

    def __init__(self, driver: Driver, token: int) -> None:
        self._bus, self._token = driver.bus, token
        self._address = driver.manifest.directory + directory.SIZE - directory.MAILBOX
        self._looked, self._rest, self._end = 0.0, b"", _Turn.OK
        self._changes = self._read(_CHANGES)

    def listen(self, listening: bool) -> None:
        self._bus.write(self._address + _HOST, [self._token * listening])

    def unlogged(self) -> int:
        """The changes that the console has made by itself since the last call."""
        before, self._changes = self._changes, self._read(_CHANGES)
        return (self._changes - before) % (1 << 32)

    def serve(self, obey: Obey) -> None:
        """Take a command, or hand over the next piece of its answer. It never waits."""
        if time.monotonic() - self._looked < _PERIOD_S:
            return
        turn, self._looked = self._read(_TURN), time.monotonic()
        if turn == _Turn.ASKED:
            self._bus.write(self._address + _TURN, [_Turn.TAKEN])
            text = self._bus.read(self._address + _TEXT, _TEXT_BYTES // 4).astype("<u4").tobytes()
            good, answer = obey(text.partition(b"\0")[0].decode("ascii", "replace"))
            self._rest = answer.encode("ascii", "replace")
            self._end = _Turn.OK if good else _Turn.FAILED
        elif turn != _Turn.TAKEN:
            return
        piece, self._rest = self._rest[: _TEXT_BYTES - 1], self._rest[_TEXT_BYTES - 1 :]
        self._bus.write(
            self._address + _TEXT, np.frombuffer(piece.ljust(_TEXT_BYTES, b"\0"), "<u4")
        )
        self._bus.write(self._address + _TURN, [_Turn.PIECE if self._rest else self._end])

    def _read(self, offset: int) -> int:
        return int(self._bus.read(self._address + offset)[0])
