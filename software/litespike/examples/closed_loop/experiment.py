"""Couple the culture to a board, and write the run's folder: `python experiment.py`."""

import argparse
import subprocess
import sys
from pathlib import Path

import litespike

HERE = Path(__file__).parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--on", default="virtual", metavar="WHERE")
    parser.add_argument("--events", metavar="HOST[:PORT]", help="the stream of any other board")
    parser.add_argument("--duration", type=float, metavar="MS", help="less than the file's")
    parser.add_argument("--out", type=Path, default=HERE / "run", metavar="DIR")
    given = parser.parse_args()
    if given.on != "virtual" and not given.events:
        parser.error("give the board's address with --events")
    if (given.out / "run.json").exists():
        parser.error(f"{given.out} holds a run already; give another --out")

    network = litespike.Network.load(HERE / "network.toml")
    with litespike.connect(given.on) as board:
        board.upload(network)
        command = [sys.executable, HERE / "culture.py", given.events or board.ports["events"]]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as culture:
            try:
                if not (culture.stdout and culture.stdout.readline()):
                    sys.exit("The culture did not start.")
                result = board.run(given.duration or network.duration or 0)
            finally:
                culture.terminate()
    result.save(given.out)

    taken = (result.spikes["population"] == "electrodes").sum()
    print(f"Spikes from the culture: {taken:,}. Stimuli to it: {len(result.outputs)}.")
    print(f"{result.info['blanked_events']:,} events just after a stimulus were ignored.")
    print(f"Wrote {given.out}")


if __name__ == "__main__":
    try:
        main()
    except litespike.LiteSpikeError as error:
        sys.exit(f"error: {error}")
