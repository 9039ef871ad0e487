"""`litespike load`."""

from pathlib import Path

import click

from litespike.util.command import PATH, Command


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="DIR|BITSTREAM")
@click.argument("arguments", nargs=-1, metavar="[-- OPENFPGALOADER_ARGUMENTS]")
@click.option("--flash", is_flag=True, help="Write it to the board's flash.")
@click.option("--force", is_flag=True, help="Even if it is not known to meet timing.")
def load(path: Path, arguments: tuple[str, ...], flash: bool, force: bool) -> None:
    """Load a bitstream, through openFPGALoader."""
    from litespike.targets.flow import load as loading

    loading.load(path, flash=flash, force=force, arguments=arguments)
