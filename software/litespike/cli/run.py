"""`litespike run` and `litespike upload`."""

from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Any

import click

from litespike.cli import common
from litespike.cli.common import PATH, Command, load_network
from litespike.cores.errors import InputError
from litespike.targets.progress import progress_bars

_WHERE = "virtual, model, or the HOST:PORT of a litex_server."


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK")
@click.option("--on", multiple=True, default=["virtual"], metavar="WHERE", help=_WHERE)
@click.option("--realtime", is_flag=True, help="Start a step every dt, and never wait.")
@click.option("--out", type=PATH, metavar="DIR", help="By default, the next free runs/N.")
@click.option("--force", is_flag=True, help="Overwrite a run in DIR.")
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
    from litespike.results.losses import LOSSES
    from litespike.running import execute

    network = load_network(path, settings, seed=seed, duration=duration)
    options = VirtualOptions(common.take_sizer(virtual), **virtual)
    folder = out or _new_folder(Path("runs"))
    try:
        with progress_bars() as progress:
            info = execute(
                network,
                lambda: open_backend(on, csr_csv, name, options),
                realtime=realtime,
                out=folder,
                force=force,
                progress=progress,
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
@click.option("--on", multiple=True, required=True, metavar="HOST:PORT", help="A litex_server.")
@common.network_options
@common.soc_options
def upload(
    path: Path,
    on: tuple[str, ...],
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
    with closing(open_backend(on, csr_csv, name)) as backend, progress_bars() as progress:
        Session(backend, compiled, progress).leave()
    click.echo(f"Uploaded {path} to {backend.name}.")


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
