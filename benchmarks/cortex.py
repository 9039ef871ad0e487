"""Time `litespike run` of the cortex example on the virtual board, with its build cached."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from litespike.examples import write_example


def run(network: Path, *options: str) -> tuple[float, dict]:
    out, began = network.with_name("run"), time.monotonic()
    command = [sys.executable, "-m", "litespike", "run", network, "--out", out, "--force"]
    subprocess.run([*command, *options], check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - began, json.loads((out / "run.json").read_text())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        network = write_example("cortex", folder)
        run(network, "--duration", "0.1")  # fills the cache
        whole, virtual = run(network)
        _, model = run(network, "--on", "model")
    seconds, cycles = virtual["seconds"], virtual["cycles_per_step"]
    print(f"2 s of cortex on the virtual board: {whole:.1f} s for the whole command")
    print(f"  loading {seconds['load']:.1f} s, running {seconds['run']:.1f} s")
    print(
        f"  {seconds['run'] / model['seconds']['run']:.0f} times the software model's running time"
    )
    print(f"  cycles per step: mean {cycles['mean']:.0f}, max {cycles['max']}")


if __name__ == "__main__":
    main()
