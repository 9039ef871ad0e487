"""`litespike targets` and `litespike plan`."""

import json
import math
from pathlib import Path
from typing import Any

import click

from litespike.cli import common
from litespike.cli.command import Command
from litespike.cli.common import PATH, load_network
from litespike.cores.errors import FitError, InputError
from litespike.targets.options import Options, flag


@click.command(cls=Command)
@click.option("--json", "as_json", is_flag=True)
def targets(as_json: bool) -> None:
    """List the boards, with their options and what their default build holds."""
    from litespike.targets.catalogue import our_targets
    from litespike.targets.lanes import phys_of
    from litespike.targets.sizing import Sizer

    rows = []
    for target in our_targets():
        sizer = Sizer(target, target.options(Options()), {})
        design = sizer.for_device()
        rows.append(
            {
                **{key: getattr(target, key) for key in ("name", "alias", "title", "verified")},
                "part": target.part(sizer.options),
                "ethernet": target.ethernet is not None,
                "ring": phys_of(target),
                "options": sizer.options.given(),
                "choices": dict(target.choices),
                "design": design.describe(),
                "resources": sizer.resources(design),
            }
        )
    if as_json:
        click.echo(json.dumps(rows, indent=2))
        return
    for row in rows:
        click.echo("\n".join(_described(row)))
    click.echo(
        "Any other litex-boards target, or a FILE.py with a BaseSoC, is taken as unverified."
    )


def _described(row: dict[str, Any]) -> list[str]:
    core, alias = row["design"]["core"], f" or {row['alias']}" if row["alias"] else ""
    lines = [
        f"{row['name']}{alias}: {row['title']}, {row['part']} ({row['verified']})",
        f"  holds {core['neurons']:,} neurons, all to all, with {core['weight_bits']}-bit weights",
    ]
    for name, value in row["options"].items():
        others = [str(choice) for choice in row["choices"].get(name, []) if choice != value]
        shown = f"{value / 1e6:g}e6" if isinstance(value, float) else value
        lines.append(f"  {flag(name)} {shown}" + (f" (or {', '.join(others)})" if others else ""))
    if row["ring"]:
        phys = (name + " (a pair)" * (lanes == 1) for name, lanes in row["ring"].items())
        lines.append(f"  --ring {' or '.join(phys)}")
    return [*lines, ""]


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK")
@click.option("--json", "as_json", is_flag=True)
@common.network_options
@common.target_options
@common.ring_options
@click.option("--rate", type=float, metavar="HZ", help="Of a ring's neurons; by default 10.")
def plan(
    path: Path,
    as_json: bool,
    seed: int | None,
    settings: tuple[str, ...],
    rate: float | None,
    **keys: Any,
) -> None:
    """Say whether a network fits, whether it keeps time, and what is rounded."""
    from litespike import planning
    from litespike.backends.virtual import VirtualOptions
    from litespike.compiler import compile_network
    from litespike.session import tell

    options = VirtualOptions(common.take_sizer(keys), **keys)
    if rate is not None and (options.boards == 1 or not 0 <= rate < math.inf):
        raise InputError("--rate is the mean rate in Hz, at least 0, on a ring of --boards N")
    compiled = compile_network(load_network(path, settings, seed=seed))
    tell(compiled)
    if options.boards == 1:
        result = planning.plan(compiled, options.board)
    else:
        result = planning.plan_on_ring(compiled, options, rate)
    click.echo(json.dumps(result, indent=2) if as_json else "\n".join(planning.describe(result)))
    if not result["fits"]:
        raise FitError(result["reason"])
