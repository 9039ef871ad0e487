"""`litespike import`."""

import shlex
from pathlib import Path
from typing import Any

import click

from litespike.util.command import PATH, Command
from litespike.util.errors import InputError


@click.command("import", cls=Command)
@click.argument("file", type=PATH, metavar="FILE.nir")
@click.argument("directory", type=PATH, metavar="DIR")
@click.option("--dt", type=float, required=True, metavar="MS", help="The step used in training.")
@click.option("--align", is_flag=True, help="Delay the edges that skip layers to match the others.")
@click.option("--precision", default="float32", metavar="WORD", help="Or full, or compact.")
@click.option("--weight-bits", type=int, metavar="N", help="Round each weight to one synapse.")
@click.option("--force", is_flag=True, help="Replace a network that is in DIR.")
def import_(file: Path, directory: Path, force: bool, **keys: Any) -> None:
    """Write a NIR graph as DIR/network.toml, with its equations and tables."""
    from litespike.importing import import_nir

    path = directory / "network.toml"
    if not force and (taken := [*directory.glob(path.name), *directory.glob("network-*.csv")]):
        raise InputError(f"{taken[0]}: exists; --force replaces it")
    network = import_nir(file, **keys)
    network.save(path)
    command = ["litespike", "run", str(path), "--duration", f"{100 * network.dt:g}"]
    for name, population in network.populations.items():
        if population.model == "spike_source":
            command += ["--set", f"populations.{name}.spikes=SPIKES.csv"]
    click.echo(f"Wrote {path}. With a table of input spikes beside it: {shlex.join(command)}")
