"""What the commands that serve a web page share."""

import json
import webbrowser
from pathlib import Path

import click

from litespike.cli import common, runs

USUAL_FILE = "network.toml"
monitor_options = common.options(
    click.option("--port", type=common.PORT, default=0, help="By default, a free one."),
    click.option("--open", "browse", is_flag=True, help="Open the page in a browser."),
    click.option("--json", "as_json", is_flag=True, help="Print one line of JSON when ready."),
    runs.on_option,
    runs.realtime_option,
    runs.folder_options,
    common.take_over_option,
    common.network_options,
    common.soc_options,
    common.target_options,
)


def name_of(network: Path) -> str:
    """What heads its page: the folder's name, if the file's says nothing."""
    return (network.name == USUAL_FILE and network.resolve().parent.name) or network.stem


def announce(details: dict[str, str], as_json: bool, browse: bool) -> None:
    lines = [f"{key}: {value}" for key, value in details.items()]
    click.echo(json.dumps(details) if as_json else "\n".join([*lines, "Ctrl-C ends it."]))
    if browse:
        webbrowser.open(details["url"])
