"""The `litespike` command. Each command imports what it needs late, so that help is quick."""

import click

from litespike.cli.asm import asm
from litespike.cli.board import board
from litespike.cli.bridge import bridge
from litespike.cli.build import build
from litespike.cli.console import console
from litespike.cli.doctor import doctor
from litespike.cli.example import example
from litespike.cli.export import export
from litespike.cli.load import load
from litespike.cli.monitor import monitor
from litespike.cli.plan import plan
from litespike.cli.replay import replay
from litespike.cli.report import report
from litespike.cli.run import run
from litespike.cli.serve import serve
from litespike.cli.sweep import sweep
from litespike.cli.targets import targets
from litespike.cli.upload import upload
from litespike.cores.version import VERSION


@click.group(
    commands=[
        example,
        run,
        monitor,
        replay,
        sweep,
        report,
        upload,
        plan,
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
