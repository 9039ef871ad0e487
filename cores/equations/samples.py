"""What values a step's expressions take, found by trying states and parameters.

Bounds that could be proved are far too wide: they hold even where the neuron leaves its range in
one step. So formats follow from samples, with room to spare, and the datapath counts any excess.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from litespike.cores.equations.expression import Expr, walk
from litespike.cores.equations.numeric import Evaluator
from litespike.cores.ir.models import Floats

Span = tuple[float, float]
_SETS, _STATES = 48, 256


def _drawn(spans: Mapping[str, Span], shape: tuple[int, int], seed: int) -> dict[str, Floats]:
    """A mix of ends, even draws and small values. Some points lie wholly at ends."""
    random, drawn = np.random.RandomState(seed), {}  # whose draws never change with NumPy
    cornered = random.uniform(size=shape) < 0.3
    for name, (low, high) in spans.items():
        kind, even, scale = random.uniform(size=(3, *shape))
        nearest = min(max(0.0, low), high)
        values = low + (high - low) * even
        values = np.where(kind < 0.45, nearest + (values - nearest) * 2 ** (-14 * scale), values)
        values = np.where(kind < 0.05, nearest, values)
        drawn[name] = np.where(cornered | (kind > 0.9), np.where(even < 0.5, low, high), values)
    return drawn


def parameters_within(spans: Mapping[str, Span]) -> dict[str, Floats]:
    return {name: x[:, 0] for name, x in _drawn(spans, (_SETS, 1), 1).items()}


def extremes(parameters: Mapping[str, Any]) -> dict[str, Floats]:
    """Those neurons' parameters that have the least or the most of any."""
    arrays = np.broadcast_arrays(*map(np.atleast_1d, parameters.values()))
    chosen = sorted({int(end(x)) for x in arrays for end in (np.argmin, np.argmax)})
    return {name: x[chosen].astype(float) for name, x in zip(parameters, arrays, strict=True)}


def sampled(
    roots: Collection[Expr], parameters: Mapping[str, Floats], variables: Mapping[str, Span]
) -> dict[Expr, Any]:
    """Each expression's values, with a row for each set of `parameters`."""
    sets = max(map(len, parameters.values()))
    states = _drawn(variables, (sets, max(_STATES, _SETS * _STATES // 4 // sets)), 2)
    return Evaluator(roots, {name: x[:, None] for name, x in parameters.items()})(states)


def spans_of(
    roots: Collection[Expr], parameters: Mapping[str, Floats], variables: Mapping[str, Span]
) -> dict[Expr, Span]:
    """Each expression's least and greatest value, in steps whose `result`s are near their range."""
    values, spans = sampled(roots, parameters, variables), dict[Expr, Span]()
    counts: dict[Expr, Any] = dict.fromkeys(roots, True)
    for node in reversed(walk(roots)):
        x, counted = np.asarray(values[node], float), counts.get(node, True)
        if node.op == "result":
            _, low, high = node.value
            counted = counted & (x >= 2 * low - high) & (x <= 2 * high - low)
        if node.variables:
            for operand in (operand for operand in node.operands if operand.variables):
                counts[operand] = counts.get(operand, False) | counted
        finite = np.isfinite(x)
        if node.variables and node.operands and (finite & counted).any():
            finite = finite & counted
        x = np.broadcast_to(x, finite.shape)[finite]
        spans[node] = (float(x.min()), float(x.max())) if x.size else (0.0, 0.0)
    return spans
