"""The assembler's arithmetic. It is read as Python's, but never run as such."""

import ast
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from litespike.cores.errors import suggest
from litespike.cores.models import Floats

FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in ("exp", "expm1", "log", "sqrt", "abs", "floor")},
    "round": (np.rint, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_LONGEST = 300  # characters, which bounds the recursion


class Mistake(Exception):
    """The cause of an error in a program. Whoever knows the line adds that."""


@lru_cache(maxsize=4096)
def _tree(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise Mistake(f"an expression has at most {_LONGEST} characters")
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, MemoryError):
        raise Mistake(f"{text!r} is not a number or an expression") from None


def names_in(text: str) -> list[str]:
    found = [node for node in ast.walk(_tree(text)) if isinstance(node, ast.Name)]
    return [x.id for x in sorted(found, key=lambda x: x.col_offset) if x.id not in FUNCTIONS]


def evaluate(text: str, known: Mapping[str, Any]) -> Floats:
    def value(node: ast.expr) -> Floats:
        return np.asarray(result(node), np.float64)

    def result(node: ast.expr) -> Any:
        match node:
            case ast.Constant(int(number) | float(number)) if abs(number) < 1e308:
                return number
            case ast.Name(name):
                if name not in known:
                    raise Mistake(f"{name!r} is not known here; {suggest(name, known)}")
                return known[name]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(operand))
            case ast.BinOp(a, op, b) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(a), value(b))
            case ast.Compare(a, [op], [b]) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(a), value(b))
            case ast.BoolOp(op, operands):
                return reduce(_OPERATORS[type(op)], map(value, operands))
            case ast.Call(ast.Name(name), arguments, []):
                if name not in FUNCTIONS:
                    raise Mistake(f"there is no function {name!r}; {suggest(name, FUNCTIONS)}")
                function, count = FUNCTIONS[name]
                if len(arguments) != count:
                    raise Mistake(f"{name} takes {count} argument(s), got {len(arguments)}")
                return function(*map(value, arguments))
        raise Mistake(f"an expression cannot hold {ast.unparse(node)!r}")

    with np.errstate(all="ignore"):  # what is not finite is outside every number format
        return value(_tree(text))
