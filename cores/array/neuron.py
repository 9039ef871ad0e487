"""What the unit array wraps around a neuron's equations: weights, stimuli and noise."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores import drive
from litespike.cores.arith import Format, Function, Value, random, where
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.circuit import Circuit
from litespike.cores.models import Field, Floats, NeuronModel, Scope, Setting

CURRENT = Format(32, 20)
ID = Format(24, signed=False)
_STEPS = Format(16, signed=False)

#: Fields of the currents and weights that a neuron takes.
COMMON_FIELDS = {
    "current": Field(CURRENT, Scope.NEURON, "current"),
    "stimulus": Field(CURRENT, Scope.STATE),
    "scale": Field(Format(51, 40, signed=False), Scope.SHARED),
    "noise": Field(Format(32, 26, signed=False), Scope.SHARED, "noise"),
    "noise_hold": Field(_STEPS, Scope.SHARED, "noise_dt"),  # steps that reuse a draw
    "noise_age": Field(_STEPS, Scope.STATE),  # steps since the draw
    "stream": Field(random.STREAM, Scope.SHARED),
}
COMMON_DEFAULTS = {"current": 0.0, "noise": 0.0, "noise_dt": 1.0}


def common_fields(current: Format, weight_fraction: int) -> dict[str, Field]:
    """`COMMON_FIELDS` with that format of currents, and the fields of the Poisson stimulus."""
    currents = {k: replace(COMMON_FIELDS[k], format=current) for k in ("current", "stimulus")}
    return COMMON_FIELDS | currents | drive.fields(weight_fraction)


@dataclass(frozen=True)
class Extra:
    """An input that a build may leave out, with its `fields`, to spare memory and logic."""

    fields: tuple[str, ...]
    used_by: Callable[[Circuit], bool]


#: By the name of the build parameter.
EXTRAS = {
    "noise": Extra(("noise", "noise_hold", "noise_age"), lambda c: bool(c.fields["noise"].any())),
    "stimuli": Extra(("stimulus",), lambda c: bool(c.inputs["is_current"].any())),
    "poisson_stimuli": Extra(tuple(drive.fields(0)), lambda c: bool(c.fields[drive.WEIGHT].any())),
}


def encode_common(parameters: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
    return {
        "current": parameters["current"],
        "stimulus": 0,
        "scale": setting.weight_scale,
        "noise": parameters["noise"] / random.GAUSSIAN_SD,
        "noise_hold": np.rint(parameters["noise_dt"] / setting.dt) - 1,
        "noise_age": 0,
        "stream": setting.stream,
    }


@dataclass(frozen=True, kw_only=True, eq=False)
class ArrayNeuron(NeuronModel):
    """A model that the array computes.

    `update` gets the fields as attributes, with `current` now the whole input current and
    `synaptic` the sum of the weights due. It returns the new state and `spike`.

    With two `channels`, `synaptic` sums the positive weights and `inhibitory` the negative ones.
    """

    update: Callable[[SimpleNamespace], Mapping[str, Value]]
    channels: int = 1

    @property
    def weight_fraction(self) -> int:
        """The fraction bits of `synaptic`."""
        return math.ceil(-math.log2(self.least_weight))

    @property
    def sums(self) -> tuple[str, ...]:
        """The step function's integer input for each channel."""
        return ("weight_sum", "negative_sum")[: self.channels]


@cache
def without(model: ArrayNeuron, extras: frozenset[str]) -> ArrayNeuron:
    """The model with no fields for those `EXTRAS`. It is equal where a network has none of them."""
    absent = {name for extra in extras for name in EXTRAS[extra].fields}
    if "noise" in extras:
        absent.add("stream")
    return replace(model, fields={k: f for k, f in model.fields.items() if k not in absent})


@cache
def step_function(model: ArrayNeuron, sum_bits: int) -> Function:
    """One step of one neuron, from its fields, `id`, `step` and the model's `sums`.

    The results do not depend on `sum_bits`.
    """

    def body(x: SimpleNamespace) -> dict[str, Value]:
        results = {}
        if "stimulus" in model.fields:
            x.current = x.current + x.stimulus
        if "noise" in model.fields:
            draw = random.gaussian(x.stream + x.id, x.step - x.noise_age)
            age = where(x.noise_age < x.noise_hold, x.noise_age + 1, 0)
            results["noise_age"] = age.wrap(_STEPS.bits)
            x.current = x.current + (draw * x.noise).round(model.fields["current"].format.fraction)
        x.synaptic = (x.weight_sum * x.scale).round(model.weight_fraction)
        if model.channels == 2:
            x.inhibitory = (x.negative_sum * x.scale).round(model.weight_fraction)
        if drive.WEIGHT in model.fields:
            events = drive.drawn(x)
            if model.channels == 2:
                x.inhibitory += where(x.drive_weight < 0, events, 0)
                events = where(x.drive_weight < 0, 0, events)
            x.synaptic += events
        return {**model.update(x), **results}

    inputs = {**model.fields_in(*Scope), "id": ID, "step": random.STEP}
    inputs |= dict.fromkeys(model.sums, Format(sum_bits))
    state = model.fields_in(Scope.STATE)
    state.pop("stimulus", None)
    return Function(body, inputs, {**state, "spike": FLAG})


@cache
def step_schedule(model: ArrayNeuron, sum_bits: int) -> Schedule:
    return Schedule(step_function(model, sum_bits), ["step", *model.fields_in(Scope.NETWORK)])
