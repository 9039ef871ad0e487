"""What every way of reaching a board offers."""

from collections.abc import Iterator
from typing import Protocol, TypeGuard, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.util.errors import InputError

Words = NDArray[np.uint32]

MAX_BURST = 255
"""Etherbone and UARTBone both count words in one byte."""
STOCK_UDP_BURST = 15
"""A longer one hangs LiteEth's Etherbone as LiteX builds it."""


@runtime_checkable
class Bus(Protocol):
    """32-bit words at byte addresses, any number at a time. A failure raises BoardError."""

    def read(self, address: int, count: int = 1) -> Words: ...

    def write(self, address: int, words: ArrayLike) -> None: ...

    def close(self) -> None: ...


class Link(Bus, Protocol):
    """A Bus on which a write may be lost. `burst` is the most words that one can hold."""

    burst: int
    loses_writes: bool

    def post(self, address: int, words: Words) -> None:
        """Send one burst, once."""

    def write_missed(self) -> None:
        """Called when a posted burst did not arrive."""

    def faults(self) -> dict[str, int]:
        """The count of each kind of link error that was recovered from."""


def loses_writes(bus: Bus) -> TypeGuard[Link]:
    return bool(getattr(bus, "loses_writes", False))


def write_unchecked(link: Link, address: int, words: Words, *, pace: int) -> None:
    """Send each burst once, for memory that cannot be read back. The caller checks what landed.

    The word at `pace` is read after each burst, so that one packet is in flight at a time.
    """
    for start, part in bursts(address, len(words), link.burst):
        link.post(start, words[part])
        link.read(pace)


def faults_of(bus: Bus) -> dict[str, int]:
    return {kind: n for kind, n in getattr(bus, "faults", dict)().items() if n}


def as_words(values: ArrayLike) -> Words:
    """`values` as a flat array. Negative ones become their two's complement."""
    array = np.ravel(values)
    if array.size and array.dtype != np.uint32:
        if array.dtype.kind not in "biu":
            raise InputError(f"words must be 32-bit integers, got {array.dtype}")
        low, high = int(array.min()), int(array.max())
        if low < -(1 << 31) or high >= 1 << 32:
            raise InputError(f"words must fit 32 bits, got {low} to {high}")
    return array.astype(np.uint32, copy=False)


def bursts(address: int, count: int, longest: int = MAX_BURST) -> Iterator[tuple[int, slice]]:
    """Cut a transfer into bursts: the address of each, and its place among the words."""
    if address % 4:
        raise InputError(f"an address must be a multiple of 4, got {address:#x}")
    if not 0 <= address <= address + 4 * count <= 1 << 32:
        raise InputError(f"{count} words at {address:#x} do not fit the 32-bit address space")
    return (
        (address + 4 * first, slice(first, min(first + longest, count)))
        for first in range(0, count, longest)
    )
