"""The DRAM test, from the host: data lines, then address lines, then a pattern."""

import numpy as np

from litespike.doctor.check import Finding
from litespike.transport import Bus

_BLOCKS, _BLOCK_WORDS = 16, 64
_LINE_WORDS = 16  # of the widest burst, so that every pin is driven both ways
_CACHE_WORDS = 64  # more than any target's cache holds
_ADVICE = (
    "Check --sdram-module and --sys-clk-freq against the board, and that the build met timing. "
    "If the stock LiteX BIOS fails its memory test too, the board is faulty"
)


def try_dram(bus: Bus, origin: int, size: int, pins: int) -> str:
    _data_lines(bus, origin, size, pins)
    _address_lines(bus, origin, size)
    random = np.random.default_rng(0)
    places = origin + size // _BLOCKS * np.arange(_BLOCKS)
    places += 4 * random.integers(size // _BLOCKS // 4 - _BLOCK_WORDS, size=_BLOCKS)
    blocks = random.integers(1 << 32, size=(_BLOCKS, _BLOCK_WORDS), dtype=np.uint32)
    for address, words in zip(places.tolist(), blocks, strict=True):
        bus.write(address, words)
    for address, words in zip(places.tolist(), blocks, strict=True):
        if len(wrong := np.flatnonzero(bus.read(address, _BLOCK_WORDS) != words)):
            raise Finding(f"the DRAM loses a pattern at {address + 4 * wrong[0]:#x}", _ADVICE)
    return f"{size >> 20} MiB: data lines, address lines and {blocks.nbytes:,} bytes of pattern"


def _empty_cache(bus: Bus, origin: int, size: int) -> None:
    """So that what was written goes to the chip, and is read from there."""
    bus.read(origin + size - 4 * _CACHE_WORDS, _CACHE_WORDS)


def _data_lines(bus: Bus, origin: int, size: int, pins: int) -> None:
    wrong_at: list[set[int]] = []
    for level in 0, 1:
        bus.write(origin, np.full(_LINE_WORDS, level * 0xFFFF_FFFF))
        _empty_cache(bus, origin, size)
        read = bus.read(origin, _LINE_WORDS).astype("<u4").view(np.uint8)
        wrong = np.flatnonzero(np.unpackbits(read, bitorder="little") != level)
        wrong_at.append(set((wrong % pins).tolist()))
    faults = {line: 1 - level for level, lines in enumerate(wrong_at) for line in lines}
    if len(faults) > pins // 2:
        raise Finding("the DRAM holds no data: it was not initialised, or is not clocked", _ADVICE)
    if lanes := sorted({line // 8 for line in wrong_at[0] & wrong_at[1]}):
        listed = ", ".join(map(str, lanes))
        raise Finding(f"the DRAM's byte lane {listed} misreads both ones and zeros", _ADVICE)
    if faults:
        lines = (
            f"{at} (byte lane {at // 8}) is stuck at {to}" for at, to in sorted(faults.items())
        )
        raise Finding(f"the DRAM's data line {', line '.join(lines)}", _ADVICE)


def _address_lines(bus: Bus, origin: int, size: int) -> None:
    bits = range(2, size.bit_length() - 1)
    for bit in bits:
        bus.write(origin + (1 << bit), [bit])
    bus.write(origin, [0])
    _empty_cache(bus, origin, size)
    seen = {bit: int(bus.read(origin + (1 << bit))[0]) for bit in bits}
    if aliased := [str(bit) for bit in bits if seen[bit] != bit and seen[bit] in (0, *bits)]:
        raise Finding(
            f"the DRAM's address bit {', '.join(aliased)} is aliased: two addresses share a word",
            _ADVICE,
        )
