"""Ten Izhikevich neurons in single precision, against NumPy's steps in the order of his listing."""

import numpy as np
import pytest

import litespike
from litespike import Network

F, STEPS = np.float32, 400
random = np.random.default_rng(10)
# Whole numbers of 1/128, which the array's weights hold and sum exactly, as float32 does.
WEIGHTS = (random.permutation(128)[:100] | np.eye(1, 100, dtype=int)[0] * 127).reshape(10, 10) / 128
CURRENTS = random.uniform(4, 7, 10).astype(F)


def listing():
    a, b, c, d = F([0.02, 0.2, -65, 2])
    v, fired, rows = np.full(10, c), np.zeros(10, bool), []
    u = b * v
    for _ in range(STEPS):
        current = CURRENTS + WEIGHTS.astype(F)[fired].sum(0)
        for _ in range(2):
            v = v + F(0.5) * (F(0.04) * v**2 + F(5) * v + F(140) - u + current)
        u = u + a * (b * v - u)
        fired = v >= 30
        v, u = np.where(fired, c, v), np.where(fired, u + d, u)
        rows.append((v, u, fired))
    return map(np.array, zip(*rows, strict=True))


@pytest.mark.parametrize("on", ["model", "virtual"])
def test_every_bit_of_every_step(on):
    network = Network(dt=1, duration=STEPS, precision="float32")
    keys = {"scheme": "half_steps", "d": 2, "current": CURRENTS.tolist()}
    network.add_population("cells", "izhikevich", 10, **keys)
    network.add_projection("cells", "cells", matrix=WEIGHTS, delay=1)
    network.record(traces=[f"cells[{n}].{name}" for n in (0, 4, 9) for name in "vu"])
    result, (v, u, fired) = litespike.run(network, on=on), listing()
    assert v.dtype == u.dtype == F and fired.sum(0).min() >= 3
    steps, neurons = np.nonzero(fired)
    assert result.spikes[["time_ms", "neuron"]].tolist() == [*zip(steps + 1, neurons, strict=True)]
    for n in 0, 4, 9:
        np.testing.assert_array_equal(result.traces[f"cells[{n}].v"], v[:, n])
        np.testing.assert_array_equal(result.traces[f"cells[{n}].u"], u[:, n])
    if on == "virtual":  # 500 times real time at 150 MHz
        assert result.info["cycles_per_step"]["mean"] < 300
