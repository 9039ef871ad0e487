"""The memory window: where each block of a design lies, and how entries become 32-bit words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.cores.lib.logic import power_of_two
from litespike.util.errors import TooLarge

Words = NDArray[np.uint32]
ADDRESS_BITS = 26  # of a word in the window


@dataclass(frozen=True)
class Block:
    """An array of `entries` values of `width` bits. With one entry it is a register.

    Entry i lies in bank `i % banks`, at word `base + i * stride`, low word first. A write to its
    last word stores the whole entry. Each bank is a memory of its own, so all work at once.
    A block that is `in_dram` has its addresses in the window, but the SoC serves them.
    One with an `own_depth` is served by the core, which keeps it in banks of that depth.
    So is one with a `lag`, whose answers take that many clocks longer.
    """

    name: str
    width: int
    entries: int = 1
    banks: int = 1
    base: int = 0
    in_dram: bool = False
    own_depth: int = 0
    lag: int = 0
    in_luts: bool = False  # to spare block RAM

    @property
    def words(self) -> int:
        return -(-self.width // 32)

    @property
    def stride(self) -> int:
        return power_of_two(self.words)

    @property
    def depth(self) -> int:
        return self.own_depth or self.entries // self.banks

    @property
    def span(self) -> int:
        return power_of_two(self.entries) * self.stride

    def address(self, entry: int) -> int:
        return self.base + entry * self.stride

    def pack(self, values: ArrayLike, widths: Sequence[int] | None = None) -> Words:
        """The words of entries: integers, or rows of integers of `widths` bits, lowest first."""
        widths = widths or [self.width]
        columns = np.asarray(values).reshape(-1, len(widths))
        assert sum(widths) == self.width and len(columns) <= self.entries
        words = np.zeros((len(columns), self.stride), np.uint32)
        at = 0
        for column, width in zip(columns.T, widths, strict=True):
            bits = column.astype(np.uint64) & np.uint64((1 << width) - 1)
            for word in range(at // 32, (at + width - 1) // 32 + 1):
                shift = at - 32 * word
                part = bits << np.uint64(shift) if shift >= 0 else bits >> np.uint64(-shift)
                words[:, word] |= part.astype(np.uint32)
            at += width
        return words.ravel()


Layout = dict[str, Block]


def lay_out(blocks: Iterable[Block]) -> Layout:
    """Give each block a base that is a multiple of its span."""
    layout, base = {}, 0
    for block in sorted(blocks, key=lambda block: -block.span):
        assert block.name not in layout
        layout[block.name] = replace(block, base=base)
        base += block.span
    if base > 1 << ADDRESS_BITS:
        raise TooLarge(
            f"the memories need {base:,} words, and the window has {1 << ADDRESS_BITS:,}"
        )
    return layout


def window_words(layout: Layout) -> int:
    return power_of_two(sum(block.span for block in layout.values()))


@dataclass(frozen=True)
class Segment:
    """Words for consecutive addresses of the window."""

    name: str
    address: int
    words: Words

    @staticmethod
    def of(
        block: Block, values: ArrayLike, widths: Sequence[int] | None = None, first: int = 0
    ) -> "Segment":
        return Segment(block.name, block.address(first), block.pack(values, widths))
