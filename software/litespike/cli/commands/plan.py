"""`litespike plan`."""

import json
import math
from pathlib import Path
from typing import Any

import click

from litespike.cli import common
from litespike.cli.common import load_network
from litespike.util.command import PATH, Command
from litespike.util.errors import FitError, InputError


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK")
@click.option("--json", "as_json", is_flag=True)
@common.network_options
@common.target_options
@common.ring_options
@click.option("--rate", type=float, metavar="HZ", help="The neurons' mean rate; by default 10.")
def plan(
    path: Path,
    as_json: bool,
    seed: int | None,
    settings: tuple[str, ...],
    rate: float | None,
    **keys: Any,
) -> None:
    """Say whether a network fits, whether it and its link keep time, and what is rounded."""
    from litespike.backends.traffic import USUAL_RATE
    from litespike.backends.virtual import VirtualOptions
    from litespike.compiler import compile_network
    from litespike.deploy import planning
    from litespike.runtime.session import tell

    options = VirtualOptions(common.take_sizer(keys), **keys)
    if rate is not None and not 0 <= rate < math.inf:
        raise InputError(f"--rate is the mean rate in Hz, at least 0, got {rate:g}")
    rate = USUAL_RATE if rate is None else rate
    compiled = compile_network(load_network(path, settings, seed=seed))
    tell(compiled)
    if options.boards == 1:
        result = planning.plan(compiled, options.board, rate=rate)
    else:
        result = planning.plan_on_ring(compiled, options, rate)
    click.echo(json.dumps(result, indent=2) if as_json else "\n".join(planning.describe(result)))
    if not result["fits"]:
        raise FitError(result["reason"])
