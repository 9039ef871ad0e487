"""Izhikevich's neuron, stepped as NEST's `izhikevich` model does it: forward Euler.

With z = v + 62.5, the usual 0.04 v² + 5 v + 140 is 0.04 (z² - 406.25). That leaves
0.04 dt as the one inexact constant, and it is held with many bits.
"""

from collections.abc import Mapping
from types import SimpleNamespace

from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Value, where
from litespike.cores.ir.models import Field, Floats, Scope, Setting
from litespike.cores.neurons.neuron import (
    COMMON_DEFAULTS,
    CURRENT,
    ArrayNeuron,
    common_fields,
    encode_common,
)

# No wider than ±256 mV: from much further down, one Euler step of 0.1 ms rebounds into a spike.
V = Format(32, 23)
U = Format(32, 22)
FINE = 23  # fraction bits of intermediate results
THRESHOLD = 30


def update(x: SimpleNamespace) -> dict[str, Value]:
    z = x.v + 62.5
    drive = ((z * z).round(FINE) - 25 * (x.u + 16.25)) + 25 * x.current
    v = (x.v + x.synaptic) + (x.k * drive).round(FINE)
    u = x.u + (x.a * ((x.b * x.v).round(FINE) - x.u)).round(U.fraction)
    spike = v >= THRESHOLD
    return {
        "v": where(spike, x.c, v).saturate(V, below=x.floor),
        "u": where(spike, u + x.d, u).saturate(U),
        "spike": spike,
    }


def floor(dt: float) -> float:
    """Where v goes when it leaves its range: the next step takes it no higher than rest."""
    return max(V.low * V.unit, -55 - 25 / dt)


def encode(parameters: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
    return {
        **encode_common(parameters, setting),
        **{name: parameters[name] for name in "bcdvu"},
        "a": parameters["a"] * setting.dt,
        "k": 0.04 * setting.dt,
        "floor": floor(setting.dt),
    }


IZHIKEVICH = ArrayNeuron(
    name="izhikevich",
    core="array",
    dt=0.1,
    defaults={
        "a": 0.02,
        "b": 0.2,
        "c": -65.0,
        "d": 8.0,
        **COMMON_DEFAULTS,
        "v": -65.0,
        "u": lambda given: given["b"] * given["v"],
    },
    choices={"scheme": ("euler", "half_steps")},
    state=("v", "u"),
    units={"v": "mV", "u": "mV/ms"},
    times=("noise_dt",),
    fields={
        **common_fields(CURRENT, V.fraction),
        "v": Field(V, Scope.STATE, "v"),
        "u": Field(U, Scope.STATE, "u"),
        "a": Field(Format(35, 33), Scope.SHARED, "a"),
        "b": Field(Format(35, 33), Scope.SHARED, "b"),
        "c": Field(V, Scope.SHARED, "c"),
        "d": Field(U, Scope.SHARED, "d"),
        "k": Field(Format(34, 37, signed=False), Scope.NETWORK, "dt"),
        "floor": Field(V, Scope.NETWORK, "dt"),
    },
    least_weight=V.unit,
    encode=encode,
    self_test={
        "duration": 100,
        "populations": {"cells": {"model": "izhikevich", "size": 2, "current": [12, 3]}},
        "projections": [{"from": "cells", "to": "cells", "matrix": [[0, 20], [-10, 0]]}],
        "record": {"traces": ["cells[1].v"], "interval": 5},
    },
    update=update,
)
