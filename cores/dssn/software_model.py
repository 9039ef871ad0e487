"""The DSSN core's bit-exact software model."""

from functools import cache, partial
from typing import Any

import numba
import numpy as np

from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.software import column_update
from litespike.cores.base.contract import Activity, SoftwareModel
from litespike.cores.base.stepping import activity_of, probes_of, take_currents, take_sample
from litespike.cores.dssn.matrix import matrix_of
from litespike.cores.dssn.neuron import DSSN, step_function
from litespike.cores.ir.circuit import Circuit, Counts, Inputs
from litespike.cores.ir.models import Ints

_OWN_ROWS = ("weight_sum", "spike", SATURATED, "stimulus", "s")
_SUM, _SPIKE, _SATURATED, _STIMULUS, _OUTPUT = range(len(_OWN_ROWS))
_ROWS = list(dict.fromkeys([*_OWN_ROWS, *DSSN.fields]))
_SUM_BITS = 63
_DENSE_SHARE = 0.2  # with more of its cells in use, a whole matrix is quicker than a list


class DssnSoftwareModel(SoftwareModel):
    """Adds source by source, where the gateware adds word by word: exact sums make them equal."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._table = np.zeros((len(_ROWS), circuit.neurons), np.int64)
        for name, words in circuit.group.fields.items():
            self.field(name)[:] = words
        self._probes = probes_of(circuit, _ROWS)
        self._connect(circuit)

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
        self._weights = dense, starts, matrix.post, matrix.weight

    def field(self, name: str, group: int = 0) -> Ints:
        return self._table[_ROWS.index(name)]  # type: ignore[no-any-return]

    def advance(self, first: int, last: int, inputs: Inputs, drawn: Counts) -> Activity:
        steps, currents = (first, last, self._circuit.probe_interval), inputs[inputs["is_current"]]
        state = self._table, np.zeros(0, np.int64)
        kernel = partial(_kernel(), steps, state, self._weights, currents, self._probes)
        return activity_of(self._circuit, first, last, kernel)


@numba.njit
def _add_up(sums: Any, weights: Any, outputs: Any) -> None:
    dense, starts, post, weight = weights
    for target in range(len(sums)):
        sums[target] = 0
    for source in range(len(dense)):
        output = np.int32(outputs[source])  # narrow products are quicker
        if output:
            for target in range(len(sums)):
                sums[target] += dense[source, target] * output
    for source in range(len(starts) - 1):
        output = outputs[source]
        if output:
            for at in range(starts[source], starts[source + 1]):
                sums[np.uint64(post[at])] += weight[at] * output


@cache
def _kernel() -> Any:
    update = column_update(step_function(_SUM_BITS), _ROWS)

    @numba.njit(nogil=True)
    def run(
        steps: Any, state: Any, weights: Any, currents: Any, probes: Any, spikes: Any, samples: Any
    ) -> tuple[int, int]:
        first, last, _ = steps
        table, no_constants = state
        taken = count = saturations = 0
        for step in range(first, last):
            taken = take_currents(table, _STIMULUS, currents, taken, step)

            _add_up(table[_SUM], weights, table[_OUTPUT])
            for neuron in range(table.shape[1]):
                update(table, neuron, no_constants)
                saturations += table[_SATURATED, neuron]
                if table[_SPIKE, neuron]:
                    spikes[0, count], spikes[1, count] = step + 1, neuron
                    count += 1
            take_sample(table, probes, samples, steps, step)
        return count, saturations

    return run
