"""The directory of an image: the names and scales with which firmware serves any core.

`litespike.h` has the same layout as C structures. Physical values are in billionths.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from litespike.cores.arith import Format
from litespike.cores.arith.single import Single
from litespike.cores.base.contract import ID_BITS
from litespike.cores.engine.console_rules import NANO, RULE, limits_of, packed
from litespike.cores.engine.design import Design
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.coefficients import Factor
from litespike.cores.ir.models import REFRACTORY, Floats, NeuronModel, Scope, Setting
from litespike.cores.memory.layout import Words

FORMAT = 2  # appends the rules, which firmware for format 1 ignores
SIZE = 2048  # bytes
MAILBOX = 92  # bytes at the end, for the console's requests to the host
_HEADER = struct.Struct("<4s4I2H2q")
_FIELD = struct.Struct("<16sI4B4q")
_POPULATION = struct.Struct("<24s2I")
_BY_NEURON, _ONE_FOR_ALL, _BY_POPULATION = range(3)
_MODE_BITS, _MOST_MODELS = 2, 6  # above the mode is a bit for each model that lacks the field
_MOST_FIELDS, _LEAST_POPULATIONS = 32, 3
_MIXED_POPULATIONS, _MIXED_RULES = 12, 5  # for which the fields of several models leave room
_STATE, _WHOLE, _FLOAT, _TIME, _UPWARDS, _HOST_ONLY = 2, 4, 8, 16, 32, 64  # flags; 1 is signed
_RULE_COUNT = struct.Struct("<I")
_CONSOLE_WEIGHT = 64  # the range of the console's `connect`


class Member(NamedTuple):
    name: str
    first: int
    size: int


class _Field(NamedTuple):
    key: str
    base: int
    stride: int
    bits: int
    flags: int
    mode: int
    usual: int
    offset: int
    times: int
    over: int


class _Population(Protocol):
    @property
    def model(self) -> str: ...
    @property
    def size(self) -> int: ...


def members_of(populations: Mapping[str, _Population]) -> list[Member]:
    """The populations as the directory lists them, in the order of their ids."""
    rank = {"poisson": 1, "spike_source": 2}
    members, first = [], 0
    for name in sorted(populations, key=lambda name: rank.get(populations[name].model, 0)):
        members.append(Member(name, first, populations[name].size))
        first += populations[name].size
    return members


def encode(design: Design, circuit: Circuit | None = None, members: Sequence[Member] = ()) -> Words:
    """With no `circuit`, the directory of a board that holds no network."""
    models = (circuit.models if circuit else design.core.built_for)[:_MOST_MODELS]
    dt, neurons = (circuit.dt, circuit.neurons) if circuit else (design.core.dt, 0)
    step = max(_CONSOLE_WEIGHT / 2 ** (design.core.weight_bits - 1), 2**-9)
    scales = [_console_scale(model, dt, step) for model in models]
    settings = [Setting(dt, [x] * len(m.sums), 0) for m, (x, _) in zip(models, scales, strict=True)]
    lists = [
        list(_fields(design, *x, circuit, members)) for x in zip(models, settings, strict=True)
    ]
    named, most = _LEAST_POPULATIONS, _MOST_FIELDS
    if len(models) > 1:
        named = min(len(members), _MIXED_POPULATIONS)
        kept = MAILBOX + _HEADER.size + named * _POPULATION.size + _MIXED_RULES * RULE.size
        most = (SIZE - kept) // _FIELD.size
    fields, owners = _joined(lists, most)
    room = SIZE - MAILBOX - _HEADER.size - _FIELD.size * len(fields) - _RULE_COUNT.size
    rules: list[bytes] = []
    for index, model in enumerate(models):
        keys = [x.key if index in own else "" for x, own in zip(fields, owners, strict=True)]
        for limit in limits_of(model, dt, circuit):
            if (rule := packed(limit, keys)) in rules:
                continue
            if rule and room - RULE.size >= named * _POPULATION.size:
                rules.append(rule)
                room -= RULE.size
                continue
            for at in (at for at, key in enumerate(keys) if key in limit.terms):
                fields[at] = fields[at]._replace(flags=fields[at].flags | _HOST_ONLY)
    for at, own in enumerate(owners):
        others = sum(1 << index for index in range(len(models)) if index not in own)
        fields[at] = fields[at]._replace(mode=fields[at].mode | others << _MODE_BITS)

    def model_index(member: Member) -> int:
        if not circuit or member.first >= neurons:
            return 0
        model = circuit.model_of(member.first)
        return models.index(model) if model in models else _MOST_MODELS

    populations = [
        _POPULATION.pack(_typeable(x.name, at), x.first | model_index(x) << ID_BITS, x.size)
        for at, x in enumerate(members[: room // _POPULATION.size])
    ]
    by_sign = len(models[0].receptors_for(None)) > 1 and "column_sums" in design.layout
    counts = (len(fields), len(populations), neurons, 0, by_sign)
    parts = [
        _HEADER.pack(b"LSPD", FORMAT, *counts, round(dt * NANO), round(scales[0][1] * NANO)),
        *(_FIELD.pack(field.key.encode(), *field[1:]) for field in fields),
        b"".join(populations).ljust(room, b"\0"),
        *rules,
        _RULE_COUNT.pack(len(rules)),
    ]
    return np.frombuffer(b"".join(parts), "<u4").astype(np.uint32)


def _console_scale(model: NeuronModel, dt: float, step: float) -> tuple[float, float]:
    """The scale of `connect`'s weights that is closest to `step`: as stored, and as it acts."""
    if not model.powers:
        return step, step
    unit = float(np.max(model.folding.units(_defaults(model), dt).get(model.sums[0], 1.0)))
    stored = float(model.powers.at_least(step / unit))
    return stored, stored * unit


def _joined(lists: Sequence[list[_Field]], most: int) -> tuple[list[_Field], list[set[int]]]:
    """The models' fields, with the models that have each. Room is short, so like ones are one."""
    if len(lists) > 1:  # The others, and `usual`, are only for the console's `create`.
        lists = [[x._replace(usual=0) for x in fields if x.key] for fields in lists]
    owners: dict[_Field, set[int]] = {}
    for index, fields in enumerate(lists):
        for field in fields:
            owners.setdefault(field, set()).add(index)
    vital = sorted(owners, key=lambda x: not (x.flags & _STATE or x.key == "current"))
    kept = [field for field in owners if field in vital[:most]]
    return kept, [owners[field] for field in kept]


def _typeable(name: str, at: int) -> bytes:
    plain = name.isascii() and " " not in name and len(name) < 24
    return (name if plain else f"#{at}").encode()


def _fields(
    design: Design,
    model: NeuronModel,
    setting: Setting,
    circuit: Circuit | None,
    members: Sequence[Member],
) -> Iterator[_Field]:
    defaults = _defaults(model)
    usual = _raw(model, defaults, setting)
    keyed = dict(_lines(model, defaults, setting))
    folded = model.folding.units(defaults, setting.dt)  # their units differ between neurons
    for name, field in model.fields.items():
        block, form = design.core.block_of(model, design.layout, name), field.format
        mode = _mode(design, model, circuit, name, members) if block and field.listed else None
        if block is None or mode is None:
            continue
        key, slope, offset = keyed.get(name, ("", 1 / form.unit, 0))
        if name in (*model.state, "stimulus", "pulse") and name not in folded:
            key, slope, offset = name, 1 / form.unit, 0
        ratio = (Fraction(slope) / NANO).limit_denominator(1 << 44)
        flags = _STATE * (field.scope is Scope.STATE) | _WHOLE * (key in model.allowed)
        flags |= _FLOAT * isinstance(form, Single)
        flags |= _TIME * (key in model.times) | _UPWARDS * (key == REFRACTORY)
        if allowed := model.allowed.get(key):  # then the format must hold no other whole number
            flags |= _HOST_ONLY * (len(allowed) <= form.high - form.low)
        start = usual.get(name, 0)
        yield _Field(
            key,
            block.base,
            *(block.stride, form.bits, form.signed | flags, mode),
            *(
                round(start) if abs(start) < 2**62 else 0,
                offset,
                ratio.numerator,
                ratio.denominator,
            ),
        )


def _defaults(model: NeuronModel) -> dict[str, Floats]:
    values: dict[str, Floats] = {}
    for key, default in model.defaults.items():
        values[key] = default(values) if callable(default) else np.array([float(default)])
    return values


def _raw(model: NeuronModel, values: Mapping[str, Floats], setting: Setting) -> dict[str, float]:
    def word(form: Format, value: float) -> float:
        if isinstance(form, Factor):
            return float(form.encode(value)) if form.holds(value) else np.inf
        return value / form.unit

    return {
        name: word(model.fields[name].format, float(np.ravel(value)[0]))
        for name, value in model.encode(values, setting).items()
    }


def _lines(
    model: NeuronModel, defaults: dict[str, Floats], setting: Setting
) -> Iterator[tuple[str, tuple[str, float, int]]]:
    """The fields that are linear in one key: that key, the slope and the offset, by field."""
    for key in defaults:
        points = model.allowed.get(key) or [x * setting.dt for x in (8, 16, 40)]
        raws = [_raw(model, defaults | {key: np.array([float(x)])}, setting) for x in points]
        moved = [name for name in raws[0] if raws[0][name] != raws[-1][name]]
        if len(moved) != 1 or not all(abs(raw[moved[0]]) < 2**61 for raw in raws):
            continue
        values = [raw[moved[0]] for raw in raws]
        # If other keys affect a field too, its slope and offset differ between populations.
        with np.errstate(all="ignore"):
            others = {name: 1.5 * value + 1 for name, value in defaults.items()}
            elsewhere = _raw(model, others | {key: np.array([float(points[0])])}, setting)
        if elsewhere[moved[0]] != values[0]:
            continue
        slope = (values[-1] - values[0]) / (points[-1] - points[0])
        offset = round(values[0] - slope * points[0])
        if np.allclose(values, slope * np.array(points) + offset, rtol=1e-12, atol=1e-3):
            yield moved[0], (key, slope, offset)


def _mode(
    design: Design,
    model: NeuronModel,
    circuit: Circuit | None,
    name: str,
    members: Sequence[Member],
) -> int | None:
    """How a neuron finds its entry; None if the console cannot follow that."""
    if model.fields[name].scope is Scope.NETWORK:
        return _ONE_FOR_ALL
    if circuit is None:
        return _BY_NEURON
    entries, ids = design.core.entries(circuit, model, name), np.arange(circuit.neurons)
    ordinals = np.searchsorted([member.first for member in members], ids, "right") - 1
    for mode, expected in (_BY_NEURON, ids), (_BY_POPULATION, ordinals):
        if entries is not None and np.array_equal(entries, expected):
            return mode
    return None
