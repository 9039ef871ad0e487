"""A built simulator. This module imports no LiteX, so that a cached build starts at once."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

Progress = Callable[[str, int, int], None]
"""Told the stage (generate, verilate, compile, or wait for another process), done and total."""


@dataclass(frozen=True)
class Simulator:
    """`executable` runs in `folder`, where it finds the contents of its memories."""

    folder: Path
    trace: bool = False

    @property
    def executable(self) -> Path:
        return self.folder / "simulator"

    @property
    def csr_csv(self) -> Path:
        return self.folder / "csr.csv"
