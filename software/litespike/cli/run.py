"""`litespike run` and `litespike upload`."""

from contextlib import closing, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import click

from litespike.cli import common
from litespike.cli.command import Command, say_ports
from litespike.cli.common import PATH, load_network
from litespike.cores.errors import InputError
from litespike.targets.progress import progress_bars

_WHERE = f"virtual, model, {common.LINKS}. Repeat it for a ring."


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK")
@click.option("--on", multiple=True, default=["virtual"], metavar="WHERE", help=_WHERE)
@click.option("--realtime", is_flag=True, help="Start a step every dt, and never wait.")
@click.option("--out", type=PATH, metavar="DIR", help="By default, the next free runs/N.")
@click.option("--force", is_flag=True, help="Overwrite a run in DIR.")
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
    from litespike import running
    from litespike.backends.virtual import VirtualOptions
    from litespike.backends.where import open_backend
    from litespike.results.losses import LOSSES

    network = load_network(path, settings, seed=seed, duration=duration)
    options = VirtualOptions(common.take_sizer(virtual), **virtual)
    if resume and (force or take_over):
        raise InputError("--resume goes on with a run, and --force and --take-over end one")
    backend = partial(open_backend, on, csr_csv, name, options, take_over)
    folder = out or (_last_unfinished if resume else _new_folder)(Path("runs"))
    try:
        with progress_bars() as progress:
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
    except BaseException:
        if out is None:
            with suppress(OSError):  # unless they hold something
                folder.rmdir()
                folder.parent.rmdir()
        raise
    click.echo(_summary(info, folder))
    if any(info.get(key) for key in LOSSES):
        raise click.exceptions.Exit(1)


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK")
@click.option("--on", multiple=True, required=True, metavar="WHERE", help=f"{common.LINKS}.")
@common.take_over_option
@common.network_options
@common.soc_options
def upload(
    path: Path,
    on: tuple[str, ...],
    take_over: bool,
    seed: int | None,
    settings: tuple[str, ...],
    csr_csv: Path | None,
    name: str,
) -> None:
    """Put a network on a board and leave it there, ready for `snn_run`."""
    from litespike.backends.where import open_backend
    from litespike.compiler import compile_network
    from litespike.session import Session

    if {"virtual", "model"} & set(on):
        raise InputError(
            "upload needs a board that stays: start one with `litespike board --for NETWORK`, "
            "and give its HOST:PORT"
        )
    compiled = compile_network(load_network(path, settings, seed=seed))
    with (
        closing(open_backend(on, csr_csv, name, take_over=take_over)) as backend,
        progress_bars() as progress,
    ):
        Session(backend, compiled, progress).leave()
    click.echo(f"Uploaded {path} to {backend.name}.")


def _last_unfinished(parent: Path) -> Path:
    from litespike.results.folder import CHECKPOINT

    marks = sorted(parent.glob(f"*/{CHECKPOINT}"), key=lambda mark: mark.stat().st_mtime)
    if not marks:
        raise InputError(f"{parent}: holds no run that can be resumed; give its folder with --out")
    return marks[-1].parent


def _new_folder(parent: Path) -> Path:
    """Making it is what claims it, so two runs at once get one each."""
    for number in count(1):
        try:
            (parent / str(number)).mkdir(parents=True)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"{parent}: cannot be written: {error.strerror}; give --out") from None
    return parent / str(number)


def _summary(info: dict[str, Any], folder: Path) -> str:
    lines = [
        f"{info['steps']:,} steps ({info['steps'] * info['dt']:,.10g} ms) on {info['backend']}: "
        f"{info['spikes']:,} spikes, in {info['seconds']['run']:.1f} s"
    ]
    if cycles := info.get("cycles_per_step"):
        lines.append(
            f"cycles per step: mean {cycles['mean']:,.0f}, max {cycles['max']:,}, "
            f"budget {cycles['budget']:,.10g} at {info['clock_hz'] / 1e6:g} MHz"
        )
    if error := info["rounding"]["max_weight_error"]:
        lines.append(f"weights were rounded by at most {error:.3g}")
    return "\n".join([*lines, f"Wrote {folder}"])
