"""Whether a model's equations can be computed with some parameters."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from litespike.cores.equations.definition import Definition
from litespike.cores.equations.expression import Expr, parameter, shortened, walk
from litespike.cores.equations.numeric import Evaluator, constant
from litespike.cores.equations.samples import extremes, sampled
from litespike.cores.equations.syntax import EquationError, Place


def check(model: Definition, parameters: Mapping[str, Any], current: float) -> None:
    """Raise `EquationError`. `current` is the largest."""
    own = {name: parameters[name] for name in (*model.defaults, "dt")}
    for text, condition in model.requirements.items():
        if not (good := np.atleast_1d(constant(condition, own))).all():
            at = int(good.argmin())
            cause = f"the model needs {text}, got {shown(condition, own, at)}"
            raise ParameterError(Place(("require",)), cause, condition)
    _check_operands(model, own, current)
    if model.refractory and (time := np.min(constant(model.refractory, own))) < 0:
        cause = f"the refractory time must not be negative, got {time:g}"
        raise ParameterError(Place(("refractory",)), cause, model.refractory)


def check_state(model: Definition, given: Mapping[str, Any]) -> None:
    for name, low, high in model.ranges.values():
        if not (inside := (given[name] >= low) & (given[name] <= high)).all():
            cause = f"{name} must be from {low:g} to {high:g}, got {given[name][inside.argmin()]:g}"
            raise ParameterError(Place(("state", name)), cause, parameter(name))


class ParameterError(EquationError):
    """`key` is a parameter that has a part in it."""

    def __init__(self, place: Place, cause: str, culprit: Expr) -> None:
        super().__init__(place, cause)
        self.key = next((x.value for x in walk([culprit]) if x.op == "parameter"), "")


def shown(x: Expr, parameters: Mapping[str, Any], at: int) -> str:
    values = ((name, np.atleast_1d(parameters[name])) for name in sorted(x.parameters))
    return ", ".join(f"{name} = {value[at % len(value)]:g}" for name, value in values)


def _check_operands(model: Definition, parameters: Mapping[str, Any], current: float) -> None:
    roots = [*model.derivatives.values(), *model.reset.values()]
    roots += filter(None, [model.threshold, model.refractory])
    spans = {name: x[1:] for name, x in model.ranges.items()} | {"current": (-current, current)}
    some, constants = extremes(parameters), Evaluator(roots, parameters).constants
    values = sampled(roots, some, spans)
    for node in walk(roots):
        place = model.places.get(node, Place(("equations",)))
        for operand, bad, what in _dangers(node):
            given = (
                values[operand] if operand.variables else np.reshape(constants[operand], (-1, 1))
            )
            if (wrong := bad(given.min(1), given.max(1))).any():
                where = shown(operand, some if operand.variables else parameters, wrong.argmax())
                cause = what.format(shortened(operand)) + (f" with {where}" if where else "")
                if operand.variables:
                    ranges = " and ".join(sorted(operand.variables))
                    cause += f"; narrow the range of {ranges}"
                    if any(x.op == "exp" for x in walk([operand])):
                        cause += ", or write x / (exp(x) - 1) as 1 / exprel(x)"
                raise ParameterError(place, cause, operand)
        if node in constants and not np.isfinite(constants[node]).all():
            where = shown(node, parameters, int(np.isfinite(constants[node]).argmin()))
            cause = f"{shortened(node)} has no finite value" + (f" with {where}" if where else "")
            raise ParameterError(place, cause, node)


def _dangers(node: Expr) -> Iterator[tuple[Expr, Any, str]]:
    """Operands, each with a test of its least and greatest value, and the words for a failure."""
    if node.op == "/" or (node.op == "power" and node.value < 0):
        for factor in _factors(node.operands[-1]):
            yield (
                factor,
                lambda low, high: (low <= 0) & (high >= 0),
                "it divides by {}, which can be 0",
            )
    if node.op == "log":
        yield (
            node.operands[0],
            lambda low, _: low <= 0,
            "{} can be 0 or less under a log or a power",
        )
    if node.op == "power" and not node.value.is_integer():
        yield node.operands[0], lambda low, _: low < 0, "{} can be negative under a root or a power"


def _factors(x: Expr) -> Iterator[Expr]:
    """Those that make it 0. A square touches 0 between samples, but its root crosses it."""
    if x.op in ("*", "/", "abs", "negative", "power"):
        for operand in x.operands if x.op == "*" else x.operands[:1]:
            yield from _factors(operand)
    elif x.op not in ("exp", "exprel"):
        yield x
