"""Weights as integers times one scale per target population, so that their sums are exact."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from litespike.compiler.rounding import Rounding, nearest_steps
from litespike.cores.circuit import Synapses
from litespike.cores.errors import InputError
from litespike.cores.models import Floats, Ints, NeuronModel
from litespike.network import Network, Projection
from litespike.network.parts import Indices

LONGEST_DELAY = 1 << 16  # steps
_CHUNK = 1 << 18  # synapses that are worked on together, which keeps memory small
_GRID_TOLERANCE = 1e-13  # of the largest weight


def compile_synapses(
    network: Network, model: NeuronModel, first_id: dict[str, int], rounding: Rounding
) -> tuple[Synapses, dict[str, float]]:
    """Every synapse that acts, and each population's weight scale."""
    onto = {
        name: [p for p in network.projections if p.target == name and len(p.weight)]
        for name in network.populations
    }
    scales = {name: _scale(found, network.weight_bits, model) for name, found in onto.items()}
    count = sum(len(projection.weight) for projection in network.projections)
    pre, post, weight, delay = (np.empty(count, np.int32) for _ in range(4))
    at = 0
    for projection in chain(*onto.values()):
        mine = slice(at, at := at + len(projection.weight))
        np.add(projection.pre, first_id[projection.source], out=pre[mine])
        np.add(projection.post, first_id[projection.target], out=post[mine])
        _round_weights(projection, scales[projection.target], model, rounding, weight[mine])
        round_delays(projection, network.dt, rounding, delay[mine])
    order = _by_source(pre, weight != 0)
    pre, post, weight, delay = pre[order], post[order], weight[order], delay[order]
    return Synapses(pre, post, weight, delay), scales


def _by_source(pre: Indices, kept: NDArray[np.bool_]) -> Ints:
    """The places of the synapses that are kept, in order of source and otherwise as they stand."""
    keys = np.flatnonzero(kept)
    for part in _chunks(len(keys)):
        keys[part] |= pre[keys[part]].astype(np.int64) << 32
    keys.sort()  # far faster than sorting indices
    keys &= 0xFFFF_FFFF
    return keys


def _chunks(count: int) -> Iterator[slice]:
    return (slice(at, at + _CHUNK) for at in range(0, count, _CHUNK))


def _distinct(projections: list[Projection], most: int) -> Floats:
    """The weights with 0, in order. Of more than `most`, only some, and the two extremes."""
    values = np.zeros(1)
    for projection in projections:
        for part in map(projection.weight.__getitem__, _chunks(len(projection.weight))):
            values = np.union1d(values, part if len(values) <= most else [part.min(), part.max()])
    return values


def _scale(projections: list[Projection], bits: int, model: NeuronModel) -> float:
    form = model.fields["scale"].format
    values = _distinct(projections, 1 << bits)
    top, widest = (1 << bits - 1) - 1, form.high * form.unit
    least = max(values[-1] / top, -values[0] / (top + 1), model.least_weight)
    if least > widest:
        worst = max(projections, key=lambda p: np.abs(p.weight).max())
        raise InputError(
            f"{worst.place}: a weight of {np.abs(worst.weight).max():g} is too large; with "
            f"weight_bits = {bits} the limit is {widest * top:.6g}"
        )
    grid = _common_grid(values, top + 1)
    if grid:
        grid /= math.ceil(grid / widest)
    if grid >= least * (1 - _GRID_TOLERANCE):
        return float(form.decode(form.encode(grid)))
    return math.ceil(least / form.unit) * form.unit


def _common_grid(values: Floats, most: int) -> float:
    """The coarsest step of which all values are multiples, at most `most` times; else 0."""
    largest = float(np.abs(values).max())
    if not largest or len(values) > 2 * most:
        return 0.0
    ratios, parts = values / largest, 1
    while (off := np.abs(ratios * parts - np.rint(ratios * parts)) > _GRID_TOLERANCE * parts).any():
        ratio = ratios[off.argmax()] * parts
        fraction = Fraction(ratio).limit_denominator(most // parts)
        if fraction.denominator == 1 or abs(fraction - ratio) > _GRID_TOLERANCE * parts:
            return 0.0
        parts *= fraction.denominator
    return largest / parts


def _round_weights(
    projection: Projection, scale: float, model: NeuronModel, rounding: Rounding, integers: Indices
) -> None:
    error, lost = 0.0, 0
    for part in _chunks(len(integers)):
        weight = projection.weight[part]
        integers[part] = np.rint(weight / scale)
        error = max(error, float(np.abs(integers[part] * scale - weight).max()))
        lost += int(np.count_nonzero((integers[part] == 0) & (weight != 0)))
    # What is left of an exact grid is the scale's last bit, which no state can show.
    if lost or error >= model.least_weight / 2:
        rounding.max_weight_error = max(rounding.max_weight_error, error)
    if lost:
        rounding.weights_lost += lost
        finest = scale <= model.least_weight
        advice = f"{model.name} has none finer" if finest else "more weight_bits may keep them"
        rounding.notes.append(
            f"{projection.place}: {lost:,} weight(s) round to zero and are lost, as weights onto "
            f"{projection.target!r} are multiples of {scale:.3g}; {advice}"
        )


def round_delays(projection: Projection, dt: float, rounding: Rounding, steps: Indices) -> None:
    place, moved = f"{projection.place}: delay", 0
    for part in _chunks(len(steps)):
        steps[part], more = nearest_steps(projection.delay[part], dt, place, 1, LONGEST_DELAY)
        moved += more
    if moved:
        rounding.delays_changed += moved
        rounding.notes.append(
            f"{projection.place}: {moved:,} delay(s) moved to a multiple of dt = {dt:g} ms, at "
            "least one step"
        )
