"""`litespike board`."""

import json
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import click

from litespike.cli import common
from litespike.cli.common import PATH, Command, load_network
from litespike.targets.progress import progress_bars


@click.command(cls=Command)
@click.option(
    "--for", "path", type=PATH, metavar="NETWORK", help="Size the board for it, and load it."
)
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="By default, a free one.")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON when ready.")
@common.target_options
@common.virtual_options
def board(path: Path | None, as_json: bool, **virtual: Any) -> None:
    """Keep a virtual board running, for litex_cli, RemoteClient and `--on HOST:PORT`."""
    from litespike.backends.virtual import VirtualBackend, VirtualOptions
    from litespike.compiler import compile_network
    from litespike.network import Network
    from litespike.session import Session

    sizer = common.take_sizer(virtual)
    design = sizer.for_device() if sizer and path is None else None
    if path is None:
        network = Network()
        network.add_population("idle", "spike_source", 1)
    else:
        network = load_network(path)
    compiled = compile_network(network)
    with closing(VirtualBackend(VirtualOptions(sizer, design, **virtual))) as backend:
        with progress_bars() as progress:
            Session(backend, compiled, progress).leave()
        running = backend.board
        facts = {
            "server": running.server,
            "csr_csv": str(running.csr_csv),
            "console": running.console,
        }
        lines = [f"{key}: {value}" for key, value in facts.items()]
        with suppress(KeyboardInterrupt):
            click.echo(json.dumps(facts) if as_json else "\n".join([*lines, "Ctrl-C ends it."]))
            while True:
                running.check()
                time.sleep(0.2)
