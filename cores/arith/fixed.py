"""Fixed-point formats and values.

Sums and products are exact: formats grow as needed. Precision is lost only in `round` and
`floor`, and range only in `saturate`, which is counted, and `wrap`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from litespike.cores.arith import graph
from litespike.cores.arith.graph import Node, Op

_LONGEST_CONSTANT = 24  # fraction bits; more suggests a decimal such as 0.04, which is inexact


@dataclass(frozen=True)
class Format:
    """A word of `bits` bits, `fraction` of which lie right of the binary point."""

    bits: int
    fraction: int = 0
    signed: bool = True

    def __post_init__(self) -> None:
        if not 1 <= self.bits <= 63 or self.fraction < 0:
            raise ValueError(f"a format has 1 to 63 bits and a fraction >= 0, got {self}")

    @property
    def low(self) -> int:
        return -(1 << self.bits - 1) if self.signed else 0

    @property
    def high(self) -> int:
        return self.low + (1 << self.bits) - 1

    @property
    def unit(self) -> float:
        return 2.0**-self.fraction

    @property
    def traced(self) -> "Format":
        """The fixed-point format in which a traced function takes and gives such a word."""
        return self

    def holds(self, values: ArrayLike) -> NDArray[np.bool_]:
        raw = self._nearest(values)
        return (raw >= self.low) & (raw <= self.high)

    def encode(self, values: ArrayLike) -> NDArray[np.int64]:
        """The nearest words, which must exist."""
        if not self.holds(values).all():
            raise ValueError(f"a value lies outside {self}")
        return self._nearest(values).astype(np.int64)

    def decode(self, words: ArrayLike) -> NDArray[np.float64]:
        """The values of `words`, which may be integers or just their low bits."""
        raw = ((np.asarray(words, np.int64) - self.low) & ((1 << self.bits) - 1)) + self.low
        return raw * self.unit

    def _nearest(self, values: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            return np.asarray(np.rint(np.asarray(values, np.float64) / self.unit))


@dataclass(frozen=True, eq=False)
class Value:
    """A fixed-point expression: `node` times 2**-fraction. Comparisons give 0 or 1."""

    node: Node
    fraction: int = 0
    saturations: tuple[Node, ...] = ()  # the flags of every `saturate` that led here

    @staticmethod
    def of(value: "Operand") -> "Value":
        if isinstance(value, Value):
            return value
        exact = Fraction(value)
        fraction = exact.denominator.bit_length() - 1
        if fraction > _LONGEST_CONSTANT:
            raise ValueError(
                f"{value} has no short binary form: use Value.constant({value}, fraction_bits)"
            )
        return Value(graph.const(exact.numerator), fraction)

    @staticmethod
    def constant(value: float, fraction: int) -> "Value":
        """The nearest constant with `fraction` fraction bits."""
        return Value(graph.const(round(value * 2**fraction)), fraction)

    @staticmethod
    def sum(terms: "list[Value]") -> "Value":
        """Add many terms in few clock cycles."""
        return _aligned(lambda *nodes: graph.total(nodes), *terms)

    def __bool__(self) -> bool:
        raise TypeError(
            "a fixed-point value is not known yet, so `if`, `and`, `or`, `not`, `in`, `a < b < c`, "
            "max, min and NumPy cannot test it: use where(), maximum(), `*` and `|`"
        )

    def __add__(self, other: "Operand") -> "Value":
        return _aligned(graph.add, self, other)

    __radd__ = __add__

    def __sub__(self, other: "Operand") -> "Value":
        return _aligned(graph.sub, self, other)

    def __rsub__(self, other: "Operand") -> "Value":
        return _aligned(graph.sub, other, self)

    def __neg__(self) -> "Value":
        return 0 - self

    def __abs__(self) -> "Value":
        size = where(self < 0, -self, self)
        return replace(size, node=graph.narrow(size.node, 0, size.node.high))

    def __mod__(self, modulus: float) -> "Value":
        """The remainder by a power of two, which is never negative."""
        mantissa, exponent = math.frexp(modulus)
        if mantissa != 0.5:
            raise ValueError(f"a modulus must be a power of two, got {modulus}")
        bits = max(self.fraction + exponent - 1, 0)
        return _from(graph.wrap(self.node, bits), self.fraction, self)

    def __mul__(self, other: "Operand") -> "Value":
        other = Value.of(other)
        product = graph.mul(self.node, other.node)
        return _from(product, self.fraction + other.fraction, self, other)

    __rmul__ = __mul__

    def __lt__(self, other: "Operand") -> "Value":
        return _aligned(graph.less, self, other, fraction=0)

    def __gt__(self, other: "Operand") -> "Value":
        return _aligned(graph.less, other, self, fraction=0)

    def __le__(self, other: "Operand") -> "Value":
        return (self > other) ^ 1

    def __ge__(self, other: "Operand") -> "Value":
        return (self < other) ^ 1

    # With these a value has no hash, so that `x in {0, 1}` fails too, and is not just False.
    def __eq__(self, other: "Operand") -> "Value":  # type: ignore[override]
        return (self != other) ^ 1

    def __ne__(self, other: "Operand") -> "Value":  # type: ignore[override]
        return (self < other) | (self > other)

    def __xor__(self, other: "Operand") -> "Value":
        return _aligned(lambda a, b: graph.bitwise(Op.XOR, a, b), self, other)

    def __or__(self, other: "Operand") -> "Value":
        return _aligned(lambda a, b: graph.bitwise(Op.OR, a, b), self, other)

    def __lshift__(self, places: int) -> "Value":
        """Multiply by 2**places."""
        return _from(graph.shl(self.node, places), self.fraction, self)

    def __rshift__(self, places: int) -> "Value":
        """Divide by 2**places, exactly."""
        return _from(self.node, self.fraction + places, self)

    def floor(self, fraction: int = 0) -> "Value":
        """Round down to `fraction` fraction bits."""
        drop = self.fraction - fraction
        node = graph.shr(self.node, drop) if drop > 0 else graph.shl(self.node, -drop)
        return _from(node, fraction, self)

    def round(self, fraction: int = 0) -> "Value":
        """Round to the nearest value with `fraction` fraction bits; ties go up."""
        drop = self.fraction - fraction
        if drop <= 0:
            return self.floor(fraction)
        if self.node.op is Op.MUL and not self.node.amount:
            # Fused, so that the back ends need not form all of a wide product.
            a, b = self.node.operands
            return _from(graph.mul(a, b, drop), fraction, self)
        return (self + Value(graph.const(1), fraction + 1)).floor(fraction)

    def saturate(self, to: Format, *, below: "Value | None" = None) -> "Value":
        """Round and clamp to a format. `below` replaces what falls under its range."""
        x = self.round(to.fraction)
        low, high = (Value(graph.const(end), to.fraction) for end in (to.low, to.high))
        under, over = x < low, x > high
        if below is not None:
            low = below.saturate(to)
        clamped = where(under | over, where(under, low, high), x)
        flags = (*clamped.saturations, (under | over).node)
        return Value(graph.narrow(clamped.node, to.low, to.high), to.fraction, flags)

    def wrap(self, bits: int) -> "Value":
        """The low `bits` bits of the integer part, unsigned: for counters and hashes."""
        return _from(graph.wrap(self.floor().node, bits), 0, self)


Operand = Value | int | float


def where(condition: Value, then: Operand, otherwise: Operand) -> Value:
    """`then` where `condition` is 1, else `otherwise`. Saturations in either are counted."""
    chosen = _aligned(lambda a, b: graph.mux(condition.node, a, b), then, otherwise)
    return _from(chosen.node, chosen.fraction, chosen, condition)


def maximum(a: Operand, b: Operand) -> Value:
    """The larger of two values. Unlike with `where`, its range is known to be no lower."""
    return _aligned(
        lambda x, y: graph.narrow(
            graph.mux(graph.less(x, y), y, x), max(x.low, y.low), max(x.high, y.high)
        ),
        a,
        b,
    )


def _from(node: Node, fraction: int, *parents: Value) -> Value:
    flags = dict.fromkeys(flag for parent in parents for flag in parent.saturations)
    return Value(node, fraction, tuple(flags))


def _aligned(build: Callable[..., Node], *operands: Operand, fraction: int | None = None) -> Value:
    values = [Value.of(operand) for operand in operands]
    common = max(value.fraction for value in values)
    node = build(*(value.floor(common).node for value in values))
    return _from(node, common if fraction is None else fraction, *values)
