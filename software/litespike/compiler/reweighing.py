"""New weights for a compiled network. Its synapses stay, and so do its scales where they serve."""

import copy
from dataclasses import replace

import numpy as np

from litespike.compiler.compiled import Compiled
from litespike.compiler.rounding import Rounding
from litespike.compiler.synapses.accuracy import TOLERANCE, Mask
from litespike.compiler.synapses.couplings import compile_pools
from litespike.compiler.synapses.receptors import Small, SumScales, sum_of_each
from litespike.compiler.synapses.scales import Scales, common_scales, negligible, onto, refined
from litespike.cores.ir.circuit import STRENGTH
from litespike.cores.ir.models import Floats, Ints
from litespike.cores.registry import CORES
from litespike.network import Projection
from litespike.network.parts import USUAL_WEIGHT_BITS
from litespike.network.procedural import Generated
from litespike.util.errors import InputError


def weights_of(compiled: Compiled, projection: Projection) -> Floats:
    """As they act, in the projection's order."""
    if isinstance(projection.rule, Generated) and compiled.circuit.procedural.bundles:
        return projection.weight
    places = _places(compiled, projection)
    integers = np.zeros(len(places))
    integers[places >= 0] = compiled.circuit.synapses.weight[places[places >= 0]]
    scales = compiled.scales_of(projection.target)
    return integers * scales.at(_sums(compiled, projection), projection.post)


def with_weights(
    compiled: Compiled, projection: Projection, which: Ints, values: Floats, place: str
) -> Compiled:
    """With `values` for those of the projection's synapses. `compiled.rounding` is told."""
    _check_core(compiled, place)
    circuit, target = compiled.circuit, projection.target
    model = compiled.model_of(target)
    places = _places(compiled, projection)
    changed = np.zeros(len(places), bool)
    changed[which] = True
    weight = _wanted(compiled, projection).weight.copy()
    weight[which] = values
    wanted = projection.changed(weight=weight, place=place, _drawn=False)
    _check_synapses(compiled, projection, wanted, places, changed)
    # Weights that were drawn stay so while most of them do.
    drawn = _wanted(compiled, projection)._drawn and 2 * len(which) < len(places)
    wanted = wanted.changed(weight=weight * (places >= 0), _drawn=drawn)
    before = compiled.scales_of(target)
    compiled = replace(
        compiled, _new_projections=compiled._new_projections | {projection.name: wanted}
    )
    changed &= places >= 0
    scales = SumScales(
        tuple(_scales_for(compiled, projection, changed, at) for at in range(len(before.sets)))
    )

    integers = circuit.synapses.weight.copy()
    moved = any(new is not old for new, old in zip(scales.sets, before.sets, strict=True))
    for other in _onto(compiled, target) if moved else [projection]:
        theirs = places if other is projection else _places(compiled, other)
        sums = _sums(compiled, other)
        anew = scales.at(sums, other.post) != before.at(sums, other.post)
        anew = (anew | (changed if other is projection else False)) & (theirs >= 0)
        given = _wanted(compiled, other).weight[anew]
        scale = scales.at(sums[anew], other.post[anew])
        integers[theirs[anew]] = np.rint(given / scale)
        error = float(np.abs(integers[theirs[anew]] * scale - given).max(initial=0))
        if error >= negligible(model):
            compiled.rounding.max_weight_error = max(compiled.rounding.max_weight_error, error)
    scale = scales.at(_sums(compiled, projection)[which], projection.post[which])
    _account(compiled, negligible(model), scale, values, places[which] >= 0, place)

    synapses = replace(circuit.synapses, weight=integers)
    circuit = replace(circuit, synapses=synapses, weight_bits=max(circuit.weight_bits, scales.bits))
    if moved:
        words, ids = circuit.scales.copy(), compiled.ids_of(compiled.network.populations[target])
        for at, name in enumerate(model.scales):
            words[at, ids] = model.fields[name].format.encode(scales.of_sum(at))
        circuit = circuit.with_scales(words)
    return replace(compiled, circuit=circuit, _new_scales=compiled._new_scales | {target: scales})


def _sums(compiled: Compiled, projection: Projection) -> Small:
    """Each synapse stays in the sum that it had at the upload."""
    return sum_of_each(projection, compiled.model_of(projection.target))


def _wanted(compiled: Compiled, projection: Projection) -> Projection:
    """With the weights that were last asked for."""
    return compiled._new_projections.get(projection.name, projection)


def _onto(compiled: Compiled, target: str) -> list[Projection]:
    return [p for p in compiled.network.projections if p.target == target]


def _check_synapses(
    compiled: Compiled, uploaded: Projection, wanted: Projection, places: Ints, changed: Mask
) -> None:
    """A synapse cannot be added, nor moved to another receptor."""
    network, held = compiled.network, places >= 0
    absent = np.abs(wanted.weight) * (changed & ~held)
    size = network.populations[wanted.target].size
    # Only what the bound would let round to zero may stay so.
    too_much = np.bincount(wanted.post, absent - TOLERANCE * np.abs(wanted.weight), size) > 0
    if not held[changed].any() or (too_much.any() and not network._given_bits):
        raise InputError(
            f"{wanted.place}: no synapse can be added, and a weight that was 0 at the upload made "
            "none; upload it with another weight, and set that to 0 before the run"
        )
    model, mine = compiled.model_of(wanted.target), changed & held
    receptors, signs = model.receptors_for(wanted.receptor), np.sign(wanted.weight[mine])
    if len(receptors) == 1 and np.any(signs * receptors[0].sign < 0):
        rule = "negative" if receptors[0].sign > 0 else "positive"
        raise InputError(f"{wanted.place}: the receptor {receptors[0].name} takes no {rule} weight")
    if receptors[0].input != receptors[-1].input and np.any(signs * uploaded.weight[mine] < 0):
        raise InputError(
            f"{wanted.place}: a weight of {model.keyword} cannot change its sign without an "
            "upload; give the pair a synapse of each sign, and set one of them to 0"
        )


def _scales_for(compiled: Compiled, projection: Projection, changed: Mask, index: int) -> Scales:
    """One of the target's sets. A scale stays if the new weights fit it, and meet the bound."""
    sets, model = compiled.scales_of(projection.target), compiled.model_of(projection.target)
    scales, wanted = sets.sets[index], _wanted(compiled, projection)
    if not (changed := changed & sets.within(index, _sums(compiled, projection))).any():
        return scales
    new, top = wanted.changed(only=changed, _drawn=False), (1 << scales.bits - 1) - 1
    with np.errstate(over="ignore"):
        integers = np.rint(new.weight / scales.at(new.post))
    outside = (integers < -top - 1) | (integers > top)
    if compiled.network._given_bits:
        if outside.any():
            scale = scales.of_neurons[new.post[outside][0]]
            raise InputError(
                f"{new.place}: a weight of {new.weight[outside][0]:g} is too large; with "
                f"weight_bits set, those onto {new.target!r} keep the range of the upload, from "
                f"{(-top - 1) * scale:.6g} to {top * scale:.6g}"
            )
        return scales
    projections = []
    for other in _onto(compiled, wanted.target):
        mine = sets.within(index, _sums(compiled, other))
        only = None if mine.all() else mine
        projections += [_wanted(compiled, other).changed(only=only, place=new.place)] * bool(
            mine.any()
        )
    if outside.any():
        full = np.bincount(new.post[outside], minlength=len(scales.of_neurons)) > 0
        wider = common_scales(
            onto(projections, full), replace(scales, bits=USUAL_WEIGHT_BITS), model
        )
        scales = replace(scales, of_neurons=np.where(full, wider, scales.of_neurons))
    return refined(projections, scales, model, [new])


def _account(
    compiled: Compiled, least_error: float, scale: Floats, values: Floats, held: Mask, place: str
) -> None:
    """Warn of what is lost, and of rounding that no bound has limited."""
    acting, rounding = np.rint(values * held / scale) * scale, compiled.rounding
    error = np.abs(acting - values)
    lost = int(np.count_nonzero((acting == 0) & (values != 0)))
    rounded = int(np.count_nonzero(error[held] >= least_error))
    absent = int(np.count_nonzero(values[~held]))
    if lost:
        rounding.max_weight_error = max(rounding.max_weight_error, float(error.max()))
        rounding.weights_lost += lost
    if (rounded and compiled.network._given_bits) or lost > absent:
        rounding.notes.append(
            f"{place}: {max(rounded, lost - absent):,} weight(s) were rounded by up to "
            f"{error[held].max():.3g}, {lost - absent:,} of them to zero, as they are multiples "
            f"of {scale.max():.6g}"
        )
    if absent:
        rounding.notes.append(
            f"{place}: {absent:,} weight(s) stay 0, as they were at the upload: no synapse is added"
        )


def with_coupling(compiled: Compiled, projection: Projection, value: float, place: str) -> Compiled:
    _check_core(compiled, place)
    if value < 0:
        raise InputError(f"{place}: must not be negative, got {value:g}")
    changed, model = projection.changed(coupling=value, place=place), compiled.circuit.group.model
    network = copy.copy(compiled.network)
    pools = [p for p in network.populations.values() if p.model == model.keyword]
    network.projections, account, rounding = [changed], Rounding(), compiled.rounding
    compile_pools(network, pools, model, account)  # the others have been accounted for
    rounding.max_weight_error = max(rounding.max_weight_error, account.max_weight_error)
    rounding.weights_lost += account.weights_lost
    rounding.notes += account.notes
    if account.max_weight_error and not account.notes:
        unit = STRENGTH.unit * network.populations[projection.source].size
        rounding.notes.append(
            f"{place}: the coupling was rounded by {account.max_weight_error:.3g}, as those from "
            f"{projection.source!r} are multiples of {unit:.3g}"
        )
    network.projections = [changed if p is projection else p for p in compiled.network.projections]
    circuit = replace(compiled.circuit, pools=compile_pools(network, pools, model, Rounding()))
    # The target's conductances must still be stable.
    target = replace(network.populations[projection.target], place=place)
    whole = replace(compiled, network=network, circuit=circuit, rounding=Rounding())
    return replace(whole.with_parameters(target, {}, place), rounding=rounding)


def _check_core(compiled: Compiled, place: str) -> None:
    if CORES[core := compiled.circuit.core].weight_lag is None:
        raise InputError(f"{place}: the core {core} takes new weights only with an upload")


def _places(compiled: Compiled, projection: Projection) -> Ints:
    """Where each synapse lies in the circuit; -1 for one whose weight was 0 at the upload."""
    scale = compiled._scales[projection.target].at(_sums(compiled, projection), projection.post)
    kept = np.flatnonzero(np.rint(projection.weight / scale))
    places = np.full(len(projection.pre), -1)
    by_source = kept[np.argsort(projection.pre[kept], kind="stable")]
    places[by_source] = compiled.circuit.synapses.of_projection(projection.name)
    return places
