"""A connection to a board, for work in several runs."""

import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from litespike.backends.base import Backend
from litespike.backends.virtual import VirtualOptions
from litespike.backends.where import Where, open_backend
from litespike.compiler import Compiled, compile_network
from litespike.cores.errors import InputError
from litespike.cores.models import Floats, Ints
from litespike.network import Population, Stimulus, parse_selector
from litespike.results import times
from litespike.results.records import Records
from litespike.results.result import Result
from litespike.running import NetworkLike, as_network
from litespike.session import Session, steps_in, tell
from litespike.targets.progress import quiet


def connect(
    where: Where = "virtual",
    *,
    csr_csv: str | os.PathLike[str] | None = None,
    name: str = "snn",
    target: str | None = None,
    take_over: bool = False,
) -> "Board":
    """Reach any `WHERE` of the command line, or the board of a `RemoteClient`.

    A SoC that is not one of LiteSpike's needs its `csr_csv`, and the core's `name` in it.
    `target` gives the virtual board the shape, clocks and DRAM of that board. With `take_over`,
    an upload ends whatever a busy board is doing.
    """
    return Board(open_backend(where, csr_csv, name, VirtualOptions.of(target), take_over))


class Board:
    """Made by `connect`. Times are in ms, and count from the last upload or reset."""

    def __init__(self, backend: Backend) -> None:
        self._backend, self._worker = backend, ThreadPoolExecutor(1)
        self._loaded: Session | None = None
        self._closed = False
        self._background: Future[None] | None = None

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
            self._worker.shutdown()
            self._backend.close()

    def upload(self, network: NetworkLike) -> None:
        """Load a network, or a network file, at its initial state."""
        self._check_open()
        compiled = compile_network(as_network(network))
        self._halt()
        self._loaded = Session(self._backend, compiled, quiet)
        self._uploaded = compiled
        self._parts: list[Records] = []
        self._inputs: list[tuple[str, ...]] = []
        self._changes: list[tuple[str, ...]] = []

    def reset(self) -> None:
        """Go back to time 0 and the initial state. Changed parameters stay; injections do not."""
        session = self._session
        self._halt()
        self._change(session.compiled.with_inputs_of(self._uploaded))
        self._backend.reset()
        session.clear()
        self._parts, self._inputs = [], [("0.0", *change) for change in self._changes]

    def run(self, duration: float, *, realtime: bool = False) -> Result:
        """Run on for `duration`, and return the records of this call."""
        session = self._idle_session
        steps = steps_in(duration, session.compiled)
        tell(session.compiled)
        first = self._here()
        session.start(steps, realtime)
        session.follow(self._parts.append)
        session.warn()
        return self._result(first)

    def start(self, *, realtime: bool = False) -> None:
        """Run on in the background until `stop`."""
        self._idle_session.start(None, realtime)
        self._first, self._realtime = self._here(), realtime
        self._background = self._worker.submit(self._session.follow, self._parts.append)

    def stop(self) -> Result:
        """End the run that `start` began, and return its records."""
        first = self._first if self._background else self._here()
        self._halt()
        return self._result(first)

    @property
    def time(self) -> float:
        return float(self._now())

    @property
    def recording(self) -> Result:
        """All records since the last upload or reset."""
        return self._result((0, 0))

    def get(self, selector: str) -> float | Floats:
        """A parameter or a state variable: a number for `exc[0].v`, an array for `exc.v`."""
        population, neurons, key = self._variable(selector)
        compiled = self._session.compiled
        if key in compiled.circuit.model.state:
            with self._paused():
                words = self._backend.read_state(key, self._id(population, neurons), len(neurons))
            values = compiled.circuit.model.fields[key].format.decode(words)
        else:
            values = compiled.parameters[population.name][key][neurons]
        return float(values[0]) if "[" in selector else values

    def set(self, selector: str, value: ArrayLike) -> None:
        """Change a parameter, or the present value of a state variable, from the next step on."""
        population, neurons, key = self._variable(selector)
        compiled, numbers = self._session.compiled, _numbers(selector, value, len(neurons))
        values = compiled.parameters[population.name][key].copy()
        values[neurons] = numbers
        changed = compiled.with_parameters(population, {key: values}, place=repr(selector))
        entry = ("set", selector, " ".join(map(repr, np.ravel(value).astype(float).tolist())), "")
        with self._paused():
            if key in compiled.circuit.model.state:
                first = self._id(population, neurons)
                words = changed.circuit.fields[key][first : first + len(neurons)]
                self._backend.write_state(key, first, words)
            else:
                self._change(changed)
                self._changes.append(entry)
            self._inputs.append((self._now(), *entry))

    def inject(
        self, selector: str, current: float | None = None, duration: float | None = None
    ) -> None:
        """Make spike sources fire now, or give neurons a `current` for `duration` (default: on)."""
        network = self._session.compiled.network
        population, neurons, key = parse_selector(network, selector)
        is_source = population.model == "spike_source"
        if is_source and duration is not None:
            raise InputError(f"{selector!r}: a spike has no duration")
        if key or population.model == "poisson" or is_source != (current is None):
            raise InputError(
                f"{selector!r}: inject takes spike sources alone, or neurons and a current"
            )
        with self._paused():
            compiled, step = self._session.compiled, self._backend.step
            if current is None:
                ids = compiled.first_id[population.name] + neurons
                self._change(compiled.with_spikes(step, ids))
            else:
                amount = float(_numbers(selector, current, 1)[0])
                stop = (
                    None if duration is None else (step + steps_in(duration, compiled)) * network.dt
                )
                pulse = Stimulus(
                    population.name, neurons, step * network.dt, stop, amount, repr(selector)
                )
                self._change(compiled.with_stimulus(pulse))
            given = ("" if x is None else repr(float(x)) for x in (current, duration))
            self._inputs.append((self._now(), "inject", selector, *given))

    @property
    def _session(self) -> Session:
        if self._loaded is None:
            raise InputError("upload a network first")
        return self._loaded

    @property
    def _idle_session(self) -> Session:
        self._check_open()
        if self._background:
            raise InputError("the board is running: call stop() first")
        return self._session

    def _check_open(self) -> None:
        if self._closed:
            raise InputError("this connection is closed")

    def _variable(self, selector: str) -> tuple[Population, Ints, str]:
        population, neurons, key = parse_selector(self._session.compiled.network, selector)
        if key is None:
            raise InputError(f"{selector!r}: name a variable too, as in NAME.VARIABLE")
        return population, neurons, key

    def _id(self, population: Population, neurons: Ints) -> int:
        return self._session.compiled.first_id[population.name] + int(neurons[0])

    def _now(self) -> str:
        return times.texts(np.array([self._backend.step]), self._session.compiled.network.dt)[0]

    def _change(self, compiled: Compiled) -> None:
        self._backend.update(compiled.circuit)
        self._session.compiled = compiled
        tell(compiled)

    def _here(self) -> tuple[int, int]:
        """Where the next records begin: their place among the parts, and their step."""
        step = self._session.backend.step
        return len(self._parts), step

    def _result(self, first: tuple[int, int]) -> Result:
        network, (part, step) = self._session.compiled.network, first
        records = Records.joined(self._parts[part:], len(network.traces))
        info = self._session.info() | {"spikes": records.spikes.shape[1]}
        if step:
            info["first_step"] = step
        return Result(network, records, info, self._inputs)

    def _halt(self) -> None:
        background, self._background = self._background, None
        if background:
            self._session.halt.set()
            background.result()
            self._session.warn()

    @contextmanager
    def _paused(self) -> Iterator[None]:
        """Hold a background run between two steps."""
        if not self._background:
            yield
            return
        if self._realtime:
            raise InputError("a real-time run cannot be paused for this: call stop() first")
        first = self._first
        self._halt()
        try:
            yield
        finally:
            self.start()
            self._first = first


def _numbers(selector: str, value: ArrayLike, count: int) -> Floats:
    try:
        numbers = np.asarray(value)
    except ValueError:  # ragged
        numbers = np.asarray(None)
    if numbers.dtype.kind not in "iuf" or numbers.shape not in ((), (count,)):
        raise InputError(f"{selector!r}: give one number, or {count:,}")
    if not np.isfinite(numbers).all():
        raise InputError(f"{selector!r}: a value is not finite")
    return np.broadcast_to(numbers.astype(np.float64), count)
