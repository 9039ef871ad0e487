"""The monitor at 100,000 spikes a second: the recording with and without a browser, and the page.

Then the time that it takes to show the whole of a run with the cortical microcircuit's sizes and
rate, which Poisson sources stand in for.

It needs Chromium, its driver, and the extra `test`.
"""

import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from litespike import Network
from litespike import run as run_network

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.monitor import ask, chromium, monitor

SECONDS = 10
MICROCIRCUIT = {"23": (20683, 5834), "4": (21915, 5479), "5": (4850, 1065), "6": (14395, 2948)}
# Counts the frames that the page gets, and times its paints and an order every 0.6 s.
_PROBE = """
const [seconds, done] = arguments, began = performance.now(), gaps = [], orders = [];
let frames = 0, last = began;
new PerformanceObserver((list) => {
  frames += list.getEntries().filter((entry) => entry.name.includes("frame")).length;
}).observe({type: "resource"});
const form = document.getElementById("inject"), answer = document.getElementById("answer");
Object.assign(form.elements.target, {value: "cell[0]"});
Object.assign(form.elements.value, {value: 1});
Object.assign(form.elements.duration, {value: 1});
let asked;
new MutationObserver(() => {
  if (answer.textContent.startsWith("Stimulated")) orders.push(performance.now() - asked);
}).observe(answer, {childList: true});
const timer = setInterval(() => { asked = performance.now(); form.requestSubmit(); }, 600);
(function paint() {
  const now = performance.now();
  gaps.push(now - last);
  last = now;
  if (now - began < 1000 * seconds) return requestAnimationFrame(paint);
  clearInterval(timer);
  done({frames, gaps, orders});
})();
"""


def snapshot(pid: int, run: Path) -> tuple[float, float, int, float]:
    """When run.json was written, its time and spikes, and the recording process's CPU time."""
    with (run / "run.json").open() as file:
        written, info = os.fstat(file.fileno()).st_mtime, json.load(file)
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    cpu = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
    return written, info["steps"] * info["dt"] / 1000, info["spikes"], cpu


def report(label: str, before: tuple[float, ...], after: tuple[float, ...]) -> None:
    wall, simulated, spikes, cpu = (b - a for a, b in zip(before, after, strict=True))
    print(
        f"{label}: {spikes / wall:,.0f} spikes/s recorded, at {simulated / wall:.3f} of real time, "
        f"with {cpu / wall:.0%} of a core"
    )


def whole_run(folder: Path) -> None:
    network = Network(duration=1000 * SECONDS, dt=1)
    for layer, sizes in MICROCIRCUIT.items():
        for kind, size in zip("EI", sizes, strict=True):
            network.add_population(f"L{layer}{kind}", "poisson", size, rate=3.24)
    spikes = run_network(network, "model", out=folder).info["spikes"]
    with monitor(folder) as process:
        for label, query in ("its last second", "window=1000"), ("all", "window=whole"):
            for turn in "first", "again":
                began = time.monotonic()
                while ask(process.url, f"/frame?{query}")[1]["loaded"] is not None:
                    pass
                print(f"{spikes:,} spikes, {label}, {turn}: {time.monotonic() - began:.2f} s")


def main() -> None:
    network = Network()
    network.add_population("cell", "izhikevich", 2000, current={"uniform": [16, 30]})
    network.add_projection("cell", "cell", indegree=20, weight=0.125)
    network.record(traces=["cell[0].v", "cell[1].v"])
    with tempfile.TemporaryDirectory() as folder:
        network.save(path := Path(folder, "network.toml"))
        run = Path(folder, "run")
        with monitor(path, "--on", "model", "--out", run) as process:
            ask(process.url, "/order", {"action": "run"})
            time.sleep(3)
            before = snapshot(process.pid, run)
            time.sleep(SECONDS)
            report("alone", before, snapshot(process.pid, run))
            with chromium() as browser:
                browser.get(process.url)
                time.sleep(3)
                before = snapshot(process.pid, run)
                page = browser.execute_async_script(_PROBE, SECONDS)
                report("watched", before, snapshot(process.pid, run))
    print(f"page: {page['frames'] / SECONDS:.1f} frames/s")
    for name, times in ("between paints", page["gaps"]), ("click to answer", page["orders"]):
        print(f"{name}: median {statistics.median(times):.0f} ms, longest {max(times):.0f} ms")
    with tempfile.TemporaryDirectory() as folder:
        whole_run(Path(folder))


if __name__ == "__main__":
    main()
