"""IEEE 754 single precision in a traced function.

`+ - * /`, `sqrt` and `Float.of` round to nearest, ties to even. A subnormal operand or result
counts as a zero of its sign, and every NaN that they give is `NAN`. The other functions are
piecewise polynomials in fixed point, so gateware and model agree on them too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from litespike.cores.arith import graph
from litespike.cores.arith.fixed import Value, where
from litespike.cores.arith.graph import Op
from litespike.cores.arith.single import BIAS, EXPONENT, NAN, SIGN
from litespike.cores.arith.unpacked import Parts, both, converted, kinds_of, rounded

_FACTOR_BITS = 18  # of a DSP's operands
_FRACTION = 27  # of sums in fixed point
_LARGEST = BIAS + 6  # the exponent of numbers below 128, beyond which e**x has no word


@dataclass(frozen=True, eq=False)
class Float:
    """A number whose `word` is its 32 bits, as an input or output of format `Single` is."""

    word: Value

    def __post_init__(self) -> None:
        if self.word.fraction or self.word.node.low < 0 or self.word.node.high >> 32:
            raise ValueError("a Float is made from 32 unsigned bits; Float.of converts a number")

    @staticmethod
    def constant(value: float) -> "Float":
        with np.errstate(over="ignore"):
            word = int(np.float32(value).view(np.uint32))
        return Float(Value.of(word if word & EXPONENT else word & SIGN))

    @staticmethod
    def of(value: Value) -> "Float":
        """The nearest to a fixed-point value."""
        if value.node.bits > 64 or value.fraction >= BIAS:  # more than a processor converts
            return Float(replace(converted(value), saturations=value.saturations))
        return Float(_operation(Op.FLOAT, value, amount=value.fraction))

    @property
    def is_finite(self) -> Value:
        return (self.word >> 23).wrap(8) < 255

    def __bool__(self) -> bool:
        raise TypeError("a traced number is not known yet, so `if` cannot test it: use choose()")

    def __add__(self, other: "Operand") -> "Float":
        return Float(_operation(Op.FADD, self.word, _word(other)))

    __radd__ = __add__

    def __sub__(self, other: "Operand") -> "Float":
        return self + -Float(_word(other))

    def __rsub__(self, other: "Operand") -> "Float":
        return -self + other

    def __mul__(self, other: "Operand") -> "Float":
        return Float(_operation(Op.FMUL, self.word, _word(other)))

    __rmul__ = __mul__

    def __truediv__(self, other: "Operand") -> "Float":
        divisor = _word(other)
        size = divisor.node.low & ~SIGN
        if divisor.node.op is Op.CONST and size % (1 << 23) == 0 and 0 < size >> 23 < 2 * BIAS:
            inverse = divisor.node.low & SIGN | (2 * BIAS << 23) - size  # of a power of two
            return self * Float(Value.of(inverse))
        return Float(_operation(Op.FDIV, self.word, divisor))

    def __rtruediv__(self, other: "Operand") -> "Float":
        return Float(_word(other)) / self

    def __neg__(self) -> "Float":
        return Float(self.word ^ SIGN)

    def __abs__(self) -> "Float":
        return Float(self.word.wrap(31))

    def __lt__(self, other: "Operand") -> Value:
        """0 where either is NaN."""
        return _operation(Op.FLESS, self.word, _word(other))

    def __gt__(self, other: "Operand") -> Value:
        return Float(_word(other)) < self


Operand = Float | int | float


def choose(flag: Value, then: Operand, otherwise: Operand) -> Float:
    return Float(where(flag, _word(then), _word(otherwise)))


def sqrt(x: Float) -> Float:
    return Float(_operation(Op.FSQRT, x.word))


def exp(x: Float) -> Float:
    """Within 3 units in the last place."""
    return _scaled_exp(x, 0)


def exprel(x: Float) -> Float:
    """(e**x - 1) / x, and 1 at 0. Within 5 units in the last place."""
    parts = Parts.of(x.word)
    place = (_signed(parts) << 6) + 64.5  # with 0 in the middle of a piece, where it is exact
    size = _piecewise(lambda at: _exprel((at - 64.5) / 64), place % 128, 128, 2)
    near = Float(rounded(Value.of(0), Value.of(BIAS), size))
    # Scaled, because e**x overflows before the quotient does. Infinity is not divided by itself.
    huge = parts.exponent > _LARGEST
    divisor = choose(both(huge, parts.sign ^ 1), 1, x * 2**-8)
    far = (_scaled_exp(x, -8) - 2**-8) / divisor
    return choose(huge | (place < 0) | (place >= 128), far, near)


def log(x: Float) -> Float:
    """Within 2 units in the last place."""
    parts = Parts.of(x.word)
    # With m from 3/4 to 3/2, log(m) is m - 1 times a factor near 1, and so is precise near 0.
    halved, significand = (parts.significand << 1).wrap(1), parts.significand
    excess = where(halved, significand >> 1, significand) - 1

    def factor(at: float) -> float:
        excess = at / 64 if at < 32 else (at - 64) / 128
        return math.log1p(excess) / excess

    excess = replace(excess, node=graph.narrow(excess.node, -1 << 22, (1 << 23) - 1))
    product = excess * _piecewise(factor, significand % 1 << 6, 64, 2)
    total = product + _times_ln2(parts.exponent + halved, -BIAS)
    nan = parts.nan | both(parts.sign, parts.zero ^ 1)
    end = where(nan, NAN, EXPONENT) | both(parts.zero, nan ^ 1) << 31
    return choose(parts.zero | parts.special | parts.sign, Float(end), Float.of(total.floor(50)))


def tanh(x: Float) -> Float:
    """Within 3 units in the last place."""
    parts = Parts.of(x.word)
    # Below 1 the pieces give tanh(x) / x. Above, each octave has as many, which give tanh(x).
    small = parts.exponent < BIAS
    octaves = (x.word.wrap(31) >> 23) - (BIAS - 1)
    place = where(small, _size(parts, BIAS - 1), octaves) << 4

    def shortfall(at: float) -> float:
        octave, part = divmod(at / 16, 1)
        return 1 - (math.tanh((1 + part) * 2 ** (octave - 1)) if octave else math.tanh(part) / part)

    less = (_piecewise(shortfall, place, 72, 3) << 24).round()
    size = Float(((BIAS << 23) - less).wrap(31))
    return size * choose(small | parts.nan, x, Float(parts.sign << 31 | BIAS << 23))


def _word(value: Operand) -> Value:
    return (value if isinstance(value, Float) else Float.constant(value)).word


def _operation(op: Op, *operands: Value, amount: int = 0) -> Value:
    node = graph.floating(op, *(x.node for x in operands), amount=amount)
    return Value(node, 0, tuple(dict.fromkeys(flag for x in operands for flag in x.saturations)))


def _exprel(x: float) -> float:
    return math.expm1(x) / x if x else 1.0


def _scaled_exp(x: Float, power: int) -> Float:
    """e**x times 2**power: a power of two, times e**r with r within 0.49 of 0."""
    parts = Parts.of(x.word)
    fixed = _signed(parts)
    coarse = fixed.floor(5)
    twos = ((coarse + (coarse >> 1)) + ((coarse >> 8) - (coarse >> 4)) + 0.5).floor()  # x / ln 2
    # A piece has 0 in its middle, where it is exact.
    rest = fixed + (0.5 + 2**-7) - _times_ln2(twos + 256, -256)
    size = _piecewise(lambda at: math.exp((at - 32.5) / 64), rest % 1 << 6, 64, 2)
    huge = parts.exponent > _LARGEST
    kinds = kinds_of(zero=huge, infinite=both(huge, parts.sign ^ 1), nan=parts.nan)
    return Float(rounded(Value.of(0), twos + (BIAS + power), size, kinds))


def _size(x: Parts, largest: int) -> Value:
    """The absolute value in fixed point, if its exponent is at most `largest`."""
    gap = largest - x.exponent
    fraction = _FRACTION - 1
    size = (x.significand >> BIAS << largest).floor(fraction)
    for bit in range(5):
        size = where((gap >> bit).wrap(1), (size >> (1 << bit)).floor(fraction), size)
    return where(gap < 32, size, 0)


def _signed(x: Parts) -> Value:
    """The value in fixed point, if it is within 128 of 0."""
    size = _size(x, _LARGEST)
    return replace(size, node=graph.flip(size.node, graph.sub(graph.const(0), x.sign.node)))


def _times_ln2(count: Value, offset: int) -> Value:
    """(count + offset) ln 2, for a count from 0 to 511. Two small tables spare a multiplier."""

    def times(index: Value, factor: int, start: int) -> Value:
        one = math.log(2) * 2**_FRACTION
        entries = {at: round((at * factor + start) * one) for at in range(32)}
        return Value(graph.table(index.node, entries), _FRACTION)

    # The low table has the offset's low bits, so that a total of 0 is exact.
    high, low = divmod(-offset, 16)
    return times((count >> 4).wrap(5), 16, -16 * high) + times(count.wrap(4), 1, -low)


def _piecewise(function: Callable[[float], float], place: Value, pieces: int, degree: int) -> Value:
    """`function(place)` by a polynomial from each whole number to the next, and 0 outside them.

    Each degree takes one multiplier.
    """
    nodes = np.polynomial.chebyshev.chebpts1(degree + 1) / 2
    # The part is rounded down, so the function is fitted half a last place further on.
    lost = 2.0 ** -(_FACTOR_BITS + 1) * (place.fraction - _zeros(place) > _FACTOR_BITS)
    samples = [[function(at + 0.5 + x + lost) for at in range(pieces)] for x in nodes]
    coefficients = np.rint(np.polyfit(nodes, samples, degree) * 2**_FRACTION).astype(int)
    index = place.floor().node
    part = place.floor(_FACTOR_BITS) % 1 - 0.5
    total = Value.of(0)
    for power, row in zip(range(degree, -1, -1), coefficients.tolist(), strict=True):
        product = (total * part).floor(_FRACTION) if power < degree else total
        total = Value(graph.table(index, dict(enumerate(row))), _FRACTION) + product
        if power and (drop := total.node.bits - _FACTOR_BITS) > 0:
            halves = {at: value + (1 << drop - 1) for at, value in enumerate(row)}
            total = (Value(graph.table(index, halves), _FRACTION) + product).floor(_FRACTION - drop)
    return replace(total, saturations=place.saturations)


def _zeros(value: Value) -> int:
    return value.node.amount if value.node.op is Op.SHL else 0
