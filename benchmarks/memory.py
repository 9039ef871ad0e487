"""The host's peak memory in a run on the virtual board, and in one ten times as long."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from litespike import Network

# The host's own peak, without that of the simulator.
_HOST = """
import resource, sys
from litespike.cli import main
main(sys.argv[1:], standalone_mode=False)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def peak(network: Path, duration: float) -> tuple[int, int]:
    out = network.with_name("run")
    arguments = ["run", network, "--out", out, "--force", "--duration", str(duration)]
    said = subprocess.check_output([sys.executable, "-c", _HOST, *arguments], text=True)
    return int(said.split()[-1]), json.loads((out / "run.json").read_text())["spikes"]


def main() -> None:
    network = Network()
    network.add_population("cell", "izhikevich", 200, current=1500, d=0.001)
    network.record(traces=["cell[0].v"])
    with tempfile.TemporaryDirectory() as folder:
        network.save(path := Path(folder, "network.toml"))
        peak(path, 0.1)  # fills the cache
        (short, few), (long, many) = peak(path, 100), peak(path, 1000)
    print(f"{few:,} spikes: {short // 1024} MiB; {many:,} spikes: {long / short:.2f} times that")


if __name__ == "__main__":
    main()
