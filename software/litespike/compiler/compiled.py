"""A compiled network: its circuit, and the way back from ids and words to names and values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from litespike.compiler import inputs
from litespike.compiler.drives import fill_drives
from litespike.compiler.loops import compile_loop, resting_currents
from litespike.compiler.parameters import encode_fields, poisson_means, stream_of
from litespike.compiler.rounding import Rounding
from litespike.compiler.synapses.couplings import compile_pools, coupling_onto
from litespike.compiler.synapses.procedural import compile_procedural
from litespike.compiler.synapses.programs import compile_own_synapses, fine_enough, probe_of
from litespike.compiler.synapses.receptors import SumScales
from litespike.compiler.synapses.weights import compile_synapses
from litespike.cores.ir.circuit import Circuit, Inputs, Pools
from litespike.cores.ir.distribution import PoissonTables
from litespike.cores.ir.groups import NeuronGroup, Synapses
from litespike.cores.ir.models import Floats, Ints, NeuronModel, Scope, Setting, Transmission
from litespike.cores.ir.procedural import Procedural
from litespike.cores.neurons.units import ceilings_of
from litespike.cores.registry import CORES, PROCEDURAL_CORE
from litespike.network import Network, Population, Projection, Stimulus
from litespike.network.parts import MAX_SYNAPSES
from litespike.network.procedural import Generated
from litespike.util.errors import InputError

_FEW_SYNAPSES = 1_000_000  # procedural ones, whose storing is not worth a note


@dataclass(frozen=True, eq=False)
class Compiled:
    """The `with_*` methods give a changed copy, with the same synapses."""

    network: Network
    circuit: Circuit
    rounding: Rounding
    first_id: dict[str, int]
    parameters: dict[str, dict[str, Floats]]  # by population
    _scales: dict[str, SumScales]  # by population, as uploaded; none if the core has no scales
    _units: dict[str, Mapping[str, Floats]]  # by population, those of its model's `Folding`
    _spikes: Inputs
    _pulses: list[inputs.Pulse]
    #: Under a `SynapseModel`, where each projection's synapses are among the circuit's.
    places: tuple[Ints, ...] = ()
    #: What changes of weights have made of the scales, and of the projections before rounding.
    _new_scales: dict[str, SumScales] = field(default_factory=dict)
    _new_projections: dict[str, Projection] = field(default_factory=dict)

    @cached_property
    def origins(self) -> tuple[Ints, Ints]:
        """For each id, its population's place in the file and its index in that."""
        population, neuron = np.zeros((2, self.circuit.ids), np.int64)
        for n, member in enumerate(self.network.populations.values()):
            population[self.ids_of(member)] = n
            neuron[self.ids_of(member)] = np.arange(member.size)
        return population, neuron

    def decode(self, name: str, neurons: int | slice, words: Ints) -> Floats:
        """A variable in the user's units: words of one neuron, or one of each in a population."""
        first = neurons.start if isinstance(neurons, slice) else neurons
        model = self.circuit.model_of(first)
        values = model.format_of(name).decode(words)
        if not model.folding.keys:
            return values
        place, index = (column[neurons] for column in self.origins)
        units = self._units[list(self.network.populations)[np.min(place)]]
        # Adding 0 turns -0 into 0.
        return values * units[name][index] + 0.0 if name in units else values

    def ids_of(self, population: Population) -> slice:
        first = self.first_id[population.name]
        return slice(first, first + population.size)

    def model_of(self, population: str) -> NeuronModel:
        return self.circuit.model_of(self.first_id[population])

    def is_state(self, population: Population, key: str, place: str) -> bool:
        if not (population._model and key in population._model.state):
            return False
        if key not in (model := self.model_of(population.name)).state:
            raise InputError(f"{place}: the core {model.core} keeps no {key}")
        return True

    def scales_of(self, population: str) -> SumScales:
        return self._new_scales.get(population) or self._scales[population]

    def with_parameters(
        self, population: Population, changes: dict[str, Floats], place: str
    ) -> "Compiled":
        population = replace(population, _places=dict.fromkeys(changes, place))
        ceilings = ceilings_of(population._model) if population._model else {}
        parameters = self.parameters[population.name] | changes
        parameters |= {key: np.minimum(parameters[key], x) for key, x in ceilings.items()}
        network, circuit, ids = self.network, self.circuit, self.ids_of(population)
        if population.model == "poisson":
            means = circuit.poisson.means.copy()
            means[ids.start - circuit.neurons : ids.stop - circuit.neurons] = poisson_means(
                population, parameters["rate"], network.dt, self.rounding
            )
            circuit = replace(circuit, poisson=PoissonTables(means))
        else:
            for key, values in changes.items():
                for good, rule in self.model_of(population.name).rules(key, values):
                    if not good.all():
                        raise InputError(f"{place}: {rule}, got {values[good.argmin()]:g}")
            self._check_folded(population, parameters)
            groups, at = list(circuit.groups), circuit.group_index(ids.start)
            fields = {name: words.copy() for name, words in groups[at].fields.items()}
            groups[at] = replace(groups[at], fields=fields)
            circuit = replace(circuit, groups=tuple(groups))
            _fill(circuit, self, population, parameters)
        return replace(
            self, circuit=circuit, parameters=self.parameters | {population.name: parameters}
        )

    def with_inputs_of(self, other: "Compiled") -> "Compiled":
        return replace(self, _spikes=other._spikes, _pulses=other._pulses)._with_inputs()

    def _check_folded(self, population: Population, parameters: dict[str, Floats]) -> None:
        model = self.model_of(population.name)
        for key in model.folding.keys:
            if np.any(parameters[key] != self.network.populations[population.name].parameters[key]):
                raise InputError(
                    f"{population.place_of(key)}: a compact {model.keyword} has {key} folded into "
                    "its weights and synaptic currents, so it changes only with an upload; with "
                    'precision = "full" it can change during a run'
                )

    def _pulse(self, stimulus: Stimulus) -> inputs.Pulse:
        if not (model := self.model_of(stimulus.target)).takes_currents:
            raise InputError(
                f"{stimulus.place}: the equations take no current; add `current` to one"
                if self.model_of(stimulus.target).recipe
                else f"{stimulus.place}: the program takes no current; declare `.param current`, "
                "and read it with the macro `input`"
            )
        first = self.first_id[stimulus.target]
        return inputs.pulse_of(stimulus, first, self.network.dt, model, self.rounding)

    def _with_inputs(self) -> "Compiled":
        currents = inputs.current_inputs(self._pulses, self.circuit)
        return replace(
            self, circuit=replace(self.circuit, inputs=inputs.merged(currents, self._spikes))
        )


def compile_network(network: Network) -> Compiled:
    """Procedural synapses are generated if their core can run the network, and else stored."""
    count = sum(p.rule.expected for p in network.projections if isinstance(p.rule, Generated))
    if not count or network.core == PROCEDURAL_CORE:
        return _compile(network, network.core)
    cause = f"{network.place}: it names the core {network.core}"
    if "core" not in network._root():
        try:
            return _compile(network, PROCEDURAL_CORE)
        except InputError as error:
            cause = str(error)
    cause += f"; so its {count:,.0f} procedural synapses"
    if sum(projection.rule.expected for projection in network.projections) > MAX_SYNAPSES:
        raise InputError(f"{cause} would be stored, and the limit for that is {MAX_SYNAPSES:,}")
    compiled = _compile(network, network.core)
    compiled.rounding.notes += [f"{cause} are stored"] * (count > _FEW_SYNAPSES)
    return compiled


def _compile(network: Network, core: str) -> Compiled:
    models, rounding, dt = _models_of(network, core), Rounding(), network.dt
    members = list(network.populations.values())
    if not members:
        raise InputError(f"{network.place}: there are no populations")
    neurons = [p for p in members if p.name in models]
    poisson, sources = ([p for p in members if p.model == x] for x in ("poisson", "spike_source"))
    ordered = [*neurons, *poisson, *sources]
    starts = np.cumsum([0, *(p.size for p in ordered)]).tolist()
    first_id = {p.name: start for p, start in zip(ordered, starts, strict=False)}
    places: tuple[Ints, ...] = ()
    scales: dict[str, SumScales] = {}
    units = {p.name: models[p.name].folding.units(p.parameters, dt) for p in neurons}
    groups = _groups(network, core, models, first_id)
    model = groups[0].model  # The models of one core have the same kind of synapse.
    for p in (p for p in network.projections if isinstance(p.rule, Generated)):
        if isinstance(p.delays.given, float):  # drawn ones are whole steps by their rule
            rounding.steps(p.delays.given, dt, f"{p.place}: delay", least=1)
    pools, procedural = Pools(), Procedural()
    if model.synapse:
        synapses, places = compile_own_synapses(network, model.synapse, first_id, rounding)
    elif core == PROCEDURAL_CORE:
        synapses, scales, procedural = compile_procedural(
            network, models, units, first_id, rounding
        )
    elif model.transmission is Transmission.POOLED:
        synapses = Synapses.none()
        pools = compile_pools(network, neurons, model, rounding)
    else:
        synapses, scales = compile_synapses(network, models, units, first_id, rounding)

    interval, place = network.trace_interval or dt, f"{network.place}: record.interval"
    none = np.zeros(0, np.int64)
    means = [poisson_means(p, p.parameters["rate"], dt, rounding) for p in poisson]
    streams = [stream_of(network, p, "rate") + np.arange(p.size) for p in poisson]
    circuit = Circuit(
        place=network.place,
        groups=groups,
        dt=dt,
        weight_bits=max([network.weight_bits, *(x.bits for x in scales.values())]),
        ids=starts[-1],
        synapses=synapses,
        poisson=PoissonTables(np.concatenate([np.zeros(0), *means])),
        poisson_stream=np.concatenate([none, *streams]) & 0xFFFF_FFFF,
        inputs=inputs.merged(),
        recorded=np.repeat([p.name in network.recorded for p in ordered], np.diff(starts)),
        probes=tuple(
            (probe_of(t, synapses, places), first_id[t.population] + t.neuron)
            for t in network.traces
        ),
        probe_interval=min(int(rounding.steps(interval, dt, place, least=1)), 0xFFFF_FFFF),
        pools=pools,
        loop=compile_loop(network, first_id, rounding),
        procedural=procedural,
    )
    spikes = inputs.merged(
        resting_currents(circuit.loop),
        *(inputs.spike_inputs(p, first_id[p.name], dt, rounding) for p in sources),
    )
    parameters = {p.name: dict(p.parameters) for p in members}
    compiled = Compiled(
        network, circuit, rounding, first_id, parameters, scales, units, spikes, [], places
    )
    for population in neurons:
        _fill(circuit, compiled, population, population.parameters)
    fill_drives(circuit, network, units, first_id, rounding)
    CORES[core].accept(circuit, [population.name for population in ordered])
    pulses = [compiled._pulse(stimulus) for stimulus in network.stimuli if not stimulus.poisson]
    return replace(compiled, _pulses=pulses)._with_inputs()


def _models_of(network: Network, core: str) -> dict[str, NeuronModel]:
    """Of each population of neurons."""
    own = {p.name: p._model for p in network.populations.values() if p._model}
    chosen = {}
    for model in dict.fromkeys(own.values()):
        if (model.synapse or model.recipe) and model.core == core:  # the network's own
            chosen[model] = fine_enough(network, model)
        elif model.keyword not in network._models and (
            found := CORES[core].stand_in(model, network.precision)
        ):
            chosen[model] = fine_enough(network, found)
        else:
            precision = f" with precision = {network.precision!r}" * (core == PROCEDURAL_CORE)
            raise InputError(
                f"{network.place}: core: {core} cannot compute {model.keyword}{precision}"
            )
    by_name = {model.name: found for model, found in chosen.items()}
    for trace in (x for x in network.traces if "@" not in x.variable and x.population in own):
        if trace.variable not in by_name[own[trace.population].name].state:
            raise InputError(f"{network.place}: record: the core {core} cannot trace {trace.name}")
    for name, model in own.items():
        # A client of the event stream knows only the network, and must find its format of currents.
        if network.populations[name].input and (
            model.fields["stimulus"].format != by_name[model.name].fields["stimulus"].format
        ):
            place = network.populations[name].place_of("input")
            raise InputError(f"{place}: {model.keyword} takes no live currents on the core {core}")
    return {name: by_name[model.name] for name, model in own.items()}


def _groups(
    network: Network, core: str, models: dict[str, NeuronModel], first_id: dict[str, int]
) -> tuple[NeuronGroup, ...]:
    """One for each run of populations with one model. For sources alone, any model serves."""
    groups = []
    for model, run in groupby(models, models.__getitem__):
        names = list(run)
        end = first_id[names[-1]] + network.populations[names[-1]].size
        groups.append(NeuronGroup.blank(model, range(first_id[names[0]], end)))
    known = CORES[core].models
    return tuple(groups) or (NeuronGroup.blank(next(iter(known.values())), range(0)),)


def _fill(
    circuit: Circuit, compiled: Compiled, population: Population, values: dict[str, Floats]
) -> None:
    network, ids = compiled.network, compiled.ids_of(population)
    group = circuit.groups[circuit.group_index(ids.start)]
    model, stream = group.model, (stream_of(network, population, "noise") - ids.start) & 0xFFFF_FFFF
    scales = [compiled.scales_of(population.name).of_sum(n) for n in range(len(model.scales))]
    coupling = coupling_onto(network, population)
    setting = Setting(
        network.dt, scales, stream, population.options, coupling, range(ids.start, ids.stop)
    )
    encoded = encode_fields(network, population, values, model, setting, compiled.rounding)
    for name, words in encoded.items():
        if model.fields[name].scope is Scope.NETWORK:
            group.fields[name][:] = words
        else:
            circuit.words(name, ids.start, population.size)[:] = words
