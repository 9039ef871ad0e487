"""The monitor's server: frames of a run's folder, and orders for whoever drives that run."""

import math
import re
import socket
import threading
import time
from typing import Protocol

from litespike.monitor.view import MOST_TRACES, View
from litespike.util.errors import InputError
from litespike.web.server import Json, LocalServer

_LONGEST_ORDER = 1 << 12  # bytes
_LONGEST_MS, _WIDEST = 1e13, 4096
_SHARE = 0.25  # of a core, for the frames of all pages together, while the run is recorded


class Controls(Protocol):
    running: bool
    ended: Json | None  # once the run is over, with the `cause` if it failed

    def order(self, order: Json) -> Json:
        """The answer has `error` if the order was refused."""


class PageServer(LocalServer):
    """Attributes:
    asked:    when a page last asked for a frame, by `time.monotonic`.
    told_end: is set once a frame has said that the run is over.
    """

    def __init__(self, listener: socket.socket, view: View, controls: Controls | None) -> None:
        orders = {"/order": controls.order} if controls else {}
        gets = {"/frame": self._frame}
        super().__init__(listener, "litespike.monitor", gets, orders, _LONGEST_ORDER)
        self._view, self._controls = view, controls
        self._turn, self._rested = threading.Lock(), 0.0
        self.asked, self.told_end = -math.inf, threading.Event()

    def _frame(self, given: Json) -> Json:
        whole, controls = given.get("window") == "whole", self._controls
        window = None if whole else _number(given, "window", 1000, 0, _LONGEST_MS)
        end = _number(given, "end", 0, 0, _LONGEST_MS) if "end" in given else None
        width = int(_number(given, "width", 1000, 1, _WIDEST))
        traces = _places(given["traces"]) if "traces" in given else None
        with self._turn:
            self.asked = time.monotonic()
            time.sleep(max(self._rested - self.asked, 0))
            began, used, ended = time.monotonic(), time.thread_time(), controls and controls.ended
            frame = self._view.frame(window, end, width, traces)
            if not frame["health"]["complete"]:
                self._rested = began + (time.thread_time() - used) / _SHARE
        if given.get("known") == frame["identity"]:
            del frame["about"]
        if ended:
            self.told_end.set()
        return frame | {"running": controls and controls.running, "ended": ended}


def _number(given: Json, name: str, default: float, low: float, high: float) -> float:
    try:
        number = float(given.get(name, default))
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}")
    return number


def _places(text: str) -> list[int]:
    places = text.split(",") if text else []
    if len(places) > MOST_TRACES or not all(re.fullmatch("[0-9]{1,9}", x) for x in places):
        raise InputError(f"traces must be up to {MOST_TRACES} numbers, with commas between")
    return list(map(int, places))
