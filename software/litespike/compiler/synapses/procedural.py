"""Synapses for a core that generates them, whose weights are whole numbers of a fixed unit."""

import math
from collections.abc import Mapping

import numpy as np

from litespike.compiler.rounding import Rounding
from litespike.compiler.synapses.accuracy import TOLERANCE, require_accuracy, too_coarse
from litespike.compiler.synapses.receptors import SumScales
from litespike.compiler.synapses.scales import Scales
from litespike.compiler.synapses.weights import scaled_synapses
from litespike.cores.ir.groups import Synapses
from litespike.cores.ir.models import Floats, NeuronModel
from litespike.cores.ir.procedural import WEIGHT_BITS, Procedural, Projecting
from litespike.network import Network, Projection
from litespike.network.procedural import Generated, Shared
from litespike.util.errors import InputError


def compile_procedural(
    network: Network,
    models: Mapping[str, NeuronModel],
    units: Mapping[str, Mapping[str, Floats]],
    first_id: dict[str, int],
    rounding: Rounding,
) -> tuple[Synapses, dict[str, SumScales], Procedural]:
    """The stored synapses, each population's scales, and the bundles."""
    unit = {name: units[name][model.sums[0]] for name, model in models.items()}
    scales = {name: Scales(x, WEIGHT_BITS, x) for name, x in unit.items()}
    members: dict[Shared, list[tuple[Projection, Floats]]] = {}
    stored = []
    for projection in network.projections:
        rule, step = projection.rule, float(unit[projection.target][0])
        if isinstance(rule, Generated):
            words = _words(projection, rule.levels, step, rounding, bool(network._given_bits))
            members.setdefault(rule.shared, []).append((projection, words))
        elif len(projection.weight):
            _require_range(projection, projection.weight, step)
            if not network._given_bits:
                mine = scales[projection.target]
                require_accuracy(projection, len(mine.of_neurons), mine.rounded, _advice(step))
            stored.append(projection)
    sums = {name: SumScales((x,)) for name, x in scales.items()}
    order = sorted(first_id, key=first_id.__getitem__)
    bundles = tuple(
        Projecting(
            shared.bundle,
            order.index(branches[0][0].source),
            tuple(order.index(projection.target) for projection, _ in branches),
            tuple(tuple(map(int, words)) for _, words in branches),
        )
        for shared, branches in members.items()
    )
    sizes = np.array([network.populations[name].size for name in order])
    synapses = scaled_synapses(stored, network.dt, models, sums, first_id, rounding)
    return synapses, sums, Procedural(sizes, bundles)


def _words(
    projection: Projection, levels: Floats, step: float, rounding: Rounding, accepted: bool
) -> Floats:
    """Each level's rounding error goes on to the next, so that the mean weight keeps its value."""
    _require_range(projection, levels, step)
    words = np.diff(np.rint(np.cumsum(levels / step)), prepend=0)
    error = words * step - levels
    rounding.max_weight_error = max(rounding.max_weight_error, float(np.abs(error).max()))
    # Errors of either sign add to the deviation of a neuron's input, as a root of squares.
    size, power = np.abs(levels).mean(), (levels**2).mean()
    worst = size and max(abs(error.mean()) / size, math.sqrt(1 + (error**2).mean() / power) - 1)
    if worst > TOLERANCE and not accepted:
        raise too_coarse(projection.place, "its weights", worst, _advice(step))
    return np.asarray(words)


def _require_range(projection: Projection, weights: Floats, step: float) -> None:
    if (largest := np.abs(weights).max()) > (limit := ((1 << WEIGHT_BITS - 1) - 2) * step):
        raise InputError(
            f"{projection.place}: a weight of {largest:g} is too large; the limit is {limit:.6g}"
        )


def _advice(step: float) -> str:
    return f"weights onto its targets are multiples of {step:.3g}"
