"""Random numbers that are the same on every machine and in every release.

NumPy promises a stable stream only for raw bits, and its `log` and `exp` differ in the last place
between processors. So everything here is built from raw bits and correctly rounded operations.
"""

import hashlib
import json
import math
import unicodedata

import numpy as np
from numpy.typing import NDArray

from litespike.cores.ir.models import Floats

BLOCK = 1 << 15
_LN2 = 0.6931471805599453
_LN2_HEAD, _LN2_REST = 0.693145751953125, 1.4286068203094173e-06  # the head's multiples are exact
_WIDE = 2.5  # an interval this wide around 0 holds about half of all normal draws, or more


def key_for(seed: int, *names: str | int) -> int:
    """A stable 64-bit key for the stream that `names` identify."""
    # An accent may be a character of its own, as in a name copied on macOS, and looks the same.
    text = json.dumps([int(seed), *(unicodedata.normalize("NFC", str(x)) for x in names)])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def _log_ratio(z: Floats) -> Floats:
    """ln((1 + z) / (1 - z)) for |z| < 0.18, by its series."""
    square = z * z
    total = np.zeros_like(z)
    for odd in range(21, 0, -2):
        total *= square
        total += 2 / odd
    return total * z


def log(x: Floats) -> Floats:
    mantissa, exponent = np.frexp(x)
    low = mantissa < 0.7071
    mantissa *= 1 + low
    result: Floats = _log_ratio((mantissa - 1) / (mantissa + 1)) + (exponent - low) * _LN2
    return result


def exp(x: Floats) -> Floats:
    """A power of two, times the series for what remains."""
    result = np.empty_like(x)
    for first in range(0, len(x), BLOCK):
        rest = np.clip(x[first : first + BLOCK], -800, 800)  # where the result is 0 or infinite
        twos = np.rint(rest / _LN2)
        rest = rest - twos * _LN2_HEAD - twos * _LN2_REST
        total = np.zeros_like(rest)
        for n in range(13, -1, -1):
            total *= rest
            total += 1 / math.factorial(n)
        result[first : first + BLOCK] = np.ldexp(total, twos.astype(np.int32))
    return result


class Stream:
    """The draws of one key."""

    def __init__(self, key: int) -> None:
        self._bits = np.random.PCG64(key)

    def uniform(self, count: int) -> Floats:
        """Multiples of 2**-53 in [0, 1)."""
        raw = self._bits.random_raw(count)
        raw >>= np.uint64(11)
        return np.multiply(raw, 2.0**-53, dtype=np.float64)

    def normal(self, count: int) -> Floats:
        """Standard normal numbers, by Marsaglia's polar method."""
        result = np.empty(count)
        done = 0
        while done < count:
            pairs = 2 * self.uniform(2 * min(BLOCK, count - done)).reshape(-1, 2) - 1
            square = pairs[:, 0] * pairs[:, 0] + pairs[:, 1] * pairs[:, 1]
            inside = (square > 0) & (square < 1)
            square = square[inside]
            block = (pairs[inside] * np.sqrt(-2 * log(square) / square)[:, None]).ravel()
            block = block[: count - done]
            result[done : done + len(block)] = block
            done += len(block)
        return result

    def normal_between(self, count: int, low: float, high: float) -> Floats:
        """Standard normal numbers from `low` to `high`, in a few tries each for any interval."""
        if high < 0:
            return -self.normal_between(count, -high, -low)
        values, good = self._try_normal(count, low, high)
        again = np.flatnonzero(~good)
        while len(again):
            values[again], good = self._try_normal(len(again), low, high)
            again = again[~good]
        return values

    def _try_normal(self, count: int, low: float, high: float) -> tuple[Floats, NDArray[np.bool_]]:
        """Proposals, and which of them are accepted.

        A narrow interval takes uniform proposals, and a tail exponential ones (Robert's method).
        """
        if low <= 0 and high - low >= _WIDE:
            values = self.normal(count)
            return values, (low <= values) & (values <= high)
        values, good = np.empty(count), np.empty(count, bool)
        nearest, rate = max(low, 0), (low + math.sqrt(low * low + 4)) / 2
        for first in range(0, count, BLOCK):
            part = slice(first, first + BLOCK)
            where, chance = self.uniform(2 * len(values[part])).reshape(2, -1)
            if low <= 0 or (high - low) * rate < 1:
                z = low + (high - low) * where
                excess = z * z - nearest * nearest
            else:
                z = low - log(1 - where) / rate
                excess = (z - rate) * (z - rate)
            values[part], good[part] = z, (excess <= -2 * log(1 - chance)) & (z <= high)
        return values, good

    def below(self, count: int, limit: int) -> NDArray[np.int32]:
        """Whole numbers from 0 to `limit` - 1."""
        result = np.empty(count, np.int32)
        for first in range(0, count, BLOCK):
            result[first : first + BLOCK] = self.uniform(min(BLOCK, count - first)) * limit
        return result

    def geometric(self, count: int, probability: float) -> Floats:
        """Trials up to and including each success, as whole floats; `probability` is in (0, 1)."""
        p = np.array([probability])
        # 1 - p would lose the digits of a small p.
        log_miss = _log_ratio(p / (p - 2)) if probability < 0.25 else log(1 - p)
        return np.floor(log(1 - self.uniform(count)) / log_miss) + 1
