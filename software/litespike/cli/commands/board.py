"""`litespike board`."""

import json
import time
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from litespike.cli import common
from litespike.cli.common import load_network
from litespike.util.command import PATH, Command
from litespike.util.errors import InputError
from litespike.util.progress import progress_bars


@click.command(cls=Command)
@click.option(
    "--for", "path", type=PATH, metavar="NETWORK", help="Size the board for it, and load it."
)
@click.option("--embed", is_flag=True, help="Put it in the gateware, to start at power-on.")
@click.option("--port", type=common.PORT, default=0, help="By default, a free one.")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON when ready.")
@common.analyzer_option
@common.target_options
@common.virtual_options
def board(
    path: Path | None, embed: bool, as_json: bool, with_analyzer: bool, **virtual: Any
) -> None:
    """Keep a virtual board running, for litex_cli, RemoteClient and `--on HOST:PORT`."""
    from litespike.backends.ring.virtual import VirtualRing
    from litespike.backends.virtual import VirtualBackend, VirtualOptions, usual_design
    from litespike.compiler import compile_network
    from litespike.cores.engine.directory import members_of
    from litespike.cores.engine.image import Image
    from litespike.runtime.session import Session
    from litespike.targets.common.extras import Extras

    if embed and path is None:
        raise InputError("--embed needs the network: give --for NETWORK")
    sizer, image = common.take_sizer(virtual), None
    compiled = path and compile_network(load_network(path))
    options = VirtualOptions(sizer, extras=Extras(None, with_analyzer), full_boot=True, **virtual)
    kind = VirtualRing if options.boards > 1 else VirtualBackend
    if kind is VirtualBackend:
        design = options.design_for(compiled.circuit) if compiled else usual_design(sizer)
    elif embed:
        raise InputError("a ring needs its host to start: leave out --embed")
    else:
        ring = VirtualRing(options)
        design = ring.design_for(compiled.circuit) if compiled else ring.usual_design()
    if compiled and embed:
        image = Image(compiled.circuit, members_of(compiled.network.populations))
        design = image.with_room(design)
    options = replace(options, design=design, extras=Extras(image, with_analyzer))
    dt = compiled.network.dt if compiled else design.core.dt
    with closing(kind(options)) as backend:
        with progress_bars() as progress:
            backend.power_on(design, dt, progress)
            if compiled and not embed:
                Session(backend, compiled, progress).leave()
        running = backend.board
        details = {
            "server": running.server,
            **({"servers": running.servers} if options.boards > 1 else {}),
            "csr_csv": str(running.csr_csv),
            **({} if running.memories else {"console": running.console}),
            **running.links(),
            **running.ports(),
            **({"analyzer_csv": str(running.analyzer_csv)} if with_analyzer else {}),
        }
        lines = [f"{k}: {' '.join(x) if isinstance(x, list) else x}" for k, x in details.items()]
        with suppress(KeyboardInterrupt):
            click.echo(json.dumps(details) if as_json else "\n".join([*lines, "Ctrl-C ends it."]))
            while True:
                running.check()
                time.sleep(0.2)
