"""FPGAs: what they have, and what a design takes of it."""

import math
from dataclasses import dataclass

from litespike.cores.engine.design import LUT_RAM_DEPTH, Design


@dataclass(frozen=True)
class Family:
    """block_bits: the size of a block RAM, without parity bits.
    lut_share: how many of its LUTs do the work of one LUT4.
    lut_ram: the depth and width of a piece of LUT RAM, and its LUTs; None if it has none.
    block_worth: synthesis uses a block RAM where that saves more than this many LUTs.
    """

    block_bits: int
    lut_share: float
    lut_ram: tuple[int, int, int] | None
    block_worth: int = 0


_ECP5 = Family(16384, 1.0, (16, 4, 6), 140)
_XILINX = Family(16384, 0.6, (64, 3, 4), 64)
_CYCLONE = Family(8192, 1.2, None)


@dataclass(frozen=True)
class Part:
    """Block RAMs are of 18 kbit, or of 9 on a Cyclone."""

    family: Family
    luts: int
    block_rams: int
    dsps: int


# By a substring of the name. nextpnr gives the 12F all of the 25F, whose die it shares.
_PARTS = {
    "-12f": Part(_ECP5, 24288, 56, 28),
    "-25f": Part(_ECP5, 24288, 56, 28),
    "-45f": Part(_ECP5, 43848, 108, 72),
    "-85f": Part(_ECP5, 83640, 208, 156),
    "xc7a35t": Part(_XILINX, 20800, 100, 90),
    "xc7a100t": Part(_XILINX, 63400, 270, 240),
    "xc7a200t": Part(_XILINX, 134600, 730, 740),
    "xc7k325t": Part(_XILINX, 203800, 890, 840),
    "xc7z020": Part(_XILINX, 53200, 280, 220),
    "xc6slx45": Part(_XILINX, 27288, 116, 58),
    "ep4ce115": Part(_CYCLONE, 114480, 432, 266),
}


def find_part(device: str) -> Part | None:
    return next((part for piece, part in _PARTS.items() if piece in device.lower()), None)


def estimate(design: Design, part: Part, around: tuple[int, int]) -> dict[str, int]:
    """`around` is what the rest of the SoC takes: four-input LUTs, and block RAMs."""
    cost, family = design.cost(), part.family
    logic, blocks = cost.luts + around[0], around[1] * 16384 // family.block_bits
    memory_luts = 0
    for width, depth in cost.memories:
        in_luts, layers = math.inf, 1
        if family.lut_ram:
            deep, wide, luts = family.lut_ram
            layers = -(-depth // deep)
            in_luts = layers * -(-width // wide) * luts
        count, block_layers = _block_rams(width, depth, family.block_bits)
        if in_luts <= family.block_worth * count or (
            family.lut_ram and design.lut_ram and depth <= LUT_RAM_DEPTH
        ):
            memory_luts += int(in_luts)
        else:
            blocks, layers = blocks + count, block_layers
        logic += width * (layers - 1) * 3 // 4  # the multiplexer between layers
    return {
        "luts": round(logic * family.lut_share) + memory_luts,
        "block_rams": blocks,
        "dsps": cost.multipliers,
    }


def _block_rams(width: int, depth: int, bits: int) -> tuple[int, int]:
    """The fewest, and in how many layers. From 9 bits up, layers can share a block byte by byte."""
    ways = []
    for lane, lanes in ((1, 1), (2, 1), (4, 1), (9, 1), (9, 2), (9, 4)):
        layers = -(-depth * min(lane, 8) * lanes // bits)
        ways.append((-(-layers * -(-width // lane) // lanes), layers))
    return min(ways)
