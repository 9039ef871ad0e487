"""Synapses that a program computes: each keeps words of its own, in the program's formats."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from litespike.compiler.rounding import Rounding
from litespike.compiler.synapses.accuracy import Rounder, inaccurate, require_accuracy
from litespike.compiler.synapses.weights import round_delays
from litespike.cores.arith import Format
from litespike.cores.arith.single import Single
from litespike.cores.ir.groups import SynapseGroup, Synapses
from litespike.cores.ir.models import Floats, Ints, NeuronModel, SynapseModel
from litespike.network import Network, Projection, Trace
from litespike.network.parts import Indices
from litespike.util.errors import InputError


def fine_enough(network: Network, model: NeuronModel) -> NeuronModel:
    """`model`, or its finer form if it has one and the network's weights need that."""
    form = model.synapse and model.synapse.weight
    if model.finer and form and not network._given_bits:
        for projection in network.projections:
            size = network.populations[projection.target].size
            if inaccurate(projection, size, _rounder(form), wary=True).any():
                return model.finer()
    return model


def compile_own_synapses(
    network: Network, model: SynapseModel, first_id: dict[str, int], rounding: Rounding
) -> tuple[Synapses, tuple[Ints, ...]]:
    """Every synapse, and for each projection the places of its own. A weight of 0 may yet grow."""
    ends = np.cumsum([0, *(len(projection.pre) for projection in network.projections)])
    pre, post, weight, delay = np.zeros((4, ends[-1]), np.int32)
    words = {name: np.zeros(ends[-1], np.int64) for name in model.fields}
    parts = list(map(slice, ends, ends[1:]))
    for projection, mine in zip(network.projections, parts, strict=True):
        assert model.weight
        pre[mine] = projection.pre + first_id[projection.source]
        post[mine] = projection.post + first_id[projection.target]
        round_delays(projection, network.dt, rounding, delay[mine])
        weight[mine] = _round_weights(projection, model.weight, rounding)
        if not network._given_bits:
            _require_accuracy(network, projection, model.weight)
        given = projection.synapse | {"weight": model.weight.decode(weight[mine])}
        for name, values in model.encode(given, network.dt).items():
            words[name][mine] = _encoded(projection, name, values, model.fields[name].format)
            if lost := np.count_nonzero((words[name][mine] == 0) & (np.asarray(values) != 0)):
                rounding.notes.append(
                    f"{projection.place}: {lost:,} value(s) of {name} round to zero"
                )

    by_target = np.lexsort((pre, post))
    rank = np.empty(len(pre), np.int64)
    rank[by_target] = np.arange(len(pre)) - np.searchsorted(post[by_target], post[by_target])
    order = np.argsort(pre, kind="stable")
    places = np.argsort(order)
    groups = tuple(SynapseGroup(p.name, p.receptor or "", 0) for p in network.projections)
    group = np.repeat(np.arange(len(groups), dtype=np.uint32), np.diff(ends))
    synapses = Synapses(pre, post, weight, delay, group, groups, rank=rank, words=words).taken(
        order
    )
    return synapses, tuple(places[mine] for mine in parts)


def probe_of(trace: Trace, synapses: Synapses, places: Sequence[Ints]) -> str:
    """A trace's variable as a circuit calls it."""
    name, _, where = trace.variable.partition("@")
    if not where:
        return name
    projection, index = map(int, where.split("."))
    return f"{name}@{synapses.rank[places[projection][index]]}"


def _encoded(projection: Projection, name: str, given: ArrayLike, form: Format) -> Ints:
    values = np.broadcast_to(given, len(projection.pre))
    if not (good := form.holds(values)).all():
        raise InputError(
            f"{projection.place}: {name} is {values[good.argmin()]:g} (synapse {good.argmin()}), "
            f"outside the program's format, which ends at about ±{form.high * form.unit:.6g}"
        )
    return form.encode(values)


def _require_accuracy(network: Network, projection: Projection, form: Format) -> None:
    advice = (
        f"the program's weights are multiples of {form.unit:.10g}. Take those, give the program's "
        'weight more fraction bits, use core = "simd_float"'
    )
    if isinstance(form, Single):
        advice = "float32 has no numbers so small. Make them 0"
    size = network.populations[projection.target].size
    require_accuracy(projection, size, _rounder(form), advice)


def _rounder(form: Format) -> Rounder:
    """A weight outside the format is left as it is, to be refused by name."""

    def rounded(weight: Floats, post: Indices) -> Floats:
        holds = form.holds(weight)
        return np.where(holds, form.decode(form.encode(weight * holds)), weight)

    return rounded


def _round_weights(projection: Projection, form: Format, rounding: Rounding) -> Ints:
    words = _encoded(projection, "weight", projection.weight, form)
    error = float(np.abs(form.decode(words) - projection.weight).max(initial=0))
    rounding.max_weight_error = max(rounding.max_weight_error, error)
    if lost := int(np.count_nonzero((words == 0) & (projection.weight != 0))):
        rounding.weights_lost += lost
        rounding.notes.append(
            f"{projection.place}: {lost:,} weight(s) round to zero in the program's format"
        )
    return words
