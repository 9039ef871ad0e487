"""The functions of voltage that open and close the gates.

Three rates have the form L(x) = x / (1 - exp(-x)), which is 0/0 at a voltage that every spike
crosses. They are kept as ratios, so that m = am / (am + bm) takes one division and not three.
"""

from typing import NamedTuple

from litespike.cores.arith import Format, Value, divide, exp, maximum, where

GATE = 17  # fraction bits of a gate in a product: all that one multiplier takes
_ARGUMENT = 13  # fraction bits
_EXP_BITS = 13  # of precision
_NEAR = 0.5  # to x = 0, where L's series is better than its quotient


class Ratio(NamedTuple):
    numerator: Value
    denominator: Value


class Rates:
    """At the voltage `v`, in mV."""

    def __init__(self, v: Value) -> None:
        v = v.floor(_ARGUMENT + 1)
        tenth = (v * Value.constant(0.1, 20)).floor(_ARGUMENT + 3)

        def tenth_above(zero: float) -> Value:
            return tenth - Value.constant(zero / 10, tenth.fraction)

        self.alpha_m = linoid((v + 54) >> 2)  # times 1.28 per ms
        self.beta_m = linoid(-tenth_above(-27) << 1)  # times 1.4
        self._alpha_n = linoid(tenth_above(-34))
        self._beta_n = -tenth_above(-44) >> 3
        self._release = tenth << 1

    def m(self) -> Value:
        """The sodium gate, which follows the voltage at once."""
        alpha, beta = self.alpha_m, self.beta_m
        opening = (alpha.numerator * beta.denominator).floor(GATE)
        weighted = (alpha.denominator * (35 / 32)).floor(16)  # 1.4 / 1.28
        # Never quite 0, so that m stays below 1.
        closing = (beta.numerator * weighted).floor(GATE) | 2.0**-GATE
        return divide(opening, opening + closing, Format(GATE, GATE, signed=False))

    def alpha_n(self) -> Value:
        """Times 0.1 per ms."""
        return divide(*self._alpha_n, Format(20, 15, signed=False))

    def beta_n(self) -> Value:
        """Times 0.125 per ms."""
        return exp(self._beta_n, 13, bits=_EXP_BITS)

    def release(self) -> Value:
        """The transmitter: (1 + tanh(v / 10)) / 2, from whichever exponential is the small one."""
        small = exp(-abs(self._release), 16, bits=_EXP_BITS)
        lesser = divide(small, 1 + small, Format(16, 16, signed=False))
        return where(self._release < 0, lesser, 1 - lesser)


def linoid(x: Value) -> Ratio:
    """L(x), with a denominator that stays above 0.39."""
    x = x.floor(_ARGUMENT)
    size = abs(x)
    near = size < _NEAR
    decay = exp(-maximum(size, _NEAR), 16, bits=_EXP_BITS)
    # The remainders change nothing where they are used, and keep each product to one multiplier.
    below = ((size % 16) * decay).floor(16)
    shifted = (x + _NEAR) % 1 + (3 - _NEAR)
    series = ((shifted * shifted).floor(12) + 3) >> 4  # 3/4 of 1 + x/2 + x²/12
    numerator = where(near, series, where(x < 0, below, size))
    return Ratio(numerator, where(near, 0.75, 1 - decay))
