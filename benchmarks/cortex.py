"""Time `litespike run` of the cortex example on the virtual board, with its build cached.

It takes turns with NEST, in one thread, and with the software model. The fastest of each counts.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from litespike import Network
from litespike.examples import write_example

sys.path.append(str(Path(__file__).parents[1] / "tests"))

TURNS = 3


def nest_seconds(path: Path) -> float:
    from support.peers import build_on_nest, nest

    build_on_nest(network := Network.load(path))
    with nest.RunManager():  # which sorts the synapses before the clock starts
        began = time.monotonic()
        nest.Run(network.duration)
        return time.monotonic() - began


def run(network: Path, *options: str) -> tuple[float, dict]:
    out, began = network.with_name("run"), time.monotonic()
    command = [sys.executable, "-m", "litespike", "run", network, "--out", out, "--force"]
    subprocess.run([*command, *options], check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - began, json.loads((out / "run.json").read_text())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        network = write_example("cortex", folder)
        run(network, "--duration", "0.1")  # fills the cache
        on_nest, on_board, on_model = [], [], []
        for _ in range(TURNS):
            on_nest.append(nest_seconds(network))
            on_board.append(run(network))
            on_model.append(run(network, "--on", "model")[1]["seconds"]["run"])
    whole, virtual = min(on_board, key=lambda turn: turn[1]["seconds"]["run"])
    seconds, cycles = virtual["seconds"], virtual["cycles_per_step"]
    print(f"2 s of cortex on the virtual board: {whole:.1f} s for the whole command")
    print(f"  loading {seconds['load']:.1f} s, running {seconds['run']:.1f} s")
    for name, theirs in ("NEST", min(on_nest)), ("the software model", min(on_model)):
        print(f"  running takes {seconds['run'] / theirs:.1f} times the {theirs:.2f} s of {name}")
    print(f"  cycles per step: mean {cycles['mean']:.0f}, max {cycles['max']}")


if __name__ == "__main__":
    main()
