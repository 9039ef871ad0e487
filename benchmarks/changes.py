"""How far ahead a real-time change is placed on the virtual board, and whether its run replays."""

import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import litespike

CHANGES = 60


def main() -> None:
    network = litespike.Network()
    network.add_population("cell", "izhikevich", 100, current={"uniform": [2, 12]}, noise=2)
    network.add_population("input", "spike_source", 10)
    network.add_projection("input", "cell", probability=1, weight=2, delay=1)
    network.record(traces=["cell[0].v"])
    rng, ahead = random.Random(0), []
    with litespike.connect("virtual") as board:
        calls = [
            lambda: board.inject(f"input[{rng.randrange(10)}]"),
            lambda: board.set("cell.current", rng.uniform(2, 12)),
            lambda: board.set(f"input->cell[0, {rng.randrange(100)}].weight", 2 * rng.randrange(9)),
        ]
        board.upload(network)
        board.start(realtime=True)
        for n in range(CHANGES):
            time.sleep(rng.uniform(0, 0.1))
            now = board.time
            acts = calls[n % len(calls)]()
            ahead.append(round((acts - now) / network.dt))
            while board.time <= acts:
                time.sleep(0.01)
        result = board.stop()
    info = result.info
    print(f"steps ahead: median {statistics.median(ahead):.0f}, from {min(ahead)} to {max(ahead)}")
    print(
        f"{CHANGES} changes in {info['steps']:,} steps: {len(info['pauses'])} pauses, "
        f"{info['overruns']} late steps, {info['late_inputs']} late inputs",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        result.save(run := Path(folder, "run"))
        for where in "model", "virtual":
            options = "--on", where, "--out", Path(folder, where)
            subprocess.run([sys.executable, "-m", "litespike", "replay", run, *options], check=True)


if __name__ == "__main__":
    main()
