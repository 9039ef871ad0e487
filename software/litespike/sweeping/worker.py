"""One trial. All that it needs and makes goes through the executor, not through shared files."""

import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from litespike.backends.virtual import VirtualOptions
from litespike.backends.where import Where, open_backend
from litespike.compiler import compile_network
from litespike.network import Network
from litespike.results import times
from litespike.results.losses import counter_warnings
from litespike.results.records import Records
from litespike.results.result import Result
from litespike.runtime.recording import Recorder
from litespike.runtime.session import Session, steps_in
from litespike.sweeping.neuron import OwnNeuron
from litespike.util.errors import InputError
from litespike.util.progress import quiet

Measure = Callable[[Result], Mapping[str, Any]]

# An executor may use threads, and neither Migen nor Matplotlib can be shared among them.
_ONE_THREAD = threading.Lock()


@dataclass(frozen=True)
class Method:
    """What all trials of a sweep have in common."""

    on: Where
    target: str | None
    measure: Measure | None
    keep_runs: bool


@dataclass(frozen=True)
class Outcome:
    """`account` is plain JSON, and `files` is the run's folder by relative path."""

    account: dict[str, Any]
    files: dict[str, bytes]


def run_trial(document: dict[str, Any], method: Method, neuron: OwnNeuron | None) -> Outcome:
    if neuron:
        neuron.define()
    network, parts = Network.from_dict(document), list[Records]()
    compiled = compile_network(network)
    steps = steps_in(network.duration or 0, compiled)
    # Warnings are returned, since nobody reads a worker's.
    notes, compiled.rounding.notes = compiled.rounding.notes, []
    with closing(open_backend(method.on, options=VirtualOptions.of(method.target))) as backend:
        with _ONE_THREAD:
            session = Session(backend, compiled, quiet)
        recorder = Recorder(session, parts.append)
        with recorder.finishing(warn=False):
            session.start(steps, realtime=False)
            session.follow(recorder.add)
        records = Records.joined(parts, len(network.traces))
        result = Result(network, records, recorder.info(), weights=recorder.weights)

    (ms,) = times.values(np.array([steps]), network.dt).tolist()
    counts = np.bincount(result._records.spikes[1], minlength=len(network.populations)).tolist()
    account = {
        "run": result.info,
        "warnings": [*notes, *counter_warnings(result.info)],
        "rates": {
            name: 1000 * count / (population.size * ms)
            for (name, population), count in zip(network.populations.items(), counts, strict=True)
            if name in network.recorded
        },
        "measures": _numbers(method.measure(result)) if method.measure else {},
    }
    return Outcome(account, _files_of(result) if method.keep_runs else {})


def _numbers(measures: object) -> dict[str, float]:
    rule = "measure: must return a dict of names and numbers"
    if not isinstance(measures, Mapping):
        raise InputError(f"{rule}, got {type(measures).__name__}")
    for name, value in measures.items():
        named = isinstance(name, str) and name.isprintable()
        if not named or not isinstance(value, int | float | np.integer | np.floating | np.bool_):
            raise InputError(f"{rule}, got {name!r}: {type(value).__name__}")
    return {name: np.asarray(value).tolist() for name, value in measures.items()}


def _files_of(result: Result) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory(prefix="litespike-trial-") as folder:
        with _ONE_THREAD:
            result.save(folder)
        paths = (path for path in Path(folder).rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
