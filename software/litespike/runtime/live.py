"""A network on a backend that takes changes at any time, and logs each with its step."""

import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from litespike.backends.base import StateWrite
from litespike.compiler import Compiled
from litespike.compiler.rounding import Rounding
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Floats, Ints
from litespike.network import Population
from litespike.results import times
from litespike.results.inputs import Input
from litespike.results.records import Records
from litespike.runtime.changes import (
    assigned,
    find_variable,
    injected,
    injection_target,
    numbers,
    setting_of,
    to_end,
)
from litespike.runtime.console_commands import execute
from litespike.runtime.session import Session, steps_in, tell
from litespike.util.errors import BoardError, InputError, LiteSpikeWarning

T = TypeVar("T")


class LiveRun:
    """For one thread at a time. During `start`, `sink` and `log` are called from another.

    With a `log`, the board's console can ask for changes during a run.
    """

    def __init__(
        self, session: Session, sink: Callable[[Records], None], log: Callable[[Input], None] | None
    ) -> None:
        self.session, self._backend, self.uploaded = session, session.backend, session.compiled
        self._sink, self._log = sink, log
        self._background: Future[None] | None = None
        self._realtime = self._console_is_open = False
        self._mailbox = self._backend.mailbox if log else None
        self._changing = threading.RLock()  # the console's changes come from the run's thread
        self._follower: threading.Thread | None = None
        self._lasting: list[Input] = []  # the changes that outlast a reset

    @property
    def running(self) -> bool:
        return self._background is not None

    def time_of(self, step: int) -> float:
        return times.value(step, self.uploaded.network.dt)

    def run(self, steps: int, realtime: bool = False, outlives: bool = False) -> None:
        self._begin(steps, realtime)
        self._follow(outlives)

    def start(self, realtime: bool) -> None:
        self._begin(None, realtime)
        worker = ThreadPoolExecutor(1)
        self._background = worker.submit(self._follow, False)
        worker.shutdown(wait=False)

    @contextmanager
    def console_open(self) -> Iterator[None]:
        """Let the console ask between runs too. The caller must then poll `serve_console`."""
        if not self._mailbox or self._console_is_open:
            yield
            return
        self._console_is_open = True
        self._mailbox.listen(True)
        try:
            self.session.count_unlogged()
            yield
        finally:
            self._console_is_open = False
            if not self._backend.failed:  # or the board may be another host's, or out of reach
                with suppress(BoardError):
                    self._mailbox.listen(False)

    def serve_console(self) -> None:
        """Serve the console, unless a run in the background does."""
        if not self._background:
            self._serve()

    def _begin(self, steps: int | None, realtime: bool) -> None:
        self._realtime = realtime
        self.session.start(steps, realtime)

    def _follow(self, outlives: bool) -> None:
        self._follower = threading.current_thread()
        try:
            with self.console_open():
                self.session.follow(self._sink, outlives, self._serve)
        finally:
            self._follower = None

    def _serve(self) -> None:
        if self._mailbox and self._changing.acquire(blocking=False):
            try:
                self._mailbox.serve(lambda line: execute(self, line))
            finally:
                self._changing.release()

    def check(self) -> None:
        """Raise what has ended a run in the background, if anything has."""
        if self._background and self._background.done():
            self.halt()

    def halt(self, warn: bool = True) -> None:
        if background := self._background:
            self.session.halt.set()
            wait([background])  # if Ctrl-C cuts this short, the next call waits again
            self._background = None
            background.result()
            if warn:
                self.session.warn()

    def reset(self) -> list[Input]:
        """Returns the inputs with which the new run begins."""
        self.halt()
        compiled = self.session.compiled.with_inputs_of(self.uploaded)
        self._backend.update(compiled.circuit)
        self.session.compiled = compiled
        self._backend.reset()
        self.session.clear()
        return list(self._lasting)

    def get(self, selector: str) -> float | Floats:
        compiled = self.session.compiled
        variable = owner, which, key, single = find_variable(compiled.network, selector)
        if isinstance(owner, Population) and compiled.is_state(owner, key, repr(selector)):
            first = compiled.first_id[owner.name] + int(which[0])
            words = self._read_state(key, first, len(which))
            values = compiled.decode(key, slice(first, first + len(which)), words)
        else:
            values = setting_of(compiled, variable)
        return float(values[0]) if single else values

    def set(self, selector: str, value: ArrayLike, via: str) -> float:
        count = len(find_variable(self.session.compiled.network, selector).which)
        values = numbers(repr(selector), value, count)
        return self.assign(Input(0, "set", selector, values, None, via))

    def assign(self, item: Input) -> float:
        """Carry out a `set` now, whatever its step says. Returns the time at which it acts."""
        with self._changing:
            compiled, state = assigned(self.session.compiled, item)
            return self._change(item, compiled, state, lambda step: compiled)

    def inject(
        self, selector: str, current: float | None, duration: float | None, via: str
    ) -> float:
        before = self.session.compiled
        values = np.zeros(0) if current is None else numbers(repr(selector), current, 1)
        item = Input(0, "inject", selector, values, duration, via)
        injection_target(before.network, item)
        if duration is not None:  # checked here; its rounding is counted below
            steps_in(duration, replace(before, rounding=Rounding()), item.place)
            item = replace(item, duration=float(duration))
        return self._time(item)

    def end(self, selector: str, via: str) -> float:
        """Stop the currents that were injected with this very selector."""
        item = Input(self._backend.step, "end", selector, np.zeros(0), None, via)
        if not to_end(self.session.compiled, item):
            raise InputError(f"{item.place}: no injected current acts on it")
        return self._time(item)

    def _time(self, item: Input) -> float:
        """Add it to the timed inputs."""
        with self._changing:
            before = self.session.compiled
            return self._change(
                item,
                before,
                [],
                lambda step: injected(before, [replace(item, step=step)], step),
            )

    def _change(
        self,
        item: Input,
        untimed: Compiled,
        state: list[StateWrite],
        timed: Callable[[int], Compiled],
    ) -> float:
        """`untimed` has the new parameters and weights, and `timed` the inputs too, from a step."""
        backend, compiled = self._backend, untimed

        def circuit_from(step: int) -> Circuit:
            nonlocal compiled
            compiled = timed(step)
            return compiled.circuit

        def note(step: int) -> int:
            self.session.compiled = compiled
            if self._log:
                self._log(replace(item, step=step))
            if item.action == "set" and not state:
                self._lasting.append(replace(item, step=0))
            return step

        if (self._background or self._follows) and self._realtime:
            commit, pauses = backend.prepare(untimed.circuit, state), len(backend.pauses)
            try:
                step = self._between_polls(lambda: note(commit(circuit_from)))
            finally:
                for at in backend.pauses[pauses:]:
                    late = f"the host was late with it, so real time has a pause at step {at:,}"
                    warnings.warn(f"{item.place}: {late}", LiteSpikeWarning, stacklevel=4)
        else:
            with self._paused():
                if not state:
                    backend.update(circuit_from(backend.step))
                for write in state:
                    backend.write_state(*write)
                step = note(backend.step)
        tell(compiled)
        return self.time_of(step)

    def _read_state(self, key: str, first: int, count: int) -> Ints:
        if self._background and self._realtime:
            return self._between_polls(lambda: self._backend.read_state(key, first, count))
        with self._paused():
            return self._backend.read_state(key, first, count)

    def _between_polls(self, task: Callable[[], T]) -> T:
        if self._follows:
            return task()
        assert self._background
        future = self.session.submit(task)
        either: list[Future[Any]] = [future, self._background]
        wait(either, return_when=FIRST_COMPLETED)
        if not future.done():
            self.halt()
            raise BoardError("the run has ended")
        return future.result()

    @property
    def _follows(self) -> bool:
        return self._follower is threading.current_thread()

    def _paused(self) -> AbstractContextManager[None]:
        """Hold a free-running board between two steps."""
        return self.session.held(self._sink) if self._follows else self._halted()

    @contextmanager
    def _halted(self) -> Iterator[None]:
        if not self._background:
            yield
            return
        self.halt()
        try:
            yield
        finally:
            self.start(realtime=False)
