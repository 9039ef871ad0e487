"""New weights for a compiled network. Its synapses stay, and so do its scales where they serve."""

import copy
from dataclasses import replace

import numpy as np

from litespike.compiler.accuracy import TOLERANCE, Mask
from litespike.compiler.compiled import Compiled
from litespike.compiler.couplings import compile_pools
from litespike.compiler.rounding import Rounding
from litespike.compiler.scales import Scales, common_scale, onto, refined
from litespike.cores.circuit import STRENGTH
from litespike.cores.errors import InputError
from litespike.cores.models import Floats, Ints
from litespike.cores.registry import CORES
from litespike.network import Projection
from litespike.network.parts import USUAL_WEIGHT_BITS, Indices


def weights_of(compiled: Compiled, projection: Projection) -> Floats:
    """As they act, in the projection's order."""
    places = _places(compiled, projection)
    integers = np.zeros(len(places))
    integers[places >= 0] = compiled.circuit.synapses.weight[places[places >= 0]]
    return integers * compiled.scales_of(projection.target).at(projection.post)


def with_weights(
    compiled: Compiled, projection: Projection, which: Ints, values: Floats, place: str
) -> Compiled:
    """With `values` for those of the projection's synapses. `compiled.rounding` is told."""
    _check_core(compiled, place)
    circuit, target = compiled.circuit, projection.target
    places = _places(compiled, projection)
    changed = np.zeros(len(places), bool)
    changed[which] = True
    weight = _wanted(compiled, projection).weight.copy()
    weight[which] = values
    wanted = projection.changed(weight=weight, place=place, _drawn=False)
    _check_synapses(compiled, wanted, places, changed)
    # Weights that were drawn stay so while most of them do.
    drawn = _wanted(compiled, projection)._drawn and 2 * len(which) < len(places)
    wanted = wanted.changed(weight=weight * (places >= 0), _drawn=drawn)
    before = compiled.scales_of(target)
    compiled = replace(
        compiled, _new_projections=compiled._new_projections | {projection.name: wanted}
    )
    scales = _scales_for(compiled, wanted, changed & (places >= 0))

    synapses, moved = circuit.synapses, scales.of_neurons != before.of_neurons
    integers = synapses.weight.copy()
    for other in _onto(compiled, target) if moved.any() else [projection]:
        theirs = places if other is projection else _places(compiled, other)
        anew = (moved[other.post] | (changed if other is projection else False)) & (theirs >= 0)
        given, scale = _wanted(compiled, other).weight[anew], scales.at(other.post[anew])
        integers[theirs[anew]] = np.rint(given / scale)
        error = float(np.abs(integers[theirs[anew]] * scale - given).max(initial=0))
        if error >= circuit.model.least_weight / 2:
            compiled.rounding.max_weight_error = max(compiled.rounding.max_weight_error, error)
    _account(compiled, scales, projection.post[which], values, places[which] >= 0, place)

    uploaded = synapses.weight if synapses.uploaded is None else synapses.uploaded
    synapses = replace(synapses, weight=integers, uploaded=uploaded)
    circuit = replace(circuit, synapses=synapses, weight_bits=max(circuit.weight_bits, scales.bits))
    if moved.any():
        words, ids = (
            circuit.fields["scale"].copy(),
            compiled.first_id[target] + np.flatnonzero(moved),
        )
        words[ids] = circuit.model.fields["scale"].format.encode(scales.of_neurons[moved])
        circuit = replace(circuit, fields=circuit.fields | {"scale": words})
    return replace(compiled, circuit=circuit, _new_scales=compiled._new_scales | {target: scales})


def _wanted(compiled: Compiled, projection: Projection) -> Projection:
    """With the weights that were last asked for."""
    return compiled._new_projections.get(projection.name, projection)


def _onto(compiled: Compiled, target: str) -> list[Projection]:
    return [p for p in compiled.network.projections if p.target == target]


def _check_synapses(compiled: Compiled, wanted: Projection, places: Ints, changed: Mask) -> None:
    """A synapse cannot be added, nor moved to another channel."""
    network, circuit, held = compiled.network, compiled.circuit, places >= 0
    absent = np.abs(wanted.weight) * (changed & ~held)
    size = network.populations[wanted.target].size
    # Only what the bound would let round to zero may stay so.
    too_much = np.bincount(wanted.post, absent - TOLERANCE * np.abs(wanted.weight), size) > 0
    if not held[changed].any() or (too_much.any() and not network._given_bits):
        raise InputError(
            f"{wanted.place}: no synapse can be added, and a weight that was 0 at the upload made "
            "none; upload it with another weight, and set that to 0 before the run"
        )
    # A synapse's sign has chosen its channel, and spikes may be on their way through that.
    synapses, mine = circuit.synapses, changed & held
    uploaded = synapses.weight if synapses.uploaded is None else synapses.uploaded
    two_channels = getattr(circuit.model, "channels", 1) == 2
    if two_channels and np.any(np.sign(wanted.weight[mine]) * uploaded[places[mine]] < 0):
        raise InputError(
            f"{wanted.place}: a weight of {circuit.model.keyword} cannot change its sign without "
            "an upload; give the pair a synapse of each sign, and set one of them to 0"
        )


def _scales_for(compiled: Compiled, wanted: Projection, changed: Mask) -> Scales:
    """A neuron keeps its scale if the new weights fit that, and meet the bound."""
    scales, model = compiled.scales_of(wanted.target), compiled.circuit.model
    new, top = wanted.changed(only=changed, _drawn=False), (1 << scales.bits - 1) - 1
    with np.errstate(over="ignore"):
        integers = np.rint(new.weight / scales.at(new.post))
    outside = (integers < -top - 1) | (integers > top)
    if compiled.network._given_bits:
        if outside.any():
            scale = scales.of_neurons[0]
            raise InputError(
                f"{new.place}: a weight of {new.weight[outside][0]:g} is too large; with "
                f"weight_bits set, those onto {new.target!r} keep the range of the upload, from "
                f"{(-top - 1) * scale:.6g} to {top * scale:.6g}"
            )
        return scales
    projections = [
        _wanted(compiled, p).changed(place=new.place) for p in _onto(compiled, wanted.target)
    ]
    if outside.any():
        full = np.bincount(new.post[outside], minlength=len(scales.of_neurons)) > 0
        wider = common_scale(onto(projections, full), USUAL_WEIGHT_BITS, model)
        scales = replace(scales, of_neurons=np.where(full, wider, scales.of_neurons))
    return refined(projections, scales, model, [new])


def _account(
    compiled: Compiled, scales: Scales, post: Indices, values: Floats, held: Mask, place: str
) -> None:
    """Warn of what is lost, and of rounding that no bound has limited."""
    acting, rounding = scales.rounded(values * held, post), compiled.rounding
    error = np.abs(acting - values)
    lost = int(np.count_nonzero((acting == 0) & (values != 0)))
    rounded = int(np.count_nonzero(error[held] >= compiled.circuit.model.least_weight / 2))
    absent = int(np.count_nonzero(values[~held]))
    if lost:
        rounding.max_weight_error = max(rounding.max_weight_error, float(error.max()))
        rounding.weights_lost += lost
    if (rounded and compiled.network._given_bits) or lost > absent:
        rounding.notes.append(
            f"{place}: {max(rounded, lost - absent):,} weight(s) were rounded by up to "
            f"{error[held].max():.3g}, {lost - absent:,} of them to zero, as they are multiples "
            f"of {scales.at(post).max():.6g}"
        )
    if absent:
        rounding.notes.append(
            f"{place}: {absent:,} weight(s) stay 0, as they were at the upload: no synapse is added"
        )


def with_coupling(compiled: Compiled, projection: Projection, value: float, place: str) -> Compiled:
    _check_core(compiled, place)
    if value < 0:
        raise InputError(f"{place}: must not be negative, got {value:g}")
    changed, model = projection.changed(coupling=value, place=place), compiled.circuit.model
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
    if CORES[core := compiled.circuit.model.core].weight_lag is None:
        raise InputError(f"{place}: the core {core} takes new weights only with an upload")


def _places(compiled: Compiled, projection: Projection) -> Ints:
    """Where each synapse lies in the circuit; -1 for one whose weight was 0 at the upload.

    Those of one source lie in order of target population, of projection, and as they were given.
    """
    network, source = compiled.network, projection.source
    size, order = network.populations[source].size, list(network.populations)
    ids = np.arange(size, dtype=np.int32) + np.int32(compiled.first_id[source])
    first = np.searchsorted(compiled.circuit.synapses.pre, ids)
    siblings = (p for p in network.projections if p.source == source)
    for other in sorted(siblings, key=lambda p: order.index(p.target)):
        kept = np.flatnonzero(np.rint(other.weight / compiled._scales[other.target].at(other.post)))
        counts = np.bincount(other.pre[kept], minlength=size)
        if other is projection:
            break
        first += counts
    kept = kept[np.argsort(projection.pre[kept], kind="stable")]
    places = np.full(len(projection.pre), -1)
    places[kept] = np.arange(len(kept)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    return places
