"""The DSSN core's bit-exact software model."""

from functools import cache
from typing import Any

import numba
import numpy as np

from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.software import column_update
from litespike.cores.circuit import Circuit, Inputs
from litespike.cores.contract import Activity, Twin
from litespike.cores.dssn.matrix import matrix_of
from litespike.cores.dssn.neuron import DSSN, step_function
from litespike.cores.models import Ints

_OWN_ROWS = ("weight_sum", "spike", SATURATED, "stimulus", "s")
_SUM, _SPIKE, _SATURATED, _STIMULUS, _OUTPUT = range(len(_OWN_ROWS))
_ROWS = list(dict.fromkeys([*_OWN_ROWS, *DSSN.fields]))
_SUM_BITS = 63
_DENSE_SHARE = 0.2  # with more of its cells in use, a whole matrix is quicker than a list


class DssnTwin(Twin):
    """Adds source by source, where the gateware adds word by word: exact sums make them equal."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._table = np.zeros((len(_ROWS), circuit.neurons), np.int64)
        for name, words in circuit.fields.items():
            self.field(name)[:] = words
        probes = [(_ROWS.index(name), neuron) for name, neuron in circuit.probes]
        self._probes = np.array(probes, np.int64).reshape(-1, 2)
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

    def field(self, name: str) -> Ints:
        return self._table[_ROWS.index(name)]  # type: ignore[no-any-return]

    def advance(self, first: int, last: int, inputs: Inputs) -> Activity:
        interval = self._circuit.probe_interval
        spikes = np.empty((2, (last - first) * self._circuit.neurons), np.int64)
        samples = np.empty((last // interval - first // interval, len(self._probes)), np.int64)
        count, saturations = _kernel()(
            (first, last, interval),
            (self._table, np.zeros(0, np.int64)),
            self._weights,
            inputs[inputs["is_current"]],
            (self._probes, spikes, samples),
        )
        return Activity(spikes[0, :count].copy(), spikes[1, :count].copy(), samples, saturations)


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
    def run(steps: Any, state: Any, weights: Any, currents: Any, outputs: Any) -> tuple[int, int]:
        first, last, interval = steps
        table, no_constants = state
        probes, spikes, samples = outputs
        taken = count = saturations = sample = 0
        for step in range(first, last):
            while taken < len(currents) and currents[taken].tick <= 2 * step + 1:
                item = currents[taken]
                for target in range(item.id, item.id + item.count):
                    table[_STIMULUS, target] = item.current
                taken += 1

            _add_up(table[_SUM], weights, table[_OUTPUT])
            for neuron in range(table.shape[1]):
                update(table, neuron, no_constants)
                saturations += table[_SATURATED, neuron]
                if table[_SPIKE, neuron]:
                    spikes[0, count], spikes[1, count] = step + 1, neuron
                    count += 1

            if (step + 1) % interval == 0:
                for probe in range(len(probes)):
                    samples[sample, probe] = table[probes[probe, 0], probes[probe, 1]]
                sample += 1
        return count, saturations

    return run
