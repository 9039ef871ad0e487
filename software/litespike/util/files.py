"""Writing files that other processes may be reading or writing."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from litespike.util import stored
from litespike.util.errors import InputError, LiteSpikeError


def lock(path: Path, work: str) -> BinaryIO:
    """Keep other writers from the `work` in a file's folder, until the result is closed."""
    try:
        file = path.open("ab")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(f"{path.parent}: another process is still writing this {work}") from None
    except OSError:
        pass  # Some network file systems have no locks.
    return file


@contextmanager
def writing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        where, cause = error.filename or place, error.strerror or error
        raise LiteSpikeError(f"{where}: cannot be written: {cause}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only once it is whole."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    draft = path.with_name(f".part{os.getpid()}-{path.name}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            stored.sync(draft)
            draft.replace(path)
            stored.sync(path.parent)
        finally:
            draft.unlink(missing_ok=True)
