"""`litespike report`."""

import json
import math
from pathlib import Path

import click

from litespike.util.command import PATH, Command, say
from litespike.util.errors import InputError


@click.command(cls=Command, context_settings={"show_default": True})
@click.argument("run", type=PATH)
@click.option("--against", type=PATH, metavar="OTHER", help="A run to take as the reference.")
@click.option("--from", "start", type=float, metavar="MS", help="Leave out the time before this.")
@click.option("--to", "stop", type=float, metavar="MS", help="Leave out the time after this.")
@click.option("--only", multiple=True, metavar="NAME", help="A population. May be repeated.")
@click.option("--out", type=PATH, metavar="FILE", help="By default, RUN/report.html.")
@click.option("--force", is_flag=True, help="Replace a FILE that is not a report.")
@click.option("--json", "as_json", is_flag=True, help="Print the numbers; a page only with --out.")
@click.option(
    "--burst-gap",
    type=click.FloatRange(0, min_open=True),
    default=100.0,
    metavar="MS",
    help="An interval this long ends a burst.",
)
@click.option(
    "--burst-spikes", type=click.IntRange(2), default=4, metavar="N", help="The least in a burst."
)
@click.option(
    "--window",
    type=click.FloatRange(0),
    default=2.0,
    metavar="MS",
    help="The furthest that a spike may be from its match in OTHER.",
)
def report(
    run: Path,
    against: Path | None,
    start: float | None,
    stop: float | None,
    only: tuple[str, ...],
    out: Path | None,
    force: bool,
    as_json: bool,
    burst_gap: float,
    burst_spikes: int,
    window: float,
) -> None:
    """Write one HTML page with a run's raster, traces, statistics and health."""
    from litespike.analysis.report import Report
    from litespike.analysis.statistics import Bursts
    from litespike.results.folder import REPORT, is_report

    if not math.isfinite(burst_gap + window):
        raise InputError("--burst-gap and --window must be finite")
    page = out or (None if as_json else run / REPORT)
    if page and page.is_file() and not force and not is_report(page):
        raise InputError(f"{page}: exists, and is not a report; --force replaces it")
    folders, bursts = [run, against] if against else [run], Bursts(burst_gap, burst_spikes)
    found = Report(folders, bursts, window, start, stop, only or None)
    for line in found.numbers["warnings"]:
        say(f"warning: {line}")
    if page:
        found.save(page)
    click.echo(json.dumps(found.numbers, indent=2) if as_json else f"Wrote {page}")
