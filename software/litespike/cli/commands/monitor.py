"""`litespike monitor`."""

import json
import socket
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from litespike.cli import common, runs
from litespike.cli.common import load_network, say_ports
from litespike.util.command import PATH, Command, say
from litespike.util.errors import InputError
from litespike.util.progress import progress_bars


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK|RUN")
@click.option("--port", type=common.PORT, default=0, help="By default, a free one.")
@click.option("--open", "browse", is_flag=True, help="Open the page in a browser.")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON when ready.")
@runs.on_option
@runs.realtime_option
@runs.folder_options
@common.take_over_option
@common.network_options
@common.soc_options
@common.target_options
def monitor(path: Path, port: int, browse: bool, as_json: bool, **running: Any) -> None:
    """Serve a local web page that runs and stimulates a NETWORK, or shows the folder of a RUN.

    That run may be finished, or still going in another process.
    """
    from litespike.monitor.server import PageServer, listen, url_of
    from litespike.monitor.view import View

    def announce(folder: Path) -> None:
        details = {"url": url_of(listener), "run": str(folder)}
        lines = [f"{key}: {value}" for key, value in details.items()]
        click.echo(json.dumps(details) if as_json else "\n".join([*lines, "Ctrl-C ends it."]))
        if browse:
            webbrowser.open(details["url"])

    with listen(port) as listener:
        if not path.is_dir():
            return _drive(path, listener, announce, running)
        context = click.get_current_context()
        for option in context.command.params:
            source = context.get_parameter_source(option.name or "")
            if option.name in running and source is ParameterSource.COMMANDLINE:
                raise InputError(f"{option.opts[0]} is for a network file, and {path} is a folder")
        view = View(path)
        view.frame(1, None, 1)  # which fails here if it is no run
        with suppress(KeyboardInterrupt):
            announce(path)
            PageServer(listener, view, None).serve_forever()


def _drive(
    path: Path, listener: socket.socket, announce: Callable[[Path], None], keys: dict[str, Any]
) -> None:
    from litespike.backends.virtual import VirtualOptions
    from litespike.backends.where import open_backend
    from litespike.compiler import compile_network
    from litespike.monitor.controller import RunController
    from litespike.monitor.viewer import Viewer
    from litespike.results.folder import check_free
    from litespike.runtime.session import Session

    compiled = compile_network(load_network(path, keys["settings"], seed=keys["seed"]))
    options = VirtualOptions(common.take_sizer(keys))
    where = keys["on"], keys["csr_csv"], keys["name"], options, keys["take_over"]
    with runs.run_folder(keys["out"]) as folder:
        check_free(folder, keys["force"])
        with closing(open_backend(*where)) as backend:
            with progress_bars() as progress:
                session = Session(backend, compiled, progress)
            session.hide_progress()
            realtime = session.in_real_time(keys["realtime"])
            say_ports(backend)
            if realtime:
                session.warn_of_real_time(None)
            controller = RunController(session, folder, keys["force"], realtime)
            with closing(Viewer(listener, folder)) as viewer:
                info = controller.serve(viewer, lambda: announce(folder))
    say(runs.summary(info, folder))
    runs.exit_if_lost(info)
