"""A run or a build that is being replaced, which is kept until its replacement is complete."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from litespike.util import stored

_MARK = ".replaced"  # tells our folders from a user's of a like name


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
        if self.place:
            (self.place / _MARK).touch()
            stored.sync_tree(self.place)

    def put_back(self) -> None:
        """In place of whatever has taken their names. If that fails, they stay aside."""
        if not self.place:
            return
        with suppress(OSError):
            for name in self._moved:
                shutil.rmtree(self._folder / name, ignore_errors=True)
                os.replace(self.place / name, self._folder / name)
            shutil.rmtree(self.place)
            self.place = None

    def kept(self) -> list[Path]:
        """Also those of earlier attempts that were never completed. The newest is last."""
        marks = sorted(self._folder.glob(f"earlier-*/{_MARK}"), key=lambda x: x.stat().st_mtime_ns)
        return [mark.parent for mark in marks]

    def discard(self) -> None:
        """Once the replacement is complete, and on the disk."""
        for place in self.kept():
            shutil.rmtree(place, ignore_errors=True)
        self.place = None
