"""The directory of an image: the names and scales with which firmware serves any core.

`litespike.h` has the same layout as C structures. Physical values are in billionths.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from litespike.cores.arith.single import Single
from litespike.cores.circuit import Circuit
from litespike.cores.design import Design
from litespike.cores.layout import Words
from litespike.cores.models import Floats, NeuronModel, Scope, Setting

FORMAT = 1
SIZE = 2048  # bytes
MAILBOX = 92  # the last of them, which are the console's
_NANO = 10**9
_HEADER = struct.Struct("<4s5I2q")
_FIELD = struct.Struct("<16sI4B4q")
_POPULATION = struct.Struct("<24s2I")
_BY_NEURON, _ONE_FOR_ALL, _BY_POPULATION = range(3)
_MOST_FIELDS = 32  # which leaves room for a few populations
_STATE, _WHOLE, _FLOAT = 2, 4, 8  # flags, beside 1 for signed
_CONSOLE_WEIGHT = 64  # the range of the console's `connect`


class Member(NamedTuple):
    name: str
    first: int
    size: int


class _Population(Protocol):
    @property
    def model(self) -> str: ...
    @property
    def size(self) -> int: ...


def members_of(populations: Mapping[str, _Population]) -> list[Member]:
    """In the order of their ids."""
    rank = {"poisson": 1, "spike_source": 2}
    members, first = [], 0
    for name in sorted(populations, key=lambda name: rank.get(populations[name].model, 0)):
        members.append(Member(name, first, populations[name].size))
        first += populations[name].size
    return members


def encode(design: Design, circuit: Circuit | None = None, members: Sequence[Member] = ()) -> Words:
    """With no `circuit`, the directory of a board that holds no network."""
    model = circuit.model if circuit else design.core.models[design.core.model]
    dt, neurons = (circuit.dt, circuit.neurons) if circuit else (model.dt, 0)
    step = max(_CONSOLE_WEIGHT / 2 ** (design.core.weight_bits - 1), 2**-9)
    fields = list(_fields(design, model, Setting(dt, step, 0), circuit, members))[:_MOST_FIELDS]
    room = (SIZE - MAILBOX - _HEADER.size - _FIELD.size * len(fields)) // _POPULATION.size
    populations = [
        _POPULATION.pack(_typeable(member.name, at), member.first, member.size)
        for at, member in enumerate(members[:room])
    ]
    counts = (len(fields), len(populations), neurons, 0)
    header = _HEADER.pack(b"LSPD", FORMAT, *counts, round(dt * _NANO), round(step * _NANO))
    return np.frombuffer(b"".join([header, *fields, *populations]), "<u4").astype(np.uint32)


def _typeable(name: str, at: int) -> bytes:
    plain = name.isascii() and " " not in name and len(name) < 24
    return (name if plain else f"#{at}").encode()


def _fields(
    design: Design,
    model: NeuronModel,
    setting: Setting,
    circuit: Circuit | None,
    members: Sequence[Member],
) -> Iterator[bytes]:
    defaults = _defaults(model)
    usual = _raw(model, defaults, setting)
    keyed = dict(_lines(model, defaults, setting))
    for name, field in model.fields.items():
        block, form = design.core.block_of(model, design.layout, name), field.format
        mode = _mode(design, model, circuit, name, members) if block and field.listed else None
        if block is None or mode is None:
            continue
        key, slope, offset = keyed.get(name, ("", 1 / form.unit, 0))
        if name in (*model.state, "stimulus", "pulse"):
            key, slope, offset = name, 1 / form.unit, 0
        ratio = (Fraction(slope) / _NANO).limit_denominator(1 << 44)
        flags = _STATE * (field.scope is Scope.STATE) | _WHOLE * (key in model.allowed)
        flags |= _FLOAT * isinstance(form, Single)
        start = usual.get(name, 0)
        yield _FIELD.pack(
            key.encode(),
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
    return {
        name: float(np.ravel(value)[0]) / model.fields[name].format.unit
        for name, value in model.encode(values, setting).items()
    }


def _lines(
    model: NeuronModel, defaults: dict[str, Floats], setting: Setting
) -> Iterator[tuple[str, tuple[str, float, int]]]:
    """The keys that move one field along a straight line: its key, slope and offset by its name."""
    for key in defaults:
        points = model.allowed.get(key) or [x * setting.dt for x in (8, 16, 40)]
        raws = [_raw(model, defaults | {key: np.array([float(x)])}, setting) for x in points]
        moved = [name for name in raws[0] if raws[0][name] != raws[-1][name]]
        if len(moved) != 1 or not all(abs(raw[moved[0]]) < 2**61 for raw in raws):
            continue
        values = [raw[moved[0]] for raw in raws]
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
    entries, ids = design.core.entries(circuit, name), np.arange(circuit.neurons)
    ordinals = np.searchsorted([member.first for member in members], ids, "right") - 1
    for mode, expected in (_BY_NEURON, ids), (_BY_POPULATION, ordinals):
        if entries is not None and np.array_equal(entries, expected):
            return mode
    return None
