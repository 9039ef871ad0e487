"""A neuron of the unit array, derived from its equations.

Its formats suit the ranges of its parameters. Neurons beyond those get a variant, whose table has
their own ranges. A variant's name ends in the fingerprint of its datapath, so equal ones are one.
"""

import json
from collections import UserDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Value, maximum, where
from litespike.cores.equations import checks, trial
from litespike.cores.equations.datapath.base import Datapath
from litespike.cores.equations.datapath.choice import around, current_format, datapath_of
from litespike.cores.equations.definition import MOST_SUBSTEPS, Definition, Table
from litespike.cores.equations.expression import HELD, NUMBER, PARAMETER, Expr, shortened, walk
from litespike.cores.equations.methods import describe_method, linear_part
from litespike.cores.equations.numeric import Evaluator
from litespike.cores.equations.reference import refractory_steps
from litespike.cores.equations.step import SPIKE, sum_of
from litespike.cores.equations.syntax import EquationError, Place
from litespike.cores.ir.models import (
    COMPACT,
    FLOAT32,
    FULL,
    REFRACTORY,
    Field,
    Floats,
    Limit,
    NeuronModel,
    Receptor,
    Scope,
    Setting,
)
from litespike.cores.neurons.cells import CELLS, table_of
from litespike.cores.neurons.fingerprint import fingerprint
from litespike.cores.neurons.neuron import (
    COMMON_DEFAULTS,
    ArrayNeuron,
    common_fields,
    encode_common,
)

_FORMAT = 1  # of a recipe. A later one must give the same datapath for it.
_LARGEST_CURRENT = 1e9
_STEPS = Format(18, signed=False)
_PAUSE = "_pause"  # the refractory steps after a spike


@dataclass(frozen=True, kw_only=True, eq=False)
class DerivedNeuron(ArrayNeuron):
    definition: Definition
    datapath: Datapath[Any]
    precision: str
    only_dt: bool  # its tables hold `dt`

    def fitted(
        self, parameters: Mapping[str, Floats], dt: float, others: Iterable[NeuronModel | None]
    ) -> "DerivedNeuron":
        """This model, one of its variants among `others`, or a new one, for those neurons.

        Raises `EquationError` if the equations cannot be computed with them.
        """
        table = {**self.definition.table, "dt": dt}
        if self.definition.substeps_at(dt) != self.definition.substeps:
            other = derived(self.keyword, table, self.precision, self.choices)
            return other.fitted(parameters, dt, others)
        given = {**parameters, "dt": np.array([dt])}
        try:
            _check(self.definition, given)
        except trial.Unstable as error:
            if {"method", "max_substep"} & table.keys() or error.substeps > MOST_SUBSTEPS:
                raise
            # The method was ours to choose, and so is this.
            more = derived(self.keyword, table | {"substeps": error.substeps}, self.precision)
            return more.fitted(parameters, dt, others)
        own = {name: given[name] for name in (*self.definition.defaults, "dt")}
        largest = float(np.maximum(np.abs(given["current"]), 4 * given["noise"]).max())
        kin = [x for x in others if isinstance(x, DerivedNeuron) and x.keyword == self.keyword]

        def candidates() -> Iterator[DerivedNeuron]:
            yield from dict.fromkeys(x for x in (*kin, self) if x._family == self._family)
            with suppress(EquationError):  # the room may be too much for a table
                yield self._variant(own, largest, roomy=True)
            yield self._variant(own, largest, roomy=False)

        for model in candidates():
            fits = (model.dt == dt or not model.only_dt) and model._takes(largest)
            if fits and model.datapath.serves(own) and not model._spoilt(own):
                return model
        if cause := model._spoilt(own):
            raise EquationError(Place(("equations",)), cause)
        return model

    def _spoilt(self, given: Mapping[str, Any]) -> str | None:
        return _spoilt(self.definition, self.datapath, given)

    def _takes(self, current: float) -> bool:
        return bool(self.format_of("stimulus").holds(current))

    @cached_property
    def _family(self) -> Table:
        """What its variants have in common."""
        varying = ("parameters", "dt", "max_current")
        common = {key: x for key, x in self.definition.table.items() if key not in varying}
        return common | {"substeps": self.definition.substeps}

    def _variant(
        self, values: Mapping[str, Floats], current: float, roomy: bool
    ) -> "DerivedNeuron":
        parameters = {}
        for name, usual in self.definition.parameters.items():
            span = float(values[name].min()), float(values[name].max())
            low, high = usual.get("range", (np.inf, -np.inf))
            wider = (low, high) if low <= span[0] <= span[1] <= high else around(*span)
            parameters[name] = {
                "default": float(values[name][0]),
                "range": wider if roomy else span,
            }
        table = {**self.definition.table, "parameters": parameters, "dt": float(values["dt"][0])}
        # Other defaults would otherwise narrow the range of currents.
        usual_current = 2.0 ** (30 - self.format_of("stimulus").fraction)
        table["max_current"] = min(max(2 * current, usual_current * 1.5), _LARGEST_CURRENT)
        return derived(self.keyword, table, self.precision, self.choices)


def derived(
    keyword: str, table: Table, precision: str, choices: Mapping[str, Any] | None = None
) -> DerivedNeuron:
    """Raises `EquationError`."""
    return _derived(keyword, json.dumps(table), precision, tuple((choices or {}).items()))


def from_recipe(recipe: Mapping[str, Any]) -> DerivedNeuron:
    if recipe["format"] > _FORMAT:
        raise ValueError(f"its equations have format {recipe['format']}, and this reads {_FORMAT}")
    return derived(recipe["keyword"], recipe["table"], recipe["precision"])


def definition_of(model: NeuronModel | None) -> Definition | None:
    """Its equations, which a shipped model may have beside a datapath of its own."""
    if isinstance(model, DerivedNeuron):
        return model.definition
    name = model.name.removesuffix(f".{COMPACT}") if isinstance(model, ArrayNeuron) else ""
    return Definition(table_of(name, FULL)) if name in CELLS else None


@cache
def _derived(keyword: str, text: str, precision: str, choices: Any) -> DerivedNeuron:
    table = json.loads(text)
    dt = (model := Definition(table)).dt
    checks.check(model, model.defaults | {"dt": dt}, _largest_current(model))
    datapath, only_dt = datapath_of(model, precision)
    listens = any("current" in x.variables for x in datapath.step.values())
    neuron = DerivedNeuron(
        name=keyword,
        core="array",
        dt=dt,
        defaults={**model.defaults, **COMMON_DEFAULTS, **_starts(model)},
        choices=dict(choices),
        allowed={} if listens else {"current": (0,), "noise": (0,)},
        takes_currents=listens,
        state=tuple(model.ranges),
        units={name: x["unit"] for name, x in table["state"].items() if x.get("unit")},
        times=("noise_dt", *[REFRACTORY] * (str(model.refractory) == REFRACTORY)),
        fields=_fields(model, datapath, precision),
        least_weight=2.0**-datapath.weight_fraction,
        receptors=tuple(_receptors(model)),
        encode=lambda given, setting: _encode(model, datapath, given, setting),
        value_fault=lambda given, setting: _fault(model, datapath, given, setting),
        limits=lambda dt, coupling: _limits(model, datapath),
        self_test=_Later(lambda: _self_test(keyword, model, precision)),
        update=lambda x: _update(model, datapath, x),
        way_out="; formats follow the network's own values, and the ranges in the model",
        clamps=tuple(model.ranges),
        recipe={"format": _FORMAT, "keyword": keyword, "table": table, "precision": precision},
        notes=(
            describe_method(model),
            *(f"{shortened(body)} by {how}" for body, how in datapath.functions.items()),
            *[f"its tables hold dt = {dt:g}"] * only_dt,
        ),
        definition=model,
        datapath=datapath,
        precision=precision,
        only_dt=only_dt,
    )
    return replace(neuron, name=f"{keyword}.{fingerprint(neuron)}")


def _starts(model: Definition) -> dict[str, float | Callable[[Mapping[str, Floats]], Floats]]:
    def computed(start: Expr) -> Callable[[Mapping[str, Floats]], Floats]:
        return lambda given: np.asarray(Evaluator([start], given)(given)[start])

    return {k: x.value if x.op == NUMBER else computed(x) for k, x in model.starts.items()}


def _fields(model: Definition, datapath: Datapath[Any], precision: str) -> dict[str, Field]:
    current, sums = current_format(model, precision), len({*model.receptors.values()})
    fields = common_fields(current, datapath.weight_fraction, sums, compact=precision == COMPACT)
    if precision != COMPACT and current.fraction not in range(20, 23):
        fields["noise"] = replace(fields["noise"], format=Format(32, current.fraction + 6, False))
    if precision == FLOAT32:  # so that it reaches the equations as the nearest float32
        fields["current"] = replace(fields["current"], format=Format(48, current.fraction + 16))
    fields |= {name: Field(form, Scope.STATE, name) for name, form in datapath.state.items()}
    for x, (name, form) in datapath.constants.items():
        fields[name] = Field(form, Scope.SHARED, _key_in(x), x.op == PARAMETER, formula=str(x))
    if time := model.refractory:
        fields["refractory"] = Field(_STEPS, Scope.STATE)
        fields[_PAUSE] = Field(_STEPS, Scope.SHARED, _key_in(time), False, formula=f"({time}) / dt")
    return fields


def _key_in(x: Expr) -> str:
    """The key to blame for a constant."""
    return next((y.value for y in walk([x]) if y.op == PARAMETER and y.value != "dt"), "")


def _receptors(model: Definition) -> Iterator[Receptor]:
    """A range of one sign takes weights of that sign, unless it is a voltage's.

    Else a pair of the usual names parts them.
    """
    paired = {"excitatory": 1, "inhibitory": -1}
    tested = model.threshold.variables if model.threshold else frozenset()
    for name, target in model.receptors.items():
        signed = target in tested or target == "current" or not model.table.get("receptors")
        low, high = (-1, 1) if signed else model.ranges[target][1:]
        usual = paired.get(name, 0) if paired.keys() <= model.receptors.keys() else 0
        yield Receptor(name, sum_of(target), 1 if low >= 0 else -1 if high <= 0 else usual)


def _update(model: Definition, datapath: Datapath[Any], x: SimpleNamespace) -> dict[str, Value]:
    if model.refractory:
        setattr(x, HELD.value, x.refractory > 0)
    new, flags = datapath.trace(x)
    if model.refractory:
        new["refractory"] = where(new[SPIKE], getattr(x, _PAUSE), maximum(x.refractory - 1, 0))
    return new | {f"clamped:{name}": flag for name, flag in flags.items()}


def _encode(
    model: Definition, datapath: Datapath[Any], given: Mapping[str, Floats], setting: Setting
) -> dict[str, ArrayLike]:
    parameters: dict[str, Any] = {**given, "dt": setting.dt}
    values = Evaluator(datapath.constants, parameters).constants
    words = encode_common(given, setting)
    for x, (name, _) in datapath.constants.items():
        words[name] = np.nan_to_num(values[x], posinf=0, neginf=0)  # `_fault` gives the cause
    for name, form in datapath.state.items():
        # The top of a range may be one bit beyond its format.
        top, inside = form.high * form.unit, given[name] <= model.ranges[name].high
        words[name] = np.where(inside, np.minimum(given[name], top), given[name])
    if model.refractory:
        words |= {"refractory": 0, _PAUSE: refractory_steps(model, parameters)}
    return words


def _largest_current(model: Definition) -> float:
    return 2.0 ** (31 - current_format(model, FULL).fraction)


def _check(model: Definition, given: Mapping[str, Any]) -> None:
    checks.check_state(model, given)
    checks.check(model, given, _largest_current(model))
    if _is_tried(model):
        trial.check_stability(model, given, _largest_current(model))


def _is_tried(model: Definition) -> bool:
    return bool(model.table.get("check_stability", True))


def _spoilt(model: Definition, datapath: Datapath[Any], given: Mapping[str, Any]) -> str | None:
    """Why rounding spoils these neurons, if it does."""
    if _is_tried(model) and list(model.derivatives) != linear_part(model):
        found = datapath.coarse_variable(trial.trial(model, given, _largest_current(model)))
        if found:
            return (
                f"rounding would make the change of {found[0]} wrong by about {found[1]:.0%}, as a "
                "value is tiny beside its range; narrow the ranges, or take a higher precision"
            )
    return None


def _fault(
    model: Definition, datapath: Datapath[Any], given: Mapping[str, Floats], setting: Setting
) -> tuple[str, str] | None:
    parameters = {**given, "dt": np.array([setting.dt])}
    try:
        _check(model, parameters)
    except checks.ParameterError as error:
        return error.key, error.cause
    if constant := datapath.coarse_constant(parameters):
        return _key_in(constant), (
            f"{constant} is too small for the datapath, beside the largest that it was made for; "
            "give these neurons a population of their own, or take a higher precision"
        )
    for name, usual in model.parameters.items():
        low, high = usual.get("range") or around(usual["default"], usual["default"])
        if not low <= given[name].min() <= given[name].max() <= high:
            if datapath.serves({key: parameters[key] for key in (*model.defaults, "dt")}):
                break
            return name, (
                f"the datapath was made for {name} from {low:g} to {high:g}; give it a range in "
                "the model, or this value from the start"
            )
    return None


def _limits(model: Definition, datapath: Datapath[Any]) -> Iterator[Limit]:
    yield from map(_limit, model.requirements.values())
    for name, low, high in model.ranges.values():
        form = datapath.state[name]
        yield from [Limit({name: -1}, -low)] * (low > form.low * form.unit)
        yield from [Limit({name: 1}, high)] * (high < form.high * form.unit)


def _limit(condition: Expr) -> Limit:
    """A requirement as the console checks it: it can where two names or numbers are compared."""
    strict = condition.op == "<"
    less = condition if strict else condition.operands[0]
    if less.op != "<" or any(x.operands for x in less.operands):
        return Limit(dict.fromkeys(sorted(condition.parameters), 1), None)
    sides = list(zip(less.operands, (1, -1) if strict else (-1, 1), strict=True))
    most = -sum(sign * x.value for x, sign in sides if x.op == NUMBER)
    return Limit({x.value: sign for x, sign in sides if x.op == PARAMETER}, most, strict)


def _self_test(keyword: str, model: Definition, precision: str) -> dict[str, Any]:
    dt = model.dt
    current = trial.trial(model, model.defaults | {"dt": dt}, _largest_current(model)).current
    projections = []
    for receptor in _receptors(model):
        _, low, high = model.ranges.get(model.receptors[receptor.name], ("", 0, 256))
        weight = (receptor.sign or 1) * 2.0 ** np.floor(np.log2((high - low) / 256))
        wiring = {"from": "cells", "to": "cells", "matrix": [[0, weight], [0, 0]]}
        projections.append(wiring | {"receptor": receptor.name})
    return {
        "dt": dt,
        "duration": trial.STEPS * dt,
        "precision": precision,
        "models": {keyword: model.table},
        "populations": {"cells": {"model": keyword, "size": 2, "current": [current, current / 2]}},
        "projections": projections,
        "record": {"traces": [f"cells[1].{next(iter(model.ranges))}"], "interval": 50 * dt},
    }


class _Later(UserDict[str, Any]):
    """A mapping that is made when it is first read."""

    def __init__(self, make: Callable[[], dict[str, Any]]) -> None:
        self._make = make

    @cached_property
    def data(self) -> dict[str, Any]:  # type: ignore[override]
        return self._make()
