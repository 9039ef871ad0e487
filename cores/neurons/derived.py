"""A neuron of the unit array, derived from its equations.

Its formats suit the ranges of its parameters. Neurons beyond those get a variant, whose table has
their own ranges. A variant's name ends in the fingerprint of its datapath, so equal ones are one.
"""

import json
from collections import UserDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Value, maximum, where
from litespike.cores.equations import checks
from litespike.cores.equations.datapath.base import Datapath
from litespike.cores.equations.datapath.choice import around, current_format, datapath_of
from litespike.cores.equations.definition import Definition, Table
from litespike.cores.equations.expression import NUMBER, PARAMETER, Expr, shortened, walk
from litespike.cores.equations.methods import describe_method
from litespike.cores.equations.numeric import Evaluator
from litespike.cores.equations.reference import refractory_steps
from litespike.cores.equations.step import HELD, SPIKE, sum_of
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
        if self.definition.substeps_at(dt) != self.definition.substeps:
            table = {**self.definition.table, "dt": dt}
            other = derived(self.keyword, table, self.precision, self.choices)
            return other.fitted(parameters, dt, others)
        given = {**parameters, "dt": np.array([dt])}
        _check(self.definition, given)
        own = {name: given[name] for name in (*self.definition.defaults, "dt")}
        largest = float(np.maximum(np.abs(given["current"]), 4 * given["noise"]).max())
        kin = [x for x in others if isinstance(x, DerivedNeuron) and x.keyword == self.keyword]

        def candidates() -> Iterator[DerivedNeuron]:
            yield from dict.fromkeys(x for x in (*kin, self) if x._family == self._family)
            yield from (self._variant(own, largest, roomy) for roomy in (True, False))

        for model in candidates():
            fits = (model.dt == dt or not model.only_dt) and model._takes(largest)
            if fits and model.datapath.serves(own):
                break
        return model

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
    checks.check(model, model.defaults | {"dt": dt}, _largest_current(model), stiff=False)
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
        limits=lambda dt, coupling: map(_limit, model.requirements.values()),
        self_test=_Later(lambda: _self_test(keyword, model, precision)),
        update=lambda x: _update(model, datapath, x),
        way_out='; precision = "full" holds more' * (precision == COMPACT),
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
    """A range of one sign takes weights of that sign. Else a pair of the usual names parts them."""
    paired = {"excitatory": 1, "inhibitory": -1}
    for name, target in model.receptors.items():
        _, low, high = model.ranges.get(target, ("", -1, 1))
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
    words |= {name: values[x] for x, (name, _) in datapath.constants.items()}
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
    checks.check(model, given, _largest_current(model), model.table.get("check_stability", True))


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
            f"{constant} is too small for the datapath, which was made for the network's own "
            "values; give the parameter a range, or this value from the start"
        )
    return None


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
    parameters = {name: np.array([x], float) for name, x in (model.defaults | {"dt": dt}).items()}
    [current], _ = checks.trial(model, parameters, _largest_current(model))
    projections = []
    for receptor in _receptors(model):
        _, low, high = model.ranges.get(model.receptors[receptor.name], ("", 0, 256))
        weight = (receptor.sign or 1) * 2.0 ** np.floor(np.log2((high - low) / 256))
        wiring = {"from": "cells", "to": "cells", "matrix": [[0, weight], [0, 0]]}
        projections.append(wiring | {"receptor": receptor.name})
    return {
        "dt": dt,
        "duration": checks.TRIAL_STEPS * dt,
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
