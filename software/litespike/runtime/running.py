"""Running a network from start to end."""

import os
import warnings
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from litespike.backends.base import Backend
from litespike.backends.virtual import VirtualOptions
from litespike.backends.where import Where, open_backend
from litespike.compiler import compile_network
from litespike.network import Network
from litespike.results import corrections
from litespike.results.folder import RunFolder, check_free, read_checkpoint
from litespike.results.learning import Weights
from litespike.results.records import Records
from litespike.results.result import Result, read_info
from litespike.runtime.live import LiveRun
from litespike.runtime.recording import FolderRecorder, Recorder
from litespike.runtime.session import Session, steps_in
from litespike.util.errors import InputError, LiteSpikeWarning
from litespike.util.progress import Progress, quiet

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
    sink: Callable[[Records], None] | None = None,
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
        if realtime:
            session.warn_of_real_time(steps)
        recorder, outlives = Recorder(session, sink), False
        if out is not None:
            folder = RunFolder(out, network._copy(duration=float(duration) or None))
            folder.begin(session.info(), force)
            recorder = FolderRecorder(session, folder, sink, {"steps": steps, "realtime": realtime})
            outlives = realtime and recorder.resumable
        with recorder.finishing():
            LiveRun(session, recorder.add, recorder.log).run(steps, realtime, outlives)
        if learned:
            learned(recorder.weights)
        return recorder.info()


def resume(
    network: Network,
    backend: Callable[[], Backend],
    out: Path,
    realtime: bool = False,
    progress: Progress = quiet,
) -> dict[str, Any]:
    """Go on with the run in `out`, in its time mode and to its end. Returns its `run.json`."""
    checkpoint, compiled = read_checkpoint(out), compile_network(network)
    info = read_info(out)
    if reason := corrections.corrected(info, [compiled]):
        raise InputError(
            f"{out}: cannot be resumed, as {reason}. Finish it with that release, or run it anew "
            "into another folder, with --take-over"
        )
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
        folder.reopen(checkpoint, info)
        plan = {key: checkpoint[key] for key in ("steps", "realtime")}
        recorder = FolderRecorder(session, folder, plan=plan)
        with recorder.finishing():
            live, steps = LiveRun(session, recorder.add, recorder.log), plan["steps"] - opened.step
            live.run(max(steps, 0), plan["realtime"], outlives=plan["realtime"])
        return recorder.info()
