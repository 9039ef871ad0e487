"""Getting inputs to a board in real time, at a step that is known for certain.

The board says of a late input only that it was late, and not when it acted. So the host picks a
step a little ahead and makes it the end of the run until the inputs are in the queue. If it is
in time the board never notices; if not, the board stands still before that step.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from litespike.backends.driver.driver import Driver
from litespike.backends.driver.feeder import Feeder
from litespike.compiler import inputs
from litespike.cores.ir.circuit import Inputs
from litespike.util.errors import FitError, InputError

_TRIPS = 16  # over the link, with margin, besides those for the entries
_ENTRIES_PER_TRIP = 8  # as many words as the status has
_HOST_S = 0.03  # for the host's own work and for its other tasks
_MOST_CAUTION = 16
_UNSEEN = 4  # steps, with margin, that can begin while a command and the status cross clocks


class Barrier:
    """For one real-time run, from now until step `until`. `pauses` gets any that it causes."""

    def __init__(self, driver: Driver, step: int, until: int, pauses: list[int]) -> None:
        self._driver, self._until, self._pauses = driver, until, pauses
        self._first, self._began, self._caution = step, time.monotonic(), 1
        self.settled = step  # once this many steps are done, every change has been taken

    def send(self, feeder: Feeder, writes: Inputs, inputs_from: Callable[[int], Inputs]) -> int:
        """Queue `writes`, and the timed inputs from their step on. Returns that step."""
        driver = self._driver
        self._check_room(len(writes))
        step = max(self._soonest(len(writes) + feeder.portion), self.settled)
        if step + 1 + int(writes["tick"].max(initial=0)) // 2 > self._until:
            raise InputError("the run ends before a change could reach the board")
        driver.write("run_until", step)
        status = driver.status()
        if status["step"] + _UNSEEN >= step:
            driver.await_idle()
            status = driver.status()
            step = status["step"]
        try:
            timed, writes = inputs_from(step), writes.copy()
            writes["tick"] += 2 * step
            # The writes come first, since a spike sets the core's memories to work.
            entries = inputs.merged(writes, timed[np.searchsorted(timed["tick"], 2 * step) :])
            settled = int(writes["tick"].max(initial=2 * step)) // 2 + 1
            self._check_room(int(np.searchsorted(entries["tick"], 2 * settled)))
        except InputError:
            self._lift(step)
            raise
        feeder.replace_from(step, entries, status["input_tail"])
        while feeder.end is not None and feeder.end < settled:
            status = driver.status()
            if not feeder.refill(status["input_tail"]) and not status["busy"]:
                break  # Overdue entries fill the queue, and the board will count these as late.
        self.settled = settled
        self._lift(step)
        return step

    def _lift(self, step: int) -> None:
        self._driver.write("run_until", self._until)
        if self._driver.status()["step"] >= step:
            self._pauses.append(step)
            self._caution = min(2 * self._caution, _MOST_CAUTION)

    def _soonest(self, entries: int) -> int:
        """The link is timed in steps, since a virtual board's time is not the host's."""
        before, now = (self._driver.status()["step"] for _ in range(2))
        rate = (now - self._first) / (time.monotonic() - self._began)
        link = 2 * (now - before + 1) * (_TRIPS + entries / _ENTRIES_PER_TRIP)
        return now + _UNSEEN + math.ceil(self._caution * (link + rate * _HOST_S))

    def _check_room(self, entries: int) -> None:
        if entries > (depth := self._driver.manifest.design.inputs):
            raise FitError(
                f"in real time this change takes {entries:,} entries of the board's input queue, "
                f"which holds {depth:,}: change fewer values at once, or stop the run for it"
            )
