"""Print the pools' firing rates in a run's folder, and draw them under its raster as rates.png."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from litespike import LiteSpikeError, Result

SETTLED = 0.2  # the share of the run that the printed rates leave out
BIN_MS = 2.0


def report(run: Path) -> None:
    result = Result.load(run)
    sizes, end = result.info["populations"], result.info["steps"] * result.info["dt"]
    if not end:
        raise LiteSpikeError(f"{run}: the run has no steps")
    figure = Figure(figsize=(10, 4 + len(sizes)), dpi=80, layout="constrained")
    raster, *axes = figure.subplots(
        1 + len(sizes), sharex=True, height_ratios=[4] + [1] * len(sizes)
    )
    edges, first = np.arange(0, end + BIN_MS, BIN_MS), 0
    print(f"spikes per neuron and second, from {SETTLED * end:g} to {end:g} ms")
    for axis, (name, size) in zip(axes, sizes.items(), strict=True):
        spikes = result.spikes[result.spikes["population"] == name]
        times = spikes["time_ms"]
        hz = 1000 * np.count_nonzero(times > SETTLED * end) / size / ((1 - SETTLED) * end)
        print(f"{name}: {hz:.1f}")
        [dots] = raster.plot(times, first + spikes["neuron"], "|", markersize=1.5)
        axis.stairs(1000 * np.histogram(times, edges)[0] / size / BIN_MS, edges, color=dots.get_c())
        axis.set_ylabel(f"{name}\n{hz:.1f} Hz", rotation=0, ha="right", va="center")
        first += size
    raster.set(ylabel="neuron", ylim=(first, -1))
    axes[-1].set(xlabel=f"time (ms); rates are in Hz, over {BIN_MS:g} ms", xlim=(0, end))
    figure.savefig(run / "rates.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    try:
        report(parser.parse_args().run)
    except LiteSpikeError as error:
        parser.error(str(error))
