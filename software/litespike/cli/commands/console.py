"""`litespike console`."""

import sys
from collections.abc import Iterable
from contextlib import closing
from typing import Any

import click

from litespike.util.command import Command, say

_TESTS = ("selftest", "dram", "link")  # whose errors are the board's, and not the user's


@click.command(cls=Command)
@click.argument("device")
@click.option("-c", "--command", "commands", multiple=True, help="Run it and end. May be repeated.")
@click.option("--baud", type=click.IntRange(1), default=115200, show_default=True)
def console(device: str, commands: tuple[str, ...], baud: int) -> None:
    """Talk to a board's firmware, on a serial DEVICE or through any link that --on takes.

    Commands come from -c, from a pipe, or from the keyboard. The first error ends a script.
    """
    from litespike.console import open_terminal

    with closing(open_terminal(device, baud)) as port:
        if commands or not sys.stdin.isatty():
            _run_script(port, device, commands or (line.strip() for line in sys.stdin))
        else:
            _interact(port)


def _run_script(port: Any, device: str, commands: Iterable[str]) -> None:
    from litespike.console import Script

    script = Script(port, device)
    for command in commands:
        if command.strip() and not command.startswith("#"):
            reply = script.ask(command)
            click.echo("\n".join(reply))
            if reply[-1:] != ["ok"]:
                raise click.exceptions.Exit(1 if command.strip() in _TESTS else 2)


def _interact(port: Any) -> None:
    from serial.tools.miniterm import Miniterm

    terminal = Miniterm(port, eol="cr")
    terminal.raw, terminal.exit_character = True, "\x1d"
    terminal.set_rx_encoding("ascii")
    terminal.set_tx_encoding("ascii")
    say("Ctrl-] leaves the console.")
    terminal.start()
    port.write(b"\r")
    try:
        terminal.join()
    finally:
        terminal.stop()
        terminal.console.cleanup()
        say("")
