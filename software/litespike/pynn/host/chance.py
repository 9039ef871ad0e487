"""Random numbers by their position, so that it does not matter how a run is divided."""

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.ir.models import Floats


def uniform(key: int, *positions: ArrayLike) -> Floats:
    """Above 0 and below 1. The positions are whole numbers, and are broadcast."""
    bits = np.array([key], np.uint64)
    for position in positions:  # each goes through SplitMix64
        bits = bits + (np.atleast_1d(position).astype(np.uint64) + 1) * np.uint64(
            0x9E3779B97F4A7C15
        )
        bits = (bits ^ bits >> 30) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> 27) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> 31
    return np.asarray(((bits >> 12).astype(np.float64) + 0.5) * 2.0**-52)
