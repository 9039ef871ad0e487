"""A result by neuron and by variable, where its records are by time."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from litespike.compiler.rounding import nearest_steps
from litespike.cores.ir.models import Floats, Ints
from litespike.network import Network
from litespike.results import times
from litespike.results.records import Records


class Recorded(Protocol):
    """What this module reads of a `Result`."""

    network: Network
    info: dict[str, Any]
    _records: Records


@dataclass(frozen=True, eq=False)
class Signal:
    """One variable of one population: a row per sample and a column for each of `neurons`."""

    population: str
    variable: str
    unit: str
    neurons: Ints
    start_ms: float
    period_ms: float
    values: Floats


def span(result: Recorded) -> tuple[int, int]:
    """The steps from which and until which a result has records."""
    records = result._records
    # The tables of a run that is still going are ahead of its run.json.
    ends = (int(steps.max(initial=0)) for steps in (records.spikes[0], records.sample_steps))
    return result.info.get("first_step", 0), max(result.info["steps"], *ends)


def in_ms(result: Recorded, *steps: int) -> list[float]:
    return list(times.values(np.array(steps), result.network.dt).tolist())


def trains(result: Recorded) -> dict[str, list[Ints]]:
    """By recorded population, the steps of each neuron's spikes."""
    step, place, neuron = result._records.spikes
    found = {}
    for index, (name, population) in enumerate(result.network.populations.items()):
        if name in result.network.recorded:
            mine = place == index
            order = np.argsort(neuron[mine], kind="stable")
            ends = np.searchsorted(neuron[mine][order], np.arange(1, population.size))
            found[name] = np.split(step[mine][order], ends)
    return found


def unit_of(result: Recorded, population: str, variable: str) -> str:
    model = result.network.populations[population]._model
    return model.units.get(variable, "") if model else ""


def signals(result: Recorded) -> list[Signal]:
    """The traces at even intervals, with NaN where a sample was dropped."""
    network, records = result.network, result._records
    interval = network.trace_interval or network.dt
    every = int(nearest_steps(interval, network.dt, network.place, least=1)[0])
    first, last = (step // every for step in span(result))
    columns: dict[tuple[str, str], dict[int, int]] = {}
    for column, trace in enumerate(network.traces):
        columns.setdefault((trace.population, trace.variable), {})[trace.neuron] = column
    start_ms, period_ms = in_ms(result, (first + 1) * every, every)
    found = []
    for key, by_neuron in columns.items():
        values = np.full((last - first, len(by_neuron)), np.nan)
        rows = records.sample_steps // every - first - 1
        values[rows] = records.samples[:, list(by_neuron.values())]
        neurons = np.array(list(by_neuron))
        found.append(Signal(*key, unit_of(result, *key), neurons, start_ms, period_ms, values))
    return found
