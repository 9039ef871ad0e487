"""Single-precision words taken apart, and the operations that gateware does in integers."""

from dataclasses import dataclass

from litespike.cores.arith import graph
from litespike.cores.arith.fixed import Operand, Value, where
from litespike.cores.arith.single import BIAS, EXPONENT, NAN

_DIGITS = 25  # of a significand, with the bit that rounds it


@dataclass(frozen=True, eq=False)
class Parts:
    """The fields of a word, and flags of its kind. `special` is infinite or NaN."""

    sign: Value
    exponent: Value
    significand: Value  # from 1 to below 2
    zero: Value
    special: Value
    nan: Value

    @staticmethod
    def of(word: Value) -> "Parts":
        exponent = (word >> 23).wrap(8)
        significand = (word.wrap(23) | 1 << 23) >> 23
        kinds = _equals(exponent, 0), _equals(exponent, 255), word.wrap(31) > EXPONENT
        return Parts((word >> 31).floor(), exponent, significand, *kinds)


def both(a: Value, b: Value) -> Value:
    """1 where two flags are. It takes no clock."""
    return ((a ^ 1) | (b ^ 1)) ^ 1


def packed(
    sign: Value, exponent: Value, significand: Value, up: Operand, kinds: Operand = 0
) -> Value:
    """The word, for a biased exponent of any size and a significand that `up` rounds.

    `kinds`, from `kinds_of`, overrules the number.
    """
    # Just below the normal numbers, a fraction of all ones is nearest to the least of them.
    fraction = (significand << 23).wrap(23)
    size = Value(graph.join(exponent.node, fraction.node, 23)) + (_equals(exponent, 0) | up)
    top = (size >> 23).floor()
    code = Value.of(kinds) << 2 | (top > 254) << 1 | (top < 1)
    ends = {x: NAN if x >> 4 else EXPONENT if x >> 3 or x >> 1 == 1 else 0 for x in range(32)}
    end = Value(graph.table(code.node, {x: word >> 22 for x, word in ends.items()})) << 22
    number = where(_equals(code, 0), size.wrap(31), end)
    word = number | both(sign, (Value.of(kinds) >> 2).wrap(1) ^ 1) << 31
    return Value(word.node, 0, (*word.saturations, *significand.saturations))


def kinds_of(*, zero: Operand = 0, infinite: Operand = 0, nan: Operand = 0) -> Value:
    """Of these flags, a later one prevails."""
    return Value.of(nan) << 2 | Value.of(infinite) << 1 | zero


def rounded(sign: Value, exponent: Value, size: Value, kinds: Operand = 0) -> Value:
    """`packed` for a size from 1/2 to below 2. Ties go away from zero."""
    whole = size.wrap(1)
    digits = where(whole, (size << _DIGITS - 1).wrap(_DIGITS), (size << _DIGITS).wrap(_DIGITS))
    return packed(sign, exponent - (whole ^ 1), digits >> _DIGITS - 1, digits.wrap(1), kinds)


def converted(value: Value) -> Value:
    """The word nearest to a fixed-point value. Ties go to even."""
    minus = graph.sign(value.node)
    most = max(-value.node.low, value.node.high)
    size = Value(graph.narrow(graph.sub(graph.flip(value.node, minus), minus), 0, most))
    bits, zeros = max(most.bit_length(), 1), Value.of(0)
    for shift in (1 << n for n in reversed(range((bits - 1).bit_length()))):
        empty = (size >> bits - shift).floor() < 1
        size, zeros = where(empty, size.wrap(bits - shift) << shift, size), zeros << 1 | empty
    up = Value.of(0)
    if (dropped := bits - 24) > 0:
        up = (size.wrap(dropped) << 1 | (size >> dropped).wrap(1)) > 1 << dropped
    exponent, significand = BIAS + bits - 1 - value.fraction - zeros, size >> bits - 1
    kinds = kinds_of(zero=significand.wrap(1) ^ 1)
    return packed(Value(minus).wrap(1), exponent, significand, up, kinds)


def quotient(dividend: Value, divisor: Value) -> Value:
    """By non-restoring division, a bit in each clock. No quotient of two words is a tie."""
    a, b = Parts.of(dividend), Parts.of(divisor)
    nan = a.nan | b.nan | both(a.zero, b.zero) | both(a.special, b.special)
    kinds = kinds_of(zero=a.zero | b.special, infinite=a.special | b.zero, nan=nan)
    whole = b.significand.node
    residue, digits = graph.sub(a.significand.node, whole), graph.const(0)
    for turn in range(_DIGITS + 1):
        down = graph.not_negative(residue)
        digits = graph.join(graph.hold(digits, min(turn, 1)), graph.wrap(down, 1), 1)
        doubled = graph.join(residue, graph.wrap(down, 1), 1)
        residue = graph.narrow(graph.add(doubled, graph.flip(whole, down)), ~whole.high, whole.high)
    sign, exponent, kinds = _waiting(a.sign ^ b.sign, a.exponent - b.exponent, kinds)
    return rounded(sign, exponent + BIAS, Value(digits, _DIGITS), kinds)


def root(word: Value) -> Value:
    """By the non-restoring square root, a bit in each clock. No root of a word is a tie."""
    x = Parts.of(word)
    kinds = kinds_of(zero=x.zero, infinite=x.special, nan=x.nan | both(x.sign, x.zero ^ 1))
    radicand = where(x.exponent.wrap(1), x.significand, x.significand << 1)
    residue = digits = graph.const(0)
    for turn in range(_DIGITS):
        # Less 4 times the root so far and 1, or plus 4 times that and 3.
        term = graph.join(graph.flip(digits, graph.not_negative(residue)), graph.const(3), 2)
        residue = graph.add(graph.join(residue, (radicand << 2 * turn).wrap(2).node, 2), term)
        residue = graph.narrow(residue, -4 << turn, (4 << turn) - 1)
        digits = graph.join(digits, graph.wrap(graph.not_negative(residue), 1), 1)
    sign, exponent, kinds = _waiting(x.sign, (x.exponent + BIAS >> 1).floor(), kinds)
    return packed(sign, exponent, Value(digits, _DIGITS - 1), Value(digits).wrap(1), kinds)


def _waiting(*values: Value) -> list[Value]:
    """Computed before the digits. A schedule would do it after, and delay the whole operands."""
    return [Value(graph.hold(value.node, _DIGITS - 1)) for value in values]


def _equals(value: Value, number: int) -> Value:
    return Value(graph.table(value.node, {number: 1}), 0, value.saturations)
