"""The closed loop's delays in clocks of the core, on the virtual board with an ECPIX-5's clocks.

The recorder takes every spike and a trace in every step, and the CPU reads the core's memory.
"""

import argparse
import random
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

import litespike
from litespike.console import Script, open_terminal
from litespike.events import EventStream

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.loop import FIRES, Header, relay


@contextmanager
def busy_cpu(console: str) -> Iterator[list[int]]:
    """From its start, the CPU reads and prints one value after another."""
    done, replies = threading.Event(), list[int]()

    def ask(script: Script) -> None:
        while not done.is_set():
            replies.append(len(script.ask("get busy.v")) - 1)

    with closing(open_terminal(console)) as port, ThreadPoolExecutor(1) as pool:
        (script := Script(port, console)).ask("get busy[0].v")  # so that it is known to answer
        asking = pool.submit(ask, script)
        try:
            yield replies
        finally:
            done.set()
        asking.result()


def report(name: str, delays: np.ndarray, step: int) -> None:
    points = np.percentile(delays, [0, 5, 25, 50, 75, 95, 100], method="nearest")
    print(f"{name}: {len(delays):,} trials, at most {delays.max() / step:.3f} steps")
    print("  least, 5%, 25%, median, 75%, 95%, most:", *(f"{x:,}" for x in points), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--target", default="ecpix5")
    given, rng = parser.parse_args(), random.Random(0)

    network = relay("pins", size=1, dt=0.1)
    network.add_population("echo", "izhikevich", 1, d=0)
    network.add_population("busy", "izhikevich", 98, current={"uniform": [10, 200]})
    network.add_population("packets", "spike_source", 1, input="udp")
    network.add_projection("packets", "echo", one_to_one=True, weight=FIRES)
    network.add_projection("busy", "busy", probability=0.2, weight=1)
    network.add_output("cell", via="pins", pulse=0.05, max_rate=10_000)
    network.add_output("echo", via="udp")
    network.record(traces=["busy[0].v"])
    with litespike.connect("virtual", target=given.target) as board:
        board.upload(network)
        step = round(board.recording.info["cycles_per_step"]["budget"])
        header, stream = Header(board.ports["pins"]), EventStream(board.ports["events"])
        board.start()
        with busy_cpu(board._backend.board.console) as replies:  # type: ignore[attr-defined]
            # A packet follows each edge, whose time is drawn, so that it finds every phase too.
            for trial in range(1, given.trials + 1):
                header.pulse(0, rng.randrange(step // 4, step // 4 + step))
                header.until(lambda: len(header.clocks("in")) == trial)  # noqa: B023
                stream.send([0])
                while not len(stream.receive(1)):
                    pass
                header.until(lambda: len(header.clocks("out", 0, 0)) == trial)  # noqa: B023
        info = board.stop().info
        header.settle()

    report("pin to pin", np.subtract(header.clocks("out"), header.clocks("in")), step)
    report("UDP to UDP", np.subtract(header.clocks("sent"), header.clocks("received")), step)
    longest = info["cycles_per_step"]["max"]
    print(
        f"{info['steps']:,} steps of {step:,} clocks; longest {longest:,}, {info['overruns']} late"
    )
    print(f"{info['spikes']:,} spikes recorded, {info['dropped']} dropped")
    print(f"the CPU read {sum(replies):,} values")


if __name__ == "__main__":
    main()
