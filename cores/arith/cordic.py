"""The exponential and division by CORDIC: an addition per clock, and no multiplier.

Each turn adds or subtracts by a residue's sign. To keep that to one adder, the term's bits are
flipped, and the missing 1 of its two's complement enters through a spare low bit.
"""

import math

from litespike.cores.arith import graph
from litespike.cores.arith.fixed import Format, Operand, Value, where
from litespike.cores.arith.graph import Node

_REPEATED = (4, 13)  # without these turns twice, hyperbolic CORDIC does not converge
_GUARD = 4  # bits that take the turns' rounding
_MOST_BITS = 30
_LARGEST_EXPONENT = 22


def exp(x: Value, fraction: int, *, bits: int | None = None) -> Value:
    """e**x with `fraction` fraction bits, over the whole range of `x`.

    The error is below 2**(1 - bits) of the result plus 2**(1 - fraction). It takes about
    `bits` clocks, by default `fraction`.

    A table gives e**(floor(x) + 1/2), and hyperbolic CORDIC turns that by what is left of x.
    Started equal, its two coordinates stay equal, so one register serves for both.
    """
    bits = fraction if bits is None else bits
    if not (0 <= fraction <= _MOST_BITS and 4 <= bits <= _MOST_BITS):
        raise ValueError(
            f"exp takes up to {_MOST_BITS} fraction bits and 4 to {_MOST_BITS} bits of precision, "
            f"got {fraction} and {bits}"
        )
    if (top := x.node.high / 2**x.fraction) > _LARGEST_EXPONENT:
        raise ValueError(
            f"the argument of exp can reach {top:g}, and the limit is {_LARGEST_EXPONENT}: "
            "saturate() it"
        )
    shifts = sorted([*range(2, bits + 1), *(shift for shift in _REPEATED if shift < bits)])
    gain = math.prod(math.sqrt(1 - 4.0**-shift) for shift in shifts)
    fine, angle_bits = fraction + _GUARD, bits + _GUARD
    wholes = range(-fine - 1, math.floor(top) + 1)  # below them, the result is 0
    starts = {whole: round(math.exp(whole + 0.5) / gain * 2**fine) for whole in wholes}
    result = graph.table(x.floor().node, starts)
    angle = (x.floor(angle_bits) % 1 - 0.5).node

    for shift in shifts:
        back = graph.sign(angle)
        result = _turned(result, graph.shr(result, shift), back)
        # An odd number is negated by flipping all but its low bit.
        half = int(math.atanh(2.0**-shift) * 2 ** (angle_bits - 1))
        turn = graph.join(graph.flip(graph.const(half), back), graph.const(1), 1)
        left = max(max(-angle.low, angle.high) - turn.high, turn.high)
        angle = graph.narrow(graph.sub(angle, turn), -left, left)

    most = math.ceil(math.exp(top) * (1 + 2.0 ** (1 - bits)) * 2**fraction) + 2
    return Value(graph.narrow(graph.shr(result, _GUARD), 0, most), fraction, x.saturations)


def _turned(value: Node, part: Node, back: Node) -> Node:
    """`value` plus a `part` of it, or minus that where `back` is -1."""
    carry = graph.wrap(back, 1)
    doubled = graph.add(
        graph.join(value, graph.const(1), 1), graph.join(graph.flip(part, back), carry, 1)
    )
    return graph.narrow(graph.shr(doubled, 1), 0, value.high + part.high)


def divide(dividend: Operand, divisor: Operand, to: Format) -> Value:
    """The quotient, rounded down to the format `to`, in a clock for each of its bits.

    A quotient outside the format is clamped and counted as a saturation, and so is a division
    by zero, where 0 / 0 gives the highest value.

    Linear CORDIC turns the dividend to zero. The residue is doubled where the textbook halves
    the divisor, so no bit is lost.
    """
    a, b = Value.of(dividend), Value.of(divisor)
    if b.node.low < 0:
        a, b = where(b < 0, -a, a), abs(b)
    turns = to.bits - to.signed
    # Scaled so that the quotient is in range where the residue is below the divisor.
    places = to.fraction - turns + b.fraction - a.fraction
    residue, whole = graph.shl(a.node, max(places, 0)), graph.shl(b.node, max(-places, 0))
    least = graph.sub(graph.const(0), whole) if to.signed else graph.const(0)
    under, over = Value(graph.less(residue, least)), Value(graph.less(residue, whole)) ^ 1

    # The two flags ride above the quotient, or the residue would be delayed for a late test.
    down = graph.not_negative(residue)
    digits = ((under << 1) | (under | over)).node
    if to.signed:
        digits = graph.join(digits, graph.wrap(down, 1), 1)
    for _ in range(turns):
        doubled = graph.join(residue, graph.wrap(down, 1), 1)
        residue = graph.add(doubled, graph.flip(whole, down))
        # True only of a quotient in range; any other is replaced at the end.
        residue = graph.narrow(residue, -whole.high, whole.high)
        down = graph.not_negative(residue)
        digits = graph.add(graph.shl(digits, 1), graph.wrap(down, 1))

    under, outside = ((Value(digits) >> at).wrap(1) for at in (to.bits + 1, to.bits))
    end = where(under, to.low, to.high) if a.node.low < 0 else to.high
    clamped = where(outside, end, Value(digits).wrap(to.bits) + to.low)
    flags = dict.fromkeys([*a.saturations, *b.saturations, outside.node])
    return Value(clamped.node, to.fraction, tuple(flags))
