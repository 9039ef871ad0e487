"""IEEE 754 single precision as a number format."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.cores.arith.fixed import Format

BIAS = 127
NAN = 0x7FC0_0000
EXPONENT = 0x7F80_0000
SIGN = 0x8000_0000


@dataclass(frozen=True)
class Single(Format):
    """A word is the number's 32 bits. Subnormal numbers count as zero.

    `unit` is no property of the words: it is the grid on which those who have only integers, as
    the console does, reckon with such numbers. `low` and `high` are in that unit.
    """

    bits: int = 32
    fraction: int = 40
    signed: bool = False

    @property
    def traced(self) -> Format:
        return Format(self.bits, signed=False)

    @property
    def low(self) -> int:
        return -self.high

    @property
    def high(self) -> int:
        return int(np.finfo(np.float32).max) << self.fraction

    def holds(self, values: ArrayLike) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(_nearest(values)))

    def encode(self, values: ArrayLike) -> NDArray[np.int64]:
        if not self.holds(values).all():
            raise ValueError(f"a value lies outside {self}")
        words = _nearest(values).view(np.uint32).astype(np.int64)
        return np.where(words & EXPONENT, words, 0)

    def decode(self, words: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            return np.asarray(words, np.int64).astype(np.uint32).view(np.float32).astype(np.float64)


def _nearest(values: ArrayLike) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):
        return np.asarray(values, np.float64).astype(np.float32)
