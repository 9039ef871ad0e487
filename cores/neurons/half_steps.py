"""Izhikevich's neuron as his 2003 program steps it: NEST's `consistent_integration=False`.

v takes two Euler half steps with no threshold between them, and u then follows the new v. A weight
is a current for one step.
"""

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace

from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Value, where
from litespike.cores.ir.models import Floats, Setting
from litespike.cores.neurons import izhikevich
from litespike.cores.neurons.izhikevich import FINE, IZHIKEVICH, THRESHOLD, U, V
from litespike.cores.neurons.neuron import CURRENT, common_fields

INPUT = Format(34, CURRENT.fraction)
# Half-way, v may be far above the threshold, and u depends on how far: -256 to 1,792 mV.
_HALF_WAY, _CENTRE = Format(34, V.fraction), 768


def update(x: SimpleNamespace) -> dict[str, Value]:
    rest = 25 * ((x.current + x.synaptic).saturate(INPUT) - (x.u + 16.25))

    def half_step(v: Value) -> Value:
        z = v + 62.5
        change: Value = (x.k >> 1) * ((z * z).round(FINE) + rest)
        return v + change.round(FINE)

    half_way = (half_step(x.v) - _CENTRE).saturate(_HALF_WAY, below=x.floor - _CENTRE)
    v = half_step(half_way + _CENTRE)
    u = x.u + (x.a * ((x.b * v).round(FINE) - x.u)).round(U.fraction)
    spike = v >= THRESHOLD
    return {
        "v": where(spike, x.c, v).saturate(V, below=x.floor),
        "u": where(spike, u + x.d, u).saturate(U),
        "spike": spike,
    }


def encode(parameters: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
    return izhikevich.encode(parameters, setting) | {"floor": izhikevich.floor(setting.dt / 2)}


HALF_STEPS = replace(
    IZHIKEVICH,
    name="izhikevich.half_steps",
    fields={**IZHIKEVICH.fields, **common_fields(CURRENT, CURRENT.fraction)},
    least_weight=CURRENT.unit,
    encode=encode,
    self_test={
        **IZHIKEVICH.self_test,
        "populations": {
            "cells": {"model": "izhikevich", "scheme": "half_steps", "size": 2, "current": [12, 3]}
        },
    },
    update=update,
)
