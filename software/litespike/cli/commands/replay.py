"""`litespike replay`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from litespike.cli import common, runs
from litespike.util.command import PATH, Command, say
from litespike.util.progress import progress_bars


@click.command(cls=Command)
@click.argument("run", type=PATH)
@runs.on_option
@runs.folder_options
@common.take_over_option
@common.soc_options
@common.target_options
def replay(
    run: Path,
    on: tuple[str, ...],
    out: Path | None,
    force: bool,
    take_over: bool,
    csr_csv: Path | None,
    name: str,
    **target: Any,
) -> None:
    """Repeat a run with all its inputs, and compare the spikes and traces byte for byte."""
    from litespike.backends.virtual import VirtualOptions
    from litespike.backends.where import open_backend
    from litespike.runtime.replaying import Replay

    options = VirtualOptions(common.take_sizer(target))
    backend, source = partial(open_backend, on, csr_csv, name, options, take_over), Replay(run)
    for caveat in source.caveats():
        say(f"warning: {caveat}")
    with runs.run_folder(out) as folder, progress_bars() as progress:
        info = source.into(folder, backend, force, progress)
    click.echo(runs.summary(info, folder))
    source.check(folder)
    extent = "" if source.info["complete"] else ", as far as that unfinished run goes"
    click.echo(f"Spikes and traces are those of {run}, byte for byte{extent}.")
