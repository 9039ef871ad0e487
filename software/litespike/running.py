"""Running a network from start to end."""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from litespike.backends.base import Backend
from litespike.backends.virtual import VirtualOptions
from litespike.backends.where import Where, open_backend
from litespike.compiler import compile_network
from litespike.cores.errors import InputError, LiteSpikeWarning
from litespike.learning import Weights, read_weights, write_weights
from litespike.live import Live
from litespike.network import Network
from litespike.results.folder import RunFolder, check_free, read_checkpoint
from litespike.results.records import Records
from litespike.results.result import Result
from litespike.session import Session, steps_in
from litespike.targets.progress import Progress, quiet

_INFO_PERIOD_S = 1.0

NetworkLike = Network | str | os.PathLike[str]


def as_network(network: NetworkLike) -> Network:
    """A network of our own, which the caller's later changes do not reach."""
    return network._copy() if isinstance(network, Network) else Network.load(network)


def duration_of(network: Network) -> float:
    if network.duration is None:
        raise InputError(f"{network.place}: duration: missing; set it there, or give --duration MS")
    return network.duration


def run(
    network: NetworkLike,
    on: Where = "virtual",
    *,
    duration: float | None = None,
    realtime: bool = False,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    csr_csv: str | os.PathLike[str] | None = None,
    name: str = "snn",
    target: str | None = None,
    take_over: bool = False,
    boards: int = 1,
) -> Result:
    """Run a network, or a network file, for its own duration or for `duration` ms.

    With `out`, a run's folder is written as well, and is kept if the run is interrupted.
    `target` gives the virtual board the shape, clocks and DRAM of that board. `take_over` ends
    whatever a busy board is doing. A list for `on`, or several virtual `boards`, is a ring.
    """
    network, parts = as_network(network), list[Records]()
    weights: Weights = {}
    info = execute(
        network,
        lambda: open_backend(on, csr_csv, name, VirtualOptions.of(target, boards), take_over),
        duration=duration,
        realtime=realtime,
        out=None if out is None else Path(out),
        force=force,
        sink=parts.append,
        learned=weights.update,
    )
    return Result(network, Records.joined(parts, len(network.traces)), info, weights=weights)


def execute(
    network: Network,
    backend: Callable[[], Backend],
    *,
    duration: float | None = None,
    realtime: bool = False,
    out: Path | None = None,
    force: bool = False,
    sink: Callable[[Records], None] = lambda records: None,
    learned: Callable[[Weights], None] | None = None,
    progress: Progress = quiet,
    ready: Callable[[Backend], None] = lambda backend: None,
) -> dict[str, Any]:
    """Check all that can be checked, then run. Returns the content of `run.json`."""
    duration = duration_of(network) if duration is None else duration
    compiled = compile_network(network)
    steps = steps_in(duration, compiled)
    if out is not None:
        check_free(out, force)
    with closing(backend()) as opened:
        opened.unchanging = True
        session = Session(opened, compiled, progress)
        realtime = session.in_real_time(realtime)
        ready(opened)
        if realtime and (risk := opened.deadline_risk()):
            warnings.warn(f"steps may be late: {risk}", LiteSpikeWarning, stacklevel=3)
        if out is None:
            _live(session, sink).run(steps, realtime)
        else:
            folder = RunFolder(out, network._copy(duration=float(duration) or None))
            folder.begin(session.info() | {"complete": False}, force)
            _run_into(folder, session, opened.step + steps, realtime, sink)
        session.warn()
        if learned:
            learned(read_weights(opened, compiled))
        return session.info()


def resume(
    network: Network,
    backend: Callable[[], Backend],
    out: Path,
    realtime: bool = False,
    progress: Progress = quiet,
) -> dict[str, Any]:
    """Go on with the run in `out`, in its time mode and to its end. Returns its `run.json`."""
    checkpoint, compiled = read_checkpoint(out), compile_network(network)
    if network.duration and steps_in(network.duration, compiled) != checkpoint["steps"]:
        kept = f"the run keeps its first length, of {checkpoint['steps']:,} steps"
        warnings.warn(kept, LiteSpikeWarning, stacklevel=2)
    if realtime and not checkpoint["realtime"]:
        raise InputError(f"{out}: this run is not in real time; resume it without --realtime")
    with closing(backend()) as opened:
        session = Session(opened, compiled, progress, checkpoint)
        if checkpoint["realtime"] and not opened.running and opened.step < checkpoint["steps"]:
            session.pauses.append(opened.step)
            pause = f"the board had stopped at step {opened.step:,}, so real time has a pause there"
            warnings.warn(pause, LiteSpikeWarning, stacklevel=2)
        folder = RunFolder(out, Network.load(out / "network" / "network.toml"))
        folder.reopen(checkpoint)
        _run_into(folder, session, checkpoint["steps"], checkpoint["realtime"], lambda _: None)
        session.warn(since_reset=True)
        return session.info()


def _live(session: Session, sink: Callable[[Records], None]) -> Live:
    """The console's changes reach `sink` among the records."""
    none = Records.joined([], len(session.compiled.network.traces))
    return Live(session, sink, lambda item: sink(replace(none, inputs=[item])))


def _run_into(
    folder: RunFolder, session: Session, until: int, realtime: bool, sink: Callable[[Records], None]
) -> None:
    updated, marked = time.monotonic(), None

    def mark() -> None:
        nonlocal marked
        if (checkpoint := session.checkpoint()) and checkpoint["board"] != marked:
            folder.mark(checkpoint | {"steps": until, "realtime": realtime})
            marked = checkpoint["board"]
        elif marked and not (checkpoint or session.backend.failed):  # the network has changed
            folder.unmark()
            marked = None

    def write(records: Records) -> None:
        nonlocal updated
        folder.add(records)
        mark()
        sink(records)
        if time.monotonic() - updated > _INFO_PERIOD_S:
            folder.update(session.info())
            updated = time.monotonic()

    try:
        mark()
        steps = max(until - session.backend.step, 0)
        _live(session, write).run(steps, realtime, outlives=realtime and marked is not None)
    except BaseException:
        session.complete = False
        session.warn(since_reset=True)
        raise
    finally:
        folder.finish(session.info())
        if not session.backend.running and (session.complete or session.halt.is_set()):
            write_weights(folder.path, read_weights(session.backend, session.compiled))
