"""`litespike export`."""

from contextlib import closing
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from litespike.cli import common
from litespike.cli.common import load_network
from litespike.util.command import PATH, Command, say
from litespike.util.errors import InputError


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK|RUN")
@click.option("--c", "folder", type=PATH, metavar="DIR", help="Write its image and the C driver.")
@click.option("--nwb", type=PATH, metavar="FILE", help="Write a run's spikes and traces as NWB.")
@click.option("--on", metavar="WHERE", help="For the core of this board.")
@click.option("--force", is_flag=True, help="Replace files that differ.")
@common.network_options
@common.soc_options
@common.target_options
def export(
    path: Path,
    folder: Path | None,
    nwb: Path | None,
    on: str | None,
    force: bool,
    seed: int | None,
    settings: tuple[str, ...],
    csr_csv: Path | None,
    name: str,
    **keys: Any,
) -> None:
    """Write a NETWORK for firmware of your own (--c), or a RUN for analysis (--nwb).

    An image suits one size of core: by default, that of add_litespike(soc, network=NETWORK).
    """
    if nwb is not None:
        return _export_run(path, nwb, force)

    from litespike.backends.where import open_driver
    from litespike.compiler import compile_network
    from litespike.cores.engine.design import Design
    from litespike.deploy.exporting import export_c
    from litespike.runtime.session import tell

    sizer = common.take_sizer(keys)
    if folder is None:
        raise InputError("say what to write: --c DIR for a network, or --nwb FILE for a run")
    if sizer and on:
        raise InputError("give --on or --target, not both")
    compiled = compile_network(load_network(path, settings, seed=seed))
    if on == "virtual":
        design = Design.for_simulation(compiled.circuit)
    elif on:
        with closing((driver := open_driver(on, csr_csv, name)).bus):
            design = driver.manifest.design
    else:
        design = (sizer or Design).for_circuit(compiled.circuit)
    written = export_c(compiled, design, folder, force)
    tell(compiled)
    click.echo(f"Wrote {', '.join(path.name for path in written)} in {folder}")


def _export_run(run: Path, file: Path, force: bool) -> None:
    from litespike.analysis.nwb import write_nwb
    from litespike.results.losses import faults
    from litespike.results.result import Result

    context = click.get_current_context()
    for option in context.command.params:
        given = context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
        if given and option.name not in ("path", "nwb", "force", "debug"):
            raise InputError(f"{option.opts[0]} is for a network, and --nwb exports a run")
    if run.is_file():
        raise InputError(f"{run}: --nwb takes a run's folder, which `litespike run` writes")
    if file.is_file() and not force:
        raise InputError(f"{file}: exists; --force replaces it")
    result = Result.load(run)
    write_nwb(result, file)
    for line in faults(result.info):
        say(f"warning: {run}: {line}")
    click.echo(f"Wrote {file}")
