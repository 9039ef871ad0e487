"""The synfire chain of the SNAVA paper, that of Diesmann et al. (1999) at half its width."""

import numpy as np

from litespike.network.draws import Stream, key_for

PROGRAM = """\
; A leaky neuron with an alpha-shaped input, by forward Euler. Every right side has the old state.

.param v_rest q7 = -70
.param v_thresh q7 = -55
.param tau_m = 10
.param tau_s = 0.325
.param tau_refrac = 1
.param drift = 25.27            ; of y, in mV per ms
.param jitter q4 = 16           ; y moves by up to this in each step, at random
.state v q7 = -62
.state x q4 = 0
.state y q4 = 0
.positive tau_m, tau_s
.time tau_refrac

.derived rate_m q16 = dt / tau_m
.derived rate_s q16 = dt / tau_s
.derived drift_dt q4 = drift * dt
.synapse param weight q4

neurons
    mov r0, v
    mov r1, x
    mov r2, y
    sub r3, v_rest, r0          ; v += (v_rest - v + x) dt / tau_m
    mul r3, r3, rate_m
    mul r4, r1, rate_m, q7
    add r0, r0, r3
    add r0, r0, r4
    sub r3, r2, r1              ; x += (y - x) dt / tau_s
    mul r3, r3, rate_s
    add x, r1, r3
    mul r5, r2, rate_s          ; y += -y dt / tau_s + drift dt + noise
    sub r2, r2, r5
    add r2, r2, drift_dt
    uniform r6
    mul r6, r6, jitter, q4
    add y, r2, r6
    fire_or_store v, r0, v_thresh, v_rest
end

synapses
    if arrived
        add y, y, weight
    end
end
"""

_HEAD = """\
# Four layers of 50, each connected to all of the next. The first fires once, over several ms, and
# the packet grows sharper in each layer after it. With only 10 rows in input.csv, it dies out.

duration = 20
seed = 1

[populations.layer1]
model = "spike_source"
size = 50
spikes = "input.csv"
"""
_LAYER = """
[populations.layer{n}]
program = "synfire.s"
size = 50

[[projections]]
from = "layer{before}"
to = "layer{n}"
probability = 1
weight = 9.75
"""


def packet(seed: int = 1, spikes: int = 50) -> dict[str, list[float]]:
    """The first layer's spikes: about 6 ms, with a deviation of 2."""
    stamps = np.clip(np.rint(60 + 20 * Stream(key_for(seed, "packet")).normal(spikes)), 1, 119)
    return {"time_ms": (stamps / 10).tolist(), "neuron": list(range(spikes))}


def files() -> dict[str, bytes]:
    layers = "".join(_LAYER.format(n=n, before=n - 1) for n in (2, 3, 4))
    record = '\n[record]\ntraces = ["layer2[0].v", "layer4[0].v"]\n'
    rows = "".join(f"{time},{neuron}\n" for time, neuron in zip(*packet().values(), strict=True))
    return {
        "network.toml": (_HEAD + layers + record).encode(),
        "synfire.s": PROGRAM.encode(),
        "input.csv": f"time_ms,neuron\n{rows}".encode(),
    }
