"""What a design takes of an FPGA, in terms that hold for any."""

from dataclasses import dataclass

from litespike.cores.arith.graph import Node, Op
from litespike.cores.arith.pipeline import Schedule, is_scaling

_LOGIC = (Op.ADD, Op.SUB, Op.LESS, Op.MUX, Op.XOR)
_UNIT_LUTS = {Op.FADD: 600, Op.FMUL: 220, Op.FLESS: 90}
_SCALER_LUTS = 110


@dataclass(frozen=True)
class Cost:
    """`memories` are pairs of width and depth; `multipliers` take 18 by 18 bits; `luts` have four
    inputs, and leave out what the memories take."""

    memories: tuple[tuple[int, int], ...] = ()
    multipliers: int = 0
    luts: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.memories + other.memories,
            self.multipliers + other.multipliers,
            self.luts + other.luts,
        )

    def __mul__(self, count: int) -> "Cost":
        return Cost(self.memories * count, self.multipliers * count, self.luts * count)

    @staticmethod
    def of_memory(width: int, depth: int) -> "Cost":
        return Cost(((width, max(depth, 2)),))

    @staticmethod
    def of_pipeline(schedule: Schedule) -> "Cost":
        return Cost((), schedule.multipliers, sum(map(_luts, schedule.nodes)))


def _luts(node: Node) -> int:
    if node.op in _UNIT_LUTS:
        return _SCALER_LUTS if is_scaling(node) else _UNIT_LUTS[node.op]
    if node.op is Op.TABLE:  # a LUT holds one bit of 16 entries
        return (node.bits - (node.low >= 0)) * -(-len(node.entries) // 16)
    return max(x.bits for x in (node, *node.operands)) if node.op in _LOGIC else 0
