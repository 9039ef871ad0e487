"""`litespike bridge`."""

import json
from contextlib import closing, suppress
from pathlib import Path

import click

from litespike.cli.common import load_network
from litespike.util.command import PATH, Command, say

_FREE = "tcp://127.0.0.1:*"


@click.command(cls=Command)
@click.argument("address", metavar="HOST[:PORT]")
@click.option("--publish", default=_FREE, metavar="ENDPOINT", help="PUB socket for the outputs.")
@click.option("--pull", default=_FREE, metavar="ENDPOINT", help="PULL socket for the inputs.")
@click.option("--for", "path", type=PATH, metavar="NETWORK", help="The board's; currents need it.")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON when ready.")
def bridge(address: str, publish: str, pull: str, path: Path | None, as_json: bool) -> None:
    """Carry a board's event stream over ZeroMQ, by default on free loopback ports."""
    from litespike.events import EventStream
    from litespike.zeromq import Bridge

    network = load_network(path) if path else None
    with EventStream(address, network) as stream, closing(Bridge(stream, publish, pull)) as both:
        if not both.pull.startswith(("tcp://127.", "ipc://")):
            say(f"warning: there is no password: whoever reaches {both.pull} drives the network")
        details = {"publish": both.publish, "pull": both.pull}
        lines = [f"{key}: {value}" for key, value in details.items()]
        with suppress(KeyboardInterrupt):
            click.echo(json.dumps(details) if as_json else "\n".join([*lines, "Ctrl-C ends it."]))
            while True:
                both.turn()
        if stream.lost:
            say(f"warning: the board's packets had {stream.lost:,} gap(s)")
