"""Pipelined IEEE 754 single precision: adder, multiplier and comparator.

Results are rounded to the nearest, ties to even. There are two departures from the standard: a
subnormal operand or result counts as a zero of its sign, and every NaN result is `NAN`.

Each unit takes a pair of operands in every clock, and cannot stall. A `deep` one has more
registers, for a faster clock.
"""

from typing import Any

from litex.gen import LiteXModule
from migen import Cat, Constant, Mux, Replicate, Signal

from litespike.cores.arith.single import BIAS, EXPONENT, NAN
from litespike.cores.lib.logic import delayed, register


def halves(word: int) -> tuple[int, int]:
    """The low and the high half of a word's significand, which a `Multiplier` takes apart."""
    return word & 0xFFF, word >> 12 & 0x7FF | 0x800


class Stages(LiteXModule):
    """Names each intermediate result with its width, as Verilog's own widths would mislead."""

    def held(self, bits: int, value: Any, name: str = "stage") -> Signal:
        signal = register(bits, name)
        self.sync += signal.eq(value)
        return signal

    def wire(self, bits: int, value: Any) -> Signal:
        signal = Signal(bits, name="part")
        self.comb += signal.eq(value)
        return signal


class _Unit(Stages):
    def __init__(self, deep: bool = False) -> None:
        self._split = self.held if deep else self.wire

    def _kinds(self, word: Signal) -> tuple[Signal, Signal, Signal]:
        """Whether it is zero, infinite or NaN, and NaN."""
        special = self.wire(1, word[23:31] == 0xFF)
        return self.wire(1, word[23:31] == 0), special, self.wire(1, special & (word[:23] != 0))

    def _packed(self, sign: Any, exponent: Signal, fraction: Any, up: Any, kinds: Any) -> Signal:
        """`exponent` has 10 bits with its sign, and `kinds` the bits zero, infinite and NaN."""
        zero, infinite, nan = kinds
        # Just below the normal numbers, a fraction of all ones is nearest to the least of them.
        brink = self.wire(1, exponent == 0)
        over = ~zero & ~exponent[9] & (exponent[8] | (exponent[:8] == 0xFF))
        flags = up | brink, brink, fraction != (1 << 23) - 1, zero | exponent[9], infinite | over
        up, brink, short, under, large, nan, sign = (self._split(1, x) for x in (*flags, nan, sign))
        rounded = self.wire(31, self._split(31, Cat(fraction, exponent[:8])) + up)
        small = self.wire(1, under | (brink & short))
        size = self.wire(31, Mux(nan, NAN, Mux(large, EXPONENT, Mux(small, 0, rounded))))
        return self.held(32, Cat(size, sign & ~nan), "result")


class Adder(_Unit):
    """`result` is a plus b."""

    LATENCY, DEEP_LATENCY = 7, 9

    def __init__(self, a: Signal, b: Signal, *, deep: bool = False) -> None:
        super().__init__(deep)
        (a_zero, a_special, a_nan), (b_zero, b_special, b_nan) = self._kinds(a), self._kinds(b)
        swap = self.held(1, b[:31] > a[:31])
        gaps = self.held(8, a[23:31] - b[23:31]), self.held(8, b[23:31] - a[23:31])
        x = self.held(24, Mux(a_zero, 0, Cat(a[:23], 1)))
        y = self.held(24, Mux(b_zero, 0, Cat(b[:23], 1)))
        tops = self.held(9, a[23:]), self.held(9, b[23:])
        opposed = self.held(1, a[31] ^ b[31])
        infinite = self.held(1, a_special | b_special)
        nan = self.held(1, a_nan | b_nan | (a_special & b_special & (a[31] ^ b[31])))

        gap = self.wire(8, Mux(swap, gaps[1], gaps[0]))
        shift = self.held(5, Mux(gap[5:] != 0, 31, gap[:5]))
        larger, smaller = self.held(24, Mux(swap, y, x)), self.held(24, Mux(swap, x, y))
        top = self.held(9, Mux(swap, tops[1], tops[0]))

        # Three more bits decide the rounding; the lowest stands for all that was shifted out.
        long = self.wire(27, Cat(Constant(0, 3), smaller))
        far, near = self.wire(5, Cat(Constant(0, 2), shift[2:])), self._split(2, shift[:2])
        coarse, gone = self._split(27, long >> far), self._split(1, self._loses(long, far))
        aligned, lost = (
            self.held(27, coarse >> near),
            self.held(1, gone | self._loses(coarse, near)),
        )

        minus = delayed(self, opposed, 2 + deep)
        term = self.wire(28, Cat(aligned[0] | lost, aligned[1:], 0) ^ Replicate(minus, 28))
        total = self.held(28, Cat(Constant(0, 3), delayed(self, larger, 1 + deep)) + term + minus)

        empty, count = self._leading_zeros(self.wire(32, Cat(Constant(0, 4), total)))
        zero, zeros = self.held(1, empty), self.held(5, count)
        raised = self.held(10, delayed(self, top, 2 + deep)[:8] + 1)

        if deep:  # the last two places are shifted in the next clock
            far = self.wire(5, Cat(Constant(0, 2), zeros[2:]))
            coarse = self.held(28, delayed(self, total, 1) << far)
            normal = self.wire(28, coarse << self.held(2, zeros[:2]))
        else:
            normal = self.held(28, delayed(self, total, 1) << zeros)
        exponent = self.held(10, raised - zeros)
        # Opposite terms that cancel give +0.
        sign = self.held(1, delayed(self, top[8], 3 + deep) & ~(zero & delayed(self, minus, 2)))

        up = self.wire(1, normal[3] & (normal[4] | (normal[:3] != 0)))
        kinds = delayed(self, zero, 1), *(delayed(self, x, 5 + deep) for x in (infinite, nan))
        self.result = self._packed(sign, exponent, normal[4:27], up, kinds)

    def _loses(self, word: Signal, shift: Signal) -> Any:
        """Whether that shift to the right drops a 1."""
        return self.wire(27, word & ~self.wire(27, Constant((1 << 27) - 1, 27) << shift)) != 0

    def _leading_zeros(self, word: Any) -> tuple[Any, Any]:
        """Whether a word of 2**n bits is zero, and else its leading zeros."""
        if len(word) == 2:
            return self.wire(1, word == 0), self.wire(1, ~word[1])
        half = len(word) // 2
        (low_empty, low), (empty, high) = map(self._leading_zeros, (word[:half], word[half:]))
        count = self.wire(len(low) + 1, Cat(Mux(empty, low, high), empty))
        return self.wire(1, empty & low_empty), count


class Multiplier(_Unit):
    """`result` is a times b, from four products that each fit a DSP.

    If b is always the word `constant`, synthesis can leave out the products that it does not need.
    """

    LATENCY, DEEP_LATENCY = 6, 7

    def __init__(
        self, a: Signal, b: Signal, *, deep: bool = False, constant: int | None = None
    ) -> None:
        super().__init__(deep)
        (a_zero, a_special, a_nan), (b_zero, b_special, b_nan) = self._kinds(a), self._kinds(b)
        nan = a_nan | b_nan | (a_special & b_zero) | (a_zero & b_special)
        kinds = self.held(3, Cat(a_zero | b_zero, a_special | b_special, nan))
        sign, exponents = self.held(1, a[31] ^ b[31]), self.held(9, a[23:31] + b[23:31])
        # The leading 1 has no register: synthesis would make one serve every DSP on the chip.
        xs, ys = (
            (self.held(12, w[:12]), self.wire(12, Cat(self.held(11, w[12:23]), 1))) for w in (a, b)
        )
        if constant is not None:
            low, high = (Constant(half, 12) for half in halves(constant))
            ys = low, high

        low, left, right, high = (self.held(24, x * y, "product") for x in xs for y in ys)
        ends, middle = self.held(48, Cat(low, high)), self.held(25, left + right)
        product = self.held(48, Cat(ends[:12], self.wire(36, ends[12:] + middle)))
        unbiased = self.held(10, delayed(self, exponents, 2) - BIAS)

        normal = self.wire(48, Mux(product[47], product, Cat(0, product[:47])))
        exponent, fraction = self.held(10, unbiased + product[47]), self.held(23, normal[24:47])
        up = self.held(1, normal[23] & (normal[24] | (normal[:23] != 0)))

        late = delayed(self, kinds, 4)
        self.result = self._packed(
            delayed(self, sign, 4), exponent, fraction, up, (late[0], late[1], late[2])
        )


class Scaler(_Unit):
    """`result` is a times the word `constant`, which is a power of two or its negative."""

    LATENCY = 3

    def __init__(self, a: Signal, constant: int) -> None:
        super().__init__(deep=True)
        kinds = [self.held(1, kind) for kind in self._kinds(a)]
        exponent = self.held(10, a[23:31] + ((constant >> 23 & 0xFF) - BIAS) % (1 << 10))
        sign, fraction = self.held(1, a[31] ^ constant >> 31), self.held(23, a[:23])
        self.result = self._packed(sign, exponent, fraction, 0, kinds)


class Comparator(_Unit):
    """One bit of `order` is set: a is less than, equal to or greater than b, or one is NaN."""

    LATENCY = 2

    def __init__(self, a: Signal, b: Signal) -> None:
        (a_zero, _, a_nan), (b_zero, _, b_nan) = self._kinds(a), self._kinds(b)
        nan, equal = self.held(1, a_nan | b_nan), self.held(1, (a == b) | (a_zero & b_zero))
        smaller, signs = self.held(1, a[:31] < b[:31]), self.held(2, Cat(a[31], b[31]))
        less = self.wire(1, Mux(signs[0] ^ signs[1], signs[0], smaller ^ signs[0]))
        differ = self.wire(1, ~nan & ~equal)
        self.order = self.held(4, Cat(differ & less, ~nan & equal, differ & ~less, nan))
