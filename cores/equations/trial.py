"""A short run of a model in float64, at rest and firing, and whether its method is stable there."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from litespike.cores.equations.checks import ParameterError, shown
from litespike.cores.equations.definition import Definition
from litespike.cores.equations.expression import DT, HELD, Expr
from litespike.cores.equations.methods import USUAL_METHOD, integrated, linear_part, method_of
from litespike.cores.equations.numeric import Evaluator
from litespike.cores.equations.reference import Reference, initial_state
from litespike.cores.equations.samples import extremes
from litespike.cores.ir.models import Floats

STEPS = 1000
_SHARES = 2.0 ** -np.arange(19.0, -1, -1)
_CURRENTS = np.concatenate([[0.0], _SHARES, -_SHARES])  # as shares of the largest
_MOST_GROWTH = 2  # of a disturbance that the equations damp


class Trial(NamedTuple):
    """`parameters` have a row for each set. `points` are by step, set, and firing or at rest."""

    parameters: dict[str, Floats]
    points: dict[str, Any]

    @property
    def current(self) -> float:
        """At which the first set fires."""
        return float(self.points["current"][0, 0])


class Unstable(ParameterError):
    """With that many `substeps` it would not be."""

    substeps: int


def trial(model: Definition, parameters: Mapping[str, Any], current: float) -> Trial:
    """Of the neurons with the most extreme `parameters`, under currents up to `current`."""
    return _trial(model, _key(model, parameters), current)


def check_stability(model: Definition, parameters: Mapping[str, Any], current: float) -> None:
    """Raise `Unstable` if steps grow a disturbance that the equations would damp."""
    exact = method_of(model) in (USUAL_METHOD, "exact") and linear_part(model)
    if exact != list(model.derivatives):
        _check_stability(model, _key(model, parameters), current)


def _key(model: Definition, parameters: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    some = extremes({name: parameters[name] for name in (*model.defaults, "dt")})
    return tuple((name, tuple(x.tolist())) for name, x in some.items())


@lru_cache(16)
def _trial(model: Definition, chosen: tuple[tuple[str, Any], ...], current: float) -> Trial:
    columns = {name: np.array(values)[:, None] for name, values in chosen}
    shape, currents = (len(columns["dt"]), len(_CURRENTS)), current * _CURRENTS
    neurons = Reference(model, columns, initial_state(model, columns), shape)
    spikes, states = np.zeros(shape), np.empty((STEPS, len(model.ranges), *shape))
    for state in states:
        state[:] = list(neurons.state.values())
        spikes += neurons.advance(currents)
    # The least that gives three spikes, or else the most spikes.
    firing = np.minimum(spikes, 3).argmax(1)
    # If none fires, the one that drives its variables furthest, short of their ranges' ends.
    driven = [name for name, f in model.derivatives.items() if "current" in f.variables]
    shares = [(name in driven) / (high - low) for name, low, high in model.ranges.values()]
    swings = (np.ptp(states, axis=0) * np.reshape(shares, (-1, 1, 1))).max(0)
    firing = np.where(spikes.any(1), firing, np.where(swings < 0.4, swings, 0).argmax(1))
    kept = np.stack([states[..., np.arange(shape[0]), firing], states[..., 0]], -1)
    points = dict(zip(model.ranges, kept.swapaxes(0, 1), strict=True))
    inputs = {"current": np.stack([currents[firing], 0.0 * firing], -1), HELD.value: False}
    return Trial(columns, points | inputs)


@lru_cache(256)
def _check_stability(
    model: Definition, chosen: tuple[tuple[str, Any], ...], current: float
) -> None:
    parameters, points = _trial(model, chosen, current)
    _check_along(model, parameters, points, "")
    # Weights can take a conductance anywhere in its range, and keep it there.
    tested = model.threshold.variables if model.threshold else frozenset()
    start = points | {name: points[name][:1].repeat(16, 0) for name in model.ranges}
    for name in (name for name in model.ranges if name in {*model.receptors.values()} - tested):
        for end in filter(None, model.ranges[name][1:]):
            advice = f", once {name} reaches {end:g}"
            _check_along(model, parameters, start | {name: 0 * start[name] + end}, advice)


def _check_along(
    model: Definition, parameters: Mapping[str, Floats], points: Mapping[str, Any], when: str
) -> None:
    names, dt = list(model.derivatives), float(parameters["dt"][0, 0])
    rates = np.linalg.eigvals(_jacobian(model, model.derivatives, parameters, points))
    gains, modes = np.linalg.eig(_jacobian(model, integrated(model, DT), parameters, points))
    # A method may overshoot true growth for a moment, unless another mode is stiff meanwhile.
    fastest, stiffest = dt * rates.real.max(-1), dt * rates.real.min(-1)
    judged = (fastest <= 1e-6 * dt * np.abs(rates).max(-1)) | (stiffest < -2 * model.substeps)
    excess = np.log(np.maximum(np.abs(gains).max(-1), 1e-3)) - np.maximum(fastest, 0)
    summed = np.cumsum(np.where(judged, excess, -1.0), 0)
    unstable = summed - np.minimum.accumulate(np.minimum(summed, 0), 0) > np.log(_MOST_GROWTH)
    if not unstable.any():
        return
    at = np.unravel_index(unstable.argmax(), unstable.shape)
    sizes = np.array([model.ranges[name].high - model.ranges[name].low for name in names])
    name = names[np.argmax(np.abs(modes[at][:, np.abs(gains[at]).argmax()]) / sizes)]
    flat, rate = {key: x[:, 0] for key, x in parameters.items()}, np.abs(rates[at]).max()
    where = shown(model.derivatives[name], flat, int(at[1]))
    advice = ["take a shorter dt or more substeps", *["narrow that range"] * bool(when)]
    advice += ["leave out method"] * ("method" in model.table)
    error = Unstable(
        model.lines[name],
        f"the method {method_of(model)} is unstable at dt = {dt:g} ms, as {name} changes within "
        f"{1 / rate:.3g} ms{where and ' with '}{where}{when}; {', or '.join(advice)}",
        model.derivatives[name],
    )
    error.substeps = max(math.ceil(dt * rate / 1.5), model.substeps + 1)
    raise error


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
