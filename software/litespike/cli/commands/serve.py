"""`litespike serve`."""

import time
from contextlib import closing, suppress
from pathlib import Path

import click

from litespike.cli import common
from litespike.util.command import Command, say


@click.command(cls=Command)
@click.option("--on", required=True, metavar="WHERE", help=f"{common.LINKS}.")
@click.option("--port", type=common.PORT, default=1234, show_default=True, help="0 for a free one.")
@click.option("--bind", default="127.0.0.1", show_default=True, metavar="ADDRESS")
@common.soc_options
def serve(on: str, port: int, bind: str, csr_csv: Path | None, name: str) -> None:
    """Be a board's litex_server, with writes that land exactly once."""
    from litespike.backends.where import open_driver
    from litespike.transport import Server

    with closing(Server(open_driver(on, csr_csv, name).bus, port, bind)) as server:
        if not bind.startswith(("127.", "localhost")):
            say(f"warning: there is no password: whoever reaches {bind} controls the board")
        with suppress(KeyboardInterrupt):
            click.echo(f"server: {server.address}\nCtrl-C ends it.")
            while True:
                time.sleep(0.2)
                if error := server.take_error():
                    say(f"warning: {error}")
