"""Neurons of your own, for the unit array. docs/define.md adds one step by step."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from types import SimpleNamespace

from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Value, divide, exp, maximum, where
from litespike.cores.engine.names import SIGNALS, reserved_names
from litespike.cores.equations.definition import NAME, NAME_RULE
from litespike.cores.ir.models import (
    MOST_SUMS,
    ONE_SUM,
    TWO_SUMS,
    Field,
    Floats,
    Receptor,
    Scope,
    Setting,
)
from litespike.cores.neurons.fingerprint import fingerprint
from litespike.cores.neurons.neuron import (
    COMMON_DEFAULTS,
    CURRENT,
    ArrayNeuron,
    common_fields,
    encode_common,
    step_function,
    sum_inputs,
)
from litespike.cores.registry import MODELS, add_users_model
from litespike.network.parts import SOURCES
from litespike.util.errors import InputError, suggest

__all__ = ["Format", "Value", "define", "divide", "exp", "maximum", "where"]

Formula = Callable[[SimpleNamespace], ArrayLike]

_STATE_BITS, _CONSTANT_BITS = 32, 51  # of a trace's record, and of the model's floats
_FILE_KEYS = {"model", "size", "parameters", "neuron", "dt", *COMMON_DEFAULTS}


def define(
    name: str,
    *,
    parameters: Mapping[str, float],
    state: Mapping[str, tuple[Format, float]],
    constants: Mapping[str, Format | tuple[Format, Formula]],
    update: Callable[[SimpleNamespace], Mapping[str, Value]],
    trial_current: float,
    positive: tuple[str, ...] = (),
    channels: int = 1,
    dt: float = 0.1,
    receptors: Sequence[str] = (),
) -> None:
    """Let populations have `model = name`. A second definition replaces the first.

    parameters: the population's keys and their defaults. `current`, `noise`, `noise_dt` and the
        state variables are keys as well.
    state: each variable's format and initial value. Weights take the first one's resolution.
    constants: what the core stores for `update`: a parameter's format, or a format and a formula,
        which gets the parameters as arrays, and `dt`.
    update: one step. It gets the state, the constants, `current` and `synaptic`, the sum of the
        weights due, and returns the new state and `spike`.
    trial_current: makes a neuron with the defaults fire within 1,000 steps, for `doctor`.
    positive: parameters that must be above 0.
    channels: with 2, negative weights are summed apart, as `inhibitory`.
    dt: the default step, in ms.
    receptors: names for projections' `receptor`, in place of `channels`. `update` gets the sum of
        each under its name, and no `synaptic`.
    """
    fields = {key: Field(form, Scope.STATE, key) for key, (form, _) in state.items()}
    formulas: dict[str, Formula] = {}
    for key, constant in constants.items():
        if isinstance(constant, Format):
            fields[key] = Field(constant, Scope.SHARED, key)
        else:
            fields[key], formulas[key] = Field(constant[0], Scope.SHARED, "", False), constant[1]

    def encode(given: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
        p = SimpleNamespace(**given, dt=setting.dt)
        own = {key: formulas[key](p) if key in formulas else given[key] for key in fields}
        return encode_common(given, setting) | own

    as_given = [key for key in constants if key not in formulas]
    for fault in _faults(name, parameters, state, constants, fields, [*positive, *as_given]):
        raise InputError(f"neuron {name!r}: {fault}")
    if channels not in (1, 2):
        raise InputError(f"neuron {name!r}: channels must be 1 or 2, got {channels}")
    for fault in _receptor_faults(receptors, channels, {*parameters, *fields}):
        raise InputError(f"neuron {name!r}: receptors: {fault}")
    inputs = tuple(Receptor(x, x) for x in receptors) or (ONE_SUM, TWO_SUMS)[channels - 1]

    first = next(iter(state))
    resolution = fields[first].format
    cells = {"model": name, "size": 2, "current": [trial_current, trial_current / 2]}
    wiring: dict[str, object] = {"from": "cells", "to": "cells", "matrix": [[0, 1], [-1, 0]]}
    model = ArrayNeuron(
        name=name,
        core="array",
        dt=dt,
        defaults={**parameters, **COMMON_DEFAULTS, **{k: start for k, (_, start) in state.items()}},
        positive=positive,
        state=tuple(state),
        times=("noise_dt",),
        fields=common_fields(CURRENT, resolution.fraction, len(receptors) or channels) | fields,
        least_weight=resolution.unit,
        encode=encode,
        self_test={
            "duration": 1000 * dt,
            "populations": {"cells": cells},
            "projections": [wiring | {"receptor": x} for x in receptors] or [wiring],
            "record": {"traces": [f"cells[1].{first}"], "interval": 50 * dt},
        },
        update=update,
        receptors=inputs,
    )
    try:
        model = replace(model, name=f"{name}.{fingerprint(model)}")
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"neuron {name!r}: update: {error}") from error
    for receptor, total in zip(receptors, sum_inputs(model), strict=False):
        if total not in step_function(model, 32).inputs:
            raise InputError(f"neuron {name!r}: update: it does not use the receptor {receptor!r}")
    add_users_model(model)


def _receptor_faults(receptors: Sequence[str], channels: int, taken: set[str]) -> Iterator[str]:
    if isinstance(receptors, str) or len(receptors) > MOST_SUMS:
        yield f"give a list of at most {MOST_SUMS} names, got {receptors!r}"
    if receptors and channels != 1:
        yield "they take the place of channels; keep one"
    taken |= SIGNALS - {"synaptic", "inhibitory"}
    for name in receptors:
        if not (isinstance(name, str) and NAME.fullmatch(name)):
            yield f"{NAME_RULE}, got {name!r}"
        if name in taken:
            yield f"the name {name!r} is in use; choose another"
        taken.add(name)


def _faults(
    name: str,
    parameters: Collection[str],
    state: Collection[str],
    constants: Collection[str],
    fields: Mapping[str, Field],
    needed: Collection[str],
) -> Iterator[str]:
    if name in SOURCES or (name in MODELS and MODELS[name].name == name):
        yield "LiteSpike has a model of this name"
    if not state:
        yield "it needs a state variable"
    for key in (name, *parameters, *fields):
        if not NAME.fullmatch(key):
            yield f"{NAME_RULE}, got {key!r}"
    for key in (_FILE_KEYS & {*parameters, *state}) | (reserved_names() & fields.keys()):
        yield f"LiteSpike uses the name {key!r}; choose another"
    for key in set(state) & {*parameters, *constants}:
        yield f"{key!r} is a state variable, so it cannot be a parameter or a constant too"
    for key in set(needed) - set(parameters):
        yield f"{key!r} is no parameter; {suggest(key, parameters)}"
    for key, field in fields.items():
        if field.format.bits > (most := _STATE_BITS if key in state else _CONSTANT_BITS):
            yield f"{key!r} can have {most} bits at most, got {field.format.bits}"
