"""Real-valued expressions as graphs, in which equal expressions are one object."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any
from weakref import WeakValueDictionary

#: Leaves. A variable changes from step to step, and the host knows the other two beforehand.
NUMBER, PARAMETER, VARIABLE = "number", "parameter", "variable"
#: Smooth functions of one operand. `power` has its exponent as its value. With y for the operand,
#: `rise` is 1 - exp(-y), and `relax` is that over y.
FUNCTIONS = ("exp", "exprel", "log", "tanh", "sin", "cos", "power", "rise", "relax")
ARITHMETIC = ("+", "-", "*", "/", "negative")
_BINDING = {"+": 1, "-": 1, "negative": 1, "*": 2, "/": 2}


@dataclass(frozen=True, eq=False)
class Expr:
    """`size` and `depth` are those of the expression written out in full."""

    op: str
    operands: tuple["Expr", ...]
    value: Any
    variables: frozenset[str]
    parameters: frozenset[str]
    size: int
    depth: int

    def __add__(self, other: "Expr | float") -> "Expr":
        return self if (other := _of(other)) is ZERO else _sum("+", self, other)

    def __sub__(self, other: "Expr | float") -> "Expr":
        return self if (other := _of(other)) is ZERO else _sum("-", self, other)

    def __mul__(self, other: "Expr | float") -> "Expr":
        if ZERO in (self, other := _of(other)):
            return ZERO
        return self if other is ONE else other if self is ONE else apply("*", self, other)

    def __truediv__(self, other: "Expr | float") -> "Expr":
        return self if (other := _of(other)) is ONE else apply("/", self, other)

    def __neg__(self) -> "Expr":
        if self.op == NUMBER:
            return number(-self.value)
        return self.operands[0] if self.op == "negative" else apply("negative", self)

    def __str__(self) -> str:
        if not self.operands:
            return f"{self.value:g}" if self.op == NUMBER else str(self.value)
        match self.op:
            case "entry":
                return str(self.value[-1])
            case "power" | "**":
                exponent = (
                    _bracketed(self.operands[-1], 3) if self.op == "**" else f"{self.value:g}"
                )
                return f"{_bracketed(self.operands[0], 3)}**{exponent}"
            case "relax":
                return f"exprel({-self.operands[0]})"
            case "rise":
                return f"(1 - exp({-self.operands[0]}))"
            case op if op not in _BINDING:
                return f"{op}({', '.join(map(str, self.operands))})"
        *left, right = self.operands
        texts = [_bracketed(x, _BINDING[self.op]) for x in left]
        texts.append(_bracketed(right, _BINDING[self.op] + (self.op not in "+*")))
        return f" {self.op} ".join(texts) if left else f"-{texts[0]}"


_known: WeakValueDictionary[object, Expr] = WeakValueDictionary()


def apply(op: str, *operands: Expr, value: Any = None) -> Expr:
    key = (op, tuple(map(id, operands)), value)
    if (found := _known.get(key)) is None:
        found = _known[key] = Expr(
            op,
            operands,
            value,
            frozenset([value] * (op == VARIABLE)).union(*(x.variables for x in operands)),
            frozenset([value] * (op == PARAMETER)).union(*(x.parameters for x in operands)),
            1 + sum(x.size for x in operands),
            1 + max((x.depth for x in operands), default=0),
        )
    return found


def number(value: float) -> Expr:
    return apply(NUMBER, value=float(value) + 0.0)


def parameter(name: str) -> Expr:
    return apply(PARAMETER, value=name)


def variable(name: str) -> Expr:
    return apply(VARIABLE, value=name)


ZERO, ONE = number(0), number(1)
DT, CURRENT = parameter("dt"), variable("current")
HELD = variable("_held")  # whether the neuron is refractory


def shortened(x: Expr) -> str:
    return text if len(text := str(x)) <= 60 else f"{text[:57]}..."


def total(terms: Iterable[Expr]) -> Expr:
    """As a balanced tree, which a pipeline adds in few clocks."""
    level = list(terms) or [ZERO]
    while len(level) > 1:
        pairs = [a + b for a, b in zip(level[::2], level[1::2], strict=False)]
        level = pairs + level[2 * len(pairs) :]
    return level[0]


def product(factors: Iterable[Expr]) -> Expr:
    return reduce(Expr.__mul__, factors, ONE)


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent.op != NUMBER:
        if not (base.variables or exponent.variables):
            return apply("**", base, exponent)
        return apply("exp", exponent * apply("log", base))
    if not (exponent.value.is_integer() and abs(exponent.value) <= 16):
        return apply("power", base, value=exponent.value)
    if exponent.value <= 0:
        return ONE / power(base, -exponent) if exponent.value else ONE
    half = power(base, number(exponent.value // 2))
    return half * half * (base if exponent.value % 2 else ONE)


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every expression that `roots` hold, operands first."""
    order: dict[Expr, None] = {}
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order[node] = None
        elif node not in order:
            stack += [(node, True), *((x, False) for x in reversed(node.operands))]
    return list(order)


def rewritten(
    roots: Mapping[str, Expr], change: Callable[[Expr, Expr], Expr] = lambda old, new: new
) -> dict[str, Expr]:
    """From the leaves up. `change` gets each expression, and the same with its new operands."""
    new: dict[Expr, Expr] = {}
    for node in walk(roots.values()):
        rebuilt = apply(node.op, *(new[x] for x in node.operands), value=node.value)
        new[node] = change(node, rebuilt)
    return {name: new[root] for name, root in roots.items()}


def substituted(root: Expr, values: Mapping[str, Expr]) -> Expr:
    """With these variables replaced, all at once."""

    def change(old: Expr, new: Expr) -> Expr:
        return values.get(old.value, old) if old.op == VARIABLE else new

    return rewritten({"": root}, change)[""]


def _of(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else number(value)


def _sum(op: str, a: Expr, b: Expr) -> Expr:
    return apply(op, a, b) if a is not ZERO else b if op == "+" else -b


def _bracketed(x: Expr, binding: int) -> str:
    return f"({x})" if _BINDING.get(x.op, 3) < binding else str(x)
