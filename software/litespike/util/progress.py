"""How long work tells of its progress."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[str, int, int], None]
"""Told the stage, and how much of it is done out of how much."""

STAGES = {
    "wait": "waiting for another build",
    "generate": "generating the SoC",
    "verilate": "running Verilator",
    "compile": "compiling the virtual board",
    "synthesise": "synthesising",
    "place": "placing",
    "route": "routing",
    "vendor": "running the vendor's tools",
    "load": "loading",
    "run": "running",
}


def quiet(stage: str, done: int, total: int) -> None:
    """Show no progress."""


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each stage on a terminal; elsewhere, a line when a stage begins."""
    from tqdm import tqdm

    bar, current = None, None

    def show(stage: str, done: int, total: int) -> None:
        nonlocal bar, current
        if stage != current:
            if bar is not None:
                bar.close()
            label, current = STAGES.get(stage, stage), stage
            form = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            bar = tqdm(desc=label, total=total, bar_format=form, leave=False, disable=None)
            if not sys.stderr.isatty():
                print(f"{label} ...", file=sys.stderr)
        assert bar is not None
        bar.update(done - bar.n)
        if done >= total:
            bar.close()

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()
