"""Weights as integers times one scale per target population, so that their sums are exact."""

import math
from fractions import Fraction

import numpy as np

from litespike.compiler.rounding import Rounding, nearest_steps
from litespike.cores.circuit import Synapses
from litespike.cores.errors import InputError
from litespike.cores.models import Floats, Ints, NeuronModel
from litespike.network import Network, Projection

LONGEST_DELAY = 1 << 16  # steps
_GRID_TOLERANCE = 1e-13  # of the largest weight


def compile_synapses(
    network: Network, model: NeuronModel, first_id: dict[str, int], rounding: Rounding
) -> tuple[Synapses, dict[str, float]]:
    """Every synapse that acts, and each population's weight scale."""
    scales, parts = {}, [np.zeros((4, 0), np.int32)]
    for name in network.populations:
        onto = [p for p in network.projections if p.target == name and len(p.weight)]
        scales[name] = scale = _scale(onto, network.weight_bits, model)
        for projection in onto:
            weight = _round_weights(projection, scale, model, rounding)
            delay = _round_delays(projection, network.dt, rounding)
            pre, post = (
                projection.pre + first_id[projection.source],
                projection.post + first_id[name],
            )
            parts.append(np.stack([pre, post, weight, delay], dtype=np.int32)[:, weight != 0])
    table = np.concatenate(parts, axis=1)
    order = np.argsort(table[0], kind="stable")
    return Synapses(*(row[order] for row in table)), scales


def _scale(projections: list[Projection], bits: int, model: NeuronModel) -> float:
    form = model.fields["scale"].format
    values = np.unique(np.concatenate([[0.0], *(p.weight for p in projections)]))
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
    projection: Projection, scale: float, model: NeuronModel, rounding: Rounding
) -> Ints:
    integers = np.rint(projection.weight / scale)
    error = float(np.abs(integers * scale - projection.weight).max())
    lost = int(np.count_nonzero((integers == 0) & (projection.weight != 0)))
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
    return integers.astype(np.int64)


def _round_delays(projection: Projection, dt: float, rounding: Rounding) -> Ints:
    steps, moved = nearest_steps(
        projection.delay, dt, f"{projection.place}: delay", 1, LONGEST_DELAY
    )
    if moved:
        rounding.delays_changed += moved
        rounding.notes.append(
            f"{projection.place}: {moved:,} delay(s) moved to a multiple of dt = {dt:g} ms, at "
            "least one step"
        )
    return steps
