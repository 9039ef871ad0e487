"""Number formats of factors that take one multiplier, or none, over many orders of magnitude."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.cores.arith import Format, Value, where

_OPERAND_BITS = 18  # of a multiplier, with the sign
_MANTISSA_BITS, _EXPONENT_BITS, _STRIDE = _OPERAND_BITS - 1, 2, 4


def added_up(count: Value, value: Value) -> Value:
    """`count` times `value` by adders, one for each bit of a whole `count`, which is unsigned."""
    bits = range(count.node.high.bit_length())
    return Value.sum([where((count >> bit).wrap(1), value << bit, 0) for bit in bits])


@dataclass(frozen=True)
class Factor(Format, ABC):
    """A word that stands for a number without being proportional to it."""

    signed: bool = False
    point: int = 0

    @property
    @abstractmethod
    def largest(self) -> float: ...

    @abstractmethod
    def times(self, word: Value, value: Value, fraction: int) -> Value:
        """`value` times the number that `word` stands for, rounded down to `fraction` bits."""


@dataclass(frozen=True)
class PowerOfTwo(Factor):
    """A word n stands for 2**(n - `point`). It is applied by a shift."""

    bits: int = 4

    @property
    def smallest(self) -> float:
        return 2.0**-self.point

    @property
    def largest(self) -> float:
        return 2.0 ** (self.high - self.point)

    def at_least(self, values: ArrayLike) -> NDArray[np.float64]:
        """The next number of this format, or else its largest."""
        return np.asarray(np.exp2(np.ceil(np.log2(np.clip(values, self.smallest, self.largest)))))

    def holds(self, values: ArrayLike) -> NDArray[np.bool_]:
        return np.asarray(self.at_least(values) == values)

    def encode(self, values: ArrayLike) -> NDArray[np.int64]:
        if not self.holds(values).all():
            raise ValueError(f"a value is no number of {self}")
        return np.asarray(np.log2(values) + self.point, np.int64)

    def decode(self, words: ArrayLike) -> NDArray[np.float64]:
        return np.exp2(super().decode(words) - self.point)

    def times(self, word: Value, value: Value, fraction: int) -> Value:
        for bit in range(self.bits):
            value = where((word >> bit).wrap(1), value << (1 << bit), value)
        return (value >> self.point).floor(fraction)


@dataclass(frozen=True)
class Coefficient(Factor):
    """A mantissa m of 17 bits below an exponent e of 2 stands for m / 2**`point` / 16**e.

    So the upper 16 octaves of its range have 14 significant bits or more. Only word 0 is zero.
    """

    bits: int = _MANTISSA_BITS + _EXPONENT_BITS

    @property
    def largest(self) -> float:
        return float(self.decode((1 << _MANTISSA_BITS) - 1))

    def holds(self, values: ArrayLike) -> NDArray[np.bool_]:
        mantissa = self._mantissa(values, 0)
        return np.asarray((np.asarray(values) >= 0) & (mantissa < 1 << _MANTISSA_BITS))

    def encode(self, values: ArrayLike) -> NDArray[np.int64]:
        if not self.holds(values).all():
            raise ValueError(f"a value lies outside {self}")
        further = range(1, 1 << _EXPONENT_BITS)
        exponent = np.sum([self._mantissa(values, e) < 1 << _MANTISSA_BITS for e in further], 0)
        mantissa = self._mantissa(values, exponent).astype(np.int64)
        return np.where(mantissa, exponent << _MANTISSA_BITS | mantissa, 0)

    def decode(self, words: ArrayLike) -> NDArray[np.float64]:
        exponent, mantissa = np.divmod(super().decode(words), 1 << _MANTISSA_BITS)
        return np.asarray(mantissa * np.exp2(-self.point - _STRIDE * exponent))

    def times(self, word: Value, value: Value, fraction: int) -> Value:
        """With one multiplier. Each bit that `value` has beyond 18 takes an adder."""
        mantissa, whole = word.wrap(_MANTISSA_BITS), Value(value.node, 0, value.saturations)
        extra = max(whole.node.bits - _OPERAND_BITS, 0)
        product = (mantissa * (whole >> extra).floor()) << extra
        if extra:
            product += added_up(whole.wrap(extra), mantissa)
        product = (product >> self.point + value.fraction).floor(fraction)
        for bit in range(_EXPONENT_BITS):
            smaller = (product >> (_STRIDE << bit)).floor(fraction)
            product = where((word >> _MANTISSA_BITS + bit).wrap(1), smaller, product)
        return product

    def _mantissa(self, values: ArrayLike, exponent: ArrayLike) -> NDArray[np.float64]:
        shift = self.point + _STRIDE * np.asarray(exponent)
        with np.errstate(over="ignore"):
            return np.asarray(np.rint(np.ldexp(np.asarray(values, np.float64), shift)))
