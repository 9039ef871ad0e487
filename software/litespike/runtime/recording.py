"""The one way in which every run is recorded, and finished however it ends."""

import signal
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from litespike.results.folder import RunFolder
from litespike.results.inputs import Input
from litespike.results.learning import Weights, learns, read_weights
from litespike.results.records import Records
from litespike.runtime.session import Session
from litespike.util.errors import BoardError, LiteSpikeError, LiteSpikeWarning
from litespike.util.signals import deferred, dying_afterwards

_CHECKPOINT_S = 0.2
_MOST_PENDING = 1 << 18  # numbers that wait for a checkpoint, so that memory stays flat
_WEIGHTS_S = 2.0  # at least, between two savings of the weights
_WEIGHTS_SHARE = 0.02  # of a run's time, at most
_SYNAPSES_PER_S = 500  # of running before the first, whose cost is not yet known


class Recorder:
    """Give it a session's records, and run within `finishing`. They go on to `sink`.

    Attributes:
        weights: what the synapses had learned when they were last read.
    """

    def __init__(self, session: Session, sink: Callable[[Records], None] | None = None) -> None:
        self._session, self._backend, self._sink = session, session.backend, sink
        self._none = Records.joined([], len(session.compiled.network.traces))
        self.weights: Weights = {}
        self._weights_step = 0

    def add(self, records: Records) -> None:
        if self._sink:
            self._sink(records)

    def log(self, item: Input) -> None:
        self.add(replace(self._none, inputs=[item]))

    def info(self) -> dict[str, Any]:
        """The content of `run.json`."""
        return self._session.info()

    @contextmanager
    def finishing(self, warn: bool = True) -> Iterator[None]:
        """On leaving, what was learned is read, all is stored, and losses are reported."""
        try:
            yield
        except BaseException as error:
            try:
                self._finish(error, warn)
            except (LiteSpikeError, LiteSpikeWarning) as later:  # which must not hide the cause
                if not isinstance(error, Exception):
                    raise
                if str(later) != str(error):
                    error.add_note(str(later))
            raise
        self._finish(None, warn)

    def _finish(self, error: BaseException | None, warn: bool) -> None:
        whole = False
        with deferred(signal.SIGINT):
            try:
                if learns(self._session.compiled):
                    self._read_last_weights(error)
                whole = error is None
            finally:
                self._store(whole)
            if warn:
                self._warn()

    def _read_last_weights(self, error: BaseException | None) -> None:
        backend = self._backend
        if backend.running and not isinstance(error, LiteSpikeError):
            return  # a poll was cut short, as by a second Ctrl-C
        with suppress(*[BoardError] * (error is not None or backend.failed)):
            if backend.running:  # the records can no longer be stored
                backend.stop()
                while backend.running and not backend.crowded:
                    backend.poll()
            self._read_weights()

    def _read_weights(self) -> None:
        self.weights = read_weights(self._backend, self._session.compiled)
        self._weights_step = self._backend.step

    def _store(self, whole: bool) -> None:
        """Without a folder, `sink` has it all."""

    def _warn(self) -> None:
        self._session.warn()


class FolderRecorder(Recorder):
    """Writes to a folder that has been begun or reopened, in checkpoints.

    These are written by another thread, so that the link never waits for the disk. With a `plan`
    (`steps` and `realtime`), a run on a board can be resumed from each of them.
    """

    def __init__(
        self,
        session: Session,
        folder: RunFolder,
        sink: Callable[[Records], None] | None = None,
        plan: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(session, sink)
        self._folder, self._plan = folder, plan
        self._pending, self._size, self._step = list[Records](), 0, folder.step
        self._writer, self._began = ThreadPoolExecutor(1), time.monotonic()
        self._writing: Future[dict[str, Any] | None] | None = None
        synapses = len(session.compiled.circuit.synapses.pre) * learns(session.compiled)
        folder.reserve(synapses)
        self._weights_due = self._began + max(_WEIGHTS_S, synapses / _SYNAPSES_PER_S)
        self._place = self._where()

    @property
    def resumable(self) -> bool:
        return self._place is not None

    def add(self, records: Records) -> None:
        backend = self._backend
        step, place = max(self._step, backend.delivered), self._where()
        self._pending.append(records)
        self._step, self._place = step, place
        self._size += records.spikes.size + records.samples.size + len(records.inputs)
        super().add(records)
        if self._writing and self._writing.done():
            self._wait()
        if backend.crowded:
            self.checkpoint()
        elif self._size > _MOST_PENDING or (
            not self._writing and time.monotonic() - self._began > _CHECKPOINT_S
        ):
            self._begin_checkpoint()
        if backend.running and self._weights_are_due():
            self._session.submit(self._hold_for_weights)

    def info(self) -> dict[str, Any]:
        return self._folder.described(super().info())

    def checkpoint(self) -> None:
        """Returns when all that has been added is on the disk."""
        self._begin_checkpoint()
        self._wait()

    def catch_up(self) -> None:
        """While the network is paused: store the inputs that have been logged since."""
        if self._size:
            self.checkpoint()

    def keep_weights(self, now: bool = False) -> None:
        """While the network is paused: save what it has learned, `now` or if that is due."""
        if self._weights_are_due() or (now and learns(self._session.compiled)):
            began = time.monotonic()
            self._read_weights()
            self._wait()
            self._folder.keep_weights(self.weights, self._weights_step)
            self.checkpoint()
            took = time.monotonic() - began
            self._weights_due = began + max(_WEIGHTS_S, took / _WEIGHTS_SHARE)

    @contextmanager
    def finishing(self, warn: bool = True) -> Iterator[None]:
        with dying_afterwards(self._session.halt), super().finishing(warn):
            if self._place:  # before the first step, so that the board frees nothing
                self._begin_checkpoint(last=True)
                self._wait()
            yield

    def _weights_are_due(self) -> bool:
        # In real time, reading them would keep the link from records and timed inputs.
        session = self._session
        due = not session.realtime and time.monotonic() > self._weights_due
        return due and learns(session.compiled)

    def _hold_for_weights(self) -> None:
        if self._weights_are_due():
            with self._session.held(self.add):
                self.keep_weights()

    def _where(self) -> dict[str, Any] | None:
        """From where the run could be resumed, once all that has been added is stored."""
        place = self._session.checkpoint() if self._plan else None
        return place and place | dict(self._plan or {})

    def _begin_checkpoint(self, last: bool = False) -> None:
        self._wait()
        records = Records.joined(self._pending, self._none.samples.shape[1])
        step, place, rest = self._step, self._place, []
        # A spike that is injected now has the time of the last step's, and may sort before them.
        # A board that is running holds those back itself.
        if not (last or (place and self._backend.running)) and step in records.spikes[0, -1:]:
            records, later = records.split(step - 1)
            # The log may be ahead of the spikes, and the monitor lists from it what acts.
            records = replace(records, inputs=[*records.inputs, *later.inputs])
            step, place, rest = max(step - 1, self._folder.step), None, [replace(later, inputs=())]
        forbid_resume = not self._place and not self._backend.failed  # the network has been changed
        if forbid_resume:
            self._backend.retain(None)
        info = self._session.info()
        self._pending, self._size, self._began = rest, 0, time.monotonic()

        def write() -> dict[str, Any] | None:
            if forbid_resume:
                self._folder.forbid_resume()
            self._folder.add(records, step)
            self._folder.checkpoint(info, place)
            return place

        self._writing = self._writer.submit(write)

    def _wait(self) -> None:
        if self._writing:
            place = self._writing.result()  # a failure stays, so that nothing is written after it
            self._writing = None
            if place:
                self._backend.retain(place["board"])

    def _store(self, whole: bool) -> None:
        self._session.complete &= whole
        try:
            with self._writer:
                self._begin_checkpoint(last=True)
                self._wait()
        finally:
            self._folder.finish(self._session.info(), self.weights, self._weights_step)

    def _warn(self) -> None:
        self._session.warn(since_reset=True)
        if kept := self._folder.kept():
            warnings.warn(kept, LiteSpikeWarning, stacklevel=2)
