"""Keeping the board's queue of timed inputs filled."""

import numpy as np

from litespike.backends.driver import Driver
from litespike.cores.circuit import Inputs
from litespike.cores.io import inputs as queue
from litespike.cores.io.scheduler import NEVER
from litespike.cores.layout import Segment

_POINTER = (1 << 32) - 1


class Feeder:
    """Replaces what a stopped board has queued by those of `inputs` from `step` on.

    One that is `resumed` takes over from a feeder that began at a reset, and replaces nothing.
    """

    def __init__(self, driver: Driver, inputs: Inputs, step: int, resumed: bool = False) -> None:
        self._driver, self._design = driver, driver.manifest.design
        self._waiting = inputs[np.searchsorted(inputs["tick"], 2 * step) :]
        self._head = self._first = driver.read("input_tail")
        self._ticks = self._waiting["tick"].copy()
        if resumed:
            self._head, self._first = driver.read("input_head"), 0
            self._waiting = self._waiting[self._head :]
        self._send(0 if resumed else self._design.inputs)

    @property
    def end(self) -> int | None:
        """The first step with inputs that the board does not have."""
        return int(self._waiting["tick"][0]) // 2 if len(self._waiting) else None

    def overdue(self, tail: int, step: int) -> int:
        """The entries that were due before `step`, and that the board has not taken."""
        return max(int(np.searchsorted(self._ticks, 2 * step)) - (tail - self._first & _POINTER), 0)

    def refill(self, tail: int) -> bool:
        """Send more if the queue has room, and say whether it had."""
        room = self._design.inputs - (self._head - tail & _POINTER)
        if room and len(self._waiting):
            self._send(room)
            return True
        return False

    def _send(self, room: int) -> None:
        block, driver = self._design.layout["inputs"], self._driver
        sent, self._waiting = self._waiting[:room], self._waiting[room:]
        at = self._head % block.entries
        parts = {at: sent[: block.entries - at]} | ({0: sent[block.entries - at :]} if at else {})
        driver.load(
            [
                Segment(block.name, block.address(entry), queue.pack(part, self._design.layout))
                for entry, part in parts.items()
            ]
        )
        self._head = self._head + len(sent) & _POINTER
        driver.write("input_head", self._head)
        driver.write("input_until", NEVER if self.end is None else self.end)
