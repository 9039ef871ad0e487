"""DSSN networks for the tests, and the equations written apart from the core's."""

import numpy as np

from litespike import Network

DT = 0.375


def random_network(seed, size, *, weight_bits=16, density=1.0, steps=240, sources=False):
    """Mixed classes and random states, with weights, stimuli and traces on two populations."""
    rng = np.random.default_rng(seed)
    sizes = {"a": size - size // 3, "b": size // 3}
    network = Network(duration=steps * DT, seed=seed, weight_bits=weight_bits)
    if sources:  # first, so that the file's order is not that of the ids
        network.add_population("drive", "poisson", 7, rate=rng.uniform(0, 2600, 7))
        spikes = {"time_ms": [0, DT, DT, 9 * DT], "neuron": [1, 0, 1, 2]}
        network.add_population("input", "spike_source", 3, spikes=spikes)
    for name, count in sizes.items():
        network.add_population(
            name,
            "dssn",
            count,
            excitability=rng.permutation(count) % 2 + 1,
            current={"uniform": [0.02, 0.1]},
            v={"uniform": [-0.5, 0.3]},
            n={"uniform": [-0.8, 0.5]},
            s={"uniform": [0, 0.4]},
        )
    top = (1 << weight_bits - 1) - 1
    for target, strength in ("a", 0.2), ("b", 0.37):
        for source in sizes:
            shape = sizes[source], sizes[target]
            matrix = rng.integers(-top - 1, top + 1, shape) * (rng.random(shape) < density)
            matrix[0, 0], matrix[-1, -1] = -top - 1, top
            scale = max(strength / top / size**0.5, 2**-18)
            network.add_projection(source, target, matrix=matrix, scale=scale)
    for _ in range(2):
        start = int(rng.integers(steps)) * DT
        neurons = np.flatnonzero(rng.random(sizes["a"]) < 0.5).tolist() or [0]
        current = rng.uniform(-0.05, 0.1)
        network.add_stimulus("a", neurons=neurons, start=start, stop=start + 9, current=current)
    last = f"b[{sizes['b'] - 1}]"
    network.record(traces=["a[0].v", f"{last}.v", f"{last}.n", f"{last}.s"])
    return network


def all_to_all(size, steps, weight=2**-12, **keys):
    network = Network(duration=steps * DT)
    network.add_population("cell", "dssn", size, **keys)
    network.add_projection("cell", "cell", probability=1, weight=weight)
    return network


def float_run(classes, current, weights, steps):
    """The paper's equations 1 to 4, 7 and 8 in float64: v, n and s by step and neuron."""
    second = np.asarray(classes) == 2
    k, p, q, r, phi, bias = (
        np.where(second, two, one)
        for one, two in [
            (2, 4),
            (-0.3125, -0.5625),
            (-0.705795601, -1.317708517),
            (-0.205357142, -0.104166),
            (1, 0.5),
            (-0.205, -0.23),
        ]
    )
    tau, alpha, beta = 3, 1 / 12, 1 / 3  # in ms, and per ms
    v, n, s = states = np.zeros((3, steps + 1, len(second)))
    for t in range(steps):
        x = v[t]
        f = np.where(x < 0, 8 * (x + 0.25) ** 2 - 0.5, 0.5 - 8 * (x - 0.25) ** 2)
        g = np.where(x < r, k * (x - p) ** 2 + q, 16 * (x + 0.21875) ** 2 - 0.6875)
        drive = current if weights is None else current + s[t] @ weights
        v[t + 1] = x + DT * phi / tau * (f - n[t] + bias + drive)
        n[t + 1] = n[t] + DT / tau * (g - n[t])
        s[t + 1] = s[t] + DT * np.where(v[t + 1] >= 0, alpha * (1 - s[t]), -beta * s[t])
    return states[:, 1:]


def integer_run(classes, current, weights, shift, steps):
    """The paper's equations 9 to 11 in words with 15 fraction bits, and weights / 2**shift."""
    second = np.asarray(classes) == 2
    v, n, s = states = np.zeros((3, steps + 1, len(second)), np.int64)
    for t in range(steps):
        x, square = v[t], v[t] ** 2 >> 15
        drive = current + (s[t] @ weights >> shift) - np.where(second, 7537, 6717)
        v[t + 1] = x + ((np.where(x < 0, 8, -8) * square + 4 * x - n[t] + drive) >> (3 + second))
        quarters = np.where(second, 16 * square + 18 * x - 4 * 1707, 8 * square + 5 * x - 4 * 16728)
        above = x >= np.where(second, -3413, -6729)
        quarters[above] = 4 * (16 * square + 7 * x + 2560)[above]
        n[t + 1] = n[t] + ((quarters - 4 * n[t]) >> 5)
        s[t + 1] = s[t] + np.where(v[t + 1] >= 0, (32768 - s[t]) >> 5, -s[t] >> 3)
    return states[:, 1:]


def crossings(v):
    """The steps, counted from 1, and the neurons in which v, starting at 0, rises to 0 or more."""
    step, neuron = np.nonzero((v[:-1] < 0) & (v[1:] >= 0))
    return step + 2, neuron
