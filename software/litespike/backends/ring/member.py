"""One board of a ring."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from litespike.backends.base import Batch
from litespike.backends.gateware import GatewareBackend
from litespike.util.errors import BoardError


class RingBoard(GatewareBackend):
    """`settled` is the stamp up to which all of its records have been handed out."""

    settled = 0
    _realtime = False

    @property
    def status(self) -> dict[str, int]:
        """As of the last poll."""
        return self._status

    @property
    def patient(self) -> bool:
        """Whether the last poll left nothing to do."""
        return self._pause > 0

    def refresh(self) -> None:
        self._status = self._driver.status()

    def refresh_if_stopped(self) -> None:
        if not self.running:
            self.refresh()

    @contextmanager
    def named(self) -> Iterator[None]:
        try:
            yield
        except BoardError as error:
            raise type(error)(f"{self.name}: {error}") from None

    def start(self, until: int, realtime: bool) -> None:
        self._realtime, self.settled = realtime, self.step
        super().start(until, realtime)

    def refill(self) -> None:
        """Send more timed inputs, while the ring stands still."""
        while self._feeder.refill(self._driver.read("input_tail")):
            pass

    def end_at(self, step: int) -> None:
        """Board 0 has stopped there, so no further step will come."""
        if step < self._until:
            self._until = step
            self._driver.write("run_until", step)

    def drain(self, patient: bool) -> list[Batch]:
        """`poll`, which pauses only if `patient`."""
        self._pause *= patient
        before = self.step
        batches = [self.poll()]
        stamps = self._decoder.held[3]
        if not self.running:
            self.settled = self.step
        elif not self._status["record_pending"] and self._status["record_head"] == self._tail:
            # The step is read after these, so it is the last poll's that they vouch for.
            self.settled = max(self.settled, before)
            if len(stamps) and stamps[-1] <= before:
                batches.append(self._decoder.feed(np.zeros(0, np.uint32), before, final=True))
        if len(stamps):
            self.settled = max(self.settled, int(stamps[0]) - 1)
        return batches

    def leave(self) -> None:
        """Stop, and leave the ring, unless the board is no longer ours."""
        self._check_mark(self._driver.read("session"))
        for name, value in ("stop", 1), ("ring_role", 0), ("record_wait", 0):
            self._driver.write(name, value)

    def _service(self, status: dict[str, int]) -> bool:
        # A free-running step may wait for the host's attention to another board, and the window is
        # shut until it ends. So the host must not wait on it; a core's fault breaks the ring.
        feeds = self._realtime and status["busy"]
        return bool(feeds and self._feeder.refill(status["input_tail"]))
