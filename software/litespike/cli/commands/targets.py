"""`litespike targets`."""

import json
from typing import Any

import click

from litespike.targets.options import Options, flag
from litespike.util.command import Command


@click.command(cls=Command)
@click.option("--json", "as_json", is_flag=True)
def targets(as_json: bool) -> None:
    """List the boards, with their options and what their default build holds."""
    from litespike.targets.catalogue import our_targets
    from litespike.targets.common.lanes import phys_of
    from litespike.targets.sizing.sizer import Sizer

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
