"""Whether a model's equations can be computed with some parameters, and a trial of them."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from litespike.cores.equations.definition import Definition
from litespike.cores.equations.expression import DT, Expr, parameter, shortened, walk
from litespike.cores.equations.methods import USUAL_METHOD, integrated, linear_part, method_of
from litespike.cores.equations.numeric import Evaluator, constant
from litespike.cores.equations.reference import Reference, initial_state
from litespike.cores.equations.samples import extremes, sampled
from litespike.cores.equations.syntax import EquationError, Place
from litespike.cores.ir.models import Floats

TRIAL_STEPS = 1000
_CURRENTS = np.append(0.0, 2.0 ** -np.arange(19.0, -1, -1))  # shares of the largest
_MOST_GROWTH = 2  # of a disturbance that the equations damp


def check(model: Definition, parameters: Mapping[str, Any], current: float, stiff: bool) -> None:
    """Raise `EquationError`. `current` is the largest; only a `stiff` method can be unstable."""
    own = {name: parameters[name] for name in (*model.defaults, "dt")}
    for text, condition in model.requirements.items():
        if not (good := np.atleast_1d(constant(condition, own))).all():
            at = int(good.argmin())
            cause = f"the model needs {text}, got {_shown(condition, own, at)}"
            raise ParameterError(Place(("require",)), cause, condition)
    _check_operands(model, own, current)
    if model.refractory and (time := np.min(constant(model.refractory, own))) < 0:
        cause = f"the refractory time must not be negative, got {time:g}"
        raise ParameterError(Place(("refractory",)), cause, model.refractory)
    if stiff:
        chosen = tuple((name, tuple(x.tolist())) for name, x in extremes(own).items())
        _check_stability(model, chosen, current)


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


def _shown(x: Expr, parameters: Mapping[str, Any], at: int) -> str:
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
                where = _shown(operand, some if operand.variables else parameters, wrong.argmax())
                cause = what.format(shortened(operand)) + (f" with {where}" if where else "")
                if operand.variables:
                    ranges = " and ".join(sorted(operand.variables))
                    cause += (
                        f"; narrow the range of {ranges}, or write x / (exp(x) - 1) with exprel"
                    )
                raise ParameterError(place, cause, operand)
        if node in constants and not np.isfinite(constants[node]).all():
            where = _shown(node, parameters, int(np.isfinite(constants[node]).argmin()))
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


def trial(
    model: Definition, parameters: Mapping[str, Floats], current: float
) -> tuple[Floats, dict[str, Floats]]:
    """For each set of parameters, a current at which it fires a few times, and its states then.

    The states are by step, set, and that current or none.
    """
    columns = {name: x[:, None] for name, x in parameters.items()}
    shape, currents = (len(parameters["dt"]), len(_CURRENTS)), current * _CURRENTS
    neurons = Reference(model, columns, initial_state(model, columns), shape)
    spikes, states = np.zeros(shape), np.empty((TRIAL_STEPS, len(model.ranges), *shape))
    for state in states:
        state[:] = list(neurons.state.values())
        spikes += neurons.advance(currents)
    # The least that gives three spikes, or else the most spikes.
    chosen = np.minimum(spikes, 3).argmax(1)
    kept = np.stack([states[..., np.arange(shape[0]), chosen], states[..., 0]], -1)
    return currents[chosen], dict(zip(model.ranges, kept.swapaxes(0, 1), strict=True))


@lru_cache(256)
def _check_stability(
    model: Definition, chosen: tuple[tuple[str, tuple[float, ...]], ...], current: float
) -> None:
    """Along a trial, look for steps that grow a disturbance which the equations would damp."""
    names, method = list(model.derivatives), method_of(model)
    if method in (USUAL_METHOD, "exact") and names == linear_part(model):
        return
    parameters = {name: np.array(values) for name, values in chosen}
    currents, states = trial(model, parameters, current)
    point = states | {"current": np.stack([currents, 0 * currents], -1)}
    columns, dt = {name: x[:, None] for name, x in parameters.items()}, parameters["dt"][0]
    rates = np.linalg.eigvals(_jacobian(model, model.derivatives, columns, point))
    gains, modes = np.linalg.eig(_jacobian(model, integrated(model, DT), columns, point))
    # A method may overshoot true growth for a moment, unless another mode is stiff meanwhile.
    fastest, stiffest = dt * rates.real.max(-1), dt * rates.real.min(-1)
    judged = (fastest <= 1e-6 * dt * np.abs(rates).max(-1)) | (stiffest < -2)
    excess = np.log(np.maximum(np.abs(gains).max(-1), 1e-3)) - np.maximum(fastest, 0)
    growth = np.where(judged, excess, -1.0)
    summed = np.cumsum(growth, 0)
    streak = summed - np.minimum.accumulate(np.minimum(summed, 0), 0)
    if (unstable := streak > np.log(_MOST_GROWTH)).any():
        at = np.unravel_index(unstable.argmax(), unstable.shape)
        sizes = np.array([model.ranges[name].high - model.ranges[name].low for name in names])
        name = names[np.argmax(np.abs(modes[at][:, np.abs(gains[at]).argmax()]) / sizes)]
        where = _shown(model.derivatives[name], parameters, int(at[1]))
        others = "" if method == USUAL_METHOD else ", or leave out method"
        raise ParameterError(
            model.lines[name],
            f"the method {method} is unstable at dt = {dt:g} ms, as {name} changes within "
            f"{1 / np.abs(rates[at]).max():.3g} ms{where and ' with '}{where}; take a shorter dt "
            f"or more substeps{others}",
            model.derivatives[name],
        )


def _jacobian(
    model: Definition,
    roots: Mapping[str, Expr],
    parameters: Mapping[str, Floats],
    point: Mapping[str, Floats],
) -> Floats:
    """Of those `roots` that have a derivative, by central differences. 0 where it is not finite."""
    names, evaluator, columns = list(model.derivatives), Evaluator(roots.values(), parameters), []
    for name in names:
        x, nudge = point[name], (model.ranges[name].high - model.ranges[name].low) * 1e-7
        above, below = (evaluator({**point, name: x + way * nudge}) for way in (1, -1))
        with np.errstate(all="ignore"):
            slopes = [(above[roots[k]] - below[roots[k]]) / (2 * nudge) + 0 * x for k in names]
        columns.append(np.stack(slopes, -1))
    return np.asarray(np.nan_to_num(np.stack(columns, -1), posinf=0, neginf=0))
