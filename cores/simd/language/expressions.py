"""The assembler's arithmetic. It is read as Python's, but never run as such."""

import ast
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from litespike.cores.ir.models import Floats
from litespike.util.errors import suggest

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
#: What Python's parser would print a warning for: an escape, or a keyword right after a number.
_WARNED_OF = re.compile(r"\\|\b\d[\w.]*(and|else|i[fns]|not|or)")


class Mistake(Exception):
    """The cause of an error in a program. Whoever knows the line adds that."""


def comma_hint(text: str) -> str:
    """The end of a message. Commas part operands, so one in a number cannot be read."""
    return "; write a decimal point, not a comma" if re.search(r"\b\d+,\d", text) else ""


@lru_cache(maxsize=4096)
def _tree(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise Mistake(f"an expression has at most {_LONGEST} characters")
    if not _WARNED_OF.search(text):
        with suppress(SyntaxError, ValueError, MemoryError):
            return ast.parse(text.strip(), mode="eval").body
    raise Mistake(f"{text!r} is not a number or an expression{comma_hint(text)}")


def names_in(text: str) -> list[str]:
    found = [node for node in ast.walk(_tree(text)) if isinstance(node, ast.Name)]
    return [x.id for x in sorted(found, key=lambda x: x.col_offset) if x.id not in FUNCTIONS]


def sides_of(text: str) -> tuple[str, str, bool] | None:
    """Of an inequality: the lower side, the higher one, and whether they must differ."""
    match _tree(text):
        case ast.Compare(a, [ast.Lt() | ast.LtE() as op], [b]):
            return ast.unparse(a), ast.unparse(b), isinstance(op, ast.Lt)
        case ast.Compare(a, [ast.Gt() | ast.GtE() as op], [b]):
            return ast.unparse(b), ast.unparse(a), isinstance(op, ast.Gt)
    return None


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
        part = ast.get_source_segment(text.strip(), node) or text
        raise Mistake(f"an expression cannot hold {part!r}{comma_hint(part)}")

    with np.errstate(all="ignore"):  # what is not finite is outside every number format
        return value(_tree(text))
