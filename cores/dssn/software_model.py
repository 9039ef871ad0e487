"""The DSSN core's bit-exact software model."""

from typing import Any

import numpy as np

from litespike.cores.arith.tiles import TILE
from litespike.cores.base.stepping import BankModel, Step, TiledGroup, hook
from litespike.cores.dssn.matrix import matrix_of
from litespike.cores.dssn.neuron import step_function
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Ints

_SUM_BITS = 63  # too many for a float, so the sums are integers
_DENSE_SHARE = 0.2  # with more of its cells in use, a whole matrix is quicker than a list


@hook
def _add_up(wiring: Any, tiles: Any) -> None:
    sums, row, dense, starts, post, weight = wiring
    for source in range(len(dense)):
        output = np.int32(tiles[source // TILE, row, source % TILE])  # narrow products are quicker
        if output:
            for target in range(dense.shape[1]):
                sums[target] += dense[source, target] * output
    for source in range(len(starts) - 1):
        output = np.int32(tiles[source // TILE, row, source % TILE])
        if output:
            for at in range(starts[source], starts[source + 1]):
                sums[np.uint64(post[at])] += weight[at] * output


class DssnSoftwareModel(BankModel):
    """Adds source by source, where the gateware adds word by word: exact sums make them equal."""

    gather = _add_up

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit, sums=1)
        self._connect(circuit)

    def step_of(self, group: TiledGroup) -> Step:
        return Step(step_function(_SUM_BITS), ("weight_sum",))

    def reweigh(self, circuit: Circuit, step: int, stamps: Ints, ids: Ints) -> None:
        self._connect(circuit)

    def _connect(self, circuit: Circuit) -> None:
        matrix = matrix_of(circuit.synapses)
        cells = matrix.sources * circuit.neurons
        whole = len(matrix.pre) > _DENSE_SHARE * cells and matrix.weight_bits <= 32
        dense = np.zeros((matrix.sources if whole else 0, circuit.neurons), np.int32)
        if whole:
            dense[matrix.pre, matrix.post] = matrix.weight
        starts = np.searchsorted(matrix.pre, np.arange(0 if whole else matrix.sources + 1))
        sums, row = self.sums.ravel().view(np.int64), self.groups[0].rows.index("s")
        self.wiring = sums, row, dense, starts, matrix.post, matrix.weight
