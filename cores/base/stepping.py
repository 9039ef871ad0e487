"""What software models' kernels share. A `table` has fields as rows, and neurons as columns."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from litespike.cores.base.contract import Activity
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Ints

Kernel = Callable[[Ints, Ints], tuple[int, int]]


def activity_of(circuit: Circuit, first: int, last: int, kernel: Kernel) -> Activity:
    """`kernel` fills in those steps' spikes and samples, and counts spikes and saturations."""
    interval = circuit.probe_interval
    spikes = np.empty((2, (last - first) * circuit.neurons), np.int64)
    samples = np.empty((last // interval - first // interval, len(circuit.probes)), np.int64)
    count, saturations = kernel(spikes, samples)
    return Activity(spikes[0, :count].copy(), spikes[1, :count].copy(), samples, saturations)


def probes_of(circuit: Circuit, rows: list[str]) -> Ints:
    """The row and column of each probe."""
    probes = [(rows.index(name), neuron) for name, neuron in circuit.probes]
    return np.array(probes, np.int64).reshape(-1, 2)


@numba.njit(inline="always")
def take_currents(table: Any, row: int, currents: Any, taken: int, step: int) -> int:
    """Write those from `taken` on that are due. Returns how many have been taken then."""
    while taken < len(currents) and currents[taken].tick <= 2 * step + 1:
        item = currents[taken]
        for target in range(item.id, item.id + item.count):
            table[row, target] = item.current
        taken += 1
    return taken


@numba.njit(inline="always")
def take_sample(table: Any, probes: Any, samples: Any, steps: Any, step: int) -> None:
    """If one is due after `step`."""
    first, _, interval = steps
    if (step + 1) % interval == 0:
        sample = step // interval - first // interval
        for probe in range(len(probes)):
            samples[sample, probe] = table[probes[probe, 0], probes[probe, 1]]
