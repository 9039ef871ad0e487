"""Run the same networks on NEST, Brian2's `cpp_standalone`, the model and the gateware.

A software figure is CPU time in one thread, of the simulation phase alone, with spikes recorded.
The gateware's is the cycles that the virtual board counts, at the clock of the target's build.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from subprocess import PIPE
from typing import NamedTuple

import numpy as np

import litespike
from litespike import Network
from litespike.examples import write_example

sys.path.append(str(Path(__file__).parents[1] / "tests"))

NETWORKS = ("cortex", "balanced", "coba", "izhikevich-2003", "brunel", "large")
USUAL = NETWORKS[:4]  # the others take minutes and gigabytes


class Figure(NamedTuple):
    seconds: float  # for one second of the network's time
    rate: float  # Hz
    remark: str = ""


Trial = Callable[[], Figure]


def figure(network: Network, duration: float, seconds: float, spikes: int) -> Figure:
    size = sum(population.size for population in network.populations.values())
    return Figure(seconds * 1000 / duration, spikes * 1000 / duration / size)


@contextmanager
def on_nest(network: Network, options: argparse.Namespace) -> Iterator[Trial]:
    from support.peers import build_on_nest, nest

    def trial() -> Figure:
        _, recorder = build_on_nest(network)
        with nest.RunManager():  # which sorts the synapses before the clock starts
            began = time.process_time()
            nest.Run(network.duration)
            seconds = time.process_time() - began
        return figure(network, network.duration, seconds, recorder.n_events)

    yield trial


@contextmanager
def on_brian2(network: Network, options: argparse.Namespace) -> Iterator[Trial]:
    groups, parts = list(network.populations.values()), network.projections
    first = dict(zip(network.populations, np.cumsum([0, *(p.size for p in groups)]), strict=False))
    rows = [
        (
            *(p.pre + first[p.source], p.post + first[p.target], p.weight, p.delay),
            (p.weight < 0) | (p.receptor == "inhibitory"),
        )
        for p in parts
    ]
    drives = {(s.poisson.inputs, s.poisson.rate, s.poisson.weight) for s in network.stimuli}
    name = network.model.name
    plain = {
        "model": name if name.endswith("half_steps") else network.model.keyword,
        "state": network.model.state,
        "dt": network.dt,
        "duration": network.duration,
        "poisson": list(drives),
    }
    parameters = {
        key: np.concatenate([p.parameters[key] for p in groups]) for key in groups[0].parameters
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "network.json").write_text(json.dumps(plain))
        np.savez(Path(folder, "parameters.npz"), **parameters)
        np.savez(Path(folder, "synapses.npz"), *map(np.concatenate, zip(*rows, strict=True)))
        command = [options.brian2_python, Path(__file__).with_name("on_brian.py"), folder]
        with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True, bufsize=1) as brian2:

            def trial() -> Figure:
                brian2.stdin.write("run\n")
                return figure(network, network.duration, **json.loads(brian2.stdout.readline()))

            if not brian2.stdout.readline():
                raise RuntimeError("its own message is above; see --brian2-python")
            yield trial


@contextmanager
def on_model(network: Network, options: argparse.Namespace) -> Iterator[Trial]:
    def trial() -> Figure:
        board.reset()
        began = time.process_time()
        result = board.run(network.duration)
        return figure(network, network.duration, time.process_time() - began, len(result.spikes))

    with litespike.connect("model") as board:
        board.upload(network)
        yield trial


@contextmanager
def on_gateware(network: Network, options: argparse.Namespace) -> Iterator[Trial]:
    duration = min(network.duration, options.gateware_duration)
    result = litespike.run(network, duration=duration, target=options.target)
    cycles, clock_hz = result.info["cycles_per_step"], result.info["clock_hz"]
    seconds = cycles["mean"] * result.info["steps"] / clock_hz
    remark = (
        f"{cycles['mean']:,.0f} cycles a step (most {cycles['max']:,}) at {clock_hz / 1e6:g} MHz "
        f"on {options.target}, over {duration:g} ms"
    )
    counted = figure(network, duration, seconds, len(result.spikes))._replace(remark=remark)
    yield lambda: counted


SIMULATORS = {"nest": on_nest, "brian2": on_brian2, "model": on_model, "gateware": on_gateware}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", nargs="+", choices=NETWORKS, default=USUAL)
    parser.add_argument("--simulators", nargs="+", choices=SIMULATORS, default=list(SIMULATORS))
    parser.add_argument("--duration", type=float, help="in ms; by default each example's own")
    parser.add_argument("--repeats", type=int, default=5, help="the fastest counts")
    parser.add_argument("--target", default="ecpix5", help="the gateware's board")
    parser.add_argument("--gateware-duration", type=float, default=300, metavar="MS")
    parser.add_argument(
        "--brian2-python",
        default=sys.executable,
        metavar="PATH",
        help="a Python that has Brian2, whose version 2.9 needs a NumPy below 2.4",
    )
    return parser.parse_args()


def compare(network: Network, options: argparse.Namespace) -> bool:
    """Print the figures. Returns whether every simulator ran."""
    with ExitStack() as stack:
        trials = {}
        for name in (name for name in SIMULATORS if name in options.simulators):
            try:
                trials[name] = stack.enter_context(SIMULATORS[name](network, options))
            except (ImportError, OSError, RuntimeError, litespike.LiteSpikeError) as error:
                print(f"  {name:9}failed: {error}", flush=True)
        # In turns, since other work on the machine changes even CPU time, through the caches.
        rounds = [[trial() for trial in trials.values()] for _ in range(options.repeats)]
    earlier: dict[str, Figure] = {}
    for name, best in zip(trials, map(min, zip(*rounds, strict=True)), strict=True):
        ratios = [f"{x.seconds / best.seconds:.2f} x {other}" for other, x in earlier.items()]
        notes = ", ".join(filter(None, [*ratios, best.remark]))
        print(f"  {name:9}{best.seconds:9.4f} s {best.rate:7.2f} Hz  {notes}", flush=True)
        earlier[name] = best
    return len(trials) == len(set(options.simulators))


def main() -> int:
    options, whole = parse(), True
    changes = {"record.traces": None} | ({"duration": options.duration} if options.duration else {})
    for name in options.networks:
        with tempfile.TemporaryDirectory() as folder:
            network = Network.load(write_example(name, folder), changes)
        print(f"{name}, {network.duration:g} ms: seconds for one second, rate, times as fast")
        whole &= compare(network, options)
    return 0 if whole else 1


if __name__ == "__main__":
    sys.exit(main())
