"""`litespike export`."""

from contextlib import closing
from pathlib import Path
from typing import Any

import click

from litespike.cli import common
from litespike.cli.common import PATH, Command, load_network
from litespike.cores.errors import InputError


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="NETWORK")
@click.option("--c", "folder", type=PATH, metavar="DIR", help="Write its image and the C driver.")
@click.option("--on", metavar="WHERE", help="For the core of this board.")
@click.option("--force", is_flag=True, help="Replace files that differ.")
@common.network_options
@common.soc_options
@common.target_options
def export(
    path: Path,
    folder: Path | None,
    on: str | None,
    force: bool,
    seed: int | None,
    settings: tuple[str, ...],
    csr_csv: Path | None,
    name: str,
    **keys: Any,
) -> None:
    """Write a network for firmware of your own.

    An image suits one size of core: by default, that of add_litespike(soc, network=NETWORK).
    """
    from litespike.backends.where import open_driver
    from litespike.compiler import compile_network
    from litespike.cores.design import Design
    from litespike.exporting import export_c
    from litespike.session import tell

    sizer = common.take_sizer(keys)
    if folder is None:
        raise InputError("say what to write: --c DIR")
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
