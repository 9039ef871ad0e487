"""A function of one fixed-point value, by a table or by CORDIC, whichever takes less gateware."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from litespike.cores.arith import Format, Function, Value, divide, exp, graph, maximum
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.base.cost import Cost
from litespike.cores.equations.datapath.piecewise import Goal, tables_for
from litespike.cores.equations.expression import ONE, Expr, apply
from litespike.cores.equations.numeric import Evaluator
from litespike.cores.equations.simplify import X
from litespike.cores.ir.models import Floats

_LUTS_PER_MULTIPLIER = 300  # roughly, as FPGAs offer them
_MOST_BITS = 50  # of a result, with which the software model stays in floats
_RELAX = apply("relax", X)
_SCAN = 1025


@dataclass(frozen=True)
class Approximation:
    """Beyond the words `low` to `high`, a function is flat or does not matter."""

    low: int
    high: int
    compute: Callable[[Value], Value]
    how: str
    least: float  # the error of the smallest results


@cache
def approximation(
    body: Expr, low: int, high: int, fraction: int, result_fraction: int, bits: int
) -> Approximation | None:
    """Of `body`, a function of `X`, on words with `fraction` fraction bits. None if none is small.

    Its error is about the last of `result_fraction` bits, plus 2**-`bits` of the result.
    """
    evaluator, unit, least = Evaluator([body], {}), 2.0**-fraction, 2.0**-result_fraction

    def function(x: Floats) -> Floats:
        return np.asarray(evaluator({"x": x})[body])

    def tolerance(x: Floats, y: Floats) -> Floats:
        if body is _RELAX:
            # It only scales a change, which matters the less the sooner the variable settles.
            return np.minimum(2.0 ** -min(bits, 16) * (1 + x) ** 2 * y, y / 16)
        return np.maximum(2.0**-bits * y, least)

    results = function(np.linspace(low, high, _SCAN) * unit)
    if not np.isfinite(results).all():
        return None
    size = math.frexp(float(np.abs(results).max()))[1]
    share = results.min() >= 0 and results.max() <= 1
    # Precision is relative, but not far into the tail of a gate's curve. The small values of a
    # power are often divided by each other.
    depth = bits + 6 if share and body.op not in ("power", "exp") else _MOST_BITS - 3
    least = max(least, 2.0 ** (size - depth))
    low, high = _without_flat_ends(lambda words: function(words * unit), low, high, least / 2)
    ways: list[tuple[Callable[[Value], Value], str]]
    ways = [(x.at, str(x)) for x in tables_for(Goal(function, tolerance, low, high, unit))]
    ways += [(x, "CORDIC") for x in _by_cordic(body, size, -round(math.log2(least)), bits)]
    costs = {}
    for way in ways:
        with suppress(ValueError):  # beyond CORDIC's range
            costs[way] = _cost(way[0], low, high, fraction)
    if not costs:
        return None
    compute, how = min(costs, key=costs.__getitem__)
    if share:
        return Approximation(low, high, lambda x: _share(compute(x)), how, least)
    return Approximation(low, high, compute, how, least)


def _without_flat_ends(
    function: Callable[[Floats], Floats], low: int, high: int, tolerance: float
) -> tuple[int, int]:
    for _ in range(3):
        words = np.rint(np.linspace(low, high, _SCAN))
        with np.errstate(invalid="ignore"):
            y = function(words)
            first, last = (np.argmin(np.abs(z - z[0]) <= tolerance) for z in (y, y[::-1]))
        if high - low < 16 * _SCAN or not (first and last) or first + last >= _SCAN:
            break
        low, high = int(words[first - 1]), int(words[-last])
    return low, high


def _by_cordic(
    body: Expr, size: int, fraction: int, bits: int
) -> Iterator[Callable[[Value], Value]]:
    fraction = max(fraction, 0)
    if body is apply("exp", X):
        yield lambda x: exp(x, fraction, bits=bits + 1)
    if body is ONE / X:
        yield lambda x: divide(1, x, Format(max(size + 1 + fraction, 2), fraction))


def _cost(compute: Callable[[Value], Value], low: int, high: int, fraction: int) -> int:
    def body(_: object) -> dict[str, Value]:
        return {"y": Value(compute(Value(graph.variable("x", low, high), fraction)).node)}

    cost = Cost.of_pipeline(Schedule(Function(body, {}, {"y": Format(63)})))
    return cost.luts + _LUTS_PER_MULTIPLIER * cost.multipliers


def _share(y: Value) -> Value:
    """Below 1 and never negative, so that rounding cannot push a gate out of its range."""
    return at_most(maximum(y, 0), Value(graph.const(2**y.fraction - 1), y.fraction))


def at_most(a: Value, b: Value) -> Value:
    """The smaller of two values, with a range that is known to be no higher."""
    fraction = max(a.fraction, b.fraction)
    x, y = a.floor(fraction).node, b.floor(fraction).node
    smaller = graph.mux(graph.less(y, x), y, x)
    return Value(graph.narrow(smaller, min(x.low, y.low), min(x.high, y.high)), fraction)
