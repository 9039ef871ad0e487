"""Checks on numbers, shared by keys and tables."""

import os
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.cores.ir.models import Floats, Ints
from litespike.util.errors import InputError


class _Shuffled(np.ndarray[Any, Any]):
    """The values of a pandas column whose index `is_shuffled`."""


def is_shuffled(index: ArrayLike) -> bool:
    """Whether it numbers the rows, from 0 or from 1, in another order than theirs."""
    numbers = np.asarray(index)
    if numbers.dtype.kind not in "iuf" or numbers.ndim != 1 or np.all(numbers[:-1] < numbers[1:]):
        return False
    return any(np.array_equal(np.sort(numbers), n + np.arange(len(numbers))) for n in (0, 1))


def plain(value: Any) -> Any:
    """`value` in fresh dicts and lists, with NumPy's scalars and paths as Python's own."""
    data_frame = hasattr(value, "columns") and hasattr(value, "items")
    if data_frame or isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if isinstance(value, _Shuffled) or is_shuffled(getattr(value, "index", ())):
            return array.view(_Shuffled)
        return array if array.ndim else array.item()
    return value


def freeze(*arrays: NDArray[Any]) -> None:
    # An edit in place would escape the checks, and `Network.save` would not see it.
    for array in arrays:
        array.flags.writeable = False


def show(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with shape {value.shape}"
    return str(value).lower() if isinstance(value, bool) else reprlib.repr(value)


def to_float(value: object, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{place}: must be a number, got {show(value)}")
    if not abs(value) <= 1.7e308:
        raise InputError(f"{place}: must be a finite number, got {show(value)}")
    return float(value)


@dataclass(frozen=True)
class Numbers:
    """Values, with the place of the whole and of each one.

    shuffled: they came with an index that puts them in another order.
    advice: ends the message about a value that breaks a rule.
    """

    values: Floats
    place: str
    place_at: Callable[[int], str]
    shuffled: bool = False
    advice: str = ""

    @classmethod
    def of(cls, value: object, place: str) -> "Numbers":
        """A finite copy of a list or an array."""
        return cls.read(value, place).finite()

    @classmethod
    def read(cls, value: object, place: str) -> "Numbers":
        if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iuf":
            values = np.array(value, np.float64)
        elif isinstance(value, list):
            values = np.array(
                [
                    x if type(x) is float else to_float(x, f"{place}[{i}]")
                    for i, x in enumerate(value)
                ]
            )
        else:
            raise InputError(f"{place}: must be a list of numbers, got {show(value)}")
        shuffled = isinstance(value, _Shuffled)
        return cls(values, place, lambda index: f"{place}[{index}]", shuffled)

    def taken(self, rows: Ints) -> "Numbers":
        """Those values, each with its place."""
        return replace(self, values=self.values[rows], place_at=lambda i: self.place_at(rows[i]))

    def in_order(self) -> "Numbers":
        """Refuse a shuffled index, for values that go to neurons by position."""
        if self.shuffled:
            raise InputError(
                f"{self.place}: its index numbers the rows out of order, so which neuron a row is "
                "for is ambiguous; sort by the index, drop it, or head it 'neuron' in a table"
            )
        return self

    def require(self, good: NDArray[np.bool_], rule: str) -> "Numbers":
        if not good.all():
            index = int(np.argmin(good))
            fault = f"{self.place_at(index)}: {rule}, got {self.values[index]:.15g}"
            raise InputError(f"{fault}; {self.advice}" if self.advice else fault)
        return self

    def finite(self) -> "Numbers":
        return self.require(np.isfinite(self.values), "must be a finite number")

    def not_negative(self) -> "Numbers":
        return self.require(self.values >= 0, "must not be negative")

    def indices(self, population: str, size: int) -> Ints:
        values = self.values
        good = (values >= 0) & (values < size) & (values == np.floor(values))
        self.require(good, f"must be a neuron of {population!r}, from 0 to {size - 1}")
        return values.astype(np.int64)

    def distinct(self) -> "Numbers":
        first = np.zeros(len(self.values), bool)
        first[np.unique(self.values, return_index=True)[1]] = True
        return self.require(first, "must not repeat a neuron")
