"""`litespike upload`."""

from contextlib import closing
from pathlib import Path

import click

from litespike.cli import common
from litespike.cli.common import load_network
from litespike.util.command import PATH, Command
from litespike.util.errors import InputError
from litespike.util.progress import progress_bars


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
    from litespike.runtime.session import Session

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
