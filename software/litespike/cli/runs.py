"""What the commands that write a run's folder share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import click

from litespike.cli import common
from litespike.util.command import PATH
from litespike.util.errors import InputError

RUNS = Path("runs")
on_option = click.option(
    "--on",
    multiple=True,
    default=["virtual"],
    metavar="WHERE",
    help=f"virtual, model, {common.LINKS}. Repeat it for a ring.",
)
realtime_option = click.option(
    "--realtime", is_flag=True, help="Start a step every dt, and never wait."
)
folder_options = common.options(
    click.option("--out", type=PATH, metavar="DIR", help="By default, the next free runs/N."),
    click.option("--force", is_flag=True, help="Overwrite a run in DIR."),
)


@contextmanager
def run_folder(out: Path | None) -> Iterator[Path]:
    """`out`, or else a new folder, which goes again if it stays empty."""
    folder = out or _new_folder()
    try:
        yield folder
    finally:
        if out is None:
            with suppress(OSError):
                folder.rmdir()
                folder.parent.rmdir()


def _new_folder() -> Path:
    """Making it is what claims it, so two runs at once get one each."""
    for number in count(1):
        try:
            (RUNS / str(number)).mkdir(parents=True)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"{RUNS}: cannot be written: {error.strerror}; give --out") from None
    return RUNS / str(number)


def exit_if_lost(*infos: dict[str, Any]) -> None:
    """The warnings have said what."""
    from litespike.results.losses import LOSSES

    if any(info.get(key) for info in infos for key in LOSSES):
        raise click.exceptions.Exit(1)


def summary(info: dict[str, Any], folder: Path) -> str:
    lines = [
        f"{info['steps']:,} steps ({info['steps'] * info['dt']:,.10g} ms) on {info['backend']}: "
        f"{info['spikes']:,} spikes, in {info['seconds']['run']:.1f} s"
    ]
    if cycles := info.get("cycles_per_step"):
        lines.append(
            f"cycles per step: mean {cycles['mean']:,.0f}, max {cycles['max']:,}, "
            f"budget {cycles['budget']:,.10g} at {info['clock_hz'] / 1e6:g} MHz"
        )
    if error := info["rounding"]["max_weight_error"]:
        lines.append(f"weights were rounded by at most {error:.3g}")
    return "\n".join([*lines, f"Wrote {folder}"])
