"""How a command speaks: messages, and errors as an exit status."""

import inspect
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from litespike.util.errors import FitError, LiteSpikeError, LiteSpikeWarning
from litespike.util.signals import treat_as_ctrl_c

if TYPE_CHECKING:
    from litespike.backends.base import Backend

INTERRUPTED = 130


def say_ports(backend: "Backend") -> None:
    for name, address in backend.ports().items():
        say(f"{name}: {address}")


class Command(click.Command):
    """Turns every failure into a message and an exit status, unless `--debug` is given."""

    def __init__(self, *arguments: Any, **keys: Any) -> None:
        super().__init__(*arguments, **keys)
        self.params.append(click.Option(["--debug"], is_flag=True, help="Show tracebacks."))
        # Click would cut the summary off at the line's end.
        self.short_help = inspect.cleandoc(self.help or "").partition("\n\n")[0]

    def invoke(self, ctx: click.Context) -> Any:
        debug = ctx.params.pop("debug") or ctx.find_root().params.get("debug")
        treat_as_ctrl_c()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", LiteSpikeWarning)
                warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
                return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            say("interrupted")
            ctx.exit(INTERRUPTED)
        except Exception as error:
            if debug:
                raise
            if isinstance(error, LiteSpikeError):
                say("\n".join([f"error: {error}", *getattr(error, "__notes__", [])]))
                ctx.exit(error.exit_status)
            if isinstance(error, MemoryError):
                say(f"error: this machine's memory is too small for it. {error}".rstrip())
                ctx.exit(FitError.exit_status)
            say(f"error: unexpected {error!r}; --debug shows where")
            ctx.exit(1)


def say(line: str) -> None:
    with suppress(OSError):  # a terminal that has gone must not end a run
        click.echo(line, err=True)
