"""Weight matrices, of which only the synapses are kept."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from litespike.cores.errors import InputError
from litespike.cores.models import Floats
from litespike.network.files import read_bytes
from litespike.network.parts import Indices
from litespike.network.sheets import DELIMITERS, data_rows, parse_numbers, read_sheets, split
from litespike.network.values import Numbers, show


@dataclass(frozen=True)
class Matrix:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    pre: Indices
    post: Indices
    weight: Floats

    @classmethod
    def of(cls, array: NDArray[Any], place: str) -> "Matrix":
        pre, post = (index.astype(np.int32) for index in np.nonzero(array))
        weight = np.array(array[pre, post], np.float64)
        Numbers(weight, place, lambda i: f"{place}[{pre[i]}, {post[i]}]").finite()
        return cls(array.shape, array.dtype, pre, post, weight)

    def dense(self) -> NDArray[Any]:
        array = np.zeros(self.shape, self.dtype)
        array[self.pre, self.post] = self.weight
        return array


def as_array(value: object, place: str) -> NDArray[Any]:
    """An array of numbers, from itself or from a list of rows."""
    if isinstance(value, list):
        rows = [Numbers.of(row, f"{place}[{i}]").values for i, row in enumerate(value)]
        if len({len(row) for row in rows}) > 1:
            raise InputError(f"{place}: the rows differ in length")
        return np.array(rows)
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf":
        raise InputError(f"{place}: must be a matrix of numbers, got {show(value)}")
    return value


def read_matrix(path: Path, place: str) -> NDArray[Any]:
    """An .npy file, or a table of bare numbers."""
    if read_bytes(path, place, 6) == b"\x93NUMPY" or path.suffix in (".npy", ".npz"):
        try:
            # Mapped, so that a wrong shape is refused before anything is read.
            array = np.lib.format.open_memmap(path, mode="r")  # never unpickles
        except (ValueError, OSError, EOFError) as error:
            raise InputError(f"{place}: not an array of numbers from numpy.save: {error}") from None
        return as_array(array, place)
    sheets = [(name, lines) for name, lines in read_sheets(path, place).items() if data_rows(lines)]
    if len(sheets) != 1:
        raise InputError(f"{place}: {'has several sheets; keep one' if sheets else 'is empty'}")
    [(place, lines)] = sheets
    rows = data_rows(lines)
    delimiter = next((d for d in DELIMITERS if d in lines[rows[-1]].strip(" ")), "\t")
    cells = split(lines[rows[0]], delimiter)
    names: list[str | None] = [str(column + 1) for column in range(len(cells))]
    if not cells[-1].strip():
        names[-1] = ""  # every line ends in the delimiter
    if [cell.strip() for cell in cells] == ["", *map(str, range(len(cells) - 1))]:
        names[0], rows = None, rows[1:]  # the labels that pandas writes
    body = [lines[row] for row in rows]
    return parse_numbers(body, delimiter, names, lambda row: f"{place}, row {rows[row] + 1}")
