"""A script's populations, projections and current sources in LiteSpike's terms."""

import copy
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from litespike.compiler.rounding import first_step_from, first_steps_from
from litespike.cores.equations.definition import Table
from litespike.cores.ir.models import FULL, REFRACTORY, Floats, Ints, NeuronModel
from litespike.cores.neurons.cells import table_of
from litespike.cores.neurons.units import OUT_OF_REACH
from litespike.cores.registry import MODELS
from litespike.network import Network, Projection, Stimulus, key_for
from litespike.pynn.cells import DrawnSource
from litespike.pynn.host.release import Release
from litespike.pynn.host.renewal import Renewal
from litespike.pynn.host.waveforms import Noise, Sine, Wave, Waveform
from litespike.pynn.unavailable import Unavailable
from litespike.results import times
from litespike.util.errors import InputError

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
                    traces[population._name, population.celltype._key(variable)] = neurons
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
    if isinstance(population.celltype, DrawnSource):
        return {}
    if population.celltype._model == "spike_source":
        given, neurons = spikes_of(population)
        on_grid = times.values(first_steps_from(given, dt), dt)
        return {"spikes": {"time_ms": on_grid, "neuron": neurons}}
    cell = population.celltype
    return dict(
        cell._keys(population._values) | cell._drawn(int(population.first_id), population.size)
    )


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


def widened(
    populations: Sequence[Any], changes: Sequence[Keys], precision: str
) -> dict[str, Table]:
    """The models from equations, with ranges for all the values that their parameters have had."""
    tables: dict[str, Table] = {}
    for x in populations:
        model, had = x.celltype._model, [keys.get(x._name, {}) for keys in changes]
        if x.celltype.receptor_types and model not in MODELS:
            table = tables.get(model) or x.celltype._table(precision) or table_of(model, precision)
            parameters = dict(table["parameters"])
            for key, usual in parameters.items():
                every = np.concatenate([keys[key] for keys in had if key in keys])
                every = np.minimum(every, OUT_OF_REACH) if key == "v_thresh" else every
                ends = [*usual.get("range", ()), usual["default"], every.min(), every.max()]
                parameters[key] = usual | {"range": [float(min(ends)), float(max(ends))]}
            tables[model] = {**table, "parameters": parameters}
    return tables


class Part(NamedTuple):
    """One of the network's projections: some of a script's synapses, or shares of them."""

    projection: Any
    synapses: Ints
    share: Floats | float


@dataclass
class Translated:
    """`parts` are the network's first projections, and `relays` its sources for a `Release`."""

    network: Network
    parts: list[Part] = field(default_factory=list)
    relays: dict[Any, str] = field(default_factory=dict)


def to_network(
    populations: Sequence[Any],
    weights: Mapping[Any, Floats],
    keys: Keys,
    tables: Mapping[str, Table],
    **settings: Any,
) -> Translated:
    """With the projections that have `weights`. What `keys` lack has its default; a rate is 0.

    `tables` replace the equations of some models.
    """
    done = Translated(network := Network(**settings))
    for population in populations:
        name, model = population._name, population.celltype._model
        table = tables.get(model) or population.celltype._table(network.precision)
        if table and model not in network._models:
            network.add_model(model, **table)
        given = keys.get(name, {"rate": 0} if model == "poisson" else {})
        network.add_population(name, model, population.size, **given, **population._live)
    for projection, values in weights.items():
        _add_projection(done, populations, projection, values)
    for x in populations:
        x.celltype._add_helpers(network, x._name, name_for(f"{x._name} coins", network.populations))
    return done


def _add_projection(
    done: Translated, populations: Sequence[Any], projection: Any, weights: Floats
) -> None:
    """One between assemblies is split by pair of populations."""
    network, ids = done.network, projection._ids()
    firsts = np.array([int(population.first_id) for population in populations])
    owners = np.searchsorted(firsts, ids, side="right") - 1
    (pre, post), names = ids - firsts[owners], [x._name for x in populations]
    synapses, share, (sources, targets) = np.arange(len(pre)), None, owners
    if projection.synapse_type._release and len(pre):
        size, pre, synapses, share = release_of(projection, populations, 0).relays
        names.append(name_for(f"{projection.label} relays", network.populations))
        done.relays[projection] = network.add_population(names[-1], "spike_source", size).name
        post, sources, targets = post[synapses], np.full(len(pre), len(firsts)), targets[synapses]
    pairs = sources * len(firsts) + targets
    for pair in np.unique(pairs).tolist():
        (source, target), mine = divmod(pair, len(firsts)), pairs == pair
        part = Part(projection, synapses[mine], 1.0 if share is None else share[mine])
        table = {
            "pre": pre[mine],
            "post": post[mine],
            "weight": weights[part.synapses] * part.share,
        }
        table["delay"] = projection._columns["delay"][part.synapses]
        onto = network.populations[names[target]]._model
        assert onto
        wanted = populations[target].celltype._receptor(projection.receptor_type)
        keys = {"connections": table, "receptor": _receptor(wanted, onto, table["weight"])}
        added = network.add_projection(names[source], names[target], **keys)
        network.projections[-1] = added.changed(place=f"projection {projection.label!r}")
        done.parts.append(part)


def add_rules(network: Network, projections: Sequence[Any]) -> list[Projection]:
    """Procedural ones. They are named, so that the listed projections do not change their draws."""
    added = []
    for at, x in enumerate(projections):
        onto = network.populations[x.post._name]._model
        assert onto
        [receptor] = onto.receptors_for(x.post.celltype._receptor(x.receptor_type))
        keys = x._rule | {"name": f"rule {at}", "receptor": receptor.name}
        try:
            added.append(network.add_projection(x.pre._name, x.post._name, **keys))
        except InputError as error:
            raise InputError(f"projection {x.label!r}: {error}") from None
    return added


def _receptor(receptor_type: str, model: NeuronModel, weights: Floats) -> str | None:
    """None if a weight has the wrong sign, which PyNN lets through in a list or by `set`.

    Each weight's sign then chooses its receptor, as in NEST.
    """
    [receptor] = model.receptors_for(receptor_type)
    return None if np.any(weights * receptor.sign < 0) else receptor.name


def sources_of(projection: Any) -> list[Any]:
    """The populations of its presynaptic cells."""
    parts = getattr(projection.pre, "populations", [projection.pre])
    return list(dict.fromkeys(part._members()[0] for part in parts))


def release_of(projection: Any, populations: Sequence[Any], key: int) -> Release:
    """Its synapses at time 0."""
    kind, columns, (pre, post) = projection.synapse_type, projection._columns, projection._ids()
    for source in sources_of(projection):
        if source.celltype._model != "spike_source" or source._live:
            raise Unavailable(
                f"{projection.label}: the host computes a {type(kind).__name__}, and does not know "
                f"the spikes of {source.label!r} in advance; it can start only from a "
                "SpikeSourceArray, a SpikeSourceGamma or a SpikeSourcePoissonRefractory"
            )
    values = {name: columns[name] for name in projection._attributes}
    del values["weight"], values["delay"]
    for name, start in kind._starts.items():
        usual = columns[start] if isinstance(start, str) else np.full(len(pre), start)
        values[name] = projection._starts.get(name, usual)
    if np.any(values.get("a", 0) > values.get("n", 0)):
        raise InputError(f"{projection.label}: a synapse's a must be at most its n")
    taus = []
    for x in populations:
        takes = projection.receptor_type in x.celltype.receptor_types
        names = x.celltype._tau_syn(projection.receptor_type) if takes else []
        taus.append(next((x._values[k] for k in names if k in x._values), np.zeros(x.size)))
    release: Release = kind._release(key, pre, values | {"tau_psc": np.concatenate(taus)[post]})
    return release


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


def waves_from(
    injections: Sequence[tuple[Any, Any, Ints]], forms: Mapping[Any, Waveform], step: int
) -> Iterator[Wave]:
    """The currents that are no pulses, and have not ended by `step`."""
    for source, population, neurons in injections:
        if isinstance(form := forms[source], Sine | Noise) and form.stop > step:
            name, cells = population._name, neurons + int(population.first_id)
            place = f"{type(source).__name__} into {name!r}"
            yield Wave(name, neurons, cells, form, population.celltype._per_na, place)


class HostSpikes:
    """The sources that the host draws, and the synapses that it computes, from time 0 on."""

    def __init__(self, populations: Sequence[Any], projections: Sequence[Any], key: int) -> None:
        self._step, self._drawn, self._releases = 0, {}, {}
        for at, x in enumerate(populations):
            if isinstance(x.celltype, DrawnSource):
                intervals = x.celltype._intervals(x._values)
                self._drawn[x] = Renewal(key_for(key, "source", at), intervals)
        for at, x in enumerate(projections):
            if x.synapse_type._release and len(x):
                self._releases[x] = release_of(x, populations, key_for(key, "synapses", at))

    def copy(self) -> "HostSpikes":
        clone = copy.copy(self)
        clone._drawn = {key: copy.deepcopy(x) for key, x in self._drawn.items()}
        clone._releases = {key: copy.deepcopy(x) for key, x in self._releases.items()}
        return clone

    def advance(self, until: int, dt: float) -> dict[Any, tuple[Floats, Ints]]:
        """By population or projection, the times and neurons of its or its relays' next spikes."""
        first, found = self._step, {}
        for x, renewal in self._drawn.items():
            spikes, neurons = renewal.advance(until * dt, x.celltype._intervals(x._values))
            steps = np.maximum(first_steps_from(spikes, dt), first + 1)
            found[x] = times.values(steps, dt), neurons
        for projection, release in self._releases.items():
            parts = []
            for x in sources_of(projection):
                spikes, neurons = found.get(x) or spikes_of(x)
                steps = first_steps_from(spikes, dt)
                due = in_future(spikes, dt, first) & (steps <= until)
                parts.append((times.values(steps[due], dt), neurons[due] + int(x.first_id)))
            found[projection] = release.advance(*map(np.concatenate, zip(*parts, strict=True)))
        self._step = until
        return found
