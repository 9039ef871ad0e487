"""`python -m litespike.examples.associative_memory`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from litespike.examples.associative_memory import pictures, scores
from litespike.examples.associative_memory.protocol import MASKS
from litespike.network.formats.saving import csv_text
from litespike.results.result import Result
from litespike.util.command import PATH, Command
from litespike.util.files import writing
from litespike.util.progress import progress_bars


@click.group()
def main() -> None:
    """Score the associative-memory example."""


@main.command(cls=Command)
@click.argument("run", type=PATH)
def draw(run: Path) -> None:
    """Score a run's folder, and draw its cue, recall and stored pattern in RUN/recall.png."""
    recall, path = scores.recall_of(Result.load(run)), run / "recall.png"
    with writing(path):
        pictures.draw_recall(recall).savefig(path)
    verdict = "retrieved" if recall.retrieved else "not retrieved"
    click.echo(
        f"pattern {recall.cued + 1} {verdict}: overlap {recall.overlap:.4f}, PSI {recall.psi:.4f}"
    )
    click.echo(f"Wrote {path}")


@main.command(cls=Command)
@click.option("--on", default="model", metavar="WHERE", help="model (default), virtual or a board.")
@click.option("--trials", type=click.IntRange(1), default=12, help="For each class and error rate.")
@click.option("--patterns", type=click.Choice(list(MASKS)), default="A", help="The stored set.")
@click.option("--seed", type=int, default=0, help="Of the cues.")
@click.option("--out", type=PATH, default=".", metavar="DIR", help="By default, this folder.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Trials at once.")
def sweep(out: Path, **keys: Any) -> None:
    """Try both classes at each error rate, and write retrieval.csv and retrieval.png.

    Finished trials are kept in DIR/retrieval-trials, and are not run again.
    """
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
    with progress_bars() as progress:
        rows = scores.sweep(out=out / "retrieval-trials", progress=progress, **keys)
    table = {name: rows[name] for name in rows.dtype.names or ()}
    table["retrieved"] = table["retrieved"].astype(np.int64)
    with writing(out):
        (out / "retrieval.csv").write_text("".join(csv_text(table)))
        pictures.draw_sweep(rows).savefig(out / "retrieval.png")

    lines = {"errors (%)": [str(percent) for percent in scores.ERROR_RATES]}
    for excitability, papers in pictures.PAPER.items():
        ours = pictures.retrieval(rows, excitability)
        lines[f"Class {'I' * excitability} (%)"] = [f"{share:.0f}" for share in ours.values()]
        lines[f"Class {'I' * excitability}, paper"] = [str(papers.get(x, "")) for x in ours]
    for name, cells in lines.items():
        click.echo(f"{name:16}{''.join(f'{cell:>5}' for cell in cells)}".rstrip())
    click.echo(f"Wrote {out / 'retrieval.csv'} and {out / 'retrieval.png'}")


if __name__ == "__main__":
    main()
