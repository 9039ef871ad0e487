"""Weight matrices, of which only the synapses are kept."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from litespike.cores.ir.models import Floats
from litespike.network.formats.arrays import read_arrays
from litespike.network.formats.grids import grid_of
from litespike.network.formats.numerals import NUMBER
from litespike.network.formats.sheets import data_rows, read_sheets
from litespike.network.parts import Indices
from litespike.network.values import Numbers, show
from litespike.util.errors import InputError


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
        return cls._checked(array, pre, post, array[pre, post], place)

    @classmethod
    def of_sparse(cls, array: Any, place: str) -> "Matrix":
        if array.dtype.kind not in "biuf" or array.ndim != 2:
            raise InputError(f"{place}: must be a matrix of numbers, got one of {array.dtype}")
        (entries := array.astype(np.float64).tocoo()).sum_duplicates()
        entries.eliminate_zeros()
        pre, post = entries.row.astype(np.int32), entries.col.astype(np.int32)
        order = np.lexsort((post, pre))
        return cls._checked(entries, pre[order], post[order], entries.data[order], place)

    @classmethod
    def _checked(cls, array: Any, pre: Indices, post: Indices, values: Any, place: str) -> "Matrix":
        weight = np.array(values, np.float64)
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


def read_matrix(path: Path, place: str, shape: tuple[int, int]) -> NDArray[Any] | Matrix:
    """An array's file, or a table of numbers. The caller checks that it has that `shape`."""
    arrays = read_arrays(path, place)
    array = _from_sheets(path, place, shape) if arrays is None else _choose(arrays, place, shape)
    if not isinstance(array, np.ndarray):
        return Matrix.of_sparse(array, place)
    array = as_array(array.view(np.uint8) if array.dtype == bool else array, place)
    # numpy.savetxt writes a single row as a column.
    return array.reshape(shape) if 1 in shape and _is_a_line(array.shape, max(shape)) else array


def _is_a_line(shape: tuple[int, ...], length: int) -> bool:
    return shape in ((length,), (length, 1), (1, length))


def _choose(arrays: dict[str, Any], place: str, shape: tuple[int, int]) -> Any:
    fitting = [x for x in arrays.values() if x.shape == shape or len(arrays) == 1]
    if len(fitting) != 1:
        held = ", ".join(f"{name} {x.shape}" for name, x in arrays.items()) or "nothing"
        raise InputError(f"{place}: must hold one matrix of the shape {shape}, and holds {held}")
    return fitting[0]


def _from_sheets(path: Path, place: str, shape: tuple[int, int]) -> Floats:
    sheets = [(name, lines) for name, lines in read_sheets(path, place).items() if data_rows(lines)]
    if len(sheets) > 1:
        sheets = [(name, lines) for name, lines in sheets if _has_a_number(lines)] or sheets[:1]
    if len(sheets) != 1:
        cause = "has several sheets with numbers; keep one" if sheets else "is empty"
        raise InputError(f"{place}: {cause}")
    [(place, lines)] = sheets
    return grid_of(lines, place, shape)


def _has_a_number(lines: list[str]) -> bool:
    """Whether a sheet holds numbers, and not only notes."""
    return any(NUMBER.fullmatch(cell) for line in lines for cell in line.split("\t"))
