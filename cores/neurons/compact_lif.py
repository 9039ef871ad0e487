"""`lif` with 18 bits a variable and three multipliers: one for the decay of each.

The host folds every gain into what it multiplies. `current` and noise are kept in mV a step. So is
a synaptic current, times a power of two that lets it use all of its bits. A sum is formed with 12
further bits, and rounded with a dither, as rounding to nearest would stop any slow change.
"""

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Value, maximum, where
from litespike.cores.ir.coefficients import Coefficient, PowerOfTwo
from litespike.cores.ir.models import COMPACT, Field, Floats, Folding, Limit, Scope, Setting
from litespike.cores.neurons import lif
from litespike.cores.neurons.neuron import STIMULUS_GAIN, common_fields

V = Format(18, 10)  # mV
SYNAPTIC = Format(18, V.fraction, signed=False)  # times its `reach`, mV in a step
_GUARD_BITS = 12
_FINE = V.fraction + _GUARD_BITS
_WEIGHT_FRACTION = 18
_SHARE = Coefficient(point=17)  # of a variable, lost in a step
_REACH = PowerOfTwo(point=15)
_STEPS = Format(12, signed=False)
_LEAST_GAP = 0.1  # mV from the reset to the threshold, so that rounding is 1% of it at most
_WAY_OUT = '; precision = "full" takes more'
#: Each synaptic current's sum of weights, time constant and sign.
_KINDS = {"exc": ("synaptic", "tau_syn_E", 1), "inh": ("inhibitory", "tau_syn_I", -1)}


def dither_of(step: Value) -> Value:
    """Below a variable's last bit. A Weyl sequence: the steps of any stretch spread it evenly."""
    low = step.wrap(_GUARD_BITS)
    return (low + (low << 7) + (low << 10)).wrap(_GUARD_BITS) >> _FINE


def update(x: SimpleNamespace) -> dict[str, Value]:
    dither = dither_of(x.step)
    exc = _REACH.times(x.reach_exc, x.isyn_exc, _FINE)
    inh = _REACH.times(x.reach_inh, x.isyn_inh, _FINE)
    change = (x.current - _SHARE.times(x.leak, x.v, _FINE)) + (exc - inh)
    v = where(x.refractory > 0, x.v, x.v + change)
    # Not at the threshold itself, which the dither reaches if v only tends to it.
    spike = v > x.v_thresh
    new = {"v": where(spike, x.v_reset, (v + dither).floor(V.fraction)).saturate(V)}
    for name, size, share, weights in (
        ("isyn_exc", x.isyn_exc, x.decay_exc, x.synaptic),
        ("isyn_inh", x.isyn_inh, x.decay_inh, -x.inhibitory),
    ):
        # The loss is rounded up, so that the current ends at 0.
        total = (size + dither + weights) + _SHARE.times(share, -size, _FINE)
        new[name] = total.floor(SYNAPTIC.fraction).saturate(SYNAPTIC)
    return {
        **new,
        **{f"clamped:{name}": Value(value.saturations[-1]) for name, value in new.items()},
        "refractory": where(spike, x.tau_refrac, maximum(x.refractory - 1, 0)),
        "spike": spike,
    }


def _synapse(p: Mapping[str, Floats], tau: Floats, dt: float) -> tuple[Floats, Floats]:
    """A current's `reach`, and the nA of a stored 1. Its range makes a PSP of 256 to 512 mV."""
    with np.errstate(all="ignore"):
        peak = lif.synaptic_peak(p, tau)
        gain = np.clip(lif.synaptic_gain(p, tau, dt), 1e-30, 1e30)
        reach = _REACH.at_least(np.fmax(gain / peak, 2.0**-_GUARD_BITS))
    return reach, reach / gain


def _units(p: Mapping[str, Floats], dt: float) -> dict[str, Floats]:
    units = {}
    for kind, (total, key, sign) in _KINDS.items():
        units[total] = _synapse(p, p[key], dt)[1]
        units[f"isyn_{kind}"] = sign * units[total]
    return units


def encode(p: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
    fields = lif.encode_exp(p, setting)
    gain, leak = np.asarray(fields["gain"]), np.minimum(fields["leak"], _SHARE.largest)
    for kind, (_, key, sign) in _KINDS.items():
        fields[f"reach_{kind}"], unit = _synapse(p, p[key], setting.dt)
        fields[f"isyn_{kind}"] = sign * p[f"isyn_{kind}"] / unit
        fields[f"decay_{kind}"] = np.minimum(fields[f"decay_{kind}"], _SHARE.largest)
    # Where v can settle, `current` is just what the leak then takes, so that v stays there.
    stored, level = _SHARE.decode(_SHARE.encode(leak)), p["current"] * p["tau_m"] / p["cm"]
    settled = np.rint((p["v_rest"] + level) / V.unit) * V.unit
    fields |= {
        STIMULUS_GAIN: gain,
        "leak": leak,
        "noise": gain * fields["noise"],
        "current": np.where(
            V.holds(settled),
            np.floor(stored * settled * 2**_FINE) / 2**_FINE,
            stored * p["v_rest"] + gain * p["current"],
        ),
    }
    return {name: fields[name] for name in _FIELDS if name in fields}


def _fault(p: Mapping[str, Floats], setting: Setting) -> tuple[str, str] | None:
    gap = p["v_thresh"] - p["v_reset"]
    if 0 < gap.min() < _LEAST_GAP - 1e-9:
        cause = f"must be {_LEAST_GAP} mV or more below v_thresh, as a compact v has steps of"
        return "v_reset", f'{cause} 0.001 mV; got {gap.min():g} mV, which takes precision = "full"'
    if not (held := V.holds(p["v_rest"])).all():
        cause = f"{p['v_rest'][held.argmin()]:g} is outside the core's number format, which ends"
        return "v_rest", f"{cause} at ±{-V.low * V.unit:g}{_WAY_OUT}"
    return lif.LIF.value_fault(p, setting)


_FIELDS = {
    STIMULUS_GAIN: Field(Coefficient(point=9), Scope.SHARED, "cm", proportional=False),
    **common_fields(Format(24, 17), _WEIGHT_FRACTION, sums=2, compact=True),
    # With what the leak gives back towards v_rest.
    "current": Field(Format(31, _FINE), Scope.SHARED, "current"),
    "noise": Field(Coefficient(point=15), Scope.SHARED, "noise"),
    "v": Field(V, Scope.STATE, "v"),
    "refractory": Field(_STEPS, Scope.STATE),
    "v_reset": Field(V, Scope.SHARED, "v_reset"),
    "v_thresh": Field(Format(22, V.fraction), Scope.SHARED, "v_thresh"),
    "tau_refrac": Field(_STEPS, Scope.SHARED, "tau_refrac"),
    "leak": Field(_SHARE, Scope.SHARED, "tau_m", proportional=False),
    **{f"isyn_{kind}": Field(SYNAPTIC, Scope.STATE, f"isyn_{kind}") for kind in _KINDS},
    **{f"reach_{kind}": Field(_REACH, Scope.SHARED) for kind in _KINDS},
    **{
        f"decay_{kind}": Field(_SHARE, Scope.SHARED, key, proportional=False)
        for kind, (_, key, _) in _KINDS.items()
    },
}

COMPACT_LIF = replace(
    lif.LIF,
    name=f"{lif.LIF.name}.{COMPACT}",
    fields=_FIELDS,
    least_weight=2.0**-_WEIGHT_FRACTION,
    encode=encode,
    value_fault=_fault,
    limits=lambda dt, coupling: (Limit({"v_reset": 1, "v_thresh": -1}, -_LEAST_GAP),),
    self_test={**lif.LIF.self_test, "precision": COMPACT},
    update=update,
    clamps=("v", "isyn_exc", "isyn_inh"),
    in_floats=False,
    folding=Folding(
        ("cm", "tau_m", "tau_syn_E", "tau_syn_I"),
        _units,
        dict.fromkeys(("isyn_exc", "isyn_inh"), "mV a step"),
    ),
    way_out=_WAY_OUT,
)
