"""New weights for a compiled network. Its scales stay, and so do its synapses."""

import copy
from dataclasses import replace

import numpy as np

from litespike.compiler.compiled import Compiled
from litespike.compiler.couplings import compile_pools
from litespike.compiler.rounding import Rounding
from litespike.cores.circuit import STRENGTH
from litespike.cores.errors import InputError
from litespike.cores.models import Floats, Ints
from litespike.cores.registry import CORES
from litespike.network import Projection


def weights_of(compiled: Compiled, projection: Projection) -> Floats:
    """As they act, in the projection's order."""
    places = _places(compiled, projection)
    integers = np.zeros(len(places))
    integers[places >= 0] = compiled.circuit.synapses.weight[places[places >= 0]]
    return integers * compiled._scales[projection.target]


def with_weights(
    compiled: Compiled, projection: Projection, which: Ints, values: Floats, place: str
) -> Compiled:
    """With `values` for those of the projection's synapses. `compiled.rounding` is told."""
    circuit, scale = compiled.circuit, compiled._scales[projection.target]
    _check_core(compiled, place)
    places, synapses = _places(compiled, projection)[which], circuit.synapses
    held = places >= 0
    if not held.any():
        raise InputError(
            f"{place}: no synapse can be added, and a weight that was 0 at the upload made none"
        )
    with np.errstate(over="ignore"):
        integers = np.rint(values / scale) * held
    top = (1 << circuit.weight_bits - 1) - 1
    if len(wrong := values[~((integers >= -top - 1) & (integers <= top))]):
        raise InputError(
            f"{place}: a weight of {wrong[0]:g} is too large; as uploaded, those onto "
            f"{projection.target!r} reach from {(-top - 1) * scale:.6g} to {top * scale:.6g}"
        )
    uploaded = synapses.weight if synapses.uploaded is None else synapses.uploaded
    # A synapse's sign has chosen its channel, and spikes may be on their way through that.
    two_channels = getattr(circuit.model, "channels", 1) == 2
    if two_channels and np.any(integers[held] * uploaded[places[held]] < 0):
        raise InputError(
            f"{place}: a weight of {circuit.model.keyword} cannot change its sign without an upload"
        )

    error = np.abs(integers * scale - values)
    lost = int(np.count_nonzero((integers == 0) & (values != 0)))
    rounded = int(np.count_nonzero(error[held] >= circuit.model.least_weight / 2))
    absent, rounding = int(np.count_nonzero(values[~held])), compiled.rounding
    if lost or rounded:
        rounding.max_weight_error = max(rounding.max_weight_error, float(error.max()))
        rounding.weights_lost += lost
    if rounded or lost > absent:
        rounding.notes.append(
            f"{place}: {max(rounded, lost - absent):,} weight(s) were rounded by up to "
            f"{error[held].max():.3g}, {lost - absent:,} of them to zero: as uploaded, those onto "
            f"{projection.target!r} are multiples of {scale:.6g}"
        )
    if absent:
        rounding.notes.append(
            f"{place}: {absent:,} weight(s) stay 0, as they were at the upload: no synapse is added"
        )
    weight = synapses.weight.copy()
    weight[places[held]] = integers[held]
    changed = replace(synapses, weight=weight, uploaded=uploaded)
    return replace(compiled, circuit=replace(circuit, synapses=changed))


def with_coupling(compiled: Compiled, projection: Projection, value: float, place: str) -> Compiled:
    _check_core(compiled, place)
    if value < 0:
        raise InputError(f"{place}: must not be negative, got {value:g}")
    changed, model = replace(projection, coupling=value, place=place), compiled.circuit.model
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
        kept = np.flatnonzero(np.rint(other.weight / compiled._scales[other.target]))
        counts = np.bincount(other.pre[kept], minlength=size)
        if other is projection:
            break
        first += counts
    kept = kept[np.argsort(projection.pre[kept], kind="stable")]
    places = np.full(len(projection.pre), -1)
    places[kept] = np.arange(len(kept)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    return places
