"""A network on a backend that takes changes at any time, and logs each with its step."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from litespike import changes
from litespike.backends.base import StateWrite
from litespike.compiler import Compiled
from litespike.compiler.rounding import Rounding
from litespike.cores.circuit import Circuit
from litespike.cores.errors import BoardError, LiteSpikeWarning
from litespike.cores.models import Floats, Ints
from litespike.network import Population
from litespike.results import times
from litespike.results.inputs import Input
from litespike.results.records import Records
from litespike.session import Session, steps_in, tell

T = TypeVar("T")


class Live:
    """For one thread at a time. During `start`, `sink` and `log` are called from another."""

    def __init__(
        self, session: Session, sink: Callable[[Records], None], log: Callable[[Input], None]
    ) -> None:
        self.session, self._backend, self.uploaded = session, session.backend, session.compiled
        self._sink, self._log = sink, log
        self._background: Future[None] | None = None
        self._realtime = False
        self._lasting: list[Input] = []  # the changes that outlast a reset

    @property
    def running(self) -> bool:
        return self._background is not None

    def time_of(self, step: int) -> float:
        return float(times.texts(np.array([step]), self.uploaded.network.dt)[0])

    def run(self, steps: int, realtime: bool = False) -> None:
        self.session.start(steps, realtime)
        self.session.follow(self._sink)

    def start(self, realtime: bool) -> None:
        self.session.start(None, realtime)
        worker = ThreadPoolExecutor(1)
        self._realtime, self._background = realtime, worker.submit(self.session.follow, self._sink)
        worker.shutdown(wait=False)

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
        variable = owner, which, key, single = changes.find_variable(compiled.network, selector)
        if isinstance(owner, Population) and key in compiled.circuit.model.state:
            first = compiled.first_id[owner.name] + int(which[0])
            words = self._read_state(key, first, len(which))
            values = compiled.circuit.model.fields[key].format.decode(words)
        else:
            values = changes.setting_of(compiled, variable)
        return float(values[0]) if single else values

    def set(self, selector: str, value: ArrayLike, via: str) -> float:
        count = len(changes.find_variable(self.session.compiled.network, selector).which)
        values = changes.numbers(repr(selector), value, count)
        return self.assign(Input(0, "set", selector, values, None, via))

    def assign(self, item: Input) -> float:
        """Carry out a `set` now, whatever its step says. Returns the time at which it acts."""
        compiled, state = changes.assigned(self.session.compiled, item)
        return self._change(item, compiled, state, lambda step: compiled)

    def inject(
        self, selector: str, current: float | None, duration: float | None, via: str
    ) -> float:
        before = self.session.compiled
        values = np.zeros(0) if current is None else changes.numbers(repr(selector), current, 1)
        item = Input(0, "inject", selector, values, duration, via)
        changes.injection_target(before.network, item)
        if duration is not None:  # checked here; its rounding is counted below
            steps_in(duration, replace(before, rounding=Rounding()), item.place)
            item = replace(item, duration=float(duration))
        return self._change(
            item,
            before,
            [],
            lambda step: changes.injected(before, [replace(item, step=step)], step),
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
            self._log(replace(item, step=step))
            if item.action == "set" and not state:
                self._lasting.append(replace(item, step=0))
            return step

        if self._background and self._realtime:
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
        assert self._background
        future = self.session.submit(task)
        either: list[Future[Any]] = [future, self._background]
        wait(either, return_when=FIRST_COMPLETED)
        if not future.done():
            self.halt()
            raise BoardError("the run has ended")
        return future.result()

    @contextmanager
    def _paused(self) -> Iterator[None]:
        """Hold a free-running board between two steps."""
        if not self._background:
            yield
            return
        self.halt()
        try:
            yield
        finally:
            self.start(realtime=False)
