"""The bytes of records that a network makes in a second of real time."""

import numpy as np

from litespike.cores.io.records import RECORD_BYTES
from litespike.cores.ir.circuit import Circuit, spikes_of
from litespike.cores.ir.loop import Way

USUAL_RATE = 10.0  # Hz


def record_traffic(circuit: Circuit, rate: float, steps: int | None) -> dict[str, float]:
    """The mean of a run, by kind, if neurons fire and live channels are used at `rate` Hz.

    With no `steps`, the run lasts until its last timed spike.
    """
    loop, chance = circuit.loop, min(rate * circuit.dt / 1000, 1)
    ticks, ids = spikes_of(circuit.inputs)
    steps = steps or int(ticks.max(initial=0)) // 2 + 1
    spikes = np.bincount(ids[ticks < 2 * steps], minlength=circuit.ids) / steps
    spikes[: circuit.neurons] += chance
    spikes[circuit.poisson_ids] += circuit.poisson.means
    spikes[loop.sources] += chance
    firings = sum(min(spikes[x.ids].sum() / x.spikes, 1 / max(x.interval, 1)) for x in loop.outlets)
    probes = len(circuit.probes)
    per_step = {
        "spikes": spikes[circuit.recorded].sum(),
        "traces": probes and (1 + probes) / circuit.probe_interval,
        "live inputs and outputs": (
            chance * (len(loop.channels) + len(loop.of_way(Way.CURRENT))) + firings
        ),
    }
    return {kind: float(n) * RECORD_BYTES * 1000 / circuit.dt for kind, n in per_step.items()}


def kilobytes(per_second: float) -> str:
    return f"{per_second / 1000:,.{0 if per_second >= 1e5 else 1}f} kB/s"
