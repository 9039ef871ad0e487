"""The Hodgkin-Huxley core's bit-exact software model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from litespike.cores.arith.tiles import TILE
from litespike.cores.base.stepping import BankModel, Step, TiledGroup, hook
from litespike.cores.hodgkin_huxley.neuron import (
    CONDUCTANCE,
    OUTPUT_SHIFT,
    pool_sums,
    step_function,
)
from litespike.cores.hodgkin_huxley.rates import GATE
from litespike.cores.ir.circuit import STRENGTH, Circuit, Pools
from litespike.cores.ir.models import Ints

_PRODUCT_SHIFT = GATE + STRENGTH.fraction - CONDUCTANCE.fraction


@hook
def _give_conductances(wiring: Any, _tiles: Any) -> None:
    inputs, _, spans, sums, conductances, couplings = wiring
    for at in range(len(sums)):
        conductances[at, 0] = conductances[at, 1] = 0
    for at in range(len(couplings)):
        product = sums[couplings[at, 0]] * couplings[at, 2]
        conductances[couplings[at, 1], couplings[at, 3]] += product >> _PRODUCT_SHIFT
    for at in range(len(spans)):
        pool, tile = spans[at, 0], spans[at, 1]
        ampa, gaba = conductances[pool, 0], conductances[pool, 1]
        for item in range(spans[at, 2], spans[at, 3]):
            inputs[tile, 0, item], inputs[tile, 1, item] = ampa, gaba


@hook
def _sum_outputs(wiring: Any, tiles: Any) -> None:
    _, row, spans, sums, _, _ = wiring
    for at in range(len(sums)):
        sums[at] = 0
    for at in range(len(spans)):
        tile, total = spans[at, 1], 0
        for item in range(spans[at, 2], spans[at, 3]):
            total += int(np.int32(tiles[tile, row, item])) >> OUTPUT_SHIFT
        sums[spans[at, 0]] += total


def _spans(pools: Pools) -> NDArray[np.uint64]:
    """Each run of neurons in one pool and one tile: the pool, the tile, and a range of items."""
    ends = np.cumsum(pools.sizes)
    edges = np.union1d([0, *ends], np.arange(0, pools.sizes.sum(), TILE))
    (tile, first), pool = np.divmod(edges[:-1], TILE), np.searchsorted(ends, edges[:-1], "right")
    return np.stack([pool, tile, first, first + np.diff(edges)], 1).astype(np.uint64)


class MiniColumnsSoftwareModel(BankModel):
    """It needs no timetable: sums are exact, so their order cannot matter."""

    gather, spread = _give_conductances, _sum_outputs

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit, sums=2)
        self._pool_sums = pool_sums(circuit.group.fields["s"], circuit.pools)
        self._connect(circuit)

    def step_of(self, group: TiledGroup) -> Step:
        # Most of its values fit 32 bits, so a vector holds twice as many integers as floats.
        noisy = bool(group.words["noise"].any())
        return Step(step_function(noisy), ("ampa", "gaba"), in_floats=False)

    def reweigh(self, circuit: Circuit, step: int, stamps: Ints, ids: Ints) -> None:
        self._connect(circuit)

    def _connect(self, circuit: Circuit) -> None:
        pools = circuit.pools
        inhibits = circuit.group.fields["inhibits"][pools.starts[pools.source]]
        self.wiring = (
            self.sums.reshape(-1, 2, TILE),
            self.groups[0].rows.index("s"),
            _spans(pools),
            self._pool_sums,
            np.zeros((len(pools.sizes), 2), np.int64),
            np.stack([pools.source, pools.target, pools.strength, inhibits], 1),
        )
