"""The reduced Hodgkin-Huxley neuron with its synaptic gate, stepped by forward Euler.

Units are mV, ms, µA/cm² and mS/cm², with a capacitance of 1 µF/cm².
"""

from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Function, Value, maximum, random, where
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.hodgkin_huxley import stability
from litespike.cores.hodgkin_huxley.rates import GATE, Rates
from litespike.cores.ir.circuit import Pools
from litespike.cores.ir.models import Field, Floats, Ints, NeuronModel, Scope, Setting, Transmission
from litespike.cores.neurons.neuron import (
    COMMON_DEFAULTS,
    COMMON_FIELDS,
    ID,
    add_noise,
    encode_common,
)

V = Format(32, 23)
OPEN = Format(28, 28, signed=False)  # n and s
CONDUCTANCE = Format(28, 20, signed=False)  # of the leak and the synapses
OUTPUT_SHIFT = OPEN.fraction - GATE  # the bits of s that its pool's sum leaves out
_CHANNEL = Format(17, 8, signed=False)
_REVERSAL = Format(17, 8)
_FLOW = 14  # fraction bits of a current

#: Currents, stimuli and noise are the array's.
_DRIVE = {name: field for name, field in COMMON_FIELDS.items() if name != "scale"}
_MEMBRANE = {
    "g_na": (100.0, _CHANNEL),
    "g_k": (80.0, _CHANNEL),
    "g_leak": (0.1, CONDUCTANCE),
    "e_na": (50.0, _REVERSAL),
    "e_k": (-100.0, _REVERSAL),
    "e_leak": (-67.0, _REVERSAL),
    "e_ampa": (0.0, _REVERSAL),
    "e_gaba": (-80.0, _REVERSAL),
}


def update(x: SimpleNamespace) -> dict[str, Value]:
    """One step. `ampa` and `gaba` are the synaptic conductances onto the neuron's pool."""
    rates, n = Rates(x.v), x.n.floor(GATE)
    inactive = (1.25 * n).floor(16)
    v = x.v + (x.dt * _membrane(x, rates.m(), maximum(1 - inactive, 0))).round(V.fraction)
    # 0.7 (an (1 - n) - bn n), less the factor 0.07 that `n_rate` has.
    opening = rates.alpha_n() * (1 - 2.0**-GATE - n) - rates.beta_n() * inactive
    return {
        "v": v.saturate(V),
        "n": (x.n + (x.n_rate * opening.floor(20)).round(OPEN.fraction)).saturate(OPEN),
        "s": (x.s + (x.dt * _binding(x, rates.release())).round(OPEN.fraction)).saturate(OPEN),
        "spike": where(x.v < 0, v >= 0, 0),
    }


def _membrane(x: SimpleNamespace, m: Value, h: Value) -> Value:
    """The current into the cell. Small conductances keep many bits: rest depends on them."""
    v, n = x.v.round(_REVERSAL.fraction), x.n.floor(GATE)
    m3 = ((m * m).floor(24) * m).floor(28)
    g_na = (m3 * (x.g_na * h).round(_CHANNEL.fraction)).floor(22)
    n2 = (n * n).round(GATE)
    g_k = ((n2 * n2).floor(28) * x.g_k).floor(22)
    others = [
        x.current,
        g_k * (x.e_k - v),
        x.g_leak * (x.e_leak - v),
        x.ampa * (x.e_ampa - v),
        x.gaba * (x.e_gaba - v),
    ]
    # Sodium is ready last, so it joins last.
    early = Value.sum([flow.floor(_FLOW) for flow in others])
    sodium: Value = g_na * (x.e_na - v)
    return early + sodium.floor(_FLOW)


def _binding(x: SimpleNamespace, release: Value) -> Value:
    """ds/dt. AMPA rises in 0.2 ms and decays in 2 ms; GABA in 0.5 ms and 10 ms."""
    s: Value = x.s.floor(GATE)
    free = (release * (1 - 2.0**-GATE - s)).floor(20)
    decay = where(x.inhibits, Value.constant(0.1, GATE), 0.5)
    return where(x.inhibits, 2 * free, 5 * free) - (decay * s).floor(22)


def pool_sums(s: Ints, pools: Pools) -> Ints:
    """What each pool puts out, from its neurons' raw `s`."""
    so_far = np.concatenate([[0], np.cumsum(s >> OUTPUT_SHIFT)])
    return np.asarray(so_far[pools.starts + pools.sizes] - so_far[pools.starts])


def encode(parameters: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
    drive = encode_common(parameters, setting)
    return {
        **{name: drive[name] for name in _DRIVE},
        **{name: parameters[name] for name in (*_MEMBRANE, "v", "n", "s")},
        "inhibits": int(setting.options.get("transmitter") == "gaba"),
        "dt": setting.dt,
        "n_rate": 0.07 * setting.dt,
    }


def _value_fault(parameters: Mapping[str, Floats], setting: Setting) -> tuple[str, str] | None:
    most = np.floor(CONDUCTANCE.high * CONDUCTANCE.unit)
    if setting.coupling > most:
        return "", f"the couplings onto it add up to {setting.coupling:g}; the limit is {most:g}"
    return stability.conductance_fault(parameters, setting)


HODGKIN_HUXLEY = NeuronModel(
    name="hodgkin_huxley",
    core="hodgkin_huxley",
    dt=stability.DT,
    transmission=Transmission.POOLED,
    defaults={
        **{name: default for name, (default, _) in _MEMBRANE.items()},
        **COMMON_DEFAULTS,
        "v": -67.0,
        "n": 0.08,
        "s": 0.0,
    },
    choices={"transmitter": ("ampa", "gaba")},
    state=("v", "n", "s"),
    units={"v": "mV"},
    times=("noise_dt",),
    fields={
        **_DRIVE,
        **{name: Field(form, Scope.NEURON, name) for name, (_, form) in _MEMBRANE.items()},
        "v": Field(V, Scope.STATE, "v"),
        "n": Field(OPEN, Scope.STATE, "n"),
        "s": Field(OPEN, Scope.STATE, "s"),
        "inhibits": Field(FLAG, Scope.NEURON),
        "dt": Field(Format(17, 22, signed=False), Scope.NETWORK, "dt"),
        "n_rate": Field(Format(17, 26, signed=False), Scope.NETWORK, "dt"),
    },
    least_weight=CONDUCTANCE.unit,
    encode=encode,
    dt_fault=stability.dt_fault,
    value_fault=_value_fault,
    limits=stability.conductance_limits,
    self_test={
        "duration": 12,
        "populations": {
            "exc": {"model": "hodgkin_huxley", "size": 1, "current": 10},
            "inh": {"model": "hodgkin_huxley", "size": 1, "transmitter": "gaba"},
        },
        "projections": [
            {"from": "exc", "to": "inh", "coupling": 0.7},
            {"from": "inh", "to": "exc", "coupling": 0.2},
        ],
        "record": {"traces": ["exc[0].v"], "interval": 0.5},
    },
)


@cache
def step_function(noisy: bool = True) -> Function:
    """One step of one neuron, from its fields, `id`, `step`, `ampa` and `gaba`.

    Unless it is `noisy`, it draws no noise and leaves `noise_age` alone.
    """
    model = HODGKIN_HUXLEY

    def body(x: SimpleNamespace) -> dict[str, Value]:
        x.current = x.current + x.stimulus
        results = add_noise(x) if noisy else {}
        return update(x) | results

    inputs = model.fields_in(*Scope)
    inputs |= {"id": ID, "step": random.STEP, "ampa": CONDUCTANCE, "gaba": CONDUCTANCE}
    state = model.fields_in(Scope.STATE)
    del state["stimulus"]
    if not noisy:
        del state["noise_age"]
    return Function(body, inputs, {**state, "spike": FLAG})


@cache
def step_schedule() -> Schedule:
    # `dt` is steady too, but one register cannot reach all of its multipliers in time.
    return Schedule(step_function(), ["step"], spaced=True)
