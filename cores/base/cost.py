"""What a design takes of an FPGA, in terms that hold for any."""

from dataclasses import dataclass

from litespike.cores.arith.graph import Node, Op
from litespike.cores.arith.pipeline import Schedule, is_scaling

_LOGIC = (Op.ADD, Op.SUB, Op.LESS, Op.MUX, Op.XOR)
_UNIT_LUTS = {Op.FADD: 600, Op.FMUL: 220, Op.FLESS: 90}
_SCALER_LUTS = 110
_UNIT_STAGE_BITS = 55


@dataclass(frozen=True)
class Cost:
    """`memories` are pairs of width and depth; `multipliers` take 18 by 18 bits; `luts` have four
    inputs, and leave out what the memories take. Only pipelines count their `flip_flops`."""

    memories: tuple[tuple[int, int], ...] = ()
    multipliers: int = 0
    luts: int = 0
    flip_flops: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.memories + other.memories,
            self.multipliers + other.multipliers,
            self.luts + other.luts,
            self.flip_flops + other.flip_flops,
        )

    def __mul__(self, count: int) -> "Cost":
        return Cost(
            self.memories * count,
            self.multipliers * count,
            self.luts * count,
            self.flip_flops * count,
        )

    @staticmethod
    def of_memory(width: int, depth: int) -> "Cost":
        return Cost(((width, max(depth, 2)),))

    @staticmethod
    def of_lut_ram(width: int, depth: int) -> "Cost":
        layers = -(-depth // 16)
        return Cost(luts=layers * -(-width // 4) * 6 + width * (layers - 1) * 3 // 4)

    @staticmethod
    def of_pipeline(schedule: Schedule) -> "Cost":
        timed = (node for node in schedule.nodes if node not in schedule.timeless)
        flip_flops = sum(_flip_flops(schedule, node) for node in timed)
        return Cost((), schedule.multipliers, sum(map(_luts, schedule.nodes)), flip_flops)


def _flip_flops(schedule: Schedule, node: Node) -> int:
    """Those that make its value, and those that delay it."""
    clocks = schedule.stage[node] - schedule.operand_stage(node)
    bits, delay = node.bits - (node.low >= 0), schedule.last_use[node] - schedule.stage[node]
    return bits * delay + clocks * (_UNIT_STAGE_BITS if node.op in _UNIT_LUTS else bits)


def _luts(node: Node) -> int:
    if node.op in _UNIT_LUTS:
        return _SCALER_LUTS if is_scaling(node) else _UNIT_LUTS[node.op]
    if node.op is Op.TABLE:  # a LUT holds one bit of 16 entries
        return (node.bits - (node.low >= 0)) * -(-len(node.entries) // 16)
    return max(x.bits for x in (node, *node.operands)) if node.op in _LOGIC else 0
