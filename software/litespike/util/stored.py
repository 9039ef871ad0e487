"""The JSON files that describe a build's folder and a run's, and forcing files to the disk."""

import errno
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from litespike.util.errors import InputError


class _Newer(InputError):
    """A later release wrote it."""


def read(path: Path, newest: int) -> dict[str, Any]:
    """Refuses a `format` after `newest`."""
    try:
        info: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
        newer = info["format"] > newest
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: is damaged, or not LiteSpike's: {error!r}") from None
    if newer:
        raise _Newer(
            f"{path}: format {info['format']} is newer than this version reads ({newest}); "
            "upgrade LiteSpike"
        )
    return info


def is_ours(path: Path, newest: int, *keys: str) -> bool:
    """Whether LiteSpike wrote it, so that its folder may be replaced. Refuses a newer one."""
    try:
        return set(keys) <= read(path, newest).keys()
    except _Newer:
        raise
    except InputError:
        return False


def write(path: Path, info: Mapping[str, Any]) -> None:
    """All or nothing, so that a reader never finds half of it, even after a loss of power."""
    draft = path.with_suffix(".part")
    try:
        draft.write_text(json.dumps(info, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
        sync(draft)
        draft.replace(path)
        sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def sync(*paths: Path) -> None:
    """Force to the disk each file's content, and each folder's list of names."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
                raise
        finally:
            os.close(descriptor)


def sync_tree(folder: Path) -> None:
    """With all that it holds, and its own name."""
    sync(*(path for path in folder.rglob("*") if not path.is_symlink()), folder, folder.parent)


def make_folder(folder: Path) -> None:
    """With its parents, so that a loss of power leaves the way to it."""
    folder.mkdir(parents=True, exist_ok=True)
    sync(*(parent for parent in folder.absolute().parents if os.access(parent, os.R_OK | os.W_OK)))
