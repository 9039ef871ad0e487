"""An element's arithmetic, in 16-bit fixed point or in float32.

Both take `a` and `b` at the stage `COMPUTE`, and give these `Lanes.latency` clocks later:
    result:    the word.
    saturated: it was clamped, or is infinite or NaN.
    holds:     the condition of an `IF`.
"""

from typing import Any

from migen import Cat, Constant, Mux, Replicate, Signal

from litespike.cores.arith.float32 import Adder, Comparator, Multiplier, Stages
from litespike.cores.lib.logic import delayed
from litespike.cores.simd.gateware.sequencer import Control
from litespike.cores.simd.isa import FIXED, FLOAT, Lanes, Op
from litespike.cores.simd.timing import COMPUTE

_PRODUCTS, _SUMS = (Op.MUL, Op.MULF), (Op.ADD, Op.SUB, Op.RSB)


class Lane(Stages):
    result: Signal
    saturated: Signal
    holds: Signal

    def _on_bits(self, lanes: Lanes, control: Control, a: Signal, b: Signal) -> Signal:
        """A clock later: the result of an operation on bits, and otherwise a."""
        bits, (left, right, own) = lanes.bits, lanes.mixing
        t = self.wire(bits, a ^ Cat(Constant(0, left), a[:-left]))
        mixed = self.wire(bits, b ^ b[own:] ^ t ^ t[right:])
        # Two bits choose among the four functions, so that each bit of the result is one LUT.
        high, low = control.doing(COMPUTE, Op.OR, Op.XOR), control.doing(COMPUTE, Op.AND, Op.XOR)
        plain = self.wire(bits, Mux(high, Mux(low, a ^ b, a | b), Mux(low, a & b, a)))
        return self.held(bits, Mux(control.doing(COMPUTE, Op.MIX), mixed, plain))

    def _takes_b(self, control: Control, stage: int, less: Any, greater: Any) -> Signal:
        least, most = control.doing(stage, Op.MIN), control.doing(stage, Op.MAX)
        return self.wire(1, (least & greater) | (most & less))


class FixedLane(Lane):
    def __init__(self, control: Control, a: Signal, b: Signal) -> None:
        x, y, product = Signal((16, True)), Signal((16, True)), Signal((32, True), reset_less=True)
        self.comb += [x.eq(a), y.eq(b)]
        self.sync += product.eq(x * y)
        # b - a is the inverse of a plus the inverse of b.
        adds = control.doing(COMPUTE, Op.ADD)
        term = self.wire(17, Cat(b, b[15]) ^ Replicate(~adds, 17))
        carry = self.wire(1, ~adds & ~control.doing(COMPUTE, Op.RSB))
        total, equal = self.held(17, Cat(a, a[15]) + term + carry), self.held(1, a == b)
        plain, other = self._on_bits(FIXED, control, a, b), delayed(self, b, 1)

        stage, less = COMPUTE + 1, total[16]
        greater, detail = self.wire(1, ~less & ~equal), control.field("detail", stage)
        picked = self.wire(16, Mux(self._takes_b(control, stage, less, greater), other, plain))
        summed = self.wire(17, total ^ Replicate(control.doing(stage, Op.RSB), 17))
        small = self.wire(17, Mux(control.doing(stage, *_SUMS), summed, Cat(picked, picked[15])))
        shifted = self.wire(
            33, self.wire(64, Cat(0, product, Replicate(product[31], 31))) >> detail
        )
        extended = Cat(small, Replicate(small[16], 15))
        whole = self.held(32, Mux(control.doing(stage, *_PRODUCTS), shifted[1:], extended))
        half = self.held(1, shifted[0] & control.doing(stage, Op.MUL))
        holds = self.held(1, (Cat(less, equal, greater) & detail[:3]) != 0)

        outside = (whole[15:] != 0) & (whole[15:] != (1 << 17) - 1)
        clamps = self.wire(1, outside | (half & (whole[:16] == 0x7FFF)))
        limit = Cat(Replicate(~whole[31], 15), whole[31])
        self.result = self.held(16, Mux(clamps, limit, self.wire(16, whole[:16] + half)), "result")
        self.saturated, self.holds = self.held(1, clamps), delayed(self, holds, 1)


class FloatLane(Lane):
    def __init__(self, control: Control, a: Signal, b: Signal) -> None:
        x = self.wire(32, Cat(a[:31], a[31] ^ control.doing(COMPUTE, Op.RSB)))
        y = self.wire(32, Cat(b[:31], b[31] ^ control.doing(COMPUTE, Op.SUB)))
        self.adder, self.multiplier = Adder(x, y), Multiplier(a, b)
        self.comparator = Comparator(a, b)

        stage, order = COMPUTE + Comparator.LATENCY, self.comparator.order
        plain = delayed(self, self._on_bits(FLOAT, control, a, b), Comparator.LATENCY - 1)
        takes_b = self._takes_b(control, stage, order[0], order[2])
        picked = self.held(32, Mux(takes_b, delayed(self, b, Comparator.LATENCY), plain))
        holds = self.held(1, (order & control.field("detail", stage)[:4]) != 0)
        self.holds = delayed(self, holds, FLOAT.latency - Comparator.LATENCY - 1)

        assert FLOAT.latency == Adder.LATENCY + 1 == Multiplier.LATENCY + 2
        picked = delayed(self, picked, Multiplier.LATENCY - Comparator.LATENCY - 1)
        stage = COMPUTE + Multiplier.LATENCY
        other = self.held(32, Mux(control.doing(stage, *_PRODUCTS), self.multiplier.result, picked))
        word = self.wire(32, Mux(control.doing(stage + 1, *_SUMS), self.adder.result, other))
        self.result = self.held(32, word, "result")
        computed = control.doing(stage + 1, *_SUMS, *_PRODUCTS)
        self.saturated = self.held(1, computed & (word[23:31] == 0xFF))
