"""`litespike sweep`."""

import tomllib
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import click

from litespike.cli import common, runs
from litespike.cli.common import load_network
from litespike.util.command import PATH, Command, say
from litespike.util.errors import InputError, ToolError
from litespike.util.progress import progress_bars


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK")
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=1,2,3",
    help="Values for a key of the file. If repeated, every combination is run.",
)
@click.option("--seeds", type=click.IntRange(1), metavar="N", help="From the file's seed on.")
@click.option("--on", default="model", metavar="WHERE", help="model (default), virtual or a board.")
@click.option("--target", metavar="NAME", help="The board that the virtual one is shaped as.")
@click.option("--out", type=PATH, default="sweep", metavar="DIR", help="By default, sweep.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Trials at once.")
@click.option("--dask", metavar="ADDRESS", help="Run on the cluster of this Dask scheduler.")
@click.option("--no-runs", is_flag=True, help="Keep the table, and no spikes or traces.")
@click.option("--duration", type=float, metavar="MS", help="In place of the file's.")
@common.network_options
def sweep(
    path: Path,
    vary: tuple[str, ...],
    out: Path,
    dask: str | None,
    no_runs: bool,
    duration: float | None,
    seed: int | None,
    settings: tuple[str, ...],
    **keys: Any,
) -> None:
    """Run a network file over parameters and seeds, and write DIR/trials.csv.

    Trials that are already finished in DIR are skipped, so the same command goes on with an
    interrupted sweep.
    """
    from litespike import sweeping
    from litespike.sweeping.folder import TABLE

    if not vary and not keys["seeds"]:
        raise InputError("say what to sweep: --vary KEY=1,2,3, or --seeds N, or both")
    grid: dict[str, list[object]] = {}
    for key, values in map(_parse, vary):
        if grid.setdefault(key, values) is not values:
            raise InputError(f"--vary {key}: is given twice; list all of its values in one")
    network = load_network(path, settings, seed=seed, duration=duration)
    before: list[int] = []
    with _cluster(dask) if dask else nullcontext() as executor, progress_bars() as bars:

        def progress(stage: str, done: int, total: int) -> None:
            if stage == "run" and not before:
                before.append(done)
            bars(stage, done, total)

        keys |= {"executor": executor, "keep_runs": not no_runs, "progress": progress}
        trials = sweeping.sweep(network, grid, out=out, **keys)
    click.echo(f"{len(trials):,} trials, of which {before[0]:,} were finished before")
    click.echo(f"Wrote {out / TABLE}")
    runs.exit_if_lost(*(trial.info for trial in trials))


def _parse(text: str) -> tuple[str, list[object]]:
    """The values are those of a TOML array, or else words between commas."""
    from litespike.network import parse_override

    key, equals, values = text.partition("=") if text[:1] != "=" else ("", "", "")
    while key.count('"') % 2 and "=" in values:  # a quoted name may hold the sign
        more, _, values = values.partition("=")
        key += f"={more}"
    if not equals or not values.strip():
        raise InputError(f"--vary {text!r}: write KEY=VALUES, as in populations.exc.current=4,5,6")
    try:
        return key.strip(), tomllib.loads(f"values = [{values}]")["values"]
    except ValueError:
        return key.strip(), [parse_override(f"value={word}")[1] for word in values.split(",")]


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    from litespike.util.extras import require

    distributed = require("distributed", "dask", "--dask")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ToolError(f"--dask {address}: no scheduler can be reached: {error}") from None
    with client:
        if not client.nthreads():
            say(f"the scheduler at {address} has no workers yet; waiting for some")
        yield client.get_executor(pure=False)
