"""What the commands share: errors as messages, options, and progress bars."""

import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from litespike.cores.errors import LiteSpikeError, LiteSpikeWarning

if TYPE_CHECKING:
    from litespike.backends.base import Progress
    from litespike.network import Network

Function = TypeVar("Function", bound=Callable[..., Any])
PATH = click.Path(path_type=Path)
INTERRUPTED = 130


class Command(click.Command):
    """Turns every failure into a message and an exit status, unless `--debug` is given."""

    def __init__(self, *arguments: Any, **keys: Any) -> None:
        super().__init__(*arguments, **keys)
        self.params.append(click.Option(["--debug"], is_flag=True, help="Show tracebacks."))

    def invoke(self, ctx: click.Context) -> Any:
        debug = ctx.params.pop("debug") or ctx.find_root().params.get("debug")
        # A script's background job inherits an ignored SIGINT, and `kill` should end us as cleanly.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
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
                say(f"error: {error}")
                ctx.exit(error.exit_status)
            say(f"error: unexpected {error!r}; --debug shows where")
            ctx.exit(1)


def say(line: str) -> None:
    click.echo(line, err=True)


def options(*decorators: Callable[[Function], Function]) -> Callable[[Function], Function]:
    def apply(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


network_options = options(
    click.option("--seed", type=int, help="In place of the file's."),
    click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="KEY=VALUE",
        help="Change a key of the file, as in populations.exc.current=5. May be repeated.",
    ),
)
soc_options = options(
    click.option("--csr-csv", type=PATH, help="The register map of a SoC of your own."),
    click.option("--name", default="snn", help="The core's name in that SoC."),
)
virtual_options = options(
    click.option(
        "--transport",
        type=click.Choice(["uart", "ethernet"]),
        default="uart",
        help="How the host reaches the virtual board.",
    ),
    click.option("--trace", type=PATH, metavar="FILE.fst", help="Write its waveforms."),
    click.option("--trace-start", type=click.FloatRange(0), default=0.0, metavar="MS"),
    click.option("--trace-end", type=click.FloatRange(0), metavar="MS"),
)


def load_network(path: Path, settings: tuple[str, ...] = (), **keys: object) -> "Network":
    from litespike.network import Network, parse_override

    given = {key: value for key, value in keys.items() if value is not None}
    return Network.load(path, dict(map(parse_override, settings)) | given)


_STAGES = {
    "wait": "waiting for another build",
    "generate": "generating the SoC",
    "verilate": "running Verilator",
    "compile": "compiling the virtual board",
    "load": "loading",
    "run": "running",
}


@contextmanager
def progress_bars() -> Iterator["Progress"]:
    """A bar for each stage on a terminal; elsewhere, a line when a stage begins."""
    from tqdm import tqdm

    bar, current = None, None

    def show(stage: str, done: int, total: int) -> None:
        nonlocal bar, current
        if stage != current:
            if bar is not None:
                bar.close()
            label, current = _STAGES.get(stage, stage), stage
            form = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            bar = tqdm(desc=label, total=total, bar_format=form, leave=False, disable=None)
            if not sys.stderr.isatty():
                say(f"{label} ...")
        assert bar is not None
        bar.update(done - bar.n)
        if done >= total:
            bar.close()

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()
