"""The unit array's bit-exact software model."""

from functools import cache
from typing import Any

import numba
import numpy as np

from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.software import column_update
from litespike.cores.array.neuron import ArrayNeuron, step_function, without
from litespike.cores.circuit import Circuit, Inputs
from litespike.cores.contract import Activity, Twin
from litespike.cores.models import Ints, Scope

_OWN_ROWS = ("weight_sum", "negative_sum", "spike", SATURATED, "stimulus", "id")
_SUM, _NEGATIVE_SUM, _SPIKE, _SATURATED, _STIMULUS, _ID = range(len(_OWN_ROWS))
_NARROW_SUM = 28  # bits; with more, the scaled sum no longer fits a machine word
_WIDE_SUM = 56


def _rows(model: ArrayNeuron) -> list[str]:
    per_neuron = model.fields_in(Scope.STATE, Scope.NEURON, Scope.SHARED)
    return list(dict.fromkeys([*_OWN_ROWS, *per_neuron]))


def _constants(model: ArrayNeuron) -> list[str]:
    return ["step", *model.fields_in(Scope.NETWORK)]


class ArrayTwin(Twin):
    """Delivers spike by spike, where the gateware sums word by word: exact sums make them equal."""

    def __init__(self, circuit: Circuit) -> None:
        assert isinstance(circuit.model, ArrayNeuron)
        self._model, self._circuit = circuit.model, circuit
        self._rows, self._names = _rows(self._model), _constants(self._model)
        self._table = np.zeros((len(self._rows), circuit.neurons), np.int64)
        self._constants = np.zeros(len(self._names), np.int64)
        self._table[_ID] = np.arange(circuit.neurons)
        for name, words in circuit.fields.items():
            self.field(name)[:] = words

        synapses = circuit.synapses
        self._starts = np.searchsorted(synapses.pre, np.arange(circuit.ids + 1))
        slots = 1 << int(synapses.delay.max(initial=1)).bit_length()
        self._due = np.zeros((slots, self._model.channels * circuit.neurons), np.int64)
        self._post = synapses.post
        if self._model.channels == 2:
            self._post = synapses.post + (synapses.weight < 0) * np.int32(circuit.neurons)
        # A source can fire both just before a step and in it.
        most = 2 * np.bincount(synapses.post, np.abs(synapses.weight)).max(initial=0)
        self._sum_bits = _NARROW_SUM if most < 1 << _NARROW_SUM - 1 else _WIDE_SUM
        probes = [(self._rows.index(name), neuron) for name, neuron in circuit.probes]
        self._probes = np.array(probes, np.int64).reshape(-1, 2)

    def field(self, name: str) -> Ints:
        if name in self._names:
            return self._constants[self._names.index(name) :][:1]
        return self._table[self._rows.index(name)]  # type: ignore[no-any-return]

    def advance(self, first: int, last: int, inputs: Inputs) -> Activity:
        interval, synapses = self._circuit.probe_interval, self._circuit.synapses
        spikes = np.empty((2, (last - first) * self._circuit.neurons), np.int64)
        samples = np.empty((last // interval - first // interval, len(self._probes)), np.int64)
        kernel = _kernel(self._model, self._sum_bits, bool(self.field("noise").any()))
        count, saturations = kernel(
            (first, last, interval),
            (self._table, self._constants, self._due),
            (self._starts, self._post, synapses.weight, synapses.delay),
            inputs,
            (self._probes, spikes, samples),
        )
        return Activity(spikes[0, :count].copy(), spikes[1, :count].copy(), samples, saturations)


@numba.njit
def _deliver(due: Any, synapses: Any, source: int, stamp: int) -> None:
    starts, post, weight, delay = synapses
    mask = due.shape[0] - 1
    for at in range(starts[source], starts[source + 1]):
        due[np.uint64((stamp + delay[at] - 1) & mask), np.uint32(post[at])] += weight[at]


@cache
def _kernel(model: ArrayNeuron, sum_bits: int, noisy: bool) -> Any:
    function = step_function(without(model, frozenset([] if noisy else ["noise"])), sum_bits)
    update = column_update(function, _rows(model), _constants(model))
    channels = model.channels

    @numba.njit(nogil=True)
    def run(steps: Any, state: Any, synapses: Any, inputs: Any, outputs: Any) -> tuple[int, int]:
        first, last, interval = steps
        table, constants, due = state
        probes, spikes, samples = outputs
        taken = count = saturations = sample = 0
        for step in range(first, last):
            while taken < len(inputs) and inputs[taken].tick <= 2 * step + 1:
                item = inputs[taken]
                for target in range(item.id, item.id + item.count):
                    if item.is_current:
                        table[_STIMULUS, target] = item.current
                    else:
                        _deliver(due, synapses, target, (item.tick + 1) >> 1)
                taken += 1

            constants[0] = step
            slot, before = step & (due.shape[0] - 1), count
            for neuron in range(table.shape[1]):
                table[_SUM, neuron] = due[slot, neuron]
                due[slot, neuron] = 0
                if channels == 2:
                    table[_NEGATIVE_SUM, neuron] = due[slot, table.shape[1] + neuron]
                    due[slot, table.shape[1] + neuron] = 0
                update(table, neuron, constants)
                saturations += table[_SATURATED, neuron]
                if table[_SPIKE, neuron]:
                    spikes[0, count], spikes[1, count] = step + 1, neuron
                    count += 1
            for at in range(before, count):
                _deliver(due, synapses, spikes[1, at], step + 1)

            if (step + 1) % interval == 0:
                for probe in range(len(probes)):
                    samples[sample, probe] = table[probes[probe, 0], probes[probe, 1]]
                sample += 1
        return count, saturations

    return run
