"""One network on one backend: running it, and the account that becomes `run.json`."""

import math
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

import numpy as np

from litespike.backends.base import Backend
from litespike.compiler import Compiled
from litespike.compiler.rounding import LAST_STEP
from litespike.cores.errors import InputError, LiteSpikeWarning
from litespike.results import times
from litespike.results.folder import FORMAT
from litespike.results.losses import complaints
from litespike.results.records import Records
from litespike.targets.progress import Progress


def steps_in(duration: float, compiled: Compiled) -> int:
    number = isinstance(duration, int | float | np.number) and not isinstance(duration, bool)
    if not number or not math.isfinite(duration) or duration < 0:
        raise InputError(f"a duration is a number of ms, at least 0, got {duration!r}")
    place = f"{compiled.network.place}: duration"
    return int(
        compiled.rounding.steps(duration, compiled.network.dt, place, least=int(duration > 0))
    )


def tell(compiled: Compiled) -> None:
    """Warn of what has been rounded since the last time."""
    while compiled.rounding.notes:
        warnings.warn(compiled.rounding.notes.pop(0), LiteSpikeWarning, stacklevel=3)


class Session:
    """Uploads when it is made."""

    def __init__(self, backend: Backend, compiled: Compiled, progress: Progress) -> None:
        self.backend, self.compiled, self._progress = backend, compiled, progress
        self.halt = threading.Event()
        tell(compiled)
        began = time.monotonic()
        backend.upload(compiled.circuit, progress)
        self._load_seconds = time.monotonic() - began - backend.build_seconds
        self.clear()

    def clear(self) -> None:
        """Start the account anew."""
        self._started = datetime.now(UTC).isoformat(timespec="seconds")
        self._spikes, self._run_seconds = 0, 0.0
        self._gaps: list[tuple[int, int]] = []
        self.complete = True

    def leave(self) -> None:
        """Warn if the board cannot run all of its network without a host."""
        if (step := self.backend.inputs_end()) is not None:
            warnings.warn(
                f"the board's queue holds the timed inputs only up to step {step:,}, where a "
                "free-running board will wait; `litespike run` supplies them all",
                LiteSpikeWarning,
                stacklevel=2,
            )

    def start(self, steps: int | None, realtime: bool) -> None:
        """With no `steps`, the run goes on until `halt` is set."""
        self._first, self._steps = self.backend.step, steps
        self._before, self._began = self.backend.health(), time.monotonic()
        self.halt.clear()
        self.backend.start(LAST_STEP if steps is None else self._first + steps, realtime)
        self._whole_so_far, self.complete = self.complete, False

    def follow(self, sink: Callable[[Records], None]) -> None:
        """Hand all records to `sink`. At Ctrl-C the last ones are fetched before it is raised."""
        backend, stopping = self.backend, False
        with _deferred_interrupt(self.halt):
            try:
                while backend.running:
                    if self.halt.is_set() and not stopping:
                        backend.stop()
                        stopping = True
                    batch = backend.poll()
                    self._spikes += len(batch.stamps)
                    self._gaps += batch.gaps
                    sink(Records.of(batch, self.compiled))
                    if self._steps:
                        self._progress("run", backend.step - self._first, self._steps)
            finally:
                self._run_seconds += time.monotonic() - self._began
            self.complete = self._whole_so_far and backend.step - self._first >= (self._steps or 0)

    def warn(self) -> None:
        """Warn of what the last run lost or clamped."""
        for line in complaints(self.backend.health(), self._before):
            warnings.warn(line, LiteSpikeWarning, stacklevel=3)

    def info(self) -> dict[str, Any]:
        network = self.compiled.network
        gaps = times.values(np.array(self._gaps, np.int64).ravel(), network.dt).reshape(-1, 2)
        seconds = (self.backend.build_seconds, self._load_seconds, self._run_seconds)
        return {
            "format": FORMAT,
            "version": metadata.version("litespike"),
            "started_utc": self._started,
            "complete": self.complete,
            "backend": self.backend.name,
            "dt": network.dt,
            "seed": network.seed,
            "populations": {name: p.size for name, p in network.populations.items()},
            "steps": self.backend.step,
            "spikes": self._spikes,
            "gaps": gaps.tolist(),
            **self.backend.health(),
            "rounding": self.compiled.rounding.counts(),
            "seconds": {
                k: round(s, 4) for k, s in zip(("build", "load", "run"), seconds, strict=True)
            },
        }


@contextmanager
def _deferred_interrupt(halt: threading.Event) -> Iterator[None]:
    """Let a first Ctrl-C only set `halt`, and take effect at the end. A second one acts at once."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    caught = False

    def defer(*_: object) -> None:
        nonlocal caught
        caught = True
        signal.signal(signal.SIGINT, handler)
        halt.set()

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)
