"""`litespike run`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from litespike.cli import common, runs
from litespike.cli.common import load_network, say_ports
from litespike.util.command import PATH, Command
from litespike.util.errors import InputError
from litespike.util.progress import progress_bars


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK")
@runs.on_option
@runs.realtime_option
@runs.folder_options
@click.option("--resume", is_flag=True, help="Go on with the run in DIR, whose host died.")
@common.take_over_option
@click.option("--duration", type=float, metavar="MS", help="In place of the file's.")
@common.network_options
@common.soc_options
@common.target_options
@common.virtual_options
def run(
    path: Path,
    on: tuple[str, ...],
    realtime: bool,
    out: Path | None,
    force: bool,
    resume: bool,
    take_over: bool,
    duration: float | None,
    seed: int | None,
    settings: tuple[str, ...],
    csr_csv: Path | None,
    name: str,
    **virtual: Any,
) -> None:
    """Run a network file, and write spikes, traces and a raster to a folder."""
    from litespike.backends.virtual import VirtualOptions
    from litespike.backends.where import open_backend
    from litespike.runtime import running

    network = load_network(path, settings, seed=seed, duration=duration)
    options = VirtualOptions(common.take_sizer(virtual), **virtual)
    if resume and (force or take_over):
        raise InputError("--resume goes on with a run, and --force and --take-over end one")
    backend = partial(open_backend, on, csr_csv, name, options, take_over)
    if resume and out is None:
        out = _last_unfinished(runs.RUNS)
    with runs.run_folder(out) as folder, progress_bars() as progress:
        if resume:
            info = running.resume(network, backend, folder, realtime, progress)
        else:
            info = running.execute(
                network,
                backend,
                realtime=realtime,
                out=folder,
                force=force,
                progress=progress,
                ready=say_ports,
            )
    click.echo(runs.summary(info, folder))
    runs.exit_if_lost(info)


def _last_unfinished(parent: Path) -> Path:
    from litespike.results.folder import CHECKPOINT

    marks = sorted(parent.glob(f"*/{CHECKPOINT}"), key=lambda mark: mark.stat().st_mtime)
    if not marks:
        raise InputError(f"{parent}: holds no run that can be resumed; give its folder with --out")
    return marks[-1].parent
