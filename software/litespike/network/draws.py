"""Random numbers that are the same on every machine and in every release.

NumPy promises a stable stream only for raw bits, and its `log` differs in the last place between
processors. So everything here is built from raw bits and correctly rounded operations.
"""

import hashlib
import json
import unicodedata

import numpy as np

from litespike.cores.models import Floats

BLOCK = 1 << 15
NORMAL_REACH = 12.01  # no normal draw is larger, as the polar method's radius is at least 2**-52
_LN2 = 0.6931471805599453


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


def _log(x: Floats) -> Floats:
    mantissa, exponent = np.frexp(x)
    low = mantissa < 0.7071
    mantissa *= 1 + low
    result: Floats = _log_ratio((mantissa - 1) / (mantissa + 1)) + (exponent - low) * _LN2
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
            block = (pairs[inside] * np.sqrt(-2 * _log(square) / square)[:, None]).ravel()
            block = block[: count - done]
            result[done : done + len(block)] = block
            done += len(block)
        return result

    def geometric(self, count: int, probability: float) -> Floats:
        """Trials up to and including each success, as whole floats; `probability` is in (0, 1)."""
        p = np.array([probability])
        # 1 - p would lose the digits of a small p.
        log_miss = _log_ratio(p / (p - 2)) if probability < 0.25 else _log(1 - p)
        return np.floor(_log(1 - self.uniform(count)) / log_miss) + 1
