"""`litespike doctor`."""

import json
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from litespike.cli import common
from litespike.doctor.check import Check
from litespike.util.command import Command
from litespike.util.errors import InputError
from litespike.util.progress import progress_bars


@click.command(cls=Command)
@click.option(
    "--on", multiple=True, metavar="WHERE", help=f"virtual, {common.LINKS}. Repeat it for a ring."
)
@click.option("--json", "as_json", is_flag=True)
@click.option("--core", metavar="NAME", help="The virtual board's core; by default the array.")
@common.take_over_option
@common.soc_options
@common.target_options
@common.virtual_options
def doctor(on: tuple[str, ...], as_json: bool, **keys: Any) -> None:
    """Check this machine's tools or, with --on, boards, whose network is overwritten."""
    checks = []
    for check in _examine(on, **keys):
        checks.append(check)
        if not as_json:
            detail = check.detail.replace("\n", f"\n{'':9}")
            click.echo(f"{'ok' if check.ok else 'FAILED':7}{check.name}: {detail}")
            click.echo(f"{'':7}{check.advice}.\n" if check.advice else "", nl=False)
    ok = all(check.ok for check in checks)
    if as_json:
        click.echo(json.dumps({"ok": ok, "checks": list(map(asdict, checks))}, indent=2))
    raise click.exceptions.Exit(int(not ok))


def _examine(
    places: tuple[str, ...],
    core: str | None,
    take_over: bool,
    csr_csv: Path | None,
    name: str,
    **virtual: Any,
) -> Iterator[Check]:
    from litespike.backends.ring.virtual import VirtualRing
    from litespike.backends.virtual import VirtualBackend, VirtualOptions, usual_design
    from litespike.backends.where import check_options, check_ring, open_driver
    from litespike.doctor.board import examine_board
    from litespike.doctor.machine import examine_machine
    from litespike.doctor.ring import examine_ring

    on = places if len(places) > 1 else next(iter(places), None)
    options = VirtualOptions(common.take_sizer(virtual), **virtual)
    check_options(on, csr_csv, name, options)
    options = replace(options, full_boot=True)
    if on == "model":
        raise InputError("the model is no board; leave out --on to check this machine")
    if core and on != "virtual":
        raise InputError("--core is for the virtual board; any other says what it has")
    if on is None:
        yield from examine_machine()
    elif isinstance(on, tuple):
        check_ring(on)
        yield from examine_ring({x: partial(open_driver, x, csr_csv, name) for x in on}, take_over)
    elif options.boards > 1:
        with closing(VirtualRing(options)) as ring:
            design = ring.usual_design(core)
            with progress_bars() as progress:
                drivers = ring.power_on(design, design.core.dt, progress)
            reaches = {label: partial(drivers.__getitem__, label) for label in drivers}
            yield from examine_ring(reaches, timeout_s=ring.timeout_s)
    elif on == "virtual":
        design = usual_design(options.board, core)
        with closing(VirtualBackend(options)) as backend:
            with progress_bars() as progress:
                driver = backend.power_on(design, design.core.dt, progress)
            yield from examine_board(lambda: driver)
    else:
        yield from examine_board(lambda: open_driver(on, csr_csv, name), take_over)
