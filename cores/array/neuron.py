"""What the unit array wraps around a neuron's equations: weights, stimuli and noise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Function, Value, random, where
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.models import Field, Floats, NeuronModel, Scope, Setting

CURRENT = Format(32, 20)
ID = Format(24, signed=False)
_STEPS = Format(16, signed=False)

#: Fields that every model on the array has.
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
    """

    update: Callable[[SimpleNamespace], Mapping[str, Value]]


@cache
def step_function(model: ArrayNeuron, sum_bits: int, noisy: bool = True) -> Function:
    """One step of one neuron, from its fields, `id`, `step` and the integer `weight_sum`.

    The results do not depend on `sum_bits`, nor on `noisy` where no neuron has noise.
    """

    def body(x: SimpleNamespace) -> dict[str, Value]:
        draw = random.gaussian(x.stream + x.id, x.step - x.noise_age)
        age = where(x.noise_age < x.noise_hold, x.noise_age + 1, 0).wrap(_STEPS.bits)
        x.current = (x.current + x.stimulus) + (draw * x.noise).round(CURRENT.fraction)
        x.synaptic = x.weight_sum * x.scale
        return {**model.update(x), "noise_age": age}

    inputs: dict[str, Format | int] = {**model.fields_in(*Scope)}
    inputs |= {"id": ID, "step": random.STEP, "weight_sum": Format(sum_bits)}
    if not noisy:
        inputs["noise"] = 0
    state = model.fields_in(Scope.STATE)
    del state["stimulus"]
    return Function(body, inputs, {**state, "spike": FLAG})


@cache
def step_schedule(model: ArrayNeuron, sum_bits: int) -> Schedule:
    return Schedule(step_function(model, sum_bits), ["step", *model.fields_in(Scope.NETWORK)])
