"""The instruction set, its encoding, and the pipeline's latencies. docs/simd.md describes it."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from litespike.cores.arith import Format
from litespike.cores.arith.single import Single


class Op(IntEnum):
    NOP = 0
    ADD = 1
    SUB = 2
    RSB = 3  # b - a
    MUL = 4
    MULF = 5  # rounds down on 16-bit lanes
    MIN = 6
    MAX = 7
    AND = 8
    OR = 9
    XOR = 10
    MIX = 11  # the next word of a xorshift generator whose last two were a and b
    IF = 12
    ELSE = 13
    END = 14
    SPIKE = 15


class Flow(IntEnum):
    """What the sequencer does besides. The last three act `DELAY_SLOTS` words later."""

    HALT = 0  # so that an empty memory is a program that ends
    NEXT = 1
    NEURONS = 2  # a loop begins at b, which is the next word
    SYNAPSES = 3
    AGAIN = 4
    JUMP = 5  # to b
    REPEAT = 6  # to b, for the next spike, while a source may have had one


class Space(IntEnum):
    NONE = 0  # as b, a constant
    REGISTER = 1
    NEURON = 2
    SYNAPSE = 3
    ARRIVED = 4  # the spikes that reach this synapse in this step
    SPIKED = 5  # 1 if there are any
    TURN = 6  # 1 in the first turn of a `Flow.REPEAT`, and in one for each further spike


class Operand(NamedTuple):
    space: Space = Space.NONE
    at: int = 0  # or the constant's word


LESS, EQUAL, GREATER, UNORDERED = 1, 2, 4, 8  # the outcomes for which an `IF` holds
REGISTERS = [f"{bank}{n}" for bank in "rs" for n in range(8)]
ZERO = len(REGISTERS)  # as a
MOST_WORDS = 64  # of a neuron, and of a synapse
STIMULUS = MOST_WORDS - 1  # the last word of a neuron, however many it has
DELAY_SLOTS = 3
DEEPEST = 8  # nesting of conditions, and of calls


class Instruction(NamedTuple):
    """`detail` is a product's shift, or the outcomes of a condition."""

    op: Op = Op.NOP
    to: Operand = Operand()
    a: int = ZERO
    b: Operand = Operand()
    detail: int = 0
    flow: Flow = Flow.NEXT
    line: int = 0
    text: str = ""
    fraction: int = 0  # of the result, for a trace
    is_load: bool = False  # the assembler added it, to fetch an operand of the next

    def fields(self) -> tuple[int, ...]:
        """In the order of `Lanes.encoding`."""
        return self.flow, self.op, *self.to, self.a, self.detail, *self.b


@dataclass(frozen=True)
class Lanes:
    """`latency` is the clocks of an operation, and `mixing` the shifts of `Op.MIX`."""

    core: str
    bits: int
    latency: int
    mixing: tuple[int, int, int]

    @property
    def floating(self) -> bool:
        return self.bits == 32

    @property
    def encoding(self) -> dict[str, int]:
        """An instruction's fields and their widths, lowest first."""
        widths = {"flow": 3, "op": 4, "to_space": 2, "to": 6, "a": 5, "detail": 5, "b_space": 3}
        return widths | {"b": self.bits}

    @property
    def register_distance(self) -> int:
        """From an instruction to the first that can use its result."""
        return self.latency + 2

    @property
    def memory_distance(self) -> int:
        """Likewise through a variable. It is also the least length of a loop."""
        return self.latency + 5

    def format(self, fraction: int) -> Format:
        return Single() if self.floating else Format(self.bits, fraction)


# Both generators have the full period (Marsaglia, "Xorshift RNGs", 2003).
FIXED = Lanes("simd", 16, 3, (5, 3, 1))
FLOAT = Lanes("simd_float", 32, 8, (10, 13, 10))
LANES = {lanes.core: lanes for lanes in (FIXED, FLOAT)}
