"""A script's populations, projections and current sources in LiteSpike's terms."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from litespike.compiler.rounding import first_step_from, first_steps_from
from litespike.cores.ir.models import FULL, REFRACTORY, Floats, Ints, NeuronModel
from litespike.cores.registry import MODELS
from litespike.network import Network, Stimulus
from litespike.results import times

#: By population, keys of a network file.
Keys = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Probes:
    """What a board records: the spikes of populations, and traces every so many steps."""

    spikes: list[str]
    traces: dict[tuple[str, str], Ints]  # by population and variable, the neurons in order
    every: int

    @staticmethod
    def wanted_by(populations: Sequence[Any]) -> "Probes":
        spikes, traces, every = [], {}, 0
        for population in populations:
            for variable, neurons in population.recorder._wanted().items():
                if variable == "spikes":
                    spikes.append(population._name)
                else:
                    traces[population._name, variable] = neurons
                    every = math.gcd(every, population.recorder._every)
        return Probes(spikes, traces, every or 1)

    def covers(self, other: "Probes") -> bool:
        return (
            set(self.spikes) >= set(other.spikes)
            and all(np.isin(x, self.traces.get(key, ())).all() for key, x in other.traces.items())
            and (other.every % self.every == 0 or not other.traces)
        )

    def columns(self, name: str, variable: str, neurons: Ints) -> Ints:
        """The columns of the samples that hold these traces."""
        before = list(self.traces.values())[: list(self.traces).index((name, variable))]
        return sum(map(len, before)) + np.searchsorted(self.traces[name, variable], neurons)

    def add_to(self, network: Network) -> None:
        names = [f"{p}[{n}].{key}" for (p, key), neurons in self.traces.items() for n in neurons]
        network.record(traces=names, interval=self.every * network.dt, spikes=self.spikes)


def name_for(label: object, taken: Iterable[str]) -> str:
    """A label may be any text, and need not be unique; a population's name must."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    name = first = re.sub(r"[][]", "_", text).strip() or "population"
    count, taken = 1, set(taken)
    while name in taken:
        count += 1
        name = f"{first} ({count})"
    return name


def keys_of(population: Any, dt: float) -> dict[str, Any]:
    """Its parameters and spikes, as a network file has them."""
    if population.celltype._model == "poisson":
        return {"rate": population._values["rate"]}
    if population.celltype._model == "spike_source":
        given, neurons = spikes_of(population)
        on_grid = times.values(first_steps_from(given, dt), dt)
        return {"spikes": {"time_ms": on_grid, "neuron": neurons}}
    return dict(population.celltype._keys(population._values))


def shaping_keys(populations: Sequence[Any], precision: str) -> Keys:
    """The parameters that an upload must know, as datapaths or stored weights depend on them."""
    return {
        x._name: x.celltype._keys(
            {k: x._values[k] for k in x.celltype.default_parameters if k != REFRACTORY}
        )
        for x in populations
        if x.celltype.receptor_types and (precision != FULL or x.celltype._model not in MODELS)
    }


def fixed_by_upload(network: Network) -> list[object]:
    """What the `shaping_keys` have made of each population of neurons."""
    return [
        (x._model.name, [x.parameters[key].tobytes() for key in x._model.folding.keys])
        for x in network.populations.values()
        if x._model
    ]


def to_network(
    populations: Sequence[Any], projections: Sequence[Any], keys: Keys, **settings: Any
) -> Network:
    """The populations and their synapses. What `keys` lack has its default, and a rate is 0."""
    network = Network(**settings)
    for population in populations:
        name, model = population._name, population.celltype._model
        given = keys.get(name, {"rate": 0} if model == "poisson" else {})
        network.add_population(name, model, population.size, **given)
    firsts = np.array([int(population.first_id) for population in populations])
    for projection in projections:
        ids, columns = projection._ids(), projection._columns
        owners = np.searchsorted(firsts, ids, side="right") - 1
        pairs = owners[0] * len(firsts) + owners[1]
        # A projection between assemblies is split by pair of populations.
        for pair in np.unique(pairs).tolist():
            (source, target), mine = divmod(pair, len(firsts)), pairs == pair
            table = {"pre": ids[0, mine] - firsts[source], "post": ids[1, mine] - firsts[target]}
            table |= {key: columns[key][mine] for key in ("weight", "delay")}
            names = populations[source]._name, populations[target]._name
            onto = network.populations[names[1]]._model
            assert onto
            receptor = _receptor(projection.receptor_type, onto, table["weight"])
            added = network.add_projection(*names, connections=table, receptor=receptor)
            network.projections[-1] = added.changed(place=f"projection {projection.label!r}")
    return network


def _receptor(receptor_type: str, model: NeuronModel, weights: Floats) -> str | None:
    """None if a weight has the wrong sign, which PyNN lets through in a list or by `set`.

    Each weight's sign then chooses its receptor, as in NEST.
    """
    [receptor] = model.receptors_for(receptor_type)
    return None if np.any(weights * receptor.sign < 0) else receptor.name


def spikes_of(population: Any) -> tuple[Floats, Ints]:
    """The times and the neurons of a `SpikeSourceArray`."""
    trains = [sequence.value for sequence in population._values["spike_times"]]
    return np.concatenate(trains), np.repeat(np.arange(len(trains)), list(map(len, trains)))


def in_future(spike_times: Floats, dt: float, step: int) -> Any:
    """Which spike times lie after `step`. At step 0 all do, even a spike at time 0."""
    return first_steps_from(spike_times, dt) > (step or -1)


def rates_from(population: Any, dt: float, step: int) -> tuple[Floats, float]:
    """The rates of a `SpikeSourcePoisson` in `step`, and the step in which they next change."""
    values = population._values
    moments, which = np.unique(
        [values["start"], values["start"] + values["duration"]], return_inverse=True
    )
    edges = np.array([first_step_from(time, dt) for time in moments])
    start, stop = edges[which].reshape(2, -1)
    rates = np.where((start <= step) & (step < stop), values["rate"], 0.0)
    return rates, min(edges[edges > step].tolist(), default=math.inf)


def stimuli_from(
    injections: Sequence[tuple[Any, Any, Ints]], dt: float, step: int
) -> Iterator[Stimulus]:
    """The currents from `step` on, as stimuli."""
    for source, population, neurons in injections:
        place = f"{type(source).__name__} into {population._name!r}"
        starts, stops, amplitudes = source._pulses()
        currents = population.celltype._current(amplitudes, f"{place}: amplitude")
        for start, stop, current in zip(starts, stops, currents.tolist(), strict=True):
            if current and stop > start and first_step_from(stop, dt) > step:
                end = float(stop) if math.isfinite(stop) else None
                begin = max(float(start), step * dt)
                yield Stimulus(population._name, neurons, begin, end, current, place)
