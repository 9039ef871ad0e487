"""Networks for the tests."""

import numpy as np

from litespike import Network


def cell(size=1, duration=20.0, dt=None, **keys):
    """One population, `cell`, with v traced."""
    network = Network(duration=duration, dt=dt)
    network.add_population("cell", "izhikevich", size, **keys)
    network.record(traces=["cell[0].v"])
    return network


def driven(times, weight=200.0, delay=1.0, duration=40.0, **keys):
    """A cell that a source drives; by default each spike makes it fire."""
    network = cell(duration=duration, **keys)
    spikes = {"time_ms": np.array(times, float), "neuron": np.zeros(len(times), int)}
    network.add_population("input", "spike_source", 1, spikes=spikes)
    network.add_projection("input", "cell", one_to_one=True, weight=weight, delay=delay)
    return network


def mixed(seed, size=None, weight_bits=16, duration=30.0, longest_delay=6.4, alike=False):
    """A seeded network that uses everything. `alike` neurons can share parameter rows."""
    rng = np.random.default_rng(seed)
    size = size or int(rng.integers(5, 60))
    sizes = {"exc": size - size // 3, "inh": size // 3, "drive": 7, "input": 5}
    network = Network(duration=duration, seed=seed, weight_bits=weight_bits)
    # Sources come first and last, so the file's order is not that of the ids.
    network.add_population("drive", "poisson", 7, rate=rng.uniform(0, 900, 7))
    varied = {} if alike else {"c": {"uniform": [-65, -50]}, "d": {"uniform": [2, 8]}}
    current = {"uniform": [0, 14]}
    network.add_population("exc", "izhikevich", sizes["exc"], current=current, noise=3, **varied)
    network.add_population(
        "inh", "izhikevich", sizes["inh"], a=0.1, d=2, noise=8, noise_dt=0.3, v={"normal": [-60, 4]}
    )
    steps = round(duration * 10)
    when = rng.choice(5 * steps, 60, replace=False)
    spikes = {"time_ms": [0, *(when // 5 + 1) / 10], "neuron": [2, *when % 5]}
    network.add_population("input", "spike_source", 5, spikes=spikes)
    for source, (low, high) in {
        "exc": (0, 4),
        "inh": (-6, 0),
        "drive": (1, 5),
        "input": (2, 9),
    }.items():
        for target in ("exc", "inh"):
            cells = sizes[source] * sizes[target]
            pre, post = np.divmod(rng.choice(cells, cells // 2 + 1, replace=False), sizes[target])
            delays = rng.choice([0.1, 0.2, 1.3, longest_delay], (sizes[source], 2))
            connections = {
                "pre": pre,
                "post": post,
                "weight": rng.uniform(low, high, len(pre)).round(1) + 0.13 * np.sign(low + high),
                "delay": delays[pre, post % 2],
            }
            network.add_projection(source, target, connections=connections)
    for _ in range(3):
        start = int(rng.integers(steps)) / 10
        neurons = np.flatnonzero(rng.random(sizes["exc"]) < 0.7).tolist() or [0]
        network.add_stimulus(
            "exc", neurons=neurons, start=start, stop=start + 4, current=rng.normal(5, 9)
        )
    network.add_stimulus("inh", current=1.5)
    last = f"exc[{sizes['exc'] - 1}]"
    network.record(traces=[f"{last}.v", f"{last}.u", "inh[0].v"], interval=0.1 * (1 + seed % 3))
    return network


def all_firing(size, duration, weight_bits=16):
    """All to all, and every neuron fires in every step."""
    network = Network(duration=duration, weight_bits=weight_bits)
    network.add_population("cell", "izhikevich", size, current=1500, d=0.001)
    matrix = np.random.default_rng(0).integers(1, 64, (size, size))
    network.add_projection("cell", "cell", matrix=matrix, scale=2**-14, delay=0.1)
    network.record(traces=[f"cell[{size - 1}].u"])
    return network


def repeating(model="izhikevich", seed=0, fastest=50_000, duration=8.0, **keys):
    """Sources of both kinds with several spikes in a step, onto cells that they make fire."""
    rng = np.random.default_rng(seed)
    network = Network(duration=duration, seed=seed, **keys)
    network.add_population("cell", model, 6, current=4 if model == "izhikevich" else 0.7)
    network.add_population("drive", "poisson", 5, rate=[0, 300, 3000, fastest / 3, fastest])
    times = np.repeat([0, 0.1, 1, 1.1, 5], rng.integers(2, 7, 5))
    spikes = {"time_ms": times, "neuron": rng.integers(2, size=len(times))}
    network.add_population("input", "spike_source", 2, spikes=spikes)
    for source, size in ("drive", 5), ("input", 2), ("cell", 6):
        pre, post = np.divmod(np.arange(size * 6), 6)
        weight = rng.choice([-1, 2, 3, 4, 5], len(pre)) / 8
        delay = rng.choice([0.1, 0.2, 1.5], len(pre))
        wiring = {"pre": pre, "post": post, "weight": weight, "delay": delay}
        network.add_projection(source, "cell", connections=wiring)
    network.record(traces=["cell[0].v", "cell[3].v", "cell[5].v"])
    return network


LONG_NAME = "primary_visual_cortex_left_hemisphere_layer_{}_excitatory_pyramidal_cells"
#: Sizes by name, which a picture has trouble telling apart.
CROWDS = {
    "twenty": {f"area{n}": 20 + n for n in range(20)},
    "long": {LONG_NAME.format(n): 30 for n in range(10)},
    "uneven": {"pacemaker": 1, "gate": 1, "pair": 2, "sheet": 1500},
}


def crowd(kind, duration=300.0, seed=0):
    """Unconnected populations, each faster than the one before, and each with a trace."""
    network = Network(duration=duration, seed=seed)
    for at, (name, size) in enumerate(CROWDS[kind].items()):
        network.add_population(name, "izhikevich", size, current=5 + at, noise=2)
    network.record(traces=[f"{name}[0].v" for name in CROWDS[kind]], interval=0.5)
    return network
