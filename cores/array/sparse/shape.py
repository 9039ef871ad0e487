"""The sparse store's build parameters, and the memories that follow from them."""

from dataclasses import dataclass
from typing import ClassVar

from litespike.cores.array.shape import Shape
from litespike.cores.array.sparse.rows import MOST_NEURONS, ROW_BITS, SLOTS, WEIGHT_BITS
from litespike.cores.base.limits import check_power, check_ranges
from litespike.cores.lib.logic import index_bits, power_of_two
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.layout import Block
from litespike.cores.memory.lines import LINE_BITS, LINE_BYTES

MOST_LINES = 1 << 23  # half of the window


@dataclass(frozen=True, kw_only=True)
class SparseShape(Shape):
    """store: "sparse" keeps the lines in block RAM, and "dram" in DRAM.
    lines: of four synapses. Each id takes one, and each burst half of one for its link.
    accumulator_bits: of a neuron's sum of weights.
    waiting: spikes on chip whose delay has not ended.
    spill: further ones, in DRAM after the lines.
    bus_cycles, line_beats: the `DramSpeed` of its SoC, from which its cycles are worked out.
    """

    per_remote: ClassVar[tuple[str, ...]] = ("ids", "lines")

    store: str = "sparse"
    weight_bits: int = WEIGHT_BITS
    lines: int
    accumulator_bits: int
    waiting: int
    spill: int = 0
    bus_cycles: float = 4.3
    line_beats: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_power(self, "units", 1, SLOTS)
        check_ranges(self, neurons=(2, min(self.units << self.row_bits, MOST_NEURONS)))
        check_ranges(self, lines=(self.ids, MOST_LINES))
        check_ranges(self, accumulator_bits=(WEIGHT_BITS + 1, 48))
        check_ranges(self, waiting=(16, 1 << 20))
        check_power(self, "waiting", 16, 1 << 20)
        if self.in_dram:
            check_ranges(self, spill=(16, 1 << 26))
        elif self.spill:
            raise ValueError("only the dram store can spill")
        if self.weight_bits != WEIGHT_BITS:
            raise ValueError(f"the {self.store} store's weights have {WEIGHT_BITS} bits")

    @property
    def row_bits(self) -> int:
        """Of a slot, whose other bits above the weight name the sum."""
        return ROW_BITS - self.receptor_bits

    @property
    def in_dram(self) -> bool:
        return self.store == "dram"

    @property
    def dram_bytes(self) -> int:
        return LINE_BYTES * (self.lines + self.spill) if self.in_dram else 0

    @property
    def safe_hz(self) -> float | None:
        return 140e6 if self.in_dram else None

    @property
    def link_layout(self) -> list[tuple[str, int]]:
        """A link as the chip holds it, with no more bits than this shape can use."""
        longest = -(-(self.rows * self.units + 2) // SLOTS)
        address = index_bits(self.lines + self.spill)
        return [("address", address), ("wait", 16), ("lines", longest.bit_length())]

    @property
    def sum_bits(self) -> int:
        return self.accumulator_bits

    @property
    def least_lead(self) -> int:
        return READ_LATENCY + 1

    @property
    def queued_rows(self) -> int:
        return min(self.rows, power_of_two(2 * self.latency + 32))

    def store_blocks(self) -> list[Block]:
        return [Block("synapses", LINE_BITS, self.lines, in_dram=self.in_dram)]
