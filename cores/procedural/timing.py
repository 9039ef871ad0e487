"""The clocks of the procedural core's steps."""

from typing import NamedTuple

import numpy as np

from litespike.cores.ir.models import Floats
from litespike.cores.ir.procedural import OFFSET_BITS
from litespike.cores.procedural.routes import NEVER, Routes
from litespike.cores.procedural.shape import Shape

OVERHEAD = 170  # of a step with any spike in flight, for its pipelines to fill and drain
SPIKE = 6  # that a spike takes to leave its lane
_DRAM_TRIP = 30  # system clocks, from a request to its first line
_SPILL = 12  # system clocks, to write a spike to DRAM and read it again
_QUEUED = 24  # visits that wait for a generator before the walk pauses
_LOOP = 12  # until the next visit of the same age
_SLOWEST = 3  # times the usual, if the recorder and refresh take their turns


class Load(NamedTuple):
    """For one spike of each run, by run and age: its mean visits, beats and clocks of DRAM."""

    visits: Floats
    beats: Floats
    dram: Floats


def load_of(shape: Shape, routes: Routes, *, worst: bool = False) -> Load:
    visits = {name: column[1:] for name, column in routes.visits.items()}
    owners, ages = routes.owners, routes.ages[1:]
    reached = np.r_[1.0, visits["ends"][:-1] / NEVER][: len(ages)]
    reached[(np.diff(owners, prepend=-1) != 0) | worst] = 1
    beats = (visits["high"] - visits["low"]) * (1 - visits["stored"]) / (1 << OFFSET_BITS)
    clocks = np.zeros(len(ages))
    for at in np.flatnonzero(visits["stored"]):
        run = routes.runs[owners[at]]
        counts = np.diff(routes.lists[visits["low"][at] + run.skipped :][: run.size + 1])
        each = _DRAM_TRIP * (1 + (counts > 0)) + shape.line_beats * counts
        clocks[at] = shape.bus_cycles * (_SLOWEST * each.max() if worst else each.mean())
    load = np.zeros((3, len(routes.runs), ages.max(initial=0) + 1))
    for table, values in zip(
        load, (reached, np.ceil(beats) if worst else beats, clocks), strict=True
    ):
        np.add.at(table, (owners, ages), values)
    return Load(*load)


def mean_delivery(shape: Shape, load: Load, spikes: Floats) -> float:
    """`spikes` are each run's in a step. They wait in order of age, so each age has its pace."""
    visits, beats, dram = (spikes @ table for table in load)
    spilled = max(float(spikes @ np.minimum(load.visits, 1).sum(1)) - shape.waiting, 0)
    visits, work = visits[::-1], beats[::-1] / shape.generators  # the oldest come first
    if shape.runs_ahead:
        visits, work = visits.sum(keepdims=True), work.sum(keepdims=True)
    # While the generators work off their queues, the walk goes on to spikes with fewer beats.
    clocks = backlog = 0.0
    for count, due in zip(visits.tolist(), work.tolist(), strict=True):
        left = max(backlog + due - count, 0)
        queued = min(left, max(backlog, _QUEUED * due / max(count, 1)))
        clocks, backlog = clocks + count + left - queued, queued
    return clocks + backlog + float(dram.sum()) + spilled * _SPILL * shape.bus_cycles


def worst_delivery(shape: Shape, load: Load, spikes: Floats) -> float:
    """If every step has those `spikes`."""
    visits, beats, dram = (float((spikes @ table).sum()) for table in load)
    flying = float(spikes @ (load.visits > 0).sum(1))
    spilled = max(flying - shape.waiting + 8, 0) * _SLOWEST * _SPILL * shape.bus_cycles
    return flying + _LOOP * (visits - flying) + beats / shape.generators + visits + dram + spilled
