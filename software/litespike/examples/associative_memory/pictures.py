"""Pictures of one recall, and of a sweep."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from litespike.examples.associative_memory.protocol import SIDE
from litespike.examples.associative_memory.scores import WINDOW, Recall

#: By class and error rate, the percentages retrieved that the paper's text gives.
PAPER = {
    1: {5: 100, 10: 100, 30: 10, 45: 0, 50: 0},
    2: {5: 100, 10: 100, 15: 100, 20: 100, 25: 100, 30: 90},
}


def draw_recall(recall: Recall) -> Figure:
    figure = Figure(figsize=(8, 5.2), dpi=100, layout="constrained")
    grid = figure.add_gridspec(2, 3)
    target = recall.stored[recall.cued]
    panels = {
        f"cue, {np.mean(recall.cue != target):.0%} wrong": recall.cue,
        f"recall at {WINDOW[1]} ms": recall.picture,
        f"stored pattern {recall.cued + 1}": target,
    }
    for column, (title, pixels) in enumerate(panels.items()):
        axis = figure.add_subplot(grid[0, column], title=title, xticks=[], yticks=[])
        axis.imshow(pixels.reshape(SIDE, SIDE), cmap="gray_r", vmin=-1, vmax=1)

    axis = figure.add_subplot(grid[1, :], xlabel="time (ms)", xlim=(0, WINDOW[1]), ylim=(0, 1.05))
    for number, overlap in enumerate(recall.overlaps.T, 1):
        axis.plot(recall.times, overlap, label=f"overlap {number}")
    axis.plot(recall.times, recall.synchrony, "k:", label="PSI")
    axis.axvspan(*WINDOW, color="0.92")
    axis.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def retrieval(rows: NDArray[np.void], excitability: int) -> dict[int, float]:
    """By error rate, the percentage of a sweep's runs that retrieved their pattern."""
    mine: Any = rows[rows["excitability"] == excitability]
    return {
        percent: 100 * float(mine["retrieved"][mine["percent"] == percent].mean())
        for percent in np.unique(mine["percent"]).tolist()
    }


def draw_sweep(rows: NDArray[np.void]) -> Figure:
    figure = Figure(figsize=(8, 3.6), dpi=100, layout="constrained")
    axis = figure.add_subplot(xlabel="wrong pixels in the cue (%)", ylabel="retrieved (%)")
    for excitability, papers in PAPER.items():
        ours, name = retrieval(rows, excitability), f"Class {'I' * excitability}"
        (line,) = axis.plot(list(ours), list(ours.values()), ".-", label=name)
        style: Any = {"color": line.get_color(), "fillstyle": "none", "markersize": 10}
        marker = "os"[excitability - 1]
        axis.plot(list(papers), list(papers.values()), marker, label=f"{name}, paper", **style)
    axis.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure
