"""`litespike edit`."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from litespike.cli import common, pages
from litespike.util.command import PATH, Command
from litespike.util.errors import InputError

_ANYWHERE = ("realtime", "out", "force")
_HERE = ("model", "virtual")


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="[NETWORK]", default=pages.USUAL_FILE)
@pages.monitor_options
def edit(
    path: Path,
    port: int,
    browse: bool,
    as_json: bool,
    seed: int | None,
    settings: tuple[str, ...],
    **running: Any,
) -> None:
    """Serve a local web page that edits a NETWORK, says whether it fits, and runs it.

    NETWORK is a .toml file or a folder, and by default network.toml. A new one is made when it is
    saved. The other options are for the monitor that runs it.
    """
    from litespike.editor.draft import Board
    from litespike.editor.launcher import Launcher
    from litespike.editor.server import EditorServer
    from litespike.web.server import listen

    if (path / "run.json").exists():
        raise InputError(
            f"{path}: is a run's folder, whose network must stay as it ran; edit a copy"
        )
    if path.is_dir() or not (path.exists() or path.suffix):
        path /= pages.USUAL_FILE
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: the editor writes only .toml files")
    sizer, target = common.take_sizer(dict(running)), running["target"]
    board = Board(target, sizer.options, tuple(sizer.given.items())) if sizer else None
    places = {" + ".join(running["on"]): _flags(running)}
    # --target is for the virtual board alone, and on any other it only says what to fit.
    if running["on"] != ("virtual",):
        places = {
            name: _flags({"on", "take_over", "csr_csv", "name", *_ANYWHERE}) for name in places
        }
    places |= {x: ["--on", x, *_flags(_ANYWHERE)] for x in _HERE if x not in places}
    launcher, overrides = (
        Launcher(pages.name_of(path), places),
        common.overrides(settings, seed=seed),
    )
    with (
        listen(port) as listener,
        EditorServer(listener, path, overrides, board, launcher) as server,
        suppress(KeyboardInterrupt),
    ):
        pages.announce({"url": server.url, "file": str(path)}, as_json, browse)
        server.serve_forever()


def _flags(names: Collection[str]) -> list[str]:
    """Those of these options that the command line has."""
    context, flags = click.get_current_context(), []
    for option in context.command.params:
        name = option.name or ""
        if name in names and context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            values = context.params[name] if option.multiple else [context.params[name]]
            flags += [option.opts[0] + ("" if x is True else f"={x}") for x in values]
    return flags
