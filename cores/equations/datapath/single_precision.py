"""A step in IEEE single precision, with its operations in the order in which they are written.

Only what depends on parameters alone differs: the host computes that in float64, and a division
by it becomes a product.
"""

import operator
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

from litespike.cores.arith import Format, Value, floating
from litespike.cores.arith.floating import Float, choose
from litespike.cores.arith.single import Single
from litespike.cores.equations.datapath.base import Datapath, state_format
from litespike.cores.equations.definition import Definition
from litespike.cores.equations.expression import HELD, ONE, VARIABLE, Expr, rewritten
from litespike.cores.equations.numeric import constant

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "<": operator.lt,
    "negative": operator.neg,
    "abs": abs,
    "min": lambda a, b: choose(b < a, b, a),
    "max": lambda a, b: choose(a < b, b, a),
    "where": choose,
    "result": lambda x: x,
    "exp": floating.exp,
    "exprel": floating.exprel,
    "log": floating.log,
    "tanh": floating.tanh,
    "relax": lambda y: floating.exprel(-y),
    "rise": lambda y: y * floating.exprel(-y),
}


class SinglePrecision(Datapath[Float]):
    def __init__(self, model: Definition, step: Mapping[str, Expr], current: Format) -> None:
        super().__init__(model, rewritten(step, _with_reciprocals))
        self._current, self.functions = current, {}
        self.state = dict.fromkeys(model.ranges, Single())
        self.constants = {x: (name, Single()) for x, name in self.stored().items()}

    def _weight_fraction(self, target: str) -> int:
        span = self.model.ranges.get(target)
        return (state_format(span, 32) if span else self._current).fraction

    def _input(self, node: Expr, word: Value, raised: list[Value]) -> Any:
        if node is HELD:
            return word
        return (
            Float.of(word) if node.op == VARIABLE and node.value not in self.state else Float(word)
        )

    def _literal(self, node: Expr) -> Float:
        return Float.constant(float(constant(node, {})))

    def _compute(
        self, node: Expr, operands: list[Any], raised: list[Value], x: SimpleNamespace
    ) -> Any:
        value = operands[0]
        if node.op == "power":
            if node.value == 0.5:
                return floating.sqrt(value)
            return floating.exp(node.value * floating.log(value))
        if node.op != "clamp":
            return _OPERATIONS[node.op](*operands)
        _, low, high = node.value
        over = value > high
        under = (value < low) | (value.is_finite ^ 1)  # which takes in NaN
        raised.append(under | over)
        return choose(over, high, choose(under, low, value))

    def _output(self, value: Float) -> Value:
        return value.word


def _with_reciprocals(old: Expr, new: Expr) -> Expr:
    if new.op == "/" and new.variables and not new.operands[1].variables:
        return new.operands[0] * (ONE / new.operands[1])
    return new
