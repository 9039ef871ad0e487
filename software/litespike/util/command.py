"""How a command speaks: messages, and errors as an exit status."""

import inspect
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from litespike.util.errors import FitError, LiteSpikeError, LiteSpikeWarning
from litespike.util.signals import treat_as_ctrl_c

INTERRUPTED = 130


class _Path(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":  # an unset variable of the shell, which `Path` takes for this folder
            self.fail("the path is empty", param, ctx)
        return super().convert(value, param, ctx)


PATH = _Path(path_type=Path)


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
