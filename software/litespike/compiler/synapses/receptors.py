"""Which sum of its target each synapse is added to, and the scales of those sums."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from litespike.compiler.synapses.scales import Scales, choose_scales
from litespike.cores.ir.groups import SynapseGroup
from litespike.cores.ir.models import Floats, NeuronModel
from litespike.network import Projection
from litespike.network.parts import USUAL_WEIGHT_BITS, Indices
from litespike.util.errors import InputError

Small = NDArray[np.uint8]


def groups_of(projection: Projection, model: NeuronModel) -> list[SynapseGroup]:
    receptors = model.receptors_for(projection.receptor)
    return [SynapseGroup(projection.name, x.name, model.sums.index(x.input)) for x in receptors]


def group_of_each(projection: Projection, model: NeuronModel) -> Small:
    """Each synapse's place among `groups_of`."""
    if len(groups_of(projection, model)) == 1:
        return np.broadcast_to(np.uint8(0), len(projection.weight))
    return (projection.weight < 0).view(np.uint8)


def sum_of_each(projection: Projection, model: NeuronModel) -> Small:
    sums = np.array([group.sum for group in groups_of(projection, model)], np.uint8)
    if sums[0] == sums[-1]:
        return np.broadcast_to(sums[0], len(projection.weight))
    return sums[group_of_each(projection, model)]


@dataclass(frozen=True, eq=False)
class SumScales:
    """A population's scales: one set for all of its sums, or one for each."""

    sets: tuple[Scales, ...]

    @property
    def bits(self) -> int:
        return max(scales.bits for scales in self.sets)

    def of_sum(self, index: int) -> Floats:
        """As the core stores them."""
        return self.sets[index % len(self.sets)].stored

    def at(self, sums: Small, post: Indices) -> Floats:
        """To broadcast against the weights in these sums of these neurons."""
        if len(self.sets) == 1:
            return self.sets[0].at(post)
        return np.asarray(np.stack([scales.of_neurons for scales in self.sets])[sums, post])

    def within(self, index: int, sums: Small) -> NDArray[np.bool_]:
        """Which synapses of these `sums` one of the sets scales."""
        return np.asarray(sums % len(self.sets) == index)


def choose_sum_scales(
    projections: Sequence[Projection],
    size: int,
    bits: int | None,
    model: NeuronModel,
    units: Mapping[str, Floats],
) -> SumScales:
    """Excitation and inhibition share their scales if those serve, which saves memory.

    Powers of two take too little for that. `units` are those of the model's `Folding`.
    """
    paired = len(model.receptors_for(None)) > 1 and not model.powers
    if len(model.sums) == 1 or (bits and paired):
        unit = units.get(model.sums[0], 1.0)
        return SumScales((choose_scales(projections, size, bits, model, unit),))
    if paired:
        with suppress(InputError):
            if (shared := choose_scales(projections, size, bits, model)).bits == USUAL_WEIGHT_BITS:
                return SumScales((shared,))
    sets = []
    for index, name in enumerate(model.sums):
        parts = [p.changed(only=sum_of_each(p, model) == index) for p in projections]
        parts = [p for p in parts if len(p.weight)]
        sets.append(choose_scales(parts, size, bits, model, units.get(name, 1.0)))
    return SumScales(tuple(sets))
