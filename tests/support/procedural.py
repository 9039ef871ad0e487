"""Networks with procedural synapses, and small boards whose lists they overflow."""

import numpy as np

from litespike import Network
from litespike.cores.engine.design import Design
from litespike.cores.procedural.core import ProceduralLif


def small_design(lanes, **keys):
    """16 spikes in flight fit on its chip."""
    size = {"neurons": 2048, "ids": 2000, "lines": 1 << 15}
    size |= {"populations": 12, "bundles": 24, "projections": 32, "distributions": 32}
    core = ProceduralLif(
        **size, lanes=lanes, visits=1024, waiting=16, spill=100_000, poisson_stimuli=True
    )
    return Design(core, poisson=8, probes=8, records=64, elastic=True, **keys)


def cells(size=300, model="lif", duration=20, seed=0, **keys):
    network = Network(precision="compact", duration=duration, seed=seed)
    network.add_population("a", model, size, **keys)
    return network


def tangle(seed, duration=15, sizes=(1, 400)):
    """Both models, every input, and several bundles from one source beside stored synapses."""
    rng, network = (
        np.random.default_rng(seed),
        Network(precision="compact", duration=duration, seed=seed),
    )
    scales = {}
    for name in "abc":
        keys = {"cm": 0.25, "tau_m": rng.uniform(4, 20), "current": rng.uniform(0.5, 1.5)}
        keys |= {
            "v_reset": -70,
            "tau_refrac": rng.integers(0, 25) / 10,
            "v": {"uniform": [-70, -49]},
        }
        model, scales[name] = "lif_delta", 1.0
        if name == "a" or (name == "c" and seed % 2):
            tau = rng.choice([0.2, 0.5, 3, 30])
            keys |= {"tau_syn_E": tau, "tau_syn_I": tau}
            model, scales[name] = "lif", 0.25 / min(tau, 8)
        network.add_population(name, model, int(rng.integers(*sizes)), **keys)
    network.add_population("noise", "poisson", 5, rate=3000)
    times = {"time_ms": rng.integers(0, 100, 60) / 10, "neuron": rng.integers(0, 7, 60)}
    network.add_population("pads", "spike_source", 7, spikes=times)
    delays = [0.1, 1.3, {"uniform": [0, 2]}, {"lognormal": [-0.5, 0.5], "max": 4}]
    for source in network.populations:
        for target in rng.choice(list(scales), 4):
            weight = scales[target] * rng.choice([0.2, -0.3])
            network.add_projection(
                source,
                target,
                outdegree=int(rng.integers(1, 60)),
                procedural=True,
                weight=weight if rng.integers(2) else {"normal": [weight, abs(weight) / 2]},
                delay=delays[rng.integers(len(delays))],
            )
    for source, target in ("pads", "a"), ("pads", "b"), ("c", "b"):
        weight, delay = {"normal": [0, scales[target]]}, {"uniform": [0, 0.4]}
        network.add_projection(source, target, outdegree=3, weight=weight, delay=delay)
    network.add_stimulus("a", current=0.4, start=2, stop=9, neurons=[0])
    network.add_stimulus("c", current=-0.2, start=4, stop=6)
    for name, start in ("a", 0), ("b", 3):
        poisson = {"inputs": 1000, "rate": rng.uniform(1, 50), "weight": scales[name] / 8}
        network.add_stimulus(name, poisson=poisson, start=start, stop=12)
    last = {name: network.populations[name].size - 1 for name in scales}
    network.record(traces=[f"{name}[{n}].v" for name in scales for n in {0, last[name]}])
    return network


def volleys(size=700):
    """All fire together, again and again."""
    network = cells(size, "lif_delta", duration=8, current=60, tau_refrac=0.5)
    delay = {"uniform": [0.1, 3]}
    network.add_projection("a", "a", outdegree=20, procedural=True, weight=-0.2, delay=delay)
    network.record(traces=["a[0].v", f"a[{size - 1}].v"])
    return network
