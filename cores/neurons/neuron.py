"""What the unit array wraps around a neuron's equations: weights, stimuli and noise."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Function, Value, random, where
from litespike.cores.arith.function import FLAG
from litespike.cores.ir import drive
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.coefficients import Factor, PowerOfTwo
from litespike.cores.ir.groups import NeuronGroup
from litespike.cores.ir.models import (
    MOST_SUMS,
    Field,
    Floats,
    NeuronModel,
    Scope,
    Setting,
    scale_names,
)

CURRENT = Format(32, 20)
ID = Format(24, signed=False)
#: A `Factor` that a model may have, if its `current` is not in the units of a stimulus.
STIMULUS_GAIN = "gain_of_stimulus"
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


def common_fields(
    current: Format, weight_fraction: int, sums: int = 1, *, compact: bool = False
) -> dict[str, Field]:
    """`COMMON_FIELDS` with that format of currents, the Poisson stimulus, and further scales.

    With `compact`, weights and the Poisson stimulus take no multiplier, and noise takes one. The
    scales are then 2**-`weight_fraction` times 1, 2, 4 and so on, and `noise` ends at a quarter of
    the range of `current`.
    """
    currents = {k: replace(COMMON_FIELDS[k], format=current) for k in ("current", "stimulus")}
    scales = dict.fromkeys(scale_names(sums), COMMON_FIELDS["scale"])
    fields = COMMON_FIELDS | currents | drive.fields(weight_fraction, compact) | scales
    if compact:
        # The field is a 32nd of `noise`.
        noise = Format(17, max(25 - (current.bits - current.fraction), 0), signed=False)
        fields["noise"] = replace(fields["noise"], format=noise)
        fields |= dict.fromkeys(scales, Field(PowerOfTwo(point=weight_fraction), Scope.SHARED))
    return fields


@dataclass(frozen=True)
class Extra:
    """An input that a build may leave out, with its `fields`, to spare memory and logic."""

    fields: tuple[str, ...]
    needed: Callable[[Circuit, NeuronGroup], bool]

    def used_by(self, circuit: Circuit) -> bool:
        return any(self.needed(circuit, group) for group in circuit.groups)


def _scales_differ(_: Circuit, group: NeuronGroup) -> bool:
    if group.model.powers:  # which are so small that every build has them all
        return False
    return any((group.fields[x] != group.fields["scale"]).any() for x in group.model.scales)


#: By the name of the build parameter.
EXTRAS = {
    "noise": Extra(
        ("noise", "noise_hold", "noise_age"), lambda _, g: bool(g.fields["noise"].any())
    ),
    "stimuli": Extra(("stimulus", STIMULUS_GAIN), lambda c, _: bool(c.inputs["is_current"].any())),
    "poisson_stimuli": Extra(
        tuple(drive.fields(0)), lambda _, g: bool(g.fields[drive.WEIGHT].any())
    ),
    "receptor_scales": Extra(tuple(scale_names(MOST_SUMS)[1:]), _scales_differ),
}


def encode_common(parameters: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
    return {
        "current": parameters["current"],
        "stimulus": 0,
        **dict(zip(scale_names(MOST_SUMS), setting.weight_scales, strict=False)),
        "noise": parameters["noise"] / random.GAUSSIAN_SD,
        "noise_hold": np.rint(parameters["noise_dt"] / setting.dt) - 1,
        "noise_age": 0,
        "stream": setting.stream,
    }


@dataclass(frozen=True, kw_only=True, eq=False)
class ArrayNeuron(NeuronModel):
    """A model that the array computes.

    `update` gets the fields as attributes, with `current` now the whole input current, and each of
    its `sums` as that of the weights due. It returns the new state and `spike`.

    With `clamps`, it also returns for each of those variables `f"clamped:{name}"`, which is 1 where
    the variable left its range. A run then counts and names these, and heeds no other `saturate`.

    Without `in_floats` the software model computes in integers, which suits shifts better.
    """

    update: Callable[[SimpleNamespace], Mapping[str, Value]]
    clamps: tuple[str, ...] = ()
    in_floats: bool = True

    @property
    def clamp_flags(self) -> dict[str, str]:
        """The results that flag its `clamps`, each with what a run calls the variable."""
        return {f"clamped:{name}": f"{self.keyword}.{name}" for name in self.clamps}

    @property
    def weight_fraction(self) -> int:
        """The fraction bits of its `sums`."""
        return math.ceil(-math.log2(self.least_weight))


def sum_inputs(model: NeuronModel) -> tuple[str, ...]:
    """The step function's input of integer weights for each of the model's sums."""
    return tuple(f"weight_sum{n or ''}" for n in range(len(model.sums)))


@cache
def without(model: ArrayNeuron, extras: frozenset[str]) -> ArrayNeuron:
    """The model with no fields for those `EXTRAS`. It is equal where a network has none of them."""
    absent = {name for extra in extras for name in EXTRAS[extra].fields}
    if model.powers:
        absent -= {*model.scales}
    if "noise" in extras:
        absent.add("stream")
    return replace(model, fields={k: f for k, f in model.fields.items() if k not in absent})


def _times(form: Format | None, word: Value, value: Value, fraction: int) -> Value:
    if isinstance(form, Factor):
        return form.times(word, value, fraction)
    return (value * word).round(fraction)


def add_noise(x: SimpleNamespace, form: Format | None = None) -> dict[str, Value]:
    """Add this step's draw to `x.current`. Returns the new state of the noise."""
    draw = random.gaussian(x.stream + x.id, x.step - x.noise_age)
    x.current = x.current + _times(form, x.noise, draw, x.current.fraction)
    return {"noise_age": where(x.noise_age < x.noise_hold, x.noise_age + 1, 0).wrap(_STEPS.bits)}


def step(model: ArrayNeuron, x: SimpleNamespace) -> dict[str, Value]:
    """One step of one neuron, from its fields, `id`, `step` and the `sum_inputs`."""
    given = vars(x)
    if gain := model.fields.get(STIMULUS_GAIN):
        x.stimulus = _times(gain.format, given[STIMULUS_GAIN], x.stimulus, x.current.fraction)
    if "stimulus" in model.fields:
        x.current = x.current + x.stimulus
    results = add_noise(x, model.format_of("noise")) if "noise" in model.fields else {}
    for name, total, scale in zip(model.sums, sum_inputs(model), model.scales, strict=True):
        given[name] = _times(
            model.powers, given.get(scale, x.scale), given[total], model.weight_fraction
        )
    if drive.WEIGHT in model.fields:
        events, receptors = drive.drawn(x, bool(model.powers)), model.receptors_for(None)
        positive, negative = receptors[0].input, receptors[-1].input
        if negative != positive:
            given[negative] += where(x.drive_weight < 0, events, 0)
            events = where(x.drive_weight < 0, 0, events)
        given[positive] += events
    new = {name: Value.of(value) for name, value in model.update(x).items()}
    if flags := model.clamp_flags:
        new = {k: replace(v, saturations=(v.node,) * (k in flags)) for k, v in new.items()}
    return new | results


@cache
def step_function(model: ArrayNeuron, sum_bits: int) -> Function:
    """`step`, traced. The results do not depend on `sum_bits`."""
    inputs = {**model.fields_in(*Scope), "id": ID, "step": random.STEP}
    inputs |= dict.fromkeys(sum_inputs(model), Format(sum_bits))
    state = model.fields_in(Scope.STATE)
    state.pop("stimulus", None)
    flags = dict.fromkeys(["spike", *model.clamp_flags], FLAG)
    return Function(partial(step, model), inputs, state | flags)
