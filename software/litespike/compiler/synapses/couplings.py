"""Couplings between pools as integers: a strength for each neuron of the source."""

from collections import defaultdict

import numpy as np

from litespike.compiler.rounding import Rounding
from litespike.compiler.synapses.accuracy import TOLERANCE, too_coarse
from litespike.cores.ir.circuit import STRENGTH, Pools
from litespike.cores.ir.models import NeuronModel
from litespike.network import Network, Population
from litespike.util.errors import InputError


def coupling_onto(network: Network, population: Population) -> float:
    return sum(p.coupling or 0.0 for p in network.projections if p.target == population.name)


def compile_pools(
    network: Network, pools: list[Population], model: NeuronModel, rounding: Rounding
) -> Pools:
    """`pools` are in order of id. Couplings of one pair are added up."""
    index = {pool.name: at for at, pool in enumerate(pools)}
    words: defaultdict[tuple[int, int], int] = defaultdict(int)
    for projection in network.projections:
        coupling, size = projection.coupling or 0.0, network.populations[projection.source].size
        if not STRENGTH.holds(coupling):
            raise InputError(
                f"{projection.place}: a coupling of {coupling:g} is too large; it must be below "
                f"{STRENGTH.high * STRENGTH.unit:.6g}"
            )
        word = int(STRENGTH.encode(coupling / size))
        error, lost = abs(word * STRENGTH.unit * size - coupling), coupling and not word
        if error > TOLERANCE * coupling and not network._given_bits:
            unit = STRENGTH.unit * size
            advice = (
                f"those from {projection.source!r} are multiples of {unit:.6g}. Take one of those, "
                "split that population"
            )
            raise too_coarse(
                projection.place, f"the coupling {coupling:g}", error / coupling, advice
            )
        if lost or error >= model.least_weight / 2:
            rounding.max_weight_error = max(rounding.max_weight_error, error)
        if lost:
            rounding.weights_lost += 1
            rounding.notes.append(
                f"{projection.place}: the coupling {coupling:g} rounds to zero and is lost, as "
                f"those from {projection.source!r} are multiples of {STRENGTH.unit * size:.3g}"
            )
        words[index[projection.target], index[projection.source]] += word
    rows = [(*pair, word) for pair, word in sorted(words.items()) if word]
    target, source, strength = np.array(rows, np.int64).reshape(-1, 3).T.copy()
    return Pools(np.array([pool.size for pool in pools], np.int64), source, target, strength)
