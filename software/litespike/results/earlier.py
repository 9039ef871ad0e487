"""A run that is being overwritten, which is kept until the new one is safely written."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


class Earlier:
    """Its files are only renamed, which takes no room on the disk."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._moved: list[Path] = []
        self.place: Path | None = None

    def set_aside(self, parts: Iterable[Path]) -> None:
        for part in parts:
            self.place = self.place or Path(tempfile.mkdtemp(prefix="earlier-", dir=self._folder))
            name = part.relative_to(self._folder)
            (self.place / name).parent.mkdir(exist_ok=True)
            part.rename(self.place / name)
            self._moved.append(name)

    def put_back(self) -> None:
        """In place of whatever has taken their names. If that fails, they stay aside."""
        if not self.place:
            return
        with suppress(OSError):
            for name in self._moved:
                shutil.rmtree(self._folder / name, ignore_errors=True)
                os.replace(self.place / name, self._folder / name)
            self.discard()

    def discard(self) -> None:
        if self.place:
            shutil.rmtree(self.place, ignore_errors=True)
        self.place = None
