"""The digital spiking silicon neuron and its kinetic synapse, in the paper's 18-bit arithmetic.

Every coefficient is one or two shifts, so the square is the only product. Results are rounded
down, as a shift does it, and sums stay wide until then.
"""

import math
from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace

from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Function, Value, where
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.ir.models import Field, Floats, NeuronModel, Scope, Setting, Transmission

DT = 0.375  # ms, an eighth of the time constant
FRACTION = 15
WORD = Format(18, FRACTION)
OUTPUT = Format(FRACTION, FRACTION, signed=False)  # s never leaves [0, 1)
SCALE = Format(34, 33, signed=False)

# From much below this, one Euler step rebounds into a spike, so v is held in a span of 4 above it.
LOWEST_V = -1.25
_SPAN = Format(17, FRACTION, signed=False)


def update(x: SimpleNamespace) -> dict[str, Value]:
    """`x.synaptic` is the weighted sum of the outputs, and `x.excitability` is 1 in Class II."""

    def by_class(first: float, second: float) -> Value:
        return where(x.excitability, *(Value.constant(c, FRACTION) for c in (second, first)))

    v, square = x.v, (x.v * x.v).floor(FRACTION)
    f = where(v < 0, square << 3, -(square << 3)) + (v << 2)
    # Below r, g = k (v - p)² + q, multiplied out.
    below = where(x.excitability, (square << 2) + 4.5 * v, (square << 1) + 1.25 * v)
    below += by_class(2 * 0.3125**2 - 0.705795601, 4 * 0.5625**2 - 1.317708517)
    above = (square << 4) + (7 * v + 5 / 64)
    g = where(v < by_class(-0.205357142, -0.104166), below, above)

    # The new v is (known + synaptic) φ / 8. The synaptic sum arrives last, so all else is added
    # up first, and the new sign is found without waiting for the new v.
    own = (x.current + x.stimulus) + (by_class(-0.205, -0.23) - x.n)
    known = f + (own + where(x.excitability, v << 4, v << 3))
    releasing = x.synaptic >= -known
    raised = (known - by_class(8 * LOWEST_V, 16 * LOWEST_V)) + x.synaptic
    height = where(x.excitability, (raised >> 4).floor(FRACTION), (raised >> 3).floor(FRACTION))
    rising, falling = ((31 * x.s + 1) >> 5).floor(FRACTION), ((7 * x.s) >> 3).floor(FRACTION)
    return {
        "v": height.saturate(_SPAN) + LOWEST_V,
        "n": ((7 * x.n + g) >> 3).floor(FRACTION).saturate(WORD),
        "s": where(releasing, rising, falling),
        "spike": ((v >= 0) | (releasing ^ 1)) ^ 1,
    }


def encode(parameters: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
    return {
        **{name: parameters[name] for name in ("current", "v", "n", "s")},
        "excitability": parameters["excitability"] - 1,
        "stimulus": 0,
        "scale": setting.weight_scales[0],
    }


def dt_fault(dt: float) -> str | None:
    if math.isclose(dt, DT, rel_tol=1e-9):
        return None
    return (
        f"dssn needs dt = {DT}, got {dt:.10g}: its coefficients are shifts that hold for that "
        "step alone, and its onsets of firing move with the step"
    )


DSSN = NeuronModel(
    name="dssn",
    core="dssn",
    dt=DT,
    transmission=Transmission.GRADED,
    defaults={"excitability": 1, "current": 0.0, "v": 0.0, "n": 0.0, "s": 0.0},
    allowed={"excitability": (1, 2)},
    dt_fault=dt_fault,
    state=("v", "n", "s"),
    fields={
        "excitability": Field(FLAG, Scope.NEURON, "excitability"),
        "current": Field(WORD, Scope.NEURON, "current"),
        "scale": Field(SCALE, Scope.NEURON),
        "stimulus": Field(WORD, Scope.STATE),
        "v": Field(WORD, Scope.STATE, "v"),
        "n": Field(WORD, Scope.STATE, "n"),
        "s": Field(OUTPUT, Scope.STATE, "s"),
    },
    # Finer than the state, because many weights are added before their sum is rounded.
    least_weight=WORD.unit / 8,
    encode=encode,
    self_test={
        "duration": 150,
        "populations": {
            "cells": {"model": "dssn", "size": 2, "excitability": [1, 2], "current": [0.06, 0.03]}
        },
        "projections": [{"from": "cells", "to": "cells", "matrix": [[0, 0.125], [-0.25, 0]]}],
        "record": {"traces": ["cells[1].v"], "interval": 7.5},
    },
)


@cache
def step_function(sum_bits: int) -> Function:
    """One step of one neuron, from its fields and `weight_sum`, that of integer weights times s.

    The results do not depend on `sum_bits`.
    """

    def body(x: SimpleNamespace) -> dict[str, Value]:
        x.synaptic = (x.weight_sum * x.scale).floor(FRACTION)
        return update(x)

    inputs = {**DSSN.fields_in(*Scope), "weight_sum": Format(sum_bits, FRACTION)}
    return Function(body, inputs, {"v": WORD, "n": WORD, "s": OUTPUT, "spike": FLAG})


@cache
def step_schedule(sum_bits: int) -> Schedule:
    return Schedule(step_function(sum_bits))
