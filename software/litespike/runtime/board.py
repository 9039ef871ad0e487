"""A connection to a board, for work in several runs."""

import os
from typing import Self

from numpy.typing import ArrayLike

from litespike.backends.base import Backend
from litespike.backends.virtual import VirtualOptions
from litespike.backends.where import Where, open_backend
from litespike.compiler import compile_network
from litespike.cores.ir.models import Floats
from litespike.results.inputs import Input
from litespike.results.records import Records
from litespike.results.result import Result
from litespike.runtime.live import LiveRun
from litespike.runtime.recording import Recorder
from litespike.runtime.running import NetworkLike, as_network
from litespike.runtime.session import Session, steps_in, tell
from litespike.util.errors import InputError
from litespike.util.progress import quiet


def connect(
    where: Where = "virtual",
    *,
    csr_csv: str | os.PathLike[str] | None = None,
    name: str = "snn",
    target: str | None = None,
    take_over: bool = False,
    boards: int = 1,
) -> "Board":
    """Reach any `WHERE` of the command line, or the board of a `RemoteClient`.

    A SoC that is not one of LiteSpike's needs its `csr_csv`, and the core's `name` in it.
    `target` gives the virtual board the shape, clocks and DRAM of that board. With `take_over`,
    an upload ends whatever a busy board is doing. A list, or several virtual `boards`, is a ring.
    """
    return Board(open_backend(where, csr_csv, name, VirtualOptions.of(target, boards), take_over))


class Board:
    """Made by `connect`. Times are in ms, and count from the last upload or reset."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._loaded: LiveRun | None = None
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop any run and let go of the board. `recording` stays."""
        try:
            self._halt()
        finally:
            self._closed = True
            self._backend.close()

    def upload(self, network: NetworkLike) -> None:
        """Load a network, or a network file, at its initial state."""
        self._check_open()
        compiled = compile_network(as_network(network))
        self._halt()
        session = Session(self._backend, compiled, quiet)
        self._parts: list[Records] = []
        self._inputs: list[Input] = []
        self._recorder = Recorder(session, self._parts.append)
        self._loaded = LiveRun(session, self._recorder.add, self._inputs.append)

    def reset(self) -> None:
        """Go back to time 0 and the initial state. What `set` changed stays; injections do not."""
        lasting = self._live.reset()
        self._parts[:], self._inputs[:] = [], lasting
        self._recorder.weights = {}

    def run(self, duration: float, *, realtime: bool = False) -> Result:
        """Run on for `duration`, and return the records of this call."""
        live = self._idle
        steps = steps_in(duration, live.session.compiled)
        tell(live.session.compiled)
        first = self._here()
        realtime = live.session.in_real_time(realtime)
        with self._recorder.finishing():
            live.run(steps, realtime)
        return self._result(first)

    def start(self, *, realtime: bool = False) -> None:
        """Run on in the background until `stop`."""
        live = self._idle
        self._first = self._here()
        live.start(live.session.in_real_time(realtime))

    def stop(self) -> Result:
        """End the run that `start` began, and return its records."""
        first = self._first if self._live.running else self._here()
        self._halt()
        return self._result(first)

    @property
    def time(self) -> float:
        return self._live.time_of(self._backend.step)

    @property
    def ports(self) -> dict[str, str]:
        """HOST:PORT of a virtual board's `events` and `pins`, once a network has asked for them."""
        return self._backend.ports()

    @property
    def recording(self) -> Result:
        """All records since the last upload or reset."""
        return self._result((0, 0))

    def get(self, selector: str) -> float | Floats:
        """A number for `exc[0].v` or `exc->inh[0, 1].weight`; without the index, an array."""
        return self._live.get(selector)

    def set(self, selector: str, value: ArrayLike) -> float:
        """Change a parameter, a weight, or the present value of a state variable.

        Returns the time from which it acts: the present, or in real time a little later.
        """
        return self._live.set(selector, value, "python")

    def inject(
        self, selector: str, current: float | None = None, duration: float | None = None
    ) -> float:
        """Make spike sources fire, or give neurons a `current` for `duration` (default: on).

        Returns the time of that, as `set` does.
        """
        return self._live.inject(selector, current, duration, "python")

    @property
    def _live(self) -> LiveRun:
        if self._loaded is None:
            raise InputError("upload a network first")
        return self._loaded

    @property
    def _idle(self) -> LiveRun:
        self._check_open()
        if self._live.running:
            raise InputError("the board is running: call stop() first")
        return self._live

    def _check_open(self) -> None:
        if self._closed:
            raise InputError("this connection is closed")

    def _here(self) -> tuple[int, int]:
        """Where the next records begin: their place among the parts, and their step."""
        return len(self._parts), self._backend.step

    def _result(self, first: tuple[int, int]) -> Result:
        network, (part, step) = self._live.uploaded.network, first
        records = Records.joined(self._parts[part:], len(network.traces))
        info = self._recorder.info() | {"spikes": records.spikes.shape[1]}
        if step:
            info["first_step"] = step
        earlier = [item for before in self._parts[:part] for item in before.inputs]
        return Result(network, records, info, [*self._inputs, *earlier], self._recorder.weights)

    def _halt(self) -> None:
        if self._loaded and self._loaded.running:
            with self._recorder.finishing():
                self._loaded.halt(warn=False)
