"""A ring's cycles per step against `plan`, SNAVA's experiment, and four boards in real time.

python benchmarks/ring.py [cycles] [snava] [realtime]
"""

import sys
import warnings
from contextlib import closing

import numpy as np

import litespike
from litespike import Network, planning
from litespike.backends.virtual import VirtualOptions
from litespike.board import Board
from litespike.compiler import compile_network
from litespike.ring.virtual import VirtualRing

_EACH = 32  # neurons on a board
_STEPS = 40
_SPIKES = (0, 0.5, 4, 32)  # of a board in a step


def on_ring(network: Network, options: VirtualOptions, realtime: bool = False) -> litespike.Result:
    with closing(Board(VirtualRing(options))) as board:
        board.upload(network)
        result = board.run(network.duration, realtime=realtime)
    expected = litespike.run(network, on="model")
    assert np.array_equal(result.spikes, expected.spikes)
    return result


def predicted(network: Network, options: VirtualOptions, result: litespike.Result) -> dict:
    compiled = compile_network(network)
    rate = len(result.spikes) / compiled.circuit.neurons / network.duration * 1000
    return planning.plan_on_ring(compiled, options, rate)["ring"]


def firing(neurons: int, chance: float) -> Network:
    """Out of phase, and with a current that makes about that share of them fire in a step."""
    network = Network(duration=_STEPS / 10)
    keys = {"current": 1500 * chance, "d": 0.001, "v": {"uniform": [-65, -60 + 85 * (chance > 0)]}}
    network.add_population("cell", "izhikevich", neurons, **keys)
    return network


def cycles() -> None:
    """A ring's cycles are its mean step less that of one board with as many neurons."""
    print("PHY     boards  spikes/step  measured  plan   error")
    for phy in "pins", "serdes":
        for boards in 2, 4, 8:
            options = VirtualOptions(boards=boards, ring=phy)
            backend = VirtualRing(options)
            with closing(Board(backend)) as board:
                for spikes in _SPIKES:
                    network = firing(boards * _EACH, spikes / _EACH)
                    board.upload(network)
                    result = board.run(network.duration)
                    with litespike.connect(backend.board.server, take_over=True) as one:
                        one.upload(firing(_EACH, spikes / _EACH))
                        alone = one.run(network.duration).info["cycles_per_step"]["mean"]
                    measured = result.info["cycles_per_step"]["mean"] - alone
                    plan = predicted(network, options, result)["ring_cycles"]
                    print(
                        f"{phy:8}{boards:6}{len(result.spikes) / _STEPS:13.1f}{measured:10.0f}"
                        f"{plan:6}{plan / measured - 1:+8.1%}",
                        flush=True,
                    )


def random_network(neurons: int, current: float, duration: float) -> Network:
    network = Network(duration=duration, seed=1)
    start = {"v": {"uniform": [-70, -50]}, "u": {"uniform": [-14, -4]}}
    network.add_population("cell", "izhikevich", neurons, current=current, noise=2, **start)
    network.add_projection("cell", "cell", indegree=10, weight={"uniform": [0.1, 1]}, delay=1)
    return network


def report(network: Network, options: VirtualOptions, realtime: bool) -> None:
    result = on_ring(network, options, realtime)
    ring, info = predicted(network, options, result), result.info
    print(
        f"{options.boards} boards of {ring['neurons'][0]} neurons on {ring['phy']}: "
        f"{info['spikes']} spikes in {info['steps']} steps ({ring['rate_hz']:.1f} Hz); "
        f"cycles {info['cycles_per_step']}, plan {ring['local_cycles'] + ring['ring_cycles']}; "
        f"{info['overruns']} overruns",
        flush=True,
    )


def snava() -> None:
    report(random_network(2000, 5, 100), VirtualOptions(boards=2), realtime=False)


def realtime() -> None:
    report(random_network(2048, 4.6, 100), VirtualOptions.of("ulx3s", 4), realtime=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", litespike.LiteSpikeWarning)
    parts = {part.__name__: part for part in (cycles, snava, realtime)}
    for name in sys.argv[1:] or parts:
        parts[name]()
