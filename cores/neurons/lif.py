"""Leaky integrate-and-fire neurons with PyNN's names and units, stepped as NEST steps them.

`lif` is `IF_curr_exp` and `iaf_psc_exp`; `lif_delta` is `IF_curr_delta` and `iaf_psc_delta`. Below
the threshold they are linear, so a step is their exact solution.
"""

from collections.abc import Mapping
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Value, maximum, where
from litespike.cores.ir.models import TWO_SUMS, Field, Floats, Limit, Scope, Setting
from litespike.cores.neurons.neuron import (
    COMMON_DEFAULTS,
    ArrayNeuron,
    common_fields,
    encode_common,
)

V = Format(32, 23)  # mV
CURRENT = Format(32, 22)  # nA
SHARE = Format(34, 33, signed=False)  # of a variable, lost in a step
GAIN = Format(34, 26, signed=False)  # mV in a step, for each nA
STEPS = Format(18, signed=False)


def _membrane(x: SimpleNamespace, *inputs: Value) -> dict[str, Value]:
    # As a change of v, which is exactly 0 at rest.
    terms = [x.leak * (x.v_rest - x.v), x.gain * x.current, *inputs, x.v]
    held = x.refractory > 0
    v = where(held, x.v, Value.sum([term.round(V.fraction) for term in terms]))
    spike = v >= x.v_thresh
    return {
        "v": where(spike, x.v_reset, v).saturate(V),
        "refractory": where(spike, x.tau_refrac, maximum(x.refractory - 1, 0)),
        "spike": spike,
    }


def _decayed(size: Value, share: Value) -> Value:
    """At least the last bit goes, or rounding would leave a little current for ever."""
    return maximum(size - maximum((share * size).round(CURRENT.fraction), CURRENT.unit), 0)


def update_exp(x: SimpleNamespace) -> dict[str, Value]:
    return {
        **_membrane(x, x.gain_exc * x.isyn_exc, x.gain_inh * x.isyn_inh),
        "isyn_exc": (x.synaptic + _decayed(x.isyn_exc, x.decay_exc)).saturate(CURRENT),
        "isyn_inh": (x.inhibitory - _decayed(-x.isyn_inh, x.decay_inh)).saturate(CURRENT),
    }


def update_delta(x: SimpleNamespace) -> dict[str, Value]:
    return _membrane(x, x.synaptic)


def encode_delta(p: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
    leak = -np.expm1(-setting.dt / p["tau_m"])
    return {
        **encode_common(p, setting),
        **{name: p[name] for name in ("v", "v_rest", "v_reset", "v_thresh")},
        "leak": leak,
        "gain": leak * p["tau_m"] / p["cm"],
        "tau_refrac": p["tau_refrac"] / setting.dt,
        "refractory": 0,
    }


def synaptic_gain(p: Mapping[str, Floats], tau: Floats, dt: float) -> Floats:
    """The mV that 1 nA of a current with that time constant adds in a step."""
    # The difference of two exponentials, in a form that holds as their rates meet.
    slower, gap = np.minimum(dt / tau, dt / p["tau_m"]), np.abs(dt / tau - dt / p["tau_m"])
    gap = np.maximum(gap, 1e-300)
    return np.asarray(dt / p["cm"] * np.exp(-slower) * (-np.expm1(-gap) / gap))


def synaptic_peak(p: Mapping[str, Floats], tau: Floats) -> Floats:
    """The mV of the PSP of 1 nA with that time constant."""
    ratio = np.log(tau / p["tau_m"])
    return np.asarray(tau / p["cm"] * np.exp(np.where(ratio, ratio / np.expm1(-ratio), -1)))


def encode_exp(p: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
    fields, dt = encode_delta(p, setting), setting.dt
    for kind, tau in ("exc", p["tau_syn_E"]), ("inh", p["tau_syn_I"]):
        fields[f"gain_{kind}"] = synaptic_gain(p, tau, dt)
        fields[f"decay_{kind}"] = -np.expm1(-dt / tau)
        fields[f"isyn_{kind}"] = p[f"isyn_{kind}"]
    return fields


def _fault(p: Mapping[str, Floats], setting: Setting) -> tuple[str, str] | None:
    if np.any(p["v_reset"] >= p["v_thresh"]):
        at = np.argmax(p["v_reset"] >= p["v_thresh"])
        return (
            "v_reset",
            f"must be below v_thresh ({p['v_thresh'][at]:g}), got {p['v_reset'][at]:g}",
        )
    if np.any(p.get("isyn_inh", 0) > 0):
        return "isyn_inh", f"must not be positive, got {p['isyn_inh'].max():g}"
    return None


_BELOW_THRESHOLD = Limit({"v_reset": 1, "v_thresh": -1}, 0, strict=True)


def _self_test(model: str, weight: float) -> dict[str, object]:
    matrix = [[0, weight], [-weight / 2, 0]]
    return {
        "duration": 100,
        "populations": {"cells": {"model": model, "size": 2, "current": [1.5, 0.6]}},
        "projections": [{"from": "cells", "to": "cells", "matrix": matrix}],
        "record": {"traces": ["cells[1].v"], "interval": 5},
    }


_DEFAULTS = {
    "cm": 1.0,
    "tau_m": 20.0,
    "tau_refrac": 0.1,
    "v_rest": -65.0,
    "v_reset": -65.0,
    "v_thresh": -50.0,
    **COMMON_DEFAULTS,
}
_FIELDS = {
    "v": Field(V, Scope.STATE, "v"),
    "refractory": Field(STEPS, Scope.STATE),  # steps for which v is still held
    "v_rest": Field(V, Scope.SHARED, "v_rest"),
    "v_reset": Field(V, Scope.SHARED, "v_reset"),
    # Wider than v, as a threshold out of reach is the usual way to silence a neuron.
    "v_thresh": Field(Format(35, V.fraction), Scope.SHARED, "v_thresh"),
    "tau_refrac": Field(STEPS, Scope.SHARED, "tau_refrac"),
    "leak": Field(SHARE, Scope.SHARED, "tau_m", proportional=False),
    "gain": Field(GAIN, Scope.SHARED, "cm", proportional=False),
}

LIF = ArrayNeuron(
    name="lif",
    core="array",
    dt=0.1,
    defaults={
        **_DEFAULTS,
        "tau_syn_E": 5.0,
        "tau_syn_I": 5.0,
        "v": -65.0,
        "isyn_exc": 0.0,
        "isyn_inh": 0.0,
    },
    positive=("cm", "tau_m", "tau_syn_E", "tau_syn_I"),
    not_negative=("tau_refrac", "isyn_exc"),
    state=("v", "isyn_exc", "isyn_inh"),
    units={"v": "mV", "isyn_exc": "nA", "isyn_inh": "nA"},
    times=("noise_dt", "tau_refrac"),
    fields={
        **common_fields(CURRENT, CURRENT.fraction, sums=2),
        **_FIELDS,
        "isyn_exc": Field(CURRENT, Scope.STATE, "isyn_exc"),
        "isyn_inh": Field(CURRENT, Scope.STATE, "isyn_inh"),
        "decay_exc": Field(SHARE, Scope.SHARED, "tau_syn_E", proportional=False),
        "decay_inh": Field(SHARE, Scope.SHARED, "tau_syn_I", proportional=False),
        "gain_exc": Field(GAIN, Scope.SHARED, "cm", proportional=False),
        "gain_inh": Field(GAIN, Scope.SHARED, "cm", proportional=False),
    },
    least_weight=CURRENT.unit,
    encode=encode_exp,
    value_fault=_fault,
    limits=lambda dt, coupling: (_BELOW_THRESHOLD, Limit({"isyn_inh": 1}, 0)),
    self_test=_self_test("lif", 4),
    update=update_exp,
    receptors=TWO_SUMS,
)

LIF_DELTA = ArrayNeuron(
    name="lif_delta",
    core="array",
    dt=0.1,
    defaults={**_DEFAULTS, "v": -65.0},
    positive=("cm", "tau_m"),
    not_negative=("tau_refrac",),
    state=("v",),
    units={"v": "mV"},
    times=("noise_dt", "tau_refrac"),
    fields=common_fields(CURRENT, V.fraction) | _FIELDS,
    least_weight=V.unit,
    encode=encode_delta,
    value_fault=_fault,
    limits=lambda dt, coupling: (_BELOW_THRESHOLD,),
    self_test=_self_test("lif_delta", 10),
    update=update_delta,
)
