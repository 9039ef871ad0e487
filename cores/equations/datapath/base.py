"""What a step has in any arithmetic: its stored constants, and the flags of what it clamps."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, Generic, TypeVar

from litespike.cores.arith import Format, Value, where
from litespike.cores.equations.definition import Definition, Range
from litespike.cores.equations.expression import PARAMETER, VARIABLE, Expr, walk
from litespike.cores.equations.samples import Span
from litespike.cores.equations.step import SPIKE
from litespike.cores.equations.trial import Trial
from litespike.cores.ir.models import Floats

Number = TypeVar("Number")
_CLEAR = Value.of(0)
_FINEST_WEIGHT = 40  # fraction bits, as a scale has


class Datapath(ABC, Generic[Number]):
    """A step, as `step_of` gives it, in one arithmetic.

    state: the format of each variable.
    constants: the field and the format of each expression that the host computes.
    functions: how each function is computed, for `plan`.
    """

    state: dict[str, Format]
    constants: dict[Expr, tuple[str, Format]]
    functions: dict[Expr, str]

    def __init__(self, model: Definition, step: Mapping[str, Expr]) -> None:
        self.model, self.step, nodes = model, step, walk(step.values())
        operands = {x for node in nodes if node.variables for x in node.operands}
        self.nodes = [node for node in nodes if node.variables or node in operands]

    def stored(self) -> dict[Expr, str]:
        """The field of each constant that depends on a parameter."""
        constants = [node for node in self.nodes if node.parameters and not node.variables]
        return {
            node: f"_{node.value if node.op == PARAMETER else at}_"
            for at, node in enumerate(constants)
        }

    def serves(self, parameters: Mapping[str, Floats]) -> bool:
        """Whether its formats suit neurons with these parameters."""
        return True

    def coarse_variable(self, trial: Trial) -> tuple[str, float] | None:
        """One whose changes rounding spoils along a trial, and by what share."""
        return None

    def coarse_constant(self, parameters: Mapping[str, Floats]) -> Expr | None:
        """One that these parameters leave too few bits in its format."""
        return None

    @property
    def weight_fraction(self) -> int:
        """Of the sums of weights."""
        return min(max(map(self._weight_fraction, self.model.receptors.values())), _FINEST_WEIGHT)

    @abstractmethod
    def _weight_fraction(self, target: str) -> int:
        """The fraction bits that weights onto a variable, or onto the current, can show."""

    def trace(self, x: SimpleNamespace) -> tuple[dict[str, Value], dict[str, Value]]:
        """The new state with `SPIKE`, and for each variable whether anything in it was clamped."""
        values: dict[Expr, Any] = {}
        flags: dict[Expr, Value] = {}
        own: dict[Expr, Value] = {}
        for node in self.nodes:
            operands = [values[operand] for operand in node.operands if node.variables]
            raised = [flags[operand] for operand in node.operands if node.variables]
            value: Any
            if node.op == VARIABLE or node in self.constants:
                name = node.value if node.op == VARIABLE else self.constants[node][0]
                value = self._input(node, getattr(x, name), raised)
            elif not node.variables:
                value = self._literal(node)
            elif node.op in ("and", "or", "not"):
                a, b = operands[0], operands[-1]
                value = a ^ 1 if node.op == "not" else a | b if node.op == "or" else _both(a, b)
            else:
                value = self._compute(node, operands, raised, x)
            if node.op == "where":
                # What a reset or the refractory time discards has done no harm.
                picked = where(operands[0], raised[1], raised[2])
                raised = [picked, *raised[3:]]
            if node.op == "clamp":
                own[node] = raised[-1]
            values[node], flags[node] = self._finished(node, value, raised), _any(raised)
        new = {name: self._output(values[self.step[name]]) for name in self.state}
        new[SPIKE] = values[self.step[SPIKE]] if SPIKE in self.step else _CLEAR
        clamped = {name: flags[self.step[name]] for name in self.state}
        if self.model.reset and len(own) > len(self.state):
            # Between the parts of a step, the runaway of a spike passes through every variable.
            clamped = {k: where(new[SPIKE], own[self.step[k]], x) for k, x in clamped.items()}
        return new, clamped

    @abstractmethod
    def _input(self, node: Expr, word: Value, raised: list[Value]) -> Number: ...

    @abstractmethod
    def _literal(self, node: Expr) -> Number: ...

    @abstractmethod
    def _compute(
        self, node: Expr, operands: list[Any], raised: list[Value], x: SimpleNamespace
    ) -> Any:
        """A number or a condition. It adds to `raised` a flag for whatever it clamps."""

    def _finished(self, node: Expr, value: Any, raised: list[Value]) -> Any:
        return value

    @abstractmethod
    def _output(self, value: Number) -> Value: ...


def whole_bits(span: Span) -> int:
    """The bits left of the point that its values take, without a sign. Its top may be open."""
    return math.ceil(math.log2(max(-span[0], span[1], 2.0**-200)))


def state_format(span: Range, bits: int) -> Format:
    signed, whole = span.low < 0, whole_bits(span[1:])
    fraction = max(bits - signed - whole, 0)
    return Format(signed + whole + fraction, fraction, signed)


def _both(a: Value, b: Value) -> Value:
    return ((a ^ 1) | (b ^ 1)) ^ 1


def _any(flags: list[Value]) -> Value:
    result = _CLEAR
    for flag in {flag.node: flag for flag in flags}.values():
        result |= flag
    return result
