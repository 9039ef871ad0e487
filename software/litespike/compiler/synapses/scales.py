"""The choice of scales: what an integer weight of 1 means, for each neuron of one population.

These are pure functions of the projections onto that population.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from litespike.compiler.synapses.accuracy import FINER, Mask, distinct, inaccurate, require_accuracy
from litespike.cores.ir.coefficients import PowerOfTwo
from litespike.cores.ir.models import Floats, NeuronModel, Transmission
from litespike.network import Projection
from litespike.network.parts import MOST_WEIGHT_BITS, USUAL_WEIGHT_BITS, Indices
from litespike.util.errors import InputError

_GRID_TOLERANCE = 1e-13  # of the largest weight
_LEAST_ERROR = 1e-15
_SAMPLE = 1 << 12  # distinct weights, after which most have shown that they lie on no grid
_RUNGS = 4  # scales in an octave. Neurons with one scale can share a row of parameters.
_DIVISORS = 8  # of a neuron's smallest weight, that are tried as its scale
_GRADED_FINER = 64  # than `least_weight`, as all of a neuron's graded weights act in every step


@dataclass(frozen=True, eq=False)
class Scales:
    of_neurons: Floats
    bits: int  # that the integers may take
    unit: Floats | float = 1.0  # what a stored scale of 1 is, under a model's `Folding`

    @property
    def stored(self) -> Floats:
        return self.of_neurons / self.unit

    def at(self, post: Indices) -> Floats:
        """To broadcast against the weights onto these neurons."""
        return self.of_neurons[:1] if self._alike else self.of_neurons[post]

    def rounded(self, weight: Floats, post: Indices) -> Floats:
        scale = self.at(post)
        return np.rint(weight / scale) * scale

    @cached_property
    def _alike(self) -> bool:
        return bool((self.of_neurons == self.of_neurons[0]).all())


def choose_scales(
    projections: Sequence[Projection],
    size: int,
    bits: int | None,
    model: NeuronModel,
    unit: Floats | float = 1.0,
) -> Scales:
    """One for all neurons. Unless the user gave `bits`, those for which it is too coarse differ."""
    scales = Scales(np.zeros(size), bits or USUAL_WEIGHT_BITS, unit)
    scales = replace(scales, of_neurons=common_scales(projections, scales, model))
    return scales if bits else refined(projections, scales, model)


def refined(
    projections: Sequence[Projection],
    scales: Scales,
    model: NeuronModel,
    changed: Sequence[Projection] = (),
) -> Scales:
    """`scales`, with others for the neurons that miss the bound; with more bits as a last resort.

    `changed` are some of those synapses, held to the bound alone if that takes no more bits.
    """
    size = len(scales.of_neurons)

    def misses(scales: Scales, judged: Sequence[Projection], wary: bool) -> Mask:
        masks = [inaccurate(p, size, scales.rounded, wary) for p in judged]
        return np.asarray(np.any([np.zeros(size, bool), *masks], axis=0))

    start = scales
    for bits in range(USUAL_WEIGHT_BITS, MOST_WEIGHT_BITS + 1):
        wary = bits == USUAL_WEIGHT_BITS
        judged = [*projections, *changed] if wary else projections
        if not (missed := misses(scales, judged, wary)).any():
            return scales
        candidates = (
            _powers(onto(projections, missed), replace(start, bits=bits), model.powers)
            if model.powers
            else _candidates(projections, missed, bits, model)
        )
        for candidate in candidates:
            chosen = np.where(missed, candidate, scales.of_neurons)
            scales = Scales(chosen, max(bits, start.bits), start.unit)
            if not (missed := misses(scales, judged, wary)).any():
                return scales
        if wary:  # what neither helped nor was needed is taken back
            idle = missed & ~misses(start, projections, False)
            scales = replace(start, of_neurons=np.where(idle, start.of_neurons, scales.of_neurons))
    for projection in projections:
        advice = (
            f"{model.keyword} has no steps below {_finest(model) * np.max(scales.unit):.3g}, nor "
            f"more than {MOST_WEIGHT_BITS} bits for one neuron's weights. Make the smallest larger "
            f"or 0{FINER * bool(model.powers)}"
        )
        require_accuracy(projection, size, scales.rounded, advice)
    return scales


def _candidates(
    projections: Sequence[Projection], missed: Mask, bits: int, model: NeuronModel
) -> Iterator[Floats]:
    """Scales for every neuron at which its weights fit `bits`, those that many share first."""
    form, size, top = model.fields["scale"].format, len(missed), (1 << bits - 1) - 1
    largest, smallest = _largest(projections, size), np.full(size, np.inf)
    for projection in projections:
        sizes = np.abs(projection.weight)
        sums = np.bincount(projection.post, sizes, size)
        means = sums / np.maximum(np.bincount(projection.post, sizes > 0, size), 1)
        smallest = np.minimum(smallest, np.where(means > 0, means, np.inf))
    least, widest = np.maximum(largest / top, _finest(model)), form.high * form.unit
    rung = np.minimum(2 ** (np.ceil(_RUNGS * np.log2(least)) / _RUNGS), widest)
    rung = np.ceil(rung / form.unit) * form.unit

    def fitting(scale: Floats) -> Floats:
        scale = form.decode(form.encode(np.minimum(scale, widest)))
        return np.where((largest < (top + 0.5) * scale) & (scale >= _finest(model)), scale, rung)

    theirs = onto(projections, missed)
    yield fitting(np.full(size, _common_scale(theirs, bits, model, _finest(model))))
    if bits == USUAL_WEIGHT_BITS:  # which every store takes, so it is worth a search
        yield rung
        smallest = np.where(np.isfinite(smallest), smallest, rung)
        for fewer in range(_DIVISORS):
            yield fitting(smallest / np.maximum(np.floor(smallest / least) - fewer, 1))
    yield rung


def _powers(
    projections: Sequence[Projection], like: Scales, form: PowerOfTwo
) -> tuple[Floats, Floats]:
    """The finest scales at which the weights fit: with one exponent for all, and each its own."""
    top = (1 << like.bits - 1) - 1
    own = form.at_least(_largest(projections, len(like.of_neurons)) / like.unit / top)
    return np.full_like(own, own.max()) * like.unit, own * like.unit


def _largest(projections: Sequence[Projection], size: int) -> Floats:
    largest = np.zeros(size)
    for projection in projections:
        np.maximum.at(largest, projection.post, np.abs(projection.weight))
    return largest


def onto(projections: Sequence[Projection], neurons: Mask) -> list[Projection]:
    """With only the synapses onto these neurons."""
    return [p if (mine := neurons[p.post]).all() else p.changed(only=mine) for p in projections]


def _finest(model: NeuronModel) -> float:
    return model.least_weight / (_GRADED_FINER if model.transmission is Transmission.GRADED else 1)


def negligible(model: NeuronModel) -> float:
    """Less is left of an exact grid of weights by its scale's last bit, which no state can show."""
    return _LEAST_ERROR if model.powers else model.least_weight / 2


def common_scales(projections: Sequence[Projection], like: Scales, model: NeuronModel) -> Floats:
    """One stored scale for all neurons, at which the weights fit `like.bits`."""
    if not (form := model.powers):
        return np.full_like(like.of_neurons, _common_scale(projections, like.bits, model))
    scales, top = _powers(projections, like, form)[0], (1 << like.bits - 1) - 1
    widest = form.largest * np.broadcast_to(like.unit, len(scales))
    for p in projections:
        if len(over := np.flatnonzero(np.abs(p.weight) > top * widest[p.post])):
            limit = top * widest[p.post[over[0]]]
            raise _too_large(p.place, abs(p.weight[over[0]]), like.bits, limit, model)
    # The coarsest that is as exact, as a dense store then has narrower weights.
    while scales[0] < widest[0] and not any(
        (p.weight % (2 * scales[p.post])).any() for p in projections
    ):
        scales = 2 * scales
    return scales


def _too_large(
    place: str, weight: float, bits: int, limit: float, model: NeuronModel
) -> InputError:
    return InputError(
        f"{place}: a weight of {weight:g} is too large; with weight_bits = {bits} the limit is "
        f"{limit:.6g}{model.way_out}"
    )


def _common_scale(
    projections: Sequence[Projection], bits: int, model: NeuronModel, finest: float = 0.0
) -> float:
    """The weights' own grid if that fits `bits`; else the finest scale that does."""
    form = model.fields["scale"].format
    top, widest = (1 << bits - 1) - 1, form.high * form.unit
    values = distinct(projections, _SAMPLE)
    if len(values) > _SAMPLE and _common_grid(values, top + 1):
        values = distinct(projections, 1 << bits)
    least = max(values[-1] / top, -values[0] / (top + 1), finest or model.least_weight)
    if least > widest:
        worst = max(projections, key=lambda p: np.abs(p.weight).max(initial=0))
        raise _too_large(worst.place, np.abs(worst.weight).max(), bits, widest * top, model)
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
