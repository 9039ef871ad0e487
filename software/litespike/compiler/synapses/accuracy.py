"""How closely rounded weights must follow those that were given.

The errors of a neuron's weights from one projection add up to at most `TOLERANCE` of those weights'
magnitudes. Weights from a continuous distribution are judged by whole projection instead.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from litespike.cores.ir.models import Floats
from litespike.network import Projection
from litespike.network.parts import Indices
from litespike.util.errors import InputError

TOLERANCE = 0.01
FINER = ', or set precision = "full"'  # advice for a compact model
Mask = NDArray[np.bool_]
#: What weights become, given the neurons that they lead to.
Rounder = Callable[[Floats, Indices], Floats]

_CHUNK = 1 << 16  # synapses that are worked on together, which keeps them in the cache
_FEW_VALUES = 32  # a table with no more than these was not drawn, or not so that it matters
_TYPED_DIGITS = 3
_STRAY_SHARE, _STRAY_INPUTS = 0.05, 8  # of a projection's synapses; of one neuron's


def chunks(count: int) -> Iterator[slice]:
    return (slice(at, at + _CHUNK) for at in range(0, count, _CHUNK))


def distinct(projections: Sequence[Projection], most: int) -> Floats:
    """The weights with 0, in order. Of more than `most`, only some, and the two extremes."""
    values = np.zeros(1)
    for projection in projections:
        weight, extremes = projection.weight, []
        for part in map(weight.__getitem__, chunks(len(weight))):
            low, high = part.min(), part.max()
            extremes += [low, high]
            if low < high and len(values) <= most:
                values = np.union1d(values, part)
        values = np.union1d(values, extremes)
    return values


def inaccurate(projection: Projection, size: int, rounded: Rounder, wary: bool = False) -> Mask:
    """Which of the target's `size` neurons are rounded beyond the bound.

    A table's values may only look drawn. If `wary`, they pass by projection only where the misses
    are as few as chance would make them.
    """

    def excesses() -> Iterator[tuple[Indices, Floats]]:
        for part in chunks(len(projection.weight)):
            weight, post = projection.weight[part], projection.post[part]
            yield post, np.abs(rounded(weight, post) - weight) - TOLERANCE * np.abs(weight)

    total, worst, sums = 0.0, 0.0, np.zeros(size)
    for _, excess in excesses():
        total, worst = total + excess.sum(), max(worst, excess.max())
    if worst > 0 and not (projection._drawn and total <= 0):
        for post, excess in excesses():
            np.add.at(sums, post, excess)
    missed = sums > 0
    if total <= 0 and missed.any() and _looks_drawn(projection, missed, wary):
        missed[:] = False
    return missed


def _looks_drawn(projection: Projection, missed: Mask, wary: bool) -> bool:
    """Judged by the values alone, so that a table is rounded alike however it was made or saved."""
    weight = projection.weight[missed[projection.post]]
    strays = min(_STRAY_SHARE * len(projection.weight), _STRAY_INPUTS * float(missed.sum()))
    if wary and len(weight) > strays:
        return False
    if len(distinct([projection], _FEW_VALUES + 1)) <= _FEW_VALUES + 1:
        return False
    sizes = np.abs(weight[weight != 0])
    digits = 10 ** (np.log10(sizes) % 1 + _TYPED_DIGITS - 1)
    return not np.allclose(digits, np.rint(digits), rtol=1e-7, atol=0)  # float32 is that close


def require_accuracy(projection: Projection, size: int, rounded: Rounder, advice: str) -> None:
    if (missed := inaccurate(projection, size, rounded)).any():
        neuron = int(missed.argmax())
        mine = projection.post == neuron
        weight = projection.weight[mine]
        errors = np.abs(rounded(weight, projection.post[mine]) - weight)
        what = (
            f"the weights onto {projection.target}[{neuron}], such as {weight[errors.argmax()]:g},"
        )
        raise too_coarse(projection.place, what, errors.sum() / np.abs(weight).sum(), advice)


def too_coarse(place: str, what: str, share: float, advice: str) -> InputError:
    return InputError(
        f"{place}: {what} would be rounded by {100 * share:.3g}%, and the limit is "
        f"{TOLERANCE:.0%}: {advice}, or set weight_bits = 16 in the network to accept any rounding"
    )
