"""The algebra that the methods need, by SymPy.

Whatever does not matter to a question goes in as one symbol and comes back as it was written, so
shared terms stay shared. SymPy never sees a user's text, and is imported late, as it is slow to.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

from litespike.cores.equations.expression import (
    ARITHMETIC,
    NUMBER,
    ONE,
    VARIABLE,
    Expr,
    apply,
    number,
    power,
    product,
    total,
    variable,
    walk,
)

_SMOOTH = (*ARITHMETIC, VARIABLE, "exp", "log", "tanh", "sin", "cos", "power")
_LARGEST_FRACTION = 60  # operations; cancelling multiplies it out


class _Symbols:
    """Translates to SymPy and back. Only what is `opened` is translated part by part."""

    def __init__(self, opened: Callable[[Expr], bool]) -> None:
        self._opened, self._symbols = opened, dict[Expr, Any]()

    def of(self, x: Expr) -> Any:
        import sympy

        if x.op == NUMBER:
            return sympy.Rational(*Fraction(repr(x.value)).as_integer_ratio())
        if not (x.operands and self._opened(x)):
            return self._symbols.setdefault(x, sympy.Symbol(f"s{len(self._symbols):04}"))
        a, *rest = map(self.of, x.operands)
        if x.op == "negative":
            return sympy.Mul(-1, a, evaluate=not a.is_Add)
        if x.op == "power":
            return a ** sympy.Float(x.value)
        if not rest:
            return getattr(sympy, x.op)(a)
        with sympy.core.parameters.distribute(False):
            [b] = rest
            return (
                a + b if x.op == "+" else a - b if x.op == "-" else a * b if x.op == "*" else a / b
            )

    def back(self, x: Any) -> Expr:
        if x.is_number:
            return number(float(x) if x.is_real else float("nan"))
        if x.is_Mul and x.args[0].is_Number and x.args[0] < 0:
            return -self.back(x.func(-x.args[0], *x.args[1:], evaluate=False))
        if x.is_Symbol:
            return list(self._symbols)[int(x.name[1:])]
        if x.is_Pow:
            return power(*map(self.back, x.args))
        # SymPy's own order may change with its version, and a bitstream depends on ours.
        parts = [self.back(part) for part in sorted(x.args, key=_order)]
        if x.is_Mul:
            under = [p.operands[1] for p in parts if p.op == "/" and p.operands[0] is ONE]
            over = [p for p in parts if not (p.op == "/" and p.operands[0] is ONE)]
            return product(over) / product(under)
        return total(parts) if x.is_Add else apply(type(x).__name__, *parts)


def _order(x: Any) -> tuple[list[str], str]:
    return sorted(symbol.name for symbol in x.free_symbols), str(x)


def _around(name: str) -> _Symbols:
    return _Symbols(lambda x: name in x.variables and x.op in _SMOOTH)


@lru_cache(4096)
def slope(f: Expr, name: str) -> Expr:
    """The derivative by a variable, with `exprel`, `abs`, `min` and `max` taken as constants."""
    if name not in f.variables:
        return number(0)
    symbols = _around(name)
    return symbols.back(symbols.of(f).diff(symbols.of(variable(name))))


def is_linear(f: Expr, name: str) -> bool:
    smooth = all(x.op in _SMOOTH for x in walk([f]) if name in x.variables)
    return smooth and name not in slope(f, name).variables


def offset(f: Expr, names: list[str]) -> Expr:
    """What is left of `f` where these variables, in which it is linear, are 0."""
    symbols = _Symbols(lambda x: not x.variables.isdisjoint(names))
    return symbols.back(symbols.of(f).subs({symbols.of(variable(x)): 0 for x in names}))


def steady_state(f: Expr, name: str) -> Expr:
    """The value of a variable at which `f`, which is linear in it, is 0."""
    from sympy import factor_terms

    symbols = _around(name)
    whole, x = symbols.of(f), symbols.of(variable(name))
    return symbols.back(factor_terms(whole.subs(x, 0)) / factor_terms(-whole.diff(x)))


def with_exprel(x: Expr) -> Expr:
    """Papers write rates as z / (exp(z) - 1), which is 0 / 0 at one point. `exprel` is not."""
    if x.size > _LARGEST_FRACTION or x.op not in ("*", "/"):
        return x
    over, under = x.operands
    if x.op == "*" and under.op == "/":
        over, under = over * under.operands[0], under.operands[1]
    elif x.op == "*":
        return x
    if under.op == "*":
        factor, under = sorted(under.operands, key=lambda part: bool(part.variables))
        over /= factor
    if under.op not in ("+", "-"):
        return x
    a, b = under.operands
    if under.op == "+":
        a, b = (b, -a) if a.op == NUMBER else (a, -b)
    elif a is ONE:
        over, a, b = -over, b, a
    if not (b is ONE and a.op == "exp" and a.variables):
        return x
    from sympy import cancel, denom

    symbols = _Symbols(lambda x: x.op in ARITHMETIC)
    ratio = cancel(symbols.of(over) / symbols.of(a.operands[0]))
    if symbols.back(denom(ratio)).variables:
        return x
    return symbols.back(ratio) / apply("exprel", a.operands[0])
