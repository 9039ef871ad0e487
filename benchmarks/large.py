"""`large` on the virtual ECPIX-5: what building and loading take, and whether it keeps time."""

import argparse
import os
import resource
import time
import warnings
from pathlib import Path

import numpy as np

import litespike
from litespike.backends.virtual import VirtualBackend, VirtualOptions
from litespike.compiler import compile_network
from litespike.deploy.planning import plan
from litespike.examples.large import large
from litespike.runtime.board import Board
from litespike.targets.catalogue import find_target
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from litespike.targets.virtual.spiking import simulator_for


def spent() -> tuple[float, float]:
    """Seconds of processor time, and the peak of memory in MiB, of this process."""
    return time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def simulated() -> float:
    """Seconds of processor time of the running simulator, which is this process's only child."""
    tasks = Path("/proc/self/task").glob("*/children")
    (child,) = (pid for path in tasks for pid in path.read_text().split())
    user, system = Path(f"/proc/{child}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--indegree", type=int, default=1000)
    parser.add_argument("--delay", type=float, nargs=2, default=(0.3, 0.9), metavar="MS")
    parser.add_argument("--settle", type=float, default=400, help="ms that are not timed")
    parser.add_argument("--duration", type=float, default=200, help="ms in real time after those")
    parser.add_argument("--core-clk-freq", type=float, default=140e6, help="as its bitstream's")
    given = parser.parse_args()
    warnings.simplefilter("ignore", litespike.LiteSpikeWarning)

    began = spent()[0]
    network = large(given.indegree, given.delay)
    target = find_target("ecpix5", Options(core_clk_freq=given.core_clk_freq))
    compiled, options = compile_network(network), VirtualOptions(Sizer(*target, {}))
    planned = plan(compiled, options.board)
    built, peak = spent()
    print(f"building and planning: {built - began:.1f} s, {peak:,.0f} MiB")
    print(f"plan: {planned['max_rate_hz']} Hz at {planned['clock_hz'] / 1e6:g} MHz", flush=True)

    simulator_for(options.design_for(compiled.circuit), board=options.board)  # fills the cache
    del compiled
    with Board(VirtualBackend(options)) as board:
        began = spent()[0]
        board.upload(network)
        loaded, peak = spent()
        print(f"compiling and loading: {loaded - began:.1f} s, {peak:,.0f} MiB")
        print(f"the simulator, to take it in: {simulated():.1f} s", flush=True)
        steps = cycles = 0
        # Those that settle are in pieces, whose rates and cycles show where real time ends.
        for ms, realtime in [(10.0, False)] * round(given.settle / 10) + [(given.duration, True)]:
            result = board.run(ms, realtime=realtime)
            info, per_step = result.info, result.info["cycles_per_step"]
            total = per_step["mean"] * info["steps"]
            share = (total - cycles) / max(info["steps"] - steps, 1) / per_step["budget"]
            rate = len(result.spikes) / 16_384 / max(ms, 0.1) * 1000
            print(f"to {board.time:g} ms: {rate:.2f} Hz, {share:.3f} of real time", flush=True)
            steps, cycles = info["steps"], total
        spikes = board.recording.spikes
    print({key: info[key] for key in ("overruns", "max_lag_ms", "dropped", "saturations")})
    print(f"peak memory: {spent()[1]:,.0f} MiB")
    model = litespike.run(network, on="model", duration=steps / 10).spikes
    if not np.array_equal(spikes, model):
        raise SystemExit("the board's spikes are not the model's")
    print(f"all {len(spikes):,} spikes equal the model's")


if __name__ == "__main__":
    main()
