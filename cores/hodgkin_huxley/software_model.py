"""The core's bit-exact software model."""

from functools import cache, partial
from typing import Any

import numba
import numpy as np

from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.software import column_update
from litespike.cores.base.contract import Activity, SoftwareModel
from litespike.cores.base.stepping import activity_of, probes_of, take_currents, take_sample
from litespike.cores.hodgkin_huxley.neuron import (
    CONDUCTANCE,
    HODGKIN_HUXLEY,
    OUTPUT_SHIFT,
    pool_sums,
    step_function,
)
from litespike.cores.hodgkin_huxley.rates import GATE
from litespike.cores.ir.circuit import STRENGTH, Circuit, Counts, Inputs
from litespike.cores.ir.models import Ints, Scope

_ROWS = [
    *("ampa", "gaba", "spike", SATURATED, "id"),
    *HODGKIN_HUXLEY.fields_in(Scope.STATE, Scope.NEURON, Scope.SHARED),
]
_CONSTANTS = ["step", *HODGKIN_HUXLEY.fields_in(Scope.NETWORK)]
_AMPA, _GABA, _SPIKE, _SATURATED, _STIMULUS, _S = map(
    _ROWS.index, ("ampa", "gaba", "spike", SATURATED, "stimulus", "s")
)
_LANES = 8  # neurons that the processor updates at once
_PRODUCT_SHIFT = GATE + STRENGTH.fraction - CONDUCTANCE.fraction


class ColumnsSoftwareModel(SoftwareModel):
    """It needs no timetable: sums are exact, so their order cannot matter."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, pools = circuit, circuit.pools
        self._table = np.zeros((len(_ROWS), -(-circuit.neurons // _LANES) * _LANES), np.int64)
        self._constants = np.zeros(len(_CONSTANTS), np.int64)
        self.field("id")[:] = np.arange(circuit.neurons)
        for name, words in circuit.group.fields.items():
            self.field(name)[:] = words
        self._sums = pool_sums(circuit.group.fields["s"], pools)
        self._pool = np.repeat(np.arange(len(pools.sizes)), pools.sizes)
        self._connect(circuit)
        self._probes = probes_of(circuit, _ROWS)

    def reweigh(self, circuit: Circuit, step: int, stamps: Ints, ids: Ints) -> None:
        self._connect(circuit)

    def _connect(self, circuit: Circuit) -> None:
        pools = circuit.pools
        inhibits = circuit.group.fields["inhibits"][pools.starts[pools.source]]
        self._links = np.stack([pools.source, pools.target, pools.strength, inhibits], 1)

    def field(self, name: str, group: int = 0) -> Ints:
        if name in _CONSTANTS:
            return self._constants[_CONSTANTS.index(name) :][:1]
        return self._table[_ROWS.index(name), : self._circuit.neurons]

    def advance(self, first: int, last: int, inputs: Inputs, drawn: Counts) -> Activity:
        steps, currents = (first, last, self._circuit.probe_interval), inputs[inputs["is_current"]]
        state, wiring = (self._table, self._constants, self._sums), (self._pool, self._links)
        run = _kernel(bool(self.field("noise").any()))
        kernel = partial(run, steps, state, wiring, currents, self._probes)
        return activity_of(self._circuit, first, last, kernel)


@cache
def _kernel(noisy: bool) -> Any:
    update = column_update(step_function(noisy), _ROWS, _CONSTANTS, _LANES)

    @numba.njit(nogil=True)
    def run(
        steps: Any, state: Any, wiring: Any, currents: Any, probes: Any, spikes: Any, samples: Any
    ) -> tuple[int, int]:
        first, last, _ = steps
        table, constants, sums = state
        pool, links = wiring
        conductances = np.zeros((len(sums), 2), np.int64)
        taken = count = saturations = 0
        for step in range(first, last):
            taken = take_currents(table, _STIMULUS, currents, taken, step)

            for at in range(len(links)):
                product = sums[links[at, 0]] * links[at, 2]
                conductances[links[at, 1], links[at, 3]] += product >> _PRODUCT_SHIFT
            sums.fill(0)
            constants[0] = step
            for neuron in range(len(pool)):
                table[_AMPA, neuron] = conductances[pool[neuron], 0]
                table[_GABA, neuron] = conductances[pool[neuron], 1]
            for neuron in range(0, len(pool), _LANES):
                update(table, neuron, constants)
            for neuron in range(len(pool)):
                sums[pool[neuron]] += table[_S, neuron] >> OUTPUT_SHIFT
                saturations += table[_SATURATED, neuron]
                if table[_SPIKE, neuron]:
                    spikes[0, count], spikes[1, count] = step + 1, neuron
                    count += 1
            conductances.fill(0)
            take_sample(table, probes, samples, steps, step)
        return count, saturations

    return run
