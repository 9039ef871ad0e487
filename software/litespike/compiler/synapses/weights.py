"""Weights as integers times a scale of their target's sum, so that adding them is exact."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from litespike.compiler.rounding import Rounding, nearest_steps
from litespike.compiler.synapses.accuracy import chunks
from litespike.compiler.synapses.receptors import (
    SumScales,
    choose_sum_scales,
    group_of_each,
    groups_of,
    sum_of_each,
)
from litespike.compiler.synapses.scales import negligible
from litespike.cores.ir.groups import SynapseGroup, Synapses
from litespike.cores.ir.models import Floats, Ints, NeuronModel
from litespike.network import Network, Projection
from litespike.network.parts import LONGEST_DELAY, Indices


def compile_synapses(
    network: Network,
    models: Mapping[str, NeuronModel],
    units: Mapping[str, Mapping[str, Floats]],
    first_id: dict[str, int],
    rounding: Rounding,
) -> tuple[Synapses, dict[str, SumScales]]:
    """Every synapse that acts, and the scales of each population that has one of the `models`."""
    onto = {
        name: [p for p in network.projections if p.target == name and len(p.weight)]
        for name in models
    }
    scales = {
        name: choose_sum_scales(
            onto[name], network.populations[name].size, network._given_bits, x, units[name]
        )
        for name, x in models.items()
    }
    projections = list(chain(*onto.values()))
    return scaled_synapses(projections, network.dt, models, scales, first_id, rounding), scales


def scaled_synapses(
    projections: Sequence[Projection],
    dt: float,
    models: Mapping[str, NeuronModel],
    scales: Mapping[str, SumScales],
    first_id: dict[str, int],
    rounding: Rounding,
) -> Synapses:
    count = sum(len(projection.weight) for projection in projections)
    pre, post, weight, delay = (np.empty(count, np.int32) for _ in range(4))
    group = np.empty(count, np.min_scalar_type(2 * len(projections)))
    groups: list[SynapseGroup] = []
    at = 0
    for projection in projections:
        mine, model = slice(at, at := at + len(projection.weight)), models[projection.target]
        np.add(projection.pre, first_id[projection.source], out=pre[mine])
        np.add(projection.post, first_id[projection.target], out=post[mine])
        np.add(group_of_each(projection, model), group.dtype.type(len(groups)), out=group[mine])
        groups += groups_of(projection, model)
        _round_weights(projection, scales[projection.target], model, rounding, weight[mine])
        round_delays(projection, dt, rounding, delay[mine])
    order = _by_source(pre, weight != 0)
    pre, post, weight, delay = pre[order], post[order], weight[order], delay[order]
    return Synapses(pre, post, weight, delay, group[order], tuple(groups))


def _by_source(pre: Indices, kept: NDArray[np.bool_]) -> Ints:
    """The places of the synapses that are kept, in order of source and otherwise as they stand."""
    keys = np.flatnonzero(kept)
    for part in chunks(len(keys)):
        keys[part] |= pre[keys[part]].astype(np.int64) << 32
    keys.sort()  # far faster than sorting indices
    keys &= 0xFFFF_FFFF
    return keys


def _round_weights(
    projection: Projection,
    scales: SumScales,
    model: NeuronModel,
    rounding: Rounding,
    integers: Indices,
) -> None:
    error, lost, sums = 0.0, 0, sum_of_each(projection, model)
    for part in chunks(len(integers)):
        weight, scale = projection.weight[part], scales.at(sums[part], projection.post[part])
        integers[part] = np.rint(weight / scale)
        error = max(error, float(np.abs(integers[part] * scale - weight).max()))
        lost += int(np.count_nonzero((integers[part] == 0) & (weight != 0)))
    if lost or error >= negligible(model):
        rounding.max_weight_error = max(rounding.max_weight_error, error)
    if lost:
        rounding.weights_lost += lost
        scale = scales.at(sums, projection.post).max()
        stored = (scales.of_sum(n)[projection.post[sums == n]].max() for n in np.unique(sums))
        finest = max(stored) <= model.least_weight
        advice = f"{model.name} has none finer" if finest else "more weight_bits may keep them"
        rounding.notes.append(
            f"{projection.place}: {lost:,} weight(s) round to zero and are lost, as weights onto "
            f"{projection.target!r} are multiples of {scale:.3g}; {advice}"
        )


def round_delays(projection: Projection, dt: float, rounding: Rounding, steps: Indices) -> None:
    place, moved = f"{projection.place}: delay", 0
    for part in chunks(len(steps)):
        steps[part], more = nearest_steps(projection.delay[part], dt, place, 1, LONGEST_DELAY)
        moved += more
    if moved:
        rounding.delays_changed += moved
        rounding.notes.append(
            f"{projection.place}: {moved:,} delay(s) moved to a multiple of dt = {dt:g} ms, at "
            "least one step"
        )
