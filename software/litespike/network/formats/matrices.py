"""Weight matrices, of which only the synapses are kept."""

import re
from dataclasses import dataclass
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from litespike.cores.ir.models import Floats
from litespike.network.formats.files import read_bytes
from litespike.network.formats.numerals import NUMBER, parse_numbers
from litespike.network.formats.sheets import DELIMITERS, data_rows, read_sheets, split
from litespike.network.parts import Indices
from litespike.network.values import Numbers, show
from litespike.util.errors import InputError

_NUMERIC_ROW = re.compile(r'[\s,;|"]*[-+.\d]')  # and not a remark below the matrix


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


def read_matrix(path: Path, place: str, shape: tuple[int, int]) -> NDArray[Any]:
    """An .npy file, or a table of bare numbers. The caller checks that it has that `shape`."""
    if read_bytes(path, place, 6) == b"\x93NUMPY" or path.suffix in (".npy", ".npz"):
        try:
            # Mapped, so that a wrong shape is refused before anything is read.
            array = np.lib.format.open_memmap(path, mode="r")  # never unpickles
        except (ValueError, OSError, EOFError) as error:
            raise InputError(f"{place}: not an array of numbers from numpy.save: {error}") from None
        return as_array(array, place)
    sheets = [(name, lines) for name, lines in read_sheets(path, place).items() if data_rows(lines)]
    if len(sheets) > 1:
        sheets = [(name, lines) for name, lines in sheets if _has_a_number(lines)] or sheets[:1]
    if len(sheets) != 1:
        cause = "has several sheets with numbers; keep one" if sheets else "is empty"
        raise InputError(f"{place}: {cause}")
    [(place, lines)] = sheets
    return _from_lines(lines, place, shape)


def _has_a_number(lines: list[str]) -> bool:
    """Whether a sheet holds numbers, and not only notes."""
    return any(NUMBER.fullmatch(cell) for line in lines for cell in line.split("\t"))


def _from_lines(lines: list[str], place: str, shape: tuple[int, int]) -> Floats:
    """Drop a title and labels. Only cells beyond `shape` count as such, so no weight is lost."""
    rows, (height, width) = data_rows(lines), shape
    last = next((row for row in reversed(rows) if _NUMERIC_ROW.match(lines[row])), rows[-1])
    delimiter = next((d for d in DELIMITERS if d in lines[last].strip(" ")), "\t")

    def cells_of(row: int) -> list[str]:
        return [cell.strip() for cell in split(lines[row], delimiter)]

    def is_heading(row: int) -> bool:
        cells = cells_of(row)
        filled = [cell for cell in cells if cell]
        # pandas numbers the columns. A lone 0 might as well be a weight.
        numbered = len(cells) > 1 and filled == [*map(str, range(width))]
        return numbered or not (filled and NUMBER.fullmatch(filled[0]))

    rows = rows[len(list(takewhile(is_heading, rows[:-height]))) :]
    # A sheet may have empty columns to its left, and a text a delimiter at each line's end.
    ends = zip_longest(cells_of(rows[0]), cells_of(rows[-1]), fillvalue="")
    filled = [column for column, pair in enumerate(ends) if any(pair)] or [0]
    names = [str(n + 1) if n >= filled[0] else "" for n in range(filled[-1] + 1)]
    body = [lines[row] for row in rows]
    grid = parse_numbers(body, delimiter, names, lambda row: f"{place}, row {rows[row] + 1}")
    if grid.shape != (height, width + 1):
        return grid
    if not np.array_equal(grid[:, 0], np.arange(height)):
        cause = "has a column too many, and the first does not number the rows in order from 0"
        raise InputError(f"{place}: must have shape [pre, post] = {shape}; it {cause}")
    return grid[:, 1:]
