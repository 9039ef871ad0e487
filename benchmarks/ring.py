"""SNAVA's experiment, four boards in real time, and a ring's cycles per step against `plan`.

    python benchmarks/ring.py [realtime] [snava] [pins] [serdes]

`pins` and `serdes` use the boards of the first two, so there are two builds in all.
"""

import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

import litespike
from litespike import Network
from litespike.backends.virtual import VirtualOptions
from litespike.board import Board
from litespike.compiler import compile_network
from litespike.ring.planning import plan_ring
from litespike.ring.splitting import split
from litespike.ring.timing import Links
from litespike.ring.virtual import VirtualRing

_EACH, _STEPS = 32, 20  # neurons on a board, and steps, for each figure of cycles


def random_network(neurons: int, duration: float, current: float) -> Network:
    """With 10 synapses onto each neuron, and about 10 Hz."""
    network = Network(duration=duration, seed=1)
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


def sized(network: Network, options: VirtualOptions) -> VirtualOptions:
    design = VirtualRing(options).design_for(compile_network(network).circuit)
    return replace(options, design=design)


def planned(network: Network, options: VirtualOptions, spikes: int) -> dict[str, Any]:
    circuit = compile_network(network).circuit
    links = Links(options.line(), options.clock_hz, circuit.model.link)
    rate = spikes / circuit.neurons / network.duration * 1000
    return plan_ring(links, split(circuit, [1] * options.boards), options.design, rate)


def experiment(network: Network, options: VirtualOptions, realtime: bool) -> None:
    options = sized(network, options)
    with Board(VirtualRing(options)) as board:
        board.upload(network)
        result = board.run(network.duration, realtime=realtime)
    assert np.array_equal(result.spikes, litespike.run(network, on="model").spikes)
    info, plan = result.info, planned(network, options, len(result.spikes))
    print(
        f"{options.boards} boards of {plan['neurons'][0]} neurons, {options.design.core.store} "
        f"store, {plan['phy']}: the model's {info['spikes']} spikes in {info['steps']} steps, "
        f"{plan['rate_hz']:.1f} Hz; cycles {info['cycles_per_step']}, planned "
        f"{plan['local_cycles'] + plan['ring_cycles']}; {info['overruns']} overruns, "
        f"lag {info['max_lag_ms']:.3f} ms",
        flush=True,
    )


def cycles(options: VirtualOptions, drives: dict[int, tuple[float, ...]]) -> None:
    """A ring's cycles are its mean step less that of one of its boards alone."""
    print("PHY     boards  spikes/step  measured   plan   error")
    for boards, each in drives.items():
        options = replace(options, boards=boards)
        with Board(ring := VirtualRing(options)) as board:
            for drive in each:
                board.upload(network := firing(boards * _EACH, drive))
                result = board.run(network.duration)
                with litespike.connect(ring.board.server) as one:
                    one.upload(firing(_EACH, drive))
                    alone = one.run(network.duration).info["cycles_per_step"]["mean"]
                measured = result.info["cycles_per_step"]["mean"] - alone
                plan = planned(network, options, len(result.spikes))
                print(
                    f"{plan['phy']:8}{boards:6}{plan['items_per_step']:13.1f}{measured:10.0f}"
                    f"{plan['ring_cycles']:7}{plan['ring_cycles'] / measured - 1:+8.1%}",
                    flush=True,
                )


def main() -> None:
    warnings.simplefilter("ignore", litespike.LiteSpikeWarning)
    four = random_network(2048, 30, 4.3), VirtualOptions.of("ulx3s", 4)
    two = random_network(2000, 100, 4), VirtualOptions(boards=2)
    drives = (0, 1 / 8, 1)
    parts = {
        "realtime": lambda: experiment(settled(four[0]), four[1], realtime=True),
        "snava": lambda: experiment(*two, realtime=False),
        "pins": lambda: cycles(sized(*four), {2: drives, 4: drives, 8: drives[:2]}),
        "serdes": lambda: cycles(sized(*two), dict.fromkeys((2, 4, 8), drives)),
    }
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
