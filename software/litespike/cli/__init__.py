"""The `litespike` command. Each command imports what it needs late, so that help is quick."""

import click

from litespike.cli.commands.accuracy import accuracy
from litespike.cli.commands.asm import asm
from litespike.cli.commands.board import board
from litespike.cli.commands.bridge import bridge
from litespike.cli.commands.build import build
from litespike.cli.commands.console import console
from litespike.cli.commands.doctor import doctor
from litespike.cli.commands.edit import edit
from litespike.cli.commands.example import example
from litespike.cli.commands.export import export
from litespike.cli.commands.importing import import_
from litespike.cli.commands.load import load
from litespike.cli.commands.monitor import monitor
from litespike.cli.commands.plan import plan
from litespike.cli.commands.replay import replay
from litespike.cli.commands.report import report
from litespike.cli.commands.run import run
from litespike.cli.commands.serve import serve
from litespike.cli.commands.sweep import sweep
from litespike.cli.commands.targets import targets
from litespike.cli.commands.upload import upload
from litespike.util.version import VERSION


@click.group(
    commands=[
        example,
        edit,
        import_,
        run,
        monitor,
        replay,
        sweep,
        report,
        upload,
        plan,
        accuracy,
        targets,
        build,
        load,
        board,
        serve,
        bridge,
        doctor,
        console,
        export,
        asm,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION)
@click.option("--debug", is_flag=True, help="Show a traceback for any error.")
def main(debug: bool) -> None:
    """Real-time spiking neural networks on LiteX SoCs.

    Exit status: 0 done; 2 bad input, or it does not fit; 1 a board or tool failed, or data was
    lost; 130 interrupted.
    """
