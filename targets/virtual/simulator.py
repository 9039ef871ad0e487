"""A built simulator. This module imports no LiteX, so that a cached build starts at once."""

from dataclasses import dataclass
from pathlib import Path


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

    @property
    def why_slow(self) -> Path:
        """Exists if the Verilog could not be rearranged to skip idle logic, and has the reason."""
        return self.folder / "why_slow.txt"

    @property
    def analyzer_csv(self) -> Path:
        return self.folder / "analyzer.csv"
