"""Hodgkin-Huxley networks and boards for the tests, and the equations in float64."""

import math
import tomllib
from importlib import import_module

import numba
import numpy as np

from litespike import Network
from litespike.backends.virtual_board import VirtualBoard
from litespike.soc.integration import add_design
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.soc import VirtualSoC
from litespike.targets.virtual.spiking import watch
from support.runs import forbid_collisions

HH = "hodgkin_huxley"
DT = 1 / 128


def example(name, overrides=None):
    text = import_module(f"litespike.examples.{name}").files()["network.toml"].decode()
    return Network.from_dict(tomllib.loads(text)).replace(overrides or {})


def pool(size=1, duration=5.0, dt=None, **keys):
    """One population, `cell`, with the state of its first neuron traced."""
    network = Network(duration=duration, dt=dt)
    network.add_population("cell", HH, size, **keys)
    network.record(traces=[f"cell[0].{name}" for name in "vns"])
    return network


def tangle(seed, sizes, couplings, duration=4.0, dt=DT, quiet=False):
    """A seeded network that uses everything. Its pools fire early, so that couplings act.

    A `quiet` one has neither noise nor a stimulus.
    """
    rng = np.random.default_rng(seed)
    network = Network(duration=duration, seed=seed, dt=dt)
    names = [f"p{at}" for at in range(len(sizes))]
    for at, (name, size) in enumerate(zip(names, sizes, strict=True)):
        network.add_population(
            name,
            HH,
            int(size),
            transmitter=("ampa", "gaba")[(at + seed) % 3 == 1],
            g_na=rng.uniform(70, 105),
            g_k={"uniform": [50, 90]},
            g_leak=rng.uniform(0.05, 0.3),
            e_na=rng.uniform(40, 60),
            e_k=rng.uniform(-100, -80),
            e_leak=rng.uniform(-70, -60),
            e_ampa=rng.uniform(-10, 10),
            e_gaba=rng.uniform(-85, -60),
            current={"uniform": [2, 15]},
            noise=rng.uniform(0, 4) * (not quiet),
            noise_dt=network.dt * int(rng.integers(1, 9)),
            v={"uniform": [-70, -50]},
            n={"uniform": [0, 0.2]},
            s={"uniform": [0, 0.3]},
        )
    for pair in rng.choice(len(names) ** 2, couplings, replace=False):
        source, target = divmod(int(pair), len(names))
        network.add_projection(names[source], names[target], coupling=rng.uniform(0.01, 0.3))
    if not quiet:
        network.add_stimulus(names[0], neurons=[0], start=0.5, stop=1.5, current=rng.normal(5, 9))
    ends = [f"{names[0]}[0]", f"{names[-1]}[{sizes[-1] - 1}]"]
    traces = [f"{end}.{name}" for end in dict.fromkeys(ends) for name in "vns"]
    network.record(traces=traces, interval=network.dt * (1 + seed % 3))
    return network


def bare_board(design, clock_hz):
    """`design` with nothing around it, which ends if a memory is read where it is written."""

    def make_soc():
        bare = {"with_cpu": False, "with_dram": False, "with_ethernet": False}
        soc = VirtualSoC(sys_clk_freq=clock_hz / 3, core_clk_freq=clock_hz, **bare)
        watch(soc, add_design(soc, design, clock_domain="core", clk_freq=clock_hz, buffer=1 << 16))
        return forbid_collisions(soc)

    return VirtualBoard(build_simulator(make_soc, {"bare": design.describe(), "hz": clock_hz}))


@numba.njit
def _over(gap, scale):
    """gap / (1 - exp(-gap / scale))"""
    return scale if gap == 0 else gap / -math.expm1(-gap / scale)


@numba.njit
def gate_rates(v):
    """Opening and closing of m, then of n, per ms."""
    return (
        0.32 * _over(v + 54, 4.0),
        0.28 * _over(-27 - v, 5.0),
        0.01 * _over(v + 34, 10.0),
        0.125 * math.exp(-(v + 44) / 80),
    )


@numba.njit
def _integrate(table, member, gaba, coupling, steps, dt):
    g_na, g_k, g_leak, e_na, e_k, e_leak, e_ampa, e_gaba, current, v, n, s = table
    spikes, trace = [], np.zeros((steps, 3))
    for step in range(steps):
        fast, slow, total = np.zeros(len(gaba)), np.zeros(len(gaba)), np.zeros(len(gaba))
        for i in range(len(v)):
            total[member[i]] += s[i]
        for source in range(len(gaba)):
            for target in range(len(gaba)):
                (slow if gaba[source] else fast)[target] += coupling[source, target] * total[source]
        for i in range(len(v)):
            old, p = v[i], member[i]
            m_opens, m_closes, n_opens, n_closes = gate_rates(old)
            sodium = g_na[i] * (m_opens / (m_opens + m_closes)) ** 3 * max(1 - 1.25 * n[i], 0)
            inward = current[i] + sodium * (e_na[i] - old) + g_k[i] * n[i] ** 4 * (e_k[i] - old)
            inward += g_leak[i] * (e_leak[i] - old)
            inward += fast[p] * (e_ampa[i] - old) + slow[p] * (e_gaba[i] - old)
            rise, decay = (0.5, 10.0) if gaba[p] else (0.2, 2.0)
            v[i] += dt * inward
            n[i] += dt * 0.7 * (n_opens * (1 - n[i]) - n_closes * n[i])
            s[i] += dt * ((1 + math.tanh(old / 10)) / 2 * (1 - s[i]) / rise - s[i] / decay)
            if old < 0 <= v[i]:
                spikes.append(((step + 1) * dt, float(i)))
        trace[step, 0], trace[step, 1], trace[step, 2] = v[0], n[0], s[0]
    return spikes, trace


def in_float64(network, dt=None):
    """Each neuron's spike times, and v, n and s of the first. Noise and stimuli are left out."""
    pools, names, dt = network.populations.values(), list(network.populations), dt or network.dt
    keys = ["g_na", "g_k", "g_leak", "e_na", "e_k", "e_leak", "e_ampa", "e_gaba", "current", *"vns"]
    table = tuple(np.concatenate([p.parameters[key] for p in pools]) for key in keys)
    member = np.repeat(np.arange(len(names)), [p.size for p in pools])
    coupling = np.zeros((len(names), len(names)))
    for p in network.projections:
        each = p.coupling / network.populations[p.source].size
        coupling[names.index(p.source), names.index(p.target)] += each
    gaba = np.array([p.options["transmitter"] == "gaba" for p in pools])
    spikes, trace = _integrate(table, member, gaba, coupling, round(network.duration / dt), dt)
    times, ids = np.reshape(spikes, (-1, 2)).T
    return [times[ids == i] for i in range(len(member))], trace


def trains_of(result):
    """Each neuron's spike times."""
    spikes = result.spikes
    return [
        spikes["time_ms"][(spikes["population"] == name) & (spikes["neuron"] == neuron)]
        for name, size in result.info["populations"].items()
        for neuron in range(size)
    ]


def interval_hz(trains, start):
    late = [times[times > start] for times in trains]
    return np.array([1000 / np.diff(times).mean() if len(times) > 1 else 0 for times in late])


def pool_hz(result, start=200):
    """Spikes per neuron and second, by population."""
    late = result.spikes[result.spikes["time_ms"] > start]["population"]
    seconds = (result.info["steps"] * result.info["dt"] - start) / 1000
    sizes = result.info["populations"].items()
    return {name: int(np.sum(late == name)) / size / seconds for name, size in sizes}
