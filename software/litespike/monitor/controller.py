"""The run that the page drives. It records to a folder, which is all that the page sees."""

import signal
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from litespike.monitor.viewer import Viewer
from litespike.results.folder import RunFolder
from litespike.runtime.live import LiveRun
from litespike.runtime.recording import FolderRecorder
from litespike.runtime.session import Session
from litespike.util.errors import InputError, LiteSpikeWarning, suggest
from litespike.util.signals import deferred

_ACTIONS = ("run", "stop", "inject", "end", "set")
_VIA = "monitor"
_IDLE_S = 0.2
_SLICE_MS = 50  # of a free-running network between two looks at the orders,
_SLICE_S = 0.2  # unless that takes the host longer than this
_BACKLOG_S = 1.0  # the most that a free-running network makes up for


class RunController:
    """Begins the folder. Unless it runs in `realtime`, it keeps no faster than the host's clock."""

    def __init__(self, session: Session, out: Path, force: bool, realtime: bool) -> None:
        network = session.compiled.network
        self._session, self._realtime, self._dt = session, realtime, network.dt
        folder = RunFolder(out, network._copy(duration=None))
        folder.begin(session.info(), force)
        self._recorder = FolderRecorder(session, folder)
        self._live = LiveRun(session, self._recorder.add, self._recorder.log)
        self._running, self._slice, self._due = False, 1, 0.0
        self._allowed_s, self._waits_since = _SLICE_S, 0.0
        self.ending = threading.Event()

    def serve(self, viewer: Viewer, ready: Callable[[], None]) -> dict[str, Any]:
        """Carry out orders until Ctrl-C or `ending`. Returns the content of `run.json`."""
        with self._recorder.finishing(), self._live.console_open():
            try:
                self._serve(viewer, ready)
            finally:
                self._live.halt(warn=False)
            self._session.complete = not self._session.backend.running
        return self._recorder.info()

    def _serve(self, viewer: Viewer, ready: Callable[[], None]) -> None:
        with suppress(KeyboardInterrupt), deferred(signal.SIGINT, self.ending):  # the usual end
            ready()
            while not self.ending.is_set():
                if (order := viewer.next_order(self._advance())) is not None:
                    viewer.answer(self._obey(order) | {"running": self._running})

    def _advance(self) -> float:
        """Run a slice if one is due. Returns the seconds until the next."""
        self._live.check()
        self._live.serve_console()
        if not self._running:
            self._recorder.catch_up()
        if self._realtime or not self._running:
            return _IDLE_S
        if (began := time.monotonic()) >= self._due:
            self._session.count_wait(began - self._waits_since)
            self._live.run(self._slice)
            self._waits_since = time.monotonic()
            self._due = max(self._due, began - _BACKLOG_S) + self._slice * self._dt / 1000
            took = self._waits_since - began
            if self._slice == 1:  # on a slow link even this is long, and slices must still grow
                self._allowed_s = max(_SLICE_S, 3 * took)
            self._recorder.keep_weights()
            quick = took < self._allowed_s
            longest = max(round(_SLICE_MS / self._dt), 1)
            self._slice = min(2 * self._slice, longest) if quick else max(self._slice // 2, 1)
        return min(max(self._due - time.monotonic(), 0), _IDLE_S)

    def _obey(self, order: dict[str, Any]) -> dict[str, Any]:
        answer: dict[str, Any]
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always", LiteSpikeWarning)
            try:
                answer = {"time_ms": self._carry_out(order)}
            except InputError as error:
                answer = {"error": str(error)}
        for warning in told:
            warnings.warn(warning.message, stacklevel=1)
        return answer | {"warnings": [str(warning.message) for warning in told]}

    def _carry_out(self, order: dict[str, Any]) -> float:
        live, action, target = self._live, str(order.get("action")), order.get("target")
        if action not in _ACTIONS:
            raise InputError(f"there is no action {action!r}; {suggest(action, _ACTIONS)}")
        if action in ("inject", "end", "set"):
            if not isinstance(target, str):
                raise InputError(f"{action} needs a target")
            if action == "set":
                return live.set(target, order.get("value", ()), _VIA)
            if action == "end":
                return live.end(target, _VIA)
            return live.inject(target, order.get("value"), order.get("duration"), _VIA)
        now = live.time_of(self._session.backend.step)
        if action == "stop":
            live.halt(warn=False)
            self._running = False
            self._recorder.keep_weights(now=True)
            self._recorder.checkpoint()
            return live.time_of(self._session.backend.step)
        if not self._running:
            self._running = True
            self._due = self._waits_since = time.monotonic()
            if self._realtime:
                live.start(realtime=True)
        return now
