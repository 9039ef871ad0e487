"""`litespike accuracy`."""

import json
from pathlib import Path

import click

from litespike.cli import common
from litespike.cli.common import load_network
from litespike.util.command import PATH, Command


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK")
@click.option("--json", "as_json", is_flag=True)
@click.option("--duration", type=float, metavar="MS", help="By default the file's, up to 1,000.")
@click.option(
    "--neurons", type=click.IntRange(1), default=16, help="Of each population; by default 16."
)
@common.network_options
def accuracy(
    path: Path,
    as_json: bool,
    duration: float | None,
    neurons: int,
    seed: int | None,
    settings: tuple[str, ...],
) -> None:
    """Compare a network's neurons with float64 steps of the same equations."""
    from litespike.deploy.accuracy import compare, describe

    network = load_network(path, settings, seed=seed, duration=duration)
    report = compare(network, duration, neurons)
    click.echo(json.dumps(report, indent=2) if as_json else "\n".join(describe(report)))
