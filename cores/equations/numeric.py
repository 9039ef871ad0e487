"""Expressions in float64: what the host computes, and the reference for fixed point."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.equations.expression import NUMBER, Expr, walk


def _exprel(x: Any) -> Any:
    return np.where(x == 0, 1.0, np.expm1(x) / x)


def _propagators(*entries: Any) -> Any:
    """For dx/dt = M x, from the entries of M dt: the change of x in a step, and its mean."""
    from scipy.linalg import expm

    stacked, n = np.stack(np.broadcast_arrays(*entries), -1), round(len(entries) ** 0.5)
    rows, which = np.unique(stacked.reshape(-1, n * n), axis=0, return_inverse=True)
    matrices, finite = rows.reshape(-1, n, n), np.isfinite(rows).all(1)
    doubled = np.zeros((len(rows), 2 * n, 2 * n))
    doubled[finite, :n, :n], doubled[:, :n, n:] = matrices[finite], np.eye(n)
    mean = np.where(finite[:, None, None], expm(doubled)[:, :n, n:], np.nan)
    return np.stack([mean @ matrices, mean], 1)[which.reshape(stacked.shape[:-1])]


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negative": np.negative,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "exp": np.exp,
    "exprel": _exprel,
    "log": np.log,
    "tanh": np.tanh,
    "sin": np.sin,
    "cos": np.cos,
    "rise": lambda y: -np.expm1(-y),
    "relax": lambda y: _exprel(-y),
    "<": np.less,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "where": np.where,
    "propagators": _propagators,
}


def operation_of(node: Expr) -> Callable[..., Any]:
    match node.op:
        case "power":
            return lambda x: np.power(x, node.value)
        case "entry":
            return lambda x: x[(..., *node.value[:-1])]
        case "result":
            return lambda x: x
        case "clamp":
            return lambda x: np.minimum(np.maximum(x, node.value.low), node.value.high)
        case "table":
            body = Evaluator([node.value], {})
            return lambda x: body({"x": x})[node.value]
    return _OPERATIONS[node.op]


class Evaluator:
    """Call it with the variables, to get the value of everything in `roots`. Arrays broadcast."""

    def __init__(self, roots: Iterable[Expr], parameters: Mapping[str, ArrayLike]) -> None:
        self.constants: dict[Expr, Any] = {}
        self._leaves: list[Expr] = []
        self._work: list[tuple[Expr, Callable[..., Any]]] = []
        with np.errstate(all="ignore"):
            for node in walk(roots):
                if node.variables and node.operands:
                    self._work.append((node, operation_of(node)))
                elif node.variables:
                    self._leaves.append(node)
                elif node.operands:
                    operands = (self.constants[x] for x in node.operands)
                    self.constants[node] = operation_of(node)(*operands)
                else:
                    given = node.value if node.op == NUMBER else parameters[node.value]
                    self.constants[node] = np.asarray(given, np.float64)

    def __call__(self, variables: Mapping[str, Any]) -> dict[Expr, Any]:
        values = self.constants | {leaf: variables[leaf.value] for leaf in self._leaves}
        with np.errstate(all="ignore"):
            for node, operation in self._work:
                values[node] = operation(*[values[x] for x in node.operands])
        return values


def constant(expression: Expr, parameters: Mapping[str, ArrayLike]) -> Any:
    """The value of an expression that has no variables."""
    return Evaluator([expression], parameters).constants[expression]
