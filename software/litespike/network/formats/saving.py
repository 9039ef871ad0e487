"""Writing a network out, so that it loads to the same arrays."""

import signal
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import NDArray

from litespike.network.formats.matrices import Matrix
from litespike.network.formats.tables import Table
from litespike.util import stored
from litespike.util.errors import InputError
from litespike.util.signals import deferred

FORMAT = 1
_ROWS_AT_ONCE = 1 << 16


def export(value: Any) -> Any:
    """A copy of a checked document, in dicts, lists and arrays."""
    if isinstance(value, dict):
        return {key: export(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [export(item) for item in value]
    if isinstance(value, Table):
        return {name: column.values.copy() for name, column in value.columns.items()}
    if isinstance(value, Matrix):
        return value.dense()
    return value.copy() if isinstance(value, np.ndarray) else value


def csv_text(columns: Mapping[str, NDArray[Any]]) -> Iterator[str]:
    """A table in pieces, each number with the digits that give it back exactly."""
    yield ",".join(columns) + "\n"
    for first in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
        blocks = [column[first : first + _ROWS_AT_ONCE].tolist() for column in columns.values()]
        cells = [[repr(value).removesuffix(".0") for value in block] for block in blocks]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def save(document: dict[str, Any], path: Path) -> None:
    """Write an exported document. An earlier one stays until all of this one is on the disk."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".part", dir=path.parent) as drafts:
            _write(document, Path(drafts, path.name))
            # The TOML goes last, so it never names a missing file.
            files = sorted(Path(drafts).iterdir(), key=lambda x: x.name == path.name)
            stored.sync(*files)
            with deferred(signal.SIGINT):  # or it would name tables of two networks
                for draft in files:
                    draft.replace(path.with_name(draft.name))
        stored.sync(path.parent)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _write(document: dict[str, Any], path: Path) -> None:
    # Files are named by position: a name may hold anything, or differ only in case.
    for index, population in enumerate(document.get("populations", {}).values()):
        _move_to_files(population, path, f"population{index}")
    for index, projection in enumerate(document.get("projections", [])):
        for key in ("weight", "delay"):
            if "connections" in projection and isinstance(projection.get(key), np.ndarray):
                projection["connections"][key] = projection.pop(key)
        _move_to_files(projection, path, f"projection{index}")
    for section in *document.get("stimuli", []), *document.get("outputs", []):
        _move_to_files(section, path, "")
    text = tomli_w.dumps({"format": FORMAT} | document, multiline_strings=True)
    path.write_text(text, encoding="utf-8", newline="\n")


def _move_to_files(section: dict[str, Any], path: Path, label: str) -> None:
    for key, value in section.items():
        name = f"{path.stem}-{label}-{key}".replace("\\", "_")
        if key == "matrix":
            section[key] = f"{name}.npy"
            np.save(path.parent / section[key], value, allow_pickle=False)
        elif key == "program":
            section[key] = f"{name}.s"
            (path.parent / section[key]).write_text(value["text"], "utf-8", newline="\n")
        elif key == "synapse":
            section[key] = {
                k: x.tolist() if isinstance(x, np.ndarray) else x for k, x in value.items()
            }
        elif key in ("parameters", "spikes", "connections"):
            section[key] = f"{name}.csv"
            with (path.parent / section[key]).open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(csv_text(value))
        elif isinstance(value, np.ndarray):
            section[key] = value.tolist()
