"""`litespike example`."""

import shlex
from pathlib import Path

import click

from litespike.examples import EXAMPLES, write_example
from litespike.util.command import PATH, Command


@click.command(cls=Command)
@click.argument("name", required=False)
@click.argument("directory", type=PATH, required=False, metavar="[DIR]")
def example(name: str | None, directory: Path | None) -> None:
    """List the examples, or write one out as DIR/network.toml (by default DIR is NAME)."""
    if name is None:
        width = max(map(len, EXAMPLES))
        for key, description in EXAMPLES.items():
            click.echo(f"{key:{width}}  {description}")
    else:
        path = write_example(name, directory or name)
        command = ["litespike", "run", str(path)]
        if name == "closed-loop":  # whose network alone would hear nothing
            command = ["python", str(path.with_name("experiment.py"))]
        click.echo(f"Wrote {path}. Run it with: {shlex.join(command)}")
