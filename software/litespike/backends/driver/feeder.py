"""Keeping the board's queue of timed inputs filled."""

import numpy as np

from litespike.backends.driver.driver import Driver
from litespike.cores.io import inputs as queue
from litespike.cores.io.scheduler import NEVER
from litespike.cores.ir.circuit import Inputs
from litespike.cores.memory.layout import Segment

_POINTER = (1 << 32) - 1
_PORTION = 512  # entries at once, when the board may soon need the first of them


class Feeder:
    """Replaces what a stopped board has queued by those of `inputs` from `step` on.

    One that is `resumed` takes over from a feeder that began at a reset, and replaces nothing.
    """

    def __init__(self, driver: Driver, inputs: Inputs, step: int, resumed: bool = False) -> None:
        self._driver, self._design = driver, driver.manifest.design
        self._entries = inputs[np.searchsorted(inputs["tick"], 2 * step) :]
        self._ticks = self._entries["tick"].copy()
        self._first = 0 if resumed else driver.read("input_tail")  # the first entry's number
        self._sent = driver.read("input_head") if resumed else 0
        self._taken, self._most = 0, self._design.inputs
        self._send(0 if resumed else self._most)

    @property
    def portion(self) -> int:
        """The most of its present entries that `replace_from` would have to send again."""
        return min(len(self._entries) - self._taken, self._design.inputs, _PORTION)

    @property
    def end(self) -> int | None:
        """The first step with inputs that the board does not have."""
        return int(self._ticks[self._sent]) // 2 if self._sent < len(self._ticks) else None

    def overdue(self, tail: int, step: int) -> int:
        """The entries that were due before `step`, and that the board has not taken."""
        return max(int(np.searchsorted(self._ticks, 2 * step)) - (tail - self._first & _POINTER), 0)

    def refill(self, tail: int) -> bool:
        """Send more if the queue has room, and say whether it had."""
        self._taken = tail - self._first & _POINTER
        if (room := self._room()) and self.end is not None:
            self._send(room)
            return True
        return False

    def replace_from(self, step: int, entries: Inputs, tail: int) -> None:
        """Put `entries` in place of all from `step` on, which the board must not begin yet."""
        taken, kept = tail - self._first & _POINTER, int(np.searchsorted(self._ticks, 2 * step))
        self._entries = np.concatenate([self._entries[taken:kept], entries])
        self._ticks = self._entries["tick"].copy()
        self._first, self._sent, self._taken = tail, min(self._sent, kept) - taken, 0
        self._most = _PORTION
        self._send(self._room())

    def _room(self) -> int:
        return min(self._design.inputs - (self._sent - self._taken), self._most)

    def _send(self, room: int) -> None:
        block, driver = self._design.layout["inputs"], self._driver
        sent = self._entries[self._sent :][:room]
        at = (self._first + self._sent) % block.entries
        parts = {at: sent[: block.entries - at]} | ({0: sent[block.entries - at :]} if at else {})
        driver.load(
            [
                Segment(block.name, block.address(entry), queue.pack(part, self._design.layout))
                for entry, part in parts.items()
            ]
        )
        self._sent += len(sent)
        driver.write("input_head", self._first + self._sent & _POINTER)
        driver.write("input_until", NEVER if self.end is None else self.end)
