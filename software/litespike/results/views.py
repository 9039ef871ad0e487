"""A result by neuron and by variable, where its records are by time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from litespike.compiler.rounding import first_step_from, nearest_steps
from litespike.cores.ir.models import Floats, Ints
from litespike.network import Network
from litespike.network.sections.populations import find_population
from litespike.results import times
from litespike.results.records import Records
from litespike.util.errors import InputError


class Recorded(Protocol):
    """What this module reads of a `Result`."""

    network: Network
    info: dict[str, Any]
    _records: Records


@dataclass(eq=False)
class Excerpt:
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


def summary(result: Recorded) -> str:
    start, stop = in_ms(result, *span(result))
    return (
        f"{result._records.spikes.shape[1]:,} spikes from {start:,.10g} to {stop:,.10g} ms, in "
        f"steps of {result.network.dt:g} ms, on {result.info['backend']}."
    )


def excerpt(
    result: Recorded,
    start: float | None = None,
    stop: float | None = None,
    populations: Iterable[str] | None = None,
) -> Recorded:
    """As if only these populations had been recorded, in the steps that begin within that time."""
    network, records, (first, last) = result.network._copy(), result._records, span(result)
    if start is not None or stop is not None:
        first, last = _steps_within(result, start, stop)
    names = [populations] if isinstance(populations, str) else populations
    chosen = list(network.populations if names is None else names)
    seen = {*network.recorded, *(trace.population for trace in network.traces)}
    for name in chosen if names is not None else ():
        if find_population(network.populations, name, "the run").name not in seen:
            raise InputError(f"the run has recorded nothing of {name!r}")
    columns = [at for at, trace in enumerate(network.traces) if trace.population in chosen]
    network.recorded = [name for name in network.recorded if name in chosen]
    network.traces = [network.traces[at] for at in columns]

    def within(steps: Ints) -> Any:
        return ((steps > first) | (first == span(result)[0])) & (steps <= last)

    wanted = np.array([name in chosen for name in network.populations])
    spikes = records.spikes[:, within(records.spikes[0]) & wanted[records.spikes[1]]]
    rows = within(records.sample_steps)
    kept = Records(spikes, records.sample_steps[rows], records.samples[np.ix_(rows, columns)])
    return Excerpt(network, result.info | {"first_step": first, "steps": last}, kept)


def _steps_within(result: Recorded, start: float | None, stop: float | None) -> tuple[int, int]:
    dt, (first, last) = result.network.dt, span(result)
    begins, ends = in_ms(result, first, last)
    start, stop = begins if start is None else start, ends if stop is None else stop
    if not math.isnan(start) and not math.isnan(stop):
        low, high = (first_step_from(min(max(x, begins), ends), dt) for x in (start, stop))
        if low < high:
            return low, high
    raise InputError(
        f"the run goes from {begins:,.10g} to {ends:,.10g} ms, and has no step from "
        f"{start:,.10g} to {stop:,.10g} ms"
    )


def rates(result: Recorded) -> dict[str, float]:
    """By recorded population, the mean rate of its neurons in Hz; NaN if no time has passed."""
    (first, last), network = span(result), result.network
    seconds = in_ms(result, last - first)[0] / 1000 or math.nan
    counts = np.bincount(result._records.spikes[1], minlength=len(network.populations)).tolist()
    return {
        name: count / population.size / seconds
        for count, (name, population) in zip(counts, network.populations.items(), strict=True)
        if name in network.recorded
    }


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


def unit_in(network: Network, population: str, variable: str) -> str:
    model = network.populations[population]._model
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
        found.append(Signal(*key, unit_in(network, *key), neurons, start_ms, period_ms, values))
    return found
