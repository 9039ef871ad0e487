"""SNAVA's experiment, four boards in real time, and a ring's cycles per step against `plan`.

    python benchmarks/ring.py [realtime] [snava] [pins] [serdes] [cores]

`pins` and `serdes` use the boards of the first two; `cores` builds four more. `plan`'s model must
not be fitted to these figures, which are its check.
"""

import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

import litespike
from litespike import Network
from litespike.backends.ring.planning import plan_ring
from litespike.backends.ring.splitting import split
from litespike.backends.ring.timing import LinkTiming
from litespike.backends.ring.virtual import VirtualRing
from litespike.backends.virtual import VirtualOptions
from litespike.compiler import compile_network
from litespike.runtime.board import Board

_EACH, _STEPS = 48, 20  # neurons on a board, and steps, for each figure of cycles


def random_network(neurons: int, duration: float, current: float, **keys: Any) -> Network:
    """With 10 synapses onto each neuron. A `current` of 4 gives about 10 Hz."""
    network = Network(duration=duration, seed=1, **keys)
    start = {"v": {"uniform": [-70, -50]}, "u": {"uniform": [-14, -4]}}
    network.add_population("cell", "izhikevich", neurons, current=current, noise=2, **start)
    network.add_projection("cell", "cell", indegree=10, weight={"uniform": [0.1, 1]}, delay=1)
    return network


def settled(network: Network) -> Network:
    """From a state that the model has reached, after the bursts of a common start have faded."""
    with litespike.connect("model") as model:
        model.upload(network)
        model.run(2000)
        state = {f"populations.cell.{name}": model.get(f"cell.{name}").tolist() for name in "vu"}
    return network.replace(state)


def firing(neurons: int, drive: float) -> Network:
    """Out of phase. With a `drive` of 1, all fire in every step."""
    network = Network(duration=_STEPS / 10)
    start = {"uniform": [-65, 25 if drive else -60]}
    network.add_population("cell", "izhikevich", neurons, current=1500 * drive, d=0.001, v=start)
    return network


def all_to_all(neurons: int) -> Network:
    network = Network(duration=_STEPS * 0.375)
    network.add_population("cell", "dssn", neurons, current={"uniform": [0.02, 0.1]})
    network.add_projection("cell", "cell", probability=1, weight={"uniform": [-0.01, 0.01]})
    return network


def pools(count: int) -> Network:
    network = Network(duration=_STEPS / 128)
    for at in range(count):
        network.add_population(f"pool{at}", "hodgkin_huxley", 30, current=1)
    for at in range(count):
        network.add_projection(f"pool{at}", f"pool{(at + 1) % count}", coupling=0.1)
    return network


def sized(network: Network, options: VirtualOptions) -> VirtualOptions:
    design = VirtualRing(options).design_for(compile_network(network).circuit)
    return replace(options, design=design)


def planned(network: Network, options: VirtualOptions, spikes: int) -> dict[str, Any]:
    circuit = compile_network(network).circuit
    links = LinkTiming(options.lane_config(), options.clock_hz, circuit.transmission)
    rate = spikes / circuit.neurons / network.duration * 1000
    return plan_ring(links, split(circuit, [1] * options.boards), options.design, rate, ())


def experiment(network: Network, options: VirtualOptions, realtime: bool = False) -> None:
    options = sized(network, options)
    with Board(VirtualRing(options)) as board:
        board.upload(network)
        result = board.run(network.duration, realtime=realtime)
    assert np.array_equal(result.spikes, litespike.run(network, on="model").spikes)
    info, plan = result.info, planned(network, options, len(result.spikes))
    cycles = plan["local_cycles"] + plan["paced_cycles" if realtime else "ring_cycles"]
    most = np.unique(result.spikes["time_ms"], return_counts=True)[1].max(initial=0)
    print(
        f"{options.design.core.name}, {options.boards} boards of {plan['neurons'][0]} neurons on "
        f"{plan['phy']}: the model's {info['spikes']} spikes in {info['steps']} steps, at most "
        f"{most} in one, {plan['rate_hz']:.1f} Hz; cycles {info['cycles_per_step']}, planned "
        f"{cycles} ({cycles / info['cycles_per_step']['mean'] - 1:+.1%}); {info['overruns']} "
        f"overruns, lag {info['max_lag_ms']:.3f} ms",
        flush=True,
    )


def cycles(options: VirtualOptions, drives: dict[int, tuple[float, ...]]) -> None:
    """A ring's cycles are its mean step less that of one of its boards alone."""
    print("PHY     boards  spikes/step  measured   plan   error  whole step   plan   error")
    for boards, each in drives.items():
        options = replace(options, boards=boards)
        with Board(ring := VirtualRing(options)) as board:
            for drive in each:
                board.upload(network := firing(boards * _EACH, drive))
                result = board.run(network.duration)
                with litespike.connect(ring.board.server) as one:
                    one.upload(firing(_EACH, drive))
                    alone = one.run(network.duration).info["cycles_per_step"]["mean"]
                whole = result.info["cycles_per_step"]["mean"]
                plan = planned(network, options, len(result.spikes))
                added, total = plan["ring_cycles"], plan["ring_cycles"] + plan["local_cycles"]
                print(
                    f"{plan['phy']:8}{boards:6}{plan['items_per_step']:13.1f}{whole - alone:10.0f}"
                    f"{added:7}{added / (whole - alone) - 1:+8.1%}"
                    f"{whole:12.0f}{total:7}{total / whole - 1:+8.1%}",
                    flush=True,
                )


def real_time(network: Network, options: VirtualOptions) -> None:
    for each in settled(network.replace({"duration": 100})), network:
        experiment(each, options, realtime=True)


def cores() -> None:
    for boards, network in [
        (4, random_network(250, 10, 12)),
        (4, all_to_all(200)),
        (4, pools(10)),
        (4, random_network(400, 5, 12, core="simd")),
    ]:
        experiment(network, VirtualOptions(boards=boards))


def main() -> None:
    warnings.simplefilter("ignore", litespike.LiteSpikeWarning)
    four = random_network(2048, 30, 4.3), VirtualOptions.of("ulx3s", 4)
    two = random_network(2000, 100, 4), VirtualOptions(boards=2)
    drives = (0, 0.15, 1)
    parts = {
        "realtime": lambda: real_time(*four),
        "snava": lambda: experiment(*two),
        "pins": lambda: cycles(sized(*four), {2: drives, 3: drives, 6: drives[:2]}),
        "serdes": lambda: cycles(sized(*two), dict.fromkeys((2, 5, 8), drives)),
        "cores": cores,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
