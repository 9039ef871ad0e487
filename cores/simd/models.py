"""Programs as neuron models: their declarations become the keys of a network file."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.arith import Format
from litespike.cores.ir.models import (
    PROGRAM,
    Field,
    Floats,
    Ints,
    Limit,
    NeuronModel,
    Scope,
    Setting,
    SynapseModel,
)
from litespike.cores.simd.isa import Lanes, Space
from litespike.cores.simd.language.assembler import Assembly, assemble, switches
from litespike.cores.simd.language.expressions import evaluate, names_in, sides_of
from litespike.cores.simd.language.program import Program, Variable
from litespike.cores.simd.language.source import shipped
from litespike.util.errors import InputError

#: Each model's file. A core's own model is the first, which stands for any program.
SHIPPED = {
    PROGRAM: "self_test",
    "izhikevich": "izhikevich",
    "izhikevich.half_steps": "half_steps",
    "lif": "lif",
    "iglesias_villa": "iglesias_villa",
}
_COARSE, _FINE = ".const fine = 0", ".const fine = 1"
_MOST_SWITCHES = 4  # every combination is checked


@dataclass(frozen=True, kw_only=True, eq=False)
class ProgramModel(NeuronModel):
    program: Program

    def assembly(self, dt: float, fields: Mapping[str, Ints]) -> Assembly:
        """For neurons with these words."""
        used = frozenset(name for name in _switches(self.program) if fields[name].any())
        return assemble(self.program, dt, used)

    def fullest(self, dt: float) -> Assembly:
        """With every `.ifused` taken."""
        return assemble(self.program, dt, frozenset(_switches(self.program)))


_switches = lru_cache(maxsize=64)(switches)


class Shipped(Mapping[str, NeuronModel]):
    """Each is assembled when it is first asked for."""

    def __init__(self, lanes: Lanes) -> None:
        self._lanes = lanes

    def __getitem__(self, name: str) -> NeuronModel:
        return _shipped(name, self._lanes)

    def __contains__(self, name: object) -> bool:
        return name in SHIPPED

    def __iter__(self) -> Iterator[str]:
        return iter(SHIPPED)

    def __len__(self) -> int:
        return len(SHIPPED)


@cache
def _shipped(name: str, lanes: Lanes, fine: bool = False) -> ProgramModel:
    text = shipped(SHIPPED[name])
    model = model_of(text.replace(_COARSE, _FINE) if fine else text, f"{SHIPPED[name]}.s", lanes)
    if _COARSE in text and not (fine or lanes.floating):
        model = replace(model, finer=partial(_shipped, name, lanes, True))
    cells = {
        "model": PROGRAM,
        "program": {"text": shipped("self_test")},
        "size": 2,
        "current": [3, 1],
    }
    self_test = {
        "core": lanes.core,
        "duration": 20,
        "populations": {"cells": cells},
        "projections": [
            {"from": "cells", "to": "cells", "matrix": [[0, 9], [-2, 0]], "delay": [0.2, 0.1]}
        ],
        "record": {"traces": ["cells[1].v", "cells->cells[0].weight"], "interval": 1},
    }
    choices = {"scheme": ("euler", "half_steps")} if name.startswith("izhikevich") else {}
    return replace(model, name=name, choices=choices, self_test=self_test)


def _limit(rule: str, constants: Mapping[str, Any]) -> Limit:
    """A requirement is linear if it compares a key with another, or with a constant."""
    keys = [name for name in names_in(rule) if name not in constants]
    unchecked = Limit(dict.fromkeys(keys, 0), None)
    if not (sides := sides_of(rule)):
        return unchecked
    terms, most, (lower, higher, strict) = dict[str, float](), 0.0, sides
    for side, sign in (lower, 1), (higher, -1):
        if side in keys:
            terms[side] = terms.get(side, 0) + sign
        elif set(names_in(side)) <= constants.keys():
            most -= sign * float(evaluate(side, constants))
        else:
            return unchecked
    return Limit(terms, most, strict)


@lru_cache(maxsize=64)
def model_of(text: str, file: str, lanes: Lanes) -> ProgramModel:
    """Raises `InputError` for a mistake in the program."""
    program = Program(text, file, lanes)
    if len(_switches(program)) > _MOST_SWITCHES:
        raise InputError(f"{file}: .ifused can ask for at most {_MOST_SWITCHES} parameters")
    _check(program, program.dt)
    own, synaptic = program.of(Space.NEURON), program.of(Space.SYNAPSE)
    visible = [name for name, x in own.items() if _is_visible(x)]
    locals_ = [name for name in visible if own[name].kind == "local"]

    def encode(given: Mapping[str, Floats], setting: Setting) -> dict[str, ArrayLike]:
        seeds = [name for name, x in own.items() if x.kind == "seed"]
        words = {name: _seeds(setting, at, lanes) for at, name in enumerate(seeds)}
        return _values(program, Space.NEURON, given, setting.dt) | words

    def dt_fault(dt: float) -> str | None:
        try:
            _check(program, dt)
        except InputError as error:
            return f"the program cannot take {dt:g} ms: {error}"
        return None

    def value_fault(given: Mapping[str, Floats], setting: Setting) -> tuple[str, str] | None:
        for rule in program.requirements:
            good = np.ravel(evaluate(rule, program.constants(setting.dt) | dict(given)))
            if not good.all():
                keys = [name for name in names_in(rule) if name in given]
                got = ", ".join(f"{key} = {given[key][good.argmin()]:g}" for key in keys)
                return "".join(keys[:1]), f"the model needs {rule}" + f", got {got}" * bool(got)
        return None

    synapse = SynapseModel(
        weight=_weight_format(program) if "weight" in synaptic else None,
        defaults=_defaults(program, Space.SYNAPSE),
        state=tuple(name for name, x in synaptic.items() if _is_visible(x)),
        fields=_fields(program, Space.SYNAPSE),
        encode=lambda given, dt: _values(program, Space.SYNAPSE, given, dt),
    )
    return ProgramModel(
        name=f"{PROGRAM}.{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}",
        core=lanes.core,
        dt=program.dt,
        defaults={**_defaults(program, Space.NEURON), **dict.fromkeys(locals_, 0.0)},
        allowed=dict.fromkeys(locals_, (0.0,)),
        state=tuple(visible),
        fields=_fields(program, Space.NEURON),
        least_weight=0.0,
        encode=encode,
        self_test={},
        positive=tuple(program.rules[".positive"]),
        not_negative=tuple(program.rules[".not_negative"]),
        times=tuple(program.rules[".time"]),
        dt_fault=dt_fault,
        value_fault=value_fault,
        limits=lambda dt, coupling: [
            _limit(x, program.constants(dt)) for x in program.requirements
        ],
        synapse=synapse,
        takes_currents="stimulus" in program.named,
        program=program,
    )


def _weight_format(program: Program) -> Format:
    form = program.lanes.format(program.of(Space.SYNAPSE)["weight"].fraction or 0)
    # One that has no word of its own, and whose format is all fraction, is there to be split.
    split = "weight" not in program.words and not program.lanes.floating
    return replace(form, bits=32) if split and form.fraction >= form.bits - 1 else form


def _check(program: Program, dt: float) -> None:
    names = sorted(_switches(program))
    for count in reversed(range(len(names) + 1)):
        for used in combinations(names, count):
            assemble(program, dt, frozenset(used))


def _is_visible(variable: Variable) -> bool:
    return variable.kind == "state" or (variable.kind == "local" and variable.name[0] != "_")


def _defaults(program: Program, space: Space) -> dict[str, Any]:
    def default(formula: str) -> float | Callable[[Mapping[str, Floats]], Floats]:
        constants = program.constants()
        if constants.keys() >= set(names_in(formula)):
            return float(evaluate(formula, constants))
        return lambda given: evaluate(formula, constants | dict(given))

    return {n: default(x.formula) for n, x in program.of(space).items() if x.is_key and x.formula}


def _fields(program: Program, space: Space) -> dict[str, Field]:
    fields, own = {}, program.of(space)
    for name in (name for name in own if name in program.words):
        x = own[name]
        form = program.lanes.format(x.fraction or 0)
        scope = Scope.STATE if x.changes or name == "stimulus" else Scope.NEURON
        if x.kind == "seed":
            fields[name] = Field(Format(form.bits, signed=form.signed), scope, listed=False)
        elif x.kind == "derived":
            keys = [key for key in names_in(x.formula or "") if key in own]
            fields[name] = Field(form, scope, "".join(keys[:1]), proportional=False)
        else:
            listed = x.is_key or _is_visible(x)
            fields[name] = Field(form, scope, name if x.is_key else "", listed=listed)
    return fields


def _values(
    program: Program, space: Space, given: Mapping[str, Floats], dt: float
) -> dict[str, ArrayLike]:
    known = program.constants(dt) | dict(given)
    return {
        name: given[name] if x.is_key else evaluate(x.formula or "0", known)
        for name, x in program.of(space).items()
        if name in program.words
    }


def _seeds(setting: Setting, ordinal: int, lanes: Lanes) -> Ints:
    """A word for each neuron, from SplitMix64 of its stream. None is 0, on which xorshift rests."""
    streams = (setting.stream + np.asarray(setting.ids, np.int64)) & 0xFFFF_FFFF
    z = (streams + 1 + (ordinal << 33)).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        z = (z ^ z >> np.uint64(shift)) * np.uint64(factor)
    words = np.maximum((z >> np.uint64(64 - lanes.bits)).astype(np.int64), 1)
    return words if lanes.floating else words.astype(np.int16).astype(np.int64)
