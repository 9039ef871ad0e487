"""The full microcircuit: its statistics and speed against NEST, and its cycles on a board."""

import argparse
import itertools
import os
import resource
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import ks_2samp

import litespike
from litespike import Network
from litespike.backends.virtual import VirtualBackend, VirtualOptions
from litespike.compiler import compile_network
from litespike.deploy.planning import plan
from litespike.examples.microcircuit import microcircuit
from litespike.runtime.board import Board
from litespike.targets.catalogue import find_target
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer

SETTLE = 300  # ms that the statistics leave out
BIN, SAMPLE = 2, 250  # ms, and neurons of a population, for correlations
Spikes = dict[str, np.ndarray]  # NAME_t and NAME_i: each population's times and neurons


def in_nest(network: Network, duration: float) -> tuple[Spikes, float]:
    """With independent synapses. Also the processor's seconds after `SETTLE`."""
    os.environ |= {"PYNEST_QUIET": "1", "OMP_WAIT_POLICY": "passive"}
    import nest

    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    # A thread holds at most 2**27 synapses.
    nest.set(resolution=network.dt, rng_seed=network.seed, local_num_threads=3)
    given, cells, recorders = network.to_dict(), {}, {}
    for name, x in given["populations"].items():
        keys = {"C_m": 1e3 * x["cm"], "I_e": 1e3 * x["current"], "tau_m": x["tau_m"]}
        keys |= {
            "tau_syn_ex": x["tau_syn_E"],
            "tau_syn_in": x["tau_syn_I"],
            "t_ref": x["tau_refrac"],
        }
        keys |= {
            "E_L": -65,
            "V_reset": -65,
            "V_th": -50,
            "V_m": nest.random.normal(*x["v"]["normal"]),
        }
        cells[name], recorders[name] = (
            nest.Create("iaf_psc_exp", x["size"], keys),
            nest.Create("spike_recorder"),
        )
    for x in given["projections"]:
        delay = nest.math.redraw(
            nest.random.normal(*x["delay"]["normal"]), x["delay"]["min"], np.inf
        )
        weight = nest.random.normal(*(1e3 * value for value in x["weight"]["normal"]))
        synapse = {"synapse_model": "static_synapse_hpc", "weight": weight, "delay": delay}
        nest.Connect(
            cells[x["from"]],
            cells[x["to"]],
            {"rule": "fixed_total_number", "N": x["total"]},
            synapse,
        )
    for name in cells:
        nest.Connect(cells[name], recorders[name])
    nest.Simulate(SETTLE)
    began = time.process_time()
    nest.Simulate(duration - SETTLE)
    seconds, spikes = time.process_time() - began, {}
    for name, recorder in recorders.items():
        spikes[f"{name}_t"] = recorder.events["times"]
        spikes[f"{name}_i"] = recorder.events["senders"] - cells[name][0].global_id
    return spikes, seconds


def in_model(network: Network, duration: float) -> tuple[Spikes, float]:
    with litespike.connect("model") as model:
        model.upload(network)
        model.run(SETTLE)
        began = time.process_time()
        rows = model.run(duration - SETTLE).spikes
        seconds, spikes = time.process_time() - began, {}
    for name in network.populations:
        mine = rows[rows["population"] == name]
        spikes[f"{name}_t"], spikes[f"{name}_i"] = mine["time_ms"], mine["neuron"]
    return spikes, seconds


def distributions(spikes: Spikes, name: str, size: int, duration: float) -> list[np.ndarray]:
    """Of rates, of the variation of intervals, and of pairwise correlations."""
    late = spikes[f"{name}_t"] > SETTLE + 0.05
    times, neurons = spikes[f"{name}_t"][late], spikes[f"{name}_i"][late].astype(int)
    order = np.lexsort((times, neurons))
    trains = np.split(times[order], np.flatnonzero(np.diff(neurons[order])) + 1)
    gaps = [np.diff(train) for train in trains if len(train) > 3]
    edges = np.arange(SETTLE, duration + BIN / 2, BIN) + 0.05
    # Spread over the population, and in runs of neighbours, who share beats.
    starts = np.linspace(0, len(trains) - 25, SAMPLE // 25).astype(int)
    counts = [np.histogram(trains[n], edges)[0] for n in (starts[:, None] + np.arange(25)).ravel()]
    return [
        np.bincount(neurons, minlength=size) * 1e3 / (duration - SETTLE),
        np.array([gap.std() / gap.mean() for gap in gaps]),
        np.corrcoef(counts)[np.triu_indices(SAMPLE, 1)],
    ]


def statistics(given: argparse.Namespace) -> None:
    ours, theirs, seconds = [], [], np.zeros((2, given.seeds))
    for at in range(given.seeds):
        spikes, seconds[0, at] = in_model(microcircuit(seed=at + 1), given.duration)
        ours.append(spikes)
    print(
        f"the model's peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MiB"
    )
    for at in range(given.seeds):
        kept = given.keep and given.keep / f"{at + 1}-{given.duration:g}.npz"
        if kept and kept.exists():
            theirs.append(dict(np.load(kept)))
            continue
        spikes, seconds[1, at] = in_nest(microcircuit(seed=at + 1), given.duration)
        theirs.append(spikes)
        if kept:
            np.savez_compressed(kept, **spikes)
    if (both := seconds[1] > 0).any():
        model, nest = seconds[:, both].min(1) * 1e3 / (given.duration - SETTLE)
        print(f"s for a second: the model {model:.2f}, NEST {nest:.1f}: {nest / model:.1f} times")
    if given.seeds < 2:
        return
    print("mean rate and its deviation over seeds, ours and NEST's; then for rates, intervals and")
    print("correlations, the mean Kolmogorov-Smirnov distance to NEST over that between its seeds")
    for name, population in microcircuit().populations.items():
        a, b = (
            [distributions(x, name, population.size, given.duration) for x in runs]
            for runs in (ours, theirs)
        )
        means = [np.array([x[0].mean() for x in runs]) for runs in (a, b)]
        row = [f"{x.mean():.3f} ± {x.std(ddof=1):.3f}" for x in means]
        row.append(f"{means[0].mean() / means[1].mean() - 1:+.1%}")
        for kind in range(3):
            across, within = (
                np.mean([ks_2samp(x[kind], y[kind], method="asymp").statistic for x, y in pairs])
                for pairs in (itertools.product(a, b), itertools.combinations(b, 2))
            )
            row.append(f"{across / within:.2f}")
        print(f"{name:5}", *row, sep="   ", flush=True)


def cycles(given: argparse.Namespace) -> None:
    network = Network.load(given.network) if given.network else microcircuit(poisson=given.poisson)
    target = find_target(given.target, Options(core_clk_freq=given.core_clk_freq))
    options = VirtualOptions(Sizer(*target, {"lanes": given.lanes} if given.lanes else {}))
    with Board(VirtualBackend(options)) as board:
        board.upload(network)
        before = board.run(given.settle).info
        result = board.run(given.duration, realtime=given.realtime)
        spikes, info = board.recording.spikes, result.info
    first, second = (x["cycles_per_step"]["mean"] * x["steps"] for x in (before, info))
    mean, per_step = (second - first) / (info["steps"] - before["steps"]), info["cycles_per_step"]
    rate = (
        len(result.spikes)
        / sum(x.size for x in network.populations.values())
        / given.duration
        * 1e3
    )
    planned = plan(compile_network(network), options.board, rate=rate)
    lanes = planned["design"]["core"]["lanes"]
    print(f"{lanes} lanes at {info['clock_hz'] / 1e6:g} MHz, {rate:.2f} Hz")
    print(f"a mean step of {mean:,.0f} cycles: {mean / per_step['budget']:.3f} of real time")
    print(f"plan: {planned['cycles']['mean']:,}; the longest step of all: {per_step['max']:,}")
    print({key: info[key] for key in ("overruns", "max_lag_ms", "dropped", "saturations")})
    model = litespike.run(network, on="model", duration=given.settle + given.duration).spikes
    if not np.array_equal(spikes, model):
        raise SystemExit("the board's spikes are not the model's")
    print(f"all {len(spikes):,} spikes equal the model's")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(required=True)
    part = parts.add_parser("nest", help="NEST takes 10 GB, and about ten minutes a seed")
    part.add_argument("--seeds", type=int, default=5)
    part.add_argument("--duration", type=float, default=2300, help="in ms")
    part.add_argument("--keep", type=Path, help="a folder in which NEST's spikes are kept")
    part.set_defaults(run=statistics)
    part = parts.add_parser("board", help="count cycles on a virtual board")
    part.add_argument("network", nargs="?", help="another network with procedural synapses")
    part.add_argument("--poisson", action="store_true")
    part.add_argument("--target", default="ecpix5")
    part.add_argument("--lanes", type=int)
    part.add_argument("--core-clk-freq", type=float)
    part.add_argument("--settle", type=float, default=100, help="ms that are not timed")
    part.add_argument("--duration", type=float, default=100, help="ms after those")
    part.add_argument("--realtime", action="store_true")
    part.set_defaults(run=cycles)
    warnings.simplefilter("ignore", litespike.LiteSpikeWarning)
    given = parser.parse_args()
    given.run(given)


if __name__ == "__main__":
    main()
