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
    shifts: a LUT can be a shift register, so a pipeline's delays take few flip-flops.
    """

    block_bits: int
    lut_share: float
    lut_ram: tuple[int, int, int] | None
    block_worth: int = 0
    shifts: bool = False


_ECP5 = Family(16384, 1.0, (16, 4, 6), 140)
_XILINX = Family(16384, 0.6, (64, 3, 4), 64, shifts=True)
_CYCLONE = Family(8192, 1.2, None)
_CYCLONE_V = Family(8192, 0.7, None)
_ICE40 = Family(4096, 1.0, None)


@dataclass(frozen=True)
class Part:
    """Block RAMs are of the family's size, and DSPs multiply about 18 by 18 bits."""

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
    "lifcl-40": Part(_ECP5, 32256, 84, 56),
    "xc7a35t": Part(_XILINX, 20800, 100, 90),
    "xc7a100t": Part(_XILINX, 63400, 270, 240),
    "xc7a200t": Part(_XILINX, 134600, 730, 740),
    "xc7k325t": Part(_XILINX, 203800, 890, 840),
    "xc7z020": Part(_XILINX, 53200, 280, 220),
    "xc6slx45": Part(_XILINX, 27288, 116, 58),
    "ep4ce115": Part(_CYCLONE, 114480, 432, 266),
    # The small FPGAs of litex-boards' other boards, so that a design too large for one is refused.
    "xc6slx9": Part(_XILINX, 5720, 32, 16),
    "xc6slx16": Part(_XILINX, 9112, 32, 32),
    "xc6slx25": Part(_XILINX, 15032, 52, 38),
    "xc7s15": Part(_XILINX, 8000, 20, 20),
    "xc7s25": Part(_XILINX, 14600, 90, 80),
    "xc7z010": Part(_XILINX, 17600, 120, 80),
    "ep3c25": Part(_CYCLONE, 24624, 66, 66),
    "ep4ce6": Part(_CYCLONE, 6272, 30, 15),
    "ep4ce15": Part(_CYCLONE, 15408, 56, 56),
    "ep4ce22": Part(_CYCLONE, 22320, 66, 66),
    "10cl006": Part(_CYCLONE, 6272, 30, 15),
    "10cl016": Part(_CYCLONE, 15408, 56, 56),
    "10cl025": Part(_CYCLONE, 24624, 66, 66),
    "10m08": Part(_CYCLONE, 8064, 42, 24),
    "10m50": Part(_CYCLONE, 49760, 182, 144),
    "5cefa2": Part(_CYCLONE_V, 18860, 176, 50),
    "ice40-up5k": Part(_ICE40, 5280, 30, 8),
    "ice40-hx4k": Part(_ICE40, 7680, 32, 0),  # the 8K's die
    "ice40-hx8k": Part(_ICE40, 7680, 32, 0),
    "ice40-lp8k": Part(_ICE40, 7680, 32, 0),
    "ql-eos-s3": Part(_ICE40, 2400, 16, 2),  # its 891 cells, as four-input LUTs
    "gw1n-lv1q": Part(_ECP5, 1152, 4, 0),
    "gw1n-uv4": Part(_ECP5, 4608, 10, 16),
    "gw1nsr-lv4": Part(_ECP5, 4608, 10, 16),
    "gw1nr-lv9": Part(_ECP5, 8640, 26, 20),
    "gw2a-lv18": Part(_ECP5, 20736, 46, 48),
    "gw2ar-lv18": Part(_ECP5, 20736, 46, 48),
    "gw5a-lv25": Part(_ECP5, 23040, 56, 28),
    "eg4s20": Part(_ECP5, 19600, 64, 29),  # its block RAMs of two sizes, as those of 18 kbit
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
    luts = round(logic * family.lut_share) + memory_luts
    # Each LUT comes with one flip-flop, and a long pipeline can run out of those first.
    if not family.shifts and (cells := cost.flip_flops + around[0] // 2) > 0.85 * part.luts:
        luts = max(luts, cells)
    return {
        "luts": luts,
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
