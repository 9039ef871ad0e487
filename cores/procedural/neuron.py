"""`lif` and `lif_delta` in 36 bits, with one synaptic current and parameters by population.

`word` is v - v_rest, or from `HELD` up the steps for which a refractory neuron is still held.
Weights are added straight into `isyn`, which is in mV a step and has a spare bit. Those sums wrap,
so that their order does not matter, and the update then clamps.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial, reduce
from operator import or_
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.arith import Format, Value, graph, random, where
from litespike.cores.ir import drive
from litespike.cores.ir.coefficients import Coefficient, added_up
from litespike.cores.ir.distribution import WORD_BITS
from litespike.cores.ir.models import (
    COMPACT,
    ONE_SUM,
    Field,
    Floats,
    Folding,
    Limit,
    NeuronModel,
    Scope,
    Setting,
)
from litespike.cores.ir.procedural import WEIGHT_BITS
from litespike.cores.neurons import lif
from litespike.cores.neurons.compact_lif import COMPACT_LIF, dither_of

NAME = "procedural_lif"
V, WORD = Format(20, 10), Format(17, 10)  # mV
HELD = 63  # mV, so that the fraction bits count the steps
BIAS, DITHER = Format(26, 18), Format(8, 8, signed=False)
_FINE = BIAS.fraction
ISYN, SIZE = Format(WEIGHT_BITS + 1), Format(WEIGHT_BITS)
DRAW_BITS = 18  # of the random word of a Poisson stimulus
TAILS, TAIL_SHIFT = tuple(drive.tails(0)), WORD_BITS - DRAW_BITS
TAIL_BITS = {name: drive.fields(0)[name].format.bits - TAIL_SHIFT for name in TAILS}
_UNIT_FRACTION = 11  # of `isyn`, in mV a step; each `shift` adds two
_KEEP = Format(17, 17, signed=False)  # the share of a variable that outlasts a step
_MOST_HELD = round((64 - HELD) / WORD.unit)  # steps
_GAIN = Coefficient(point=9)
_TOLERANCE = 0.005  # of a time constant
_LEAST_EVENTS = 0.002  # of a Poisson stimulus in a step, which then keeps its rate within 0.2%


@dataclass(frozen=True, kw_only=True, eq=False)
class NarrowNeuron(NeuronModel):
    """`lead` is 1 if a weight changes v in the step in which it is due, and 0 if in the next."""

    lead: int


def shown(word: Value, rest: Value, reset: Value) -> Value:
    """The v of a word."""
    return (where(word.floor() >= HELD, reset, word) + rest).saturate(V)


def draw(stream: Value, step: Value) -> tuple[Value, Value]:
    """For 16 neurons, the first one's word of the Poisson stimulus, and the gap between theirs."""
    word, gap = random.words(stream, step)
    return word.wrap(DRAW_BITS), gap.wrap(DRAW_BITS)


def count_of(word: Value, x: SimpleNamespace) -> Value:
    """The events that a word draws, from the top `TAIL_BITS` of the tails."""
    return Value.sum([word < getattr(x, name) for name in TAILS])


def event_weight(x: SimpleNamespace) -> Value:
    """Events join the current after the update, so with a `lead` they are the next step's."""
    step = x.step + x.lead
    return where((step < x.drive_start) | (step >= x.drive_stop), 0, x.drive_weight)


def dithered(bias: Value, step: Value) -> tuple[Value, Value]:
    """`bias` with this step's dither, and that alone, as a part of the last bit of `isyn`."""
    dither = dither_of(step).floor(_FINE)
    return bias + dither, (dither << WORD.fraction).floor(DITHER.fraction)


def update(x: SimpleNamespace) -> dict[str, Value]:
    """From a `dithered` bias. Stimuli and events count if they are given.

    Ranges are tested by their top bits, which takes no clock and no adder.
    """
    given, raw = vars(x), x.isyn.node
    beyond = _bit(x.isyn, ISYN.bits - 1) ^ _bit(x.isyn, SIZE.bits - 1)
    nearest = graph.flip(graph.const(SIZE.high), graph.sign(raw))
    size = Value(graph.narrow(graph.mux(beyond.node, nearest, raw), SIZE.low, SIZE.high))
    flowing = size >> _UNIT_FRACTION
    for bit in range(2):
        flowing = where(_bit(x.shift, bit), flowing >> (2 << bit), flowing)
    if "stimulus" in given:
        flowing += _GAIN.times(x.gain, x.stimulus, _FINE)
    v = (((x.decay * x.word).floor(_FINE) + x.bias) + flowing).floor(WORD.fraction)

    top = [_bit(v, bit) ^ 1 for bit in range(WORD.bits - 1, v.node.bits)]
    under = (top[-1] | (reduce(or_, top) ^ 1)) ^ 1
    # Not at the threshold itself, which the dither reaches if v only tends to it.
    over, held = v > x.threshold, x.word.floor() >= HELD
    left = (x.word << WORD.fraction).wrap(WORD.fraction) - 1
    counted = where(Value(graph.sign(left.node)).wrap(1), x.reset, _held(left.wrap(WORD.fraction)))
    word = where(held | over, where(held, counted, x.fired), where(under, WORD.low * WORD.unit, v))

    isyn = (x.keep * size).floor(_FINE - WORD.fraction) + x.dither
    if "count" in given:
        isyn += added_up(x.count, x.event)
        beyond |= (isyn < ISYN.low) | (isyn.floor() > ISYN.high)
    return {
        "word": (word << WORD.fraction).wrap(WORD.bits),
        "isyn": isyn.wrap(ISYN.bits),
        "spike": where(held, 0, over),
        "clamped": beyond | where(held, 0, under),
    }


def _bit(value: Value, place: int) -> Value:
    return Value(graph.wrap(graph.shr(value.node, place), 1))


def _held(steps: Value) -> Value:
    return (steps >> WORD.fraction) | HELD


def signed(bits: Value, form: Format) -> Value:
    """Those bits as a number of a signed format."""
    return ((bits ^ -form.low) + form.low) >> form.fraction


def _synapse(p: Mapping[str, Floats], dt: float) -> tuple[Floats, Floats]:
    """The finest `shift` at which the current's range makes a PSP of 64 mV, and mV a step by nA."""
    if "tau_syn_E" not in p:
        return np.zeros_like(p["cm"]), np.ones_like(p["cm"])
    with np.errstate(all="ignore"):
        gain = np.clip(lif.synaptic_gain(p, p["tau_syn_E"], dt), 1e-30, 1e30)
        steps = np.nan_to_num(lif.synaptic_peak(p, p["tau_syn_E"]) / gain, nan=1)
        return np.clip(np.floor(np.log2(steps) / 2), 0, 3), gain


def _units(p: Mapping[str, Floats], dt: float) -> dict[str, Floats]:
    shift, gain = _synapse(p, dt)
    return {ONE_SUM[0].input: np.exp2(-_UNIT_FRACTION - 2 * shift) / gain}


def _encode(lead: int, p: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
    keeps = {
        key: np.minimum(np.exp(-setting.dt / p[key]), 1 - _KEEP.unit)
        for key in ("tau_m", "tau_syn_E")
        if key in p
    }
    leak = 1 - _KEEP.decode(_KEEP.encode(keeps["tau_m"]))
    rest, steps = np.rint(p["v_rest"] / V.unit) * V.unit, np.rint(p["tau_refrac"] / setting.dt)
    words = {key: np.rint(p[key] / V.unit) * V.unit - rest for key in ("v", "v_reset", "v_thresh")}
    # Where v can settle, `bias` is just what the leak then takes, so that v stays there.
    level = np.rint((p["v_rest"] - rest + p["current"] * p["tau_m"] / p["cm"]) / V.unit) * V.unit
    return {
        "rest": rest,
        "v": p["v"],
        "word": words["v"],
        "threshold": words["v_thresh"],
        "reset": words["v_reset"],
        "fired": np.where(steps, HELD + (steps - 1) * WORD.unit, words["v_reset"]),
        "decay": keeps["tau_m"],
        "bias": np.floor(leak * level / BIAS.unit) * BIAS.unit,
        "gain": leak * p["tau_m"] / p["cm"],
        "keep": keeps.get("tau_syn_E", 0),
        "shift": _synapse(p, setting.dt)[0],
        "lead": lead,
        "origin": setting.ids.start,
    }


def _fault(p: Mapping[str, Floats], setting: Setting) -> tuple[str, str] | None:
    core = f"the core {NAME}"
    for key, values in p.items():
        if key != "v" and (values != values[0]).any():
            return key, f"must be the same in a whole population, as {core} keeps one value of it"
    for key in ("noise", "isyn_exc", "isyn_inh"):
        if key in p and p[key].any():
            return key, f"must be 0 on {core}"
    for key in ("v", "v_thresh"):
        if (p[key] - p["v_rest"]).max() >= HELD - 2 * WORD.unit:
            return key, f"must be less than {HELD} mV above v_rest on {core}"
    if "tau_syn_E" in p and p["tau_syn_I"][0] != p["tau_syn_E"][0]:
        return "tau_syn_I", f"must equal tau_syn_E, as {core} has one synaptic current"
    for key in ("tau_m", "tau_syn_E"):
        if key in p and p[key][0] > (longest := 2 * _TOLERANCE * setting.dt / _KEEP.unit):
            return key, f"must be at most {longest:.4g} ms at this dt on {core}"
    return COMPACT_LIF.value_fault(p, setting)


def drive_fault(words: Mapping[str, np.ndarray]) -> str | None:
    """Why the core cannot honour the Poisson stimuli of a population with these words."""
    if any((words[name] != words[name][0]).any() for name in drive.fields(0)):
        return "must be the same in a whole population"
    if 0 < sum(int(words[name][0]) for name in TAILS) < _LEAST_EVENTS * 2**WORD_BITS:
        return f"must have {_LEAST_EVENTS} events a step or more"
    return None


def _derived(form: Format, key: str, formula: str = "", scope: Scope = Scope.SHARED) -> Field:
    return Field(form, scope, key, proportional=False, formula=formula)


_FIELDS = {
    "rest": Field(V, Scope.SHARED, "v_rest"),
    "v": Field(V, Scope.STATE, "v"),  # only shows `word`
    "word": _derived(WORD, "v", "v - v_rest", Scope.STATE),
    "isyn": Field(ISYN, Scope.STATE),
    "stimulus": COMPACT_LIF.fields["stimulus"],
    "threshold": _derived(WORD, "v_thresh", "v_thresh - v_rest"),
    "reset": _derived(WORD, "v_reset", "v_reset - v_rest"),
    "fired": _derived(WORD, "tau_refrac", f"the word for up to {_MOST_HELD:,} steps"),
    "decay": Field(_KEEP, Scope.SHARED),
    "bias": _derived(Format(BIAS.bits - 1, _FINE), "current", "the mV of a step"),
    "gain": _derived(_GAIN, "cm"),
    "keep": Field(_KEEP, Scope.SHARED),
    "shift": Field(Format(2, signed=False), Scope.SHARED),
    "lead": Field(Format(1, signed=False), Scope.SHARED),
    "origin": Field(Format(24, signed=False), Scope.SHARED),  # its population's first id
    **drive.fields(0),
    drive.WEIGHT: Field(Format(WEIGHT_BITS + 2, 4), Scope.SHARED),
}


def _narrow(wide: NeuronModel, lead: int, weight: float) -> NarrowNeuron:
    cells = {"model": wide.name, "size": 24, "current": 1.5, "v": {"uniform": [-65, -50]}}
    wiring = {"from": "cells", "to": "cells", "weight": weight}
    delay = {"uniform": [0.1, 2]}
    keys = (
        key for key in ("cm", "tau_m", "tau_syn_E", "tau_syn_I", "v_rest") if key in wide.defaults
    )
    return NarrowNeuron(
        **{name: getattr(wide, name) for name in ("dt", "defaults", "positive", "not_negative")},
        name=f"{wide.name}.narrow",
        core=NAME,
        state=("v",),
        units={"v": "mV"},
        times=("tau_refrac",),
        fields=_FIELDS,
        least_weight=1,
        encode=partial(_encode, lead),
        value_fault=_fault,
        limits=lambda dt, coupling: (Limit({"v": 1}, None),),  # its range follows from v_rest
        folding=Folding(tuple(keys), _units),
        self_test={
            "duration": 50,
            "core": NAME,
            "precision": COMPACT,
            "populations": {"cells": cells},
            "projections": [
                wiring | {"outdegree": 8, "delay": delay, "procedural": True},
                wiring | {"indegree": 2, "weight": -weight},
            ],
            "record": {"traces": ["cells[1].v"], "interval": 5},
        },
        lead=lead,
    )


MODELS = {x.name: x for x in (_narrow(lif.LIF, 0, 0.25), _narrow(lif.LIF_DELTA, 1, 1))}
