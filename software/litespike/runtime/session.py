"""One network on one backend: running it, and the statistics that become `run.json`."""

import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from typing import Any, TypeVar

import numpy as np

from litespike.backends.base import Backend, Batch
from litespike.compiler import Compiled
from litespike.compiler.rounding import LAST_STEP
from litespike.cores.engine.directory import members_of
from litespike.results import times
from litespike.results.folder import FORMAT
from litespike.results.losses import counter_warnings
from litespike.results.records import Records
from litespike.util.errors import BoardError, InputError, LiteSpikeWarning
from litespike.util.progress import Progress, quiet
from litespike.util.signals import deferred
from litespike.util.version import VERSION

T = TypeVar("T")


def steps_in(duration: float, compiled: Compiled, place: str = "") -> int:
    number = isinstance(duration, int | float | np.number) and not isinstance(duration, bool)
    if not number or not 0 <= duration <= sys.float_info.max:
        raise InputError(
            f"{place and place + ': '}a duration is a number of ms, at least 0, got {duration!r}"
        )
    place = f"{place or compiled.network.place}: duration"
    return int(
        compiled.rounding.steps(duration, compiled.network.dt, place, least=int(duration > 0))
    )


def tell(compiled: Compiled) -> None:
    """Warn of what has been rounded since the last time."""
    while compiled.rounding.notes:
        warnings.warn(compiled.rounding.notes.pop(0), LiteSpikeWarning, stacklevel=3)


class Session:
    """Uploads when it is made, unless it takes up the run of a `checkpoint`."""

    _gaps: list[tuple[int, int]]
    pauses: list[int]  # the steps at which a real-time run was paused
    realtime = False  # of the last `start`

    def __init__(
        self,
        backend: Backend,
        compiled: Compiled,
        progress: Progress,
        checkpoint: dict[str, Any] | None = None,
    ) -> None:
        self.backend, self.compiled, self._progress = backend, compiled, progress
        self.halt = threading.Event()
        tell(compiled)
        began = time.monotonic()
        if checkpoint is None:
            backend.upload(compiled.circuit, progress, members_of(compiled.network.populations))
        else:
            backend.resume(compiled.circuit, checkpoint["board"])
        self._load_seconds = time.monotonic() - began - backend.build_seconds
        self.clear()
        if checkpoint is not None:
            self._started, self._spikes = checkpoint["started_utc"], checkpoint["spikes"]
            self._gaps, self._run_seconds = checkpoint["gaps"], checkpoint["seconds"]
            self.pauses = checkpoint["pauses"]

    def checkpoint(self) -> dict[str, Any] | None:
        """Where the run stands, once the records handed out so far are stored."""
        board = self.backend.checkpoint()
        account = {"started_utc": self._started, "spikes": self._spikes, "gaps": [*self._gaps]}
        return board and account | {
            "seconds": self._run_seconds,
            "pauses": [*self.pauses],
            "board": board,
        }

    def clear(self) -> None:
        """Reset the statistics."""
        self._started = datetime.now(UTC).isoformat(timespec="seconds")
        self._spikes, self._run_seconds = 0, 0.0
        self._gaps, self.pauses = [], []
        self.complete, self._unlogged = True, 0
        self._before: dict[str, Any] = {}

    def hide_progress(self) -> None:
        """Show no progress from here on, for a run that goes in many parts."""
        self._progress = quiet

    def leave(self) -> None:
        """Warn if the board cannot run all of its network without a host."""
        if (step := self.backend.inputs_end()) is not None:
            warnings.warn(
                f"the board's queue holds the timed inputs only up to step {step:,}, where a "
                "free-running board will wait; `litespike run` supplies them all",
                LiteSpikeWarning,
                stacklevel=2,
            )

    def in_real_time(self, asked: bool) -> bool:
        """Live inputs and outputs imply it."""
        loop = self.compiled.circuit.loop
        if len(loop.channels) and not self.backend.keeps_time:
            deaf = f"{self.backend.name} keeps no time, so no live input will come"
            warnings.warn(deaf, LiteSpikeWarning, stacklevel=3)
        return asked or (bool(loop) and self.backend.keeps_time)

    def warn_of_real_time(self, steps: int | None) -> None:
        """Of what may not keep up in a run of that many steps, or in one with no end."""
        for what, risk in (
            ("steps may be late", self.backend.deadline_risk()),
            ("the link may not carry the records", self.backend.link_risk(steps)),
        ):
            if risk:
                warnings.warn(f"{what}: {risk}", LiteSpikeWarning, stacklevel=4)

    def start(self, steps: int | None, realtime: bool) -> None:
        """With no `steps`, the run goes on until `halt` is set."""
        self._first, self._steps, self.realtime = self.backend.step, steps, realtime
        self._before, self._began = self._health(), time.monotonic()
        self._until = LAST_STEP if steps is None else self._first + steps
        self.halt.clear()
        self._tasks: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self.backend.start(self._until, realtime)
        self._whole_so_far, self.complete = self.complete, False

    def count_wait(self, seconds: float) -> None:
        """Count a wait between two parts of a run as time in which it ran."""
        self._run_seconds += seconds

    def count_unlogged(self) -> None:
        """Look whether the console has changed the network by itself."""
        if self.backend.mailbox:
            self._unlogged += self.backend.mailbox.unlogged()

    @contextmanager
    def held(self, sink: Callable[[Records], None]) -> Iterator[None]:
        """For the thread that follows a free run: pause between two steps."""
        backend = self.backend
        backend.stop()
        while backend.running:
            sink(self._count(backend.poll()))
        try:
            yield
        except InputError:
            backend.start(self._until, False)
            raise
        backend.start(self._until, False)

    def submit(self, task: Callable[[], T]) -> Future[T]:
        """Have the thread that follows the run do this between two polls, unless it stops first."""
        future = Future[T]()
        self._tasks.put((task, future))
        self.backend.wake()
        return future

    def follow(
        self,
        sink: Callable[[Records], None],
        outlives: bool = False,
        between_polls: Callable[[], None] = lambda: None,
    ) -> None:
        """Hand all records to `sink`. At Ctrl-C the last ones are fetched before it is raised.

        A run that `outlives` its host is left going at SIGTERM.
        """
        backend, stopping, leaving = self.backend, False, threading.Event()
        leaves = deferred(signal.SIGTERM, leaving) if outlives else nullcontext()
        with deferred(signal.SIGINT, self.halt), leaves:
            try:
                while backend.running:
                    if leaving.is_set():
                        backend.abandon()
                        return
                    if self.halt.is_set() and not stopping:
                        backend.stop()
                        stopping = True
                    if not stopping and not self._tasks.empty():
                        self._do(*self._tasks.get())
                    if not stopping:
                        between_polls()
                    sink(self._count(backend.poll()))
                    if self._steps:
                        self._progress("run", backend.step - self._first, self._steps)
            except BoardError:
                if remains := backend.remains():
                    sink(self._count(remains))
                raise
            self.complete = self._whole_so_far and backend.step - self._first >= (self._steps or 0)

    def _do(self, task: Callable[[], T], future: Future[T]) -> None:
        """A refused task leaves the run going. Any other failure ends it."""
        try:
            future.set_result(task())
        except InputError as error:
            future.set_exception(error)

    def _count(self, batch: Batch) -> Records:
        now = time.monotonic()
        self._run_seconds, self._began = self._run_seconds + now - self._began, now
        self._spikes += len(batch.stamps)
        self._gaps += batch.gaps
        return Records.of(batch, self.compiled)

    def _health(self) -> dict[str, Any]:
        unlogged = {"unlogged_changes": self._unlogged} if self._unlogged else {}
        return self.backend.health() | unlogged

    def warn(self, since_reset: bool = False) -> None:
        """Warn of what the last run lost or clamped."""
        for line in counter_warnings(self._health(), None if since_reset else self._before):
            warnings.warn(line, LiteSpikeWarning, stacklevel=3)

    def info(self) -> dict[str, Any]:
        network = self.compiled.network
        gaps = times.values(np.array(self._gaps, np.int64).ravel(), network.dt).reshape(-1, 2)
        pauses = np.array([*self.pauses, *self.backend.pauses], np.int64)
        seconds = (self.backend.build_seconds, self._load_seconds, self._run_seconds)
        return {
            "format": FORMAT,
            "version": VERSION,
            "started_utc": self._started,
            "complete": self.complete,
            "backend": self.backend.name,
            "dt": network.dt,
            "seed": network.seed,
            "populations": {name: p.size for name, p in network.populations.items()},
            "steps": self.backend.delivered,
            "spikes": self._spikes,
            "gaps": gaps.tolist(),
            "pauses": times.values(pauses, network.dt).tolist(),
            **self._health(),
            "rounding": self.compiled.rounding.counts(),
            "seconds": {
                k: round(s, 4) for k, s in zip(("build", "load", "run"), seconds, strict=True)
            },
        }
