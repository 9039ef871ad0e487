"""Neurons of your own, for the unit array. docs/extending.md adds one step by step."""

import hashlib
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from types import SimpleNamespace

from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Value, divide, exp, maximum, where
from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.graph import Node, Op, walk
from litespike.cores.array.core import Array
from litespike.cores.array.izhikevich import IZHIKEVICH
from litespike.cores.array.neuron import (
    COMMON_DEFAULTS,
    CURRENT,
    ArrayNeuron,
    common_fields,
    encode_common,
    step_function,
)
from litespike.cores.design import Design
from litespike.cores.errors import InputError, suggest
from litespike.cores.models import Field, Floats, Scope, Setting
from litespike.cores.registry import MODELS, add_users_model
from litespike.network.parts import SOURCES

__all__ = ["Format", "Value", "define", "divide", "exp", "maximum", "where"]

Formula = Callable[[SimpleNamespace], ArrayLike]

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,14}")  # the console's directory holds no longer one
_STATE_BITS, _CONSTANT_BITS = 32, 51  # of a trace's record, and of the model's floats
_FILE_KEYS = {"model", "size", "parameters", "neuron", "dt", *COMMON_DEFAULTS}
_SIGNALS = {
    "id",
    "step",
    "spike",
    SATURATED,
    "synaptic",
    "inhibitory",
    "weight_sum",
    "negative_sum",
}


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

    first = next(iter(state))
    resolution = fields[first].format
    cells = {"model": name, "size": 2, "current": [trial_current, trial_current / 2]}
    model = ArrayNeuron(
        name=name,
        core="array",
        dt=dt,
        defaults={**parameters, **COMMON_DEFAULTS, **{k: start for k, (_, start) in state.items()}},
        positive=positive,
        state=tuple(state),
        times=("noise_dt",),
        fields=common_fields(CURRENT, resolution.fraction) | fields,
        least_weight=resolution.unit,
        encode=encode,
        trial={
            "duration": 1000 * dt,
            "populations": {"cells": cells},
            "projections": [{"from": "cells", "to": "cells", "matrix": [[0, 1], [-1, 0]]}],
            "record": {"traces": [f"cells[1].{first}"], "interval": 50 * dt},
        },
        update=update,
        channels=channels,
    )
    try:
        model = replace(model, name=f"{name}.{_fingerprint(model)}")
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"neuron {name!r}: update: {error}") from error
    add_users_model(model)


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
        if not _NAME.fullmatch(key):
            yield f"a name is a letter and up to 14 more letters, digits or _, got {key!r}"
    blocks = Design.around(Array.for_neurons(2)).layout.keys() - IZHIKEVICH.fields.keys()
    stored = {*_SIGNALS, *common_fields(CURRENT, 0), *blocks}
    for key in (_FILE_KEYS & {*parameters, *state}) | (stored & fields.keys()):
        yield f"LiteSpike uses the name {key!r}; choose another"
    for key in set(state) & {*parameters, *constants}:
        yield f"{key!r} is a state variable, so it cannot be a parameter or a constant too"
    for key in set(needed) - set(parameters):
        yield f"{key!r} is no parameter; {suggest(key, parameters)}"
    for key, field in fields.items():
        if field.format.bits > (most := _STATE_BITS if key in state else _CONSTANT_BITS):
            yield f"{key!r} can have {most} bits at most, got {field.format.bits}"


def _fingerprint(model: ArrayNeuron) -> str:
    """Of all that a bitstream fixes, so that no build of other equations is ever taken for this."""

    def digest(*facts: object) -> str:
        return hashlib.sha256(repr(facts).encode()).hexdigest()

    outputs, digests = step_function(model, 32).outputs, dict[Node, str]()
    for node in walk(outputs.values()):
        operands = [digests[operand] for operand in node.operands]
        if node.op is Op.MUL:  # whose order depends on what was traced before
            operands.sort()
        ends = (node.low, node.high)
        digests[node] = digest(node.op.name, operands, ends, node.amount, node.name, node.entries)
    fields = [(key, field.format, field.scope.name) for key, field in model.fields.items()]
    return digest(fields, {key: digests[node] for key, node in outputs.items()})[:8]
