"""`litespike monitor`."""

import socket
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from litespike.cli import common, pages, runs
from litespike.cli.common import load_network, say_ports
from litespike.util.command import PATH, Command, say
from litespike.util.errors import InputError
from litespike.util.progress import progress_bars


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK|RUN")
@pages.monitor_options
def monitor(path: Path, port: int, browse: bool, as_json: bool, **running: Any) -> None:
    """Serve a local web page that runs and stimulates a NETWORK, or shows the folder of a RUN.

    NETWORK is a file, or a folder with a network.toml. The run may be finished, or still going in
    another process.
    """
    from litespike.monitor.server import PageServer
    from litespike.monitor.view import View
    from litespike.web.server import listen, url_of

    def announce(folder: Path) -> None:
        pages.announce({"url": url_of(listener), "run": str(folder)}, as_json, browse)

    with listen(port) as listener:
        if not (path / "run.json").exists():
            if path.is_dir() and not (path := path / pages.USUAL_FILE).exists():
                raise InputError(
                    f"{path.parent}: has neither a {path.name}, nor the run.json of a run's folder"
                )
            return _drive(path, listener, announce, running)
        context = click.get_current_context()
        for option in context.command.params:
            source = context.get_parameter_source(option.name or "")
            if option.name in running and source is ParameterSource.COMMANDLINE:
                raise InputError(
                    f"{option.opts[0]} is for a network file, and {path} is a run's folder"
                )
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
            with Viewer(listener, folder, pages.name_of(path)) as viewer:
                info = controller.serve(viewer, lambda: announce(folder))
    say(runs.summary(info, folder))
    runs.exit_if_lost(info)
