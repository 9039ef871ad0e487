"""A compiled network: its circuit, and the way back from ids and words to names and values."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from litespike.compiler import inputs
from litespike.compiler.couplings import compile_pools, coupling_onto
from litespike.compiler.drives import fill_drives
from litespike.compiler.loops import compile_loop, resting_currents
from litespike.compiler.parameters import encode_fields, poisson_means, stream_of
from litespike.compiler.programs import compile_own_synapses, fine_enough, probe_of
from litespike.compiler.rounding import Rounding
from litespike.compiler.scales import Scales
from litespike.compiler.weights import compile_synapses
from litespike.cores.arith import Format
from litespike.cores.circuit import Circuit, Inputs, Pools, Synapses, split_variable
from litespike.cores.distribution import PoissonTables
from litespike.cores.errors import InputError
from litespike.cores.models import Floats, Ints, Link, NeuronModel, Scope, Setting
from litespike.cores.registry import CORES
from litespike.network import Network, Population, Projection, Stimulus


@dataclass(frozen=True, eq=False)
class Compiled:
    """The `with_*` methods give a changed copy, with the same synapses."""

    network: Network
    circuit: Circuit
    rounding: Rounding
    first_id: dict[str, int]
    parameters: dict[str, dict[str, Floats]]  # by population
    _scales: dict[str, Scales]  # by population, as uploaded; none if the core has no scales
    _spikes: Inputs
    _pulses: list[inputs.Pulse]
    #: Under a `SynapseModel`, where each projection's synapses are among the circuit's.
    places: tuple[Ints, ...] = ()
    #: What changes of weights have made of the scales, and of the projections before rounding.
    _new_scales: dict[str, Scales] = field(default_factory=dict)
    _new_projections: dict[str, Projection] = field(default_factory=dict)

    @cached_property
    def origins(self) -> tuple[Ints, Ints]:
        """For each id, its population's place in the file and its index in that."""
        population, neuron = np.zeros((2, self.circuit.ids), np.int64)
        for n, member in enumerate(self.network.populations.values()):
            population[self.ids_of(member)] = n
            neuron[self.ids_of(member)] = np.arange(member.size)
        return population, neuron

    @property
    def probe_formats(self) -> list[Format]:
        return [self.circuit.model.format_of(split_variable(x)[0]) for x, _ in self.circuit.probes]

    def ids_of(self, population: Population) -> slice:
        first = self.first_id[population.name]
        return slice(first, first + population.size)

    def scales_of(self, population: str) -> Scales:
        return self._new_scales.get(population) or self._scales[population]

    def with_parameters(
        self, population: Population, changes: dict[str, Floats], place: str
    ) -> "Compiled":
        population = replace(population, _places=dict.fromkeys(changes, place))
        parameters = self.parameters[population.name] | changes
        network, circuit, ids = self.network, self.circuit, self.ids_of(population)
        if population.model == "poisson":
            means = circuit.poisson.means.copy()
            means[ids.start - circuit.neurons : ids.stop - circuit.neurons] = poisson_means(
                population, parameters["rate"], network.dt, self.rounding
            )
            circuit = replace(circuit, poisson=PoissonTables(means))
        else:
            for key, values in changes.items():
                for good, rule in circuit.model.rules(key, values):
                    if not good.all():
                        raise InputError(f"{place}: {rule}, got {values[good.argmin()]:g}")
            fields = {name: words.copy() for name, words in circuit.fields.items()}
            _fill(fields, self, population, parameters)
            circuit = replace(circuit, fields=fields)
        return replace(
            self, circuit=circuit, parameters=self.parameters | {population.name: parameters}
        )

    def with_inputs_of(self, other: "Compiled") -> "Compiled":
        return replace(self, _spikes=other._spikes, _pulses=other._pulses)._with_inputs()

    def _pulse(self, stimulus: Stimulus) -> inputs.Pulse:
        if not self.circuit.model.takes_currents:
            raise InputError(
                f"{stimulus.place}: the program takes no current; declare `.param current`, and "
                "read it with the macro `input`"
            )
        form, first = self.circuit.model.fields["stimulus"].format, self.first_id[stimulus.target]
        return inputs.pulse_of(stimulus, first, self.network.dt, form, self.rounding)

    def _with_inputs(self) -> "Compiled":
        form = self.circuit.model.fields["stimulus"].format
        currents = inputs.current_inputs(self._pulses, self.circuit.neurons, form)
        return replace(
            self, circuit=replace(self.circuit, inputs=inputs.merged(currents, self._spikes))
        )


def compile_network(network: Network) -> Compiled:
    model, rounding, dt = _model_of(network), Rounding(), network.dt
    members = list(network.populations.values())
    if not members:
        raise InputError(f"{network.place}: there are no populations")
    neurons, poisson, sources = (
        [p for p in members if p.model == kind]
        for kind in (model.keyword, "poisson", "spike_source")
    )
    ordered = [*neurons, *poisson, *sources]
    starts = np.cumsum([0, *(p.size for p in ordered)]).tolist()
    first_id = {p.name: start for p, start in zip(ordered, starts, strict=False)}
    places: tuple[Ints, ...] = ()
    scales: dict[str, Scales] = {}
    if model.synapse:
        synapses, places = compile_own_synapses(network, model.synapse, first_id, rounding)
        pools = Pools()
    elif model.link is Link.POOLED:
        synapses = Synapses(*np.zeros((4, 0), np.int32))
        pools = compile_pools(network, neurons, model, rounding)
    else:
        synapses, scales = compile_synapses(network, model, first_id, rounding)
        pools = Pools()

    interval, place = network.trace_interval or dt, f"{network.place}: record.interval"
    none, count = np.zeros(0, np.int64), starts[len(neurons)]
    means = [poisson_means(p, p.parameters["rate"], dt, rounding) for p in poisson]
    streams = [stream_of(network, p, "rate") + np.arange(p.size) for p in poisson]
    circuit = Circuit(
        place=network.place,
        model=model,
        dt=dt,
        weight_bits=max([network.weight_bits, *(x.bits for x in scales.values())]),
        neurons=count,
        ids=starts[-1],
        fields={
            name: np.zeros(1 if x.scope is Scope.NETWORK else count, np.int64)
            for name, x in model.fields.items()
        },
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
    )
    spikes = inputs.merged(
        resting_currents(circuit.loop),
        *(inputs.spike_inputs(p, first_id[p.name], dt, rounding) for p in sources),
    )
    parameters = {p.name: dict(p.parameters) for p in members}
    compiled = Compiled(
        network, circuit, rounding, first_id, parameters, scales, spikes, [], places
    )
    for population in neurons:
        _fill(circuit.fields, compiled, population, population.parameters)
    fill_drives(circuit, network, first_id, rounding)
    pulses = [compiled._pulse(stimulus) for stimulus in network.stimuli if not stimulus.poisson]
    return replace(compiled, _pulses=pulses)._with_inputs()


def _model_of(network: Network) -> NeuronModel:
    models = CORES[network.core].models
    if network.model is None:  # only sources: any model serves
        return next(iter(models.values()))
    if network.model.synapse and network.model.core == network.core:  # a program of its own
        return fine_enough(network, network.model)
    if network.model.name not in models:
        raise InputError(
            f"{network.place}: core: {network.core} cannot compute {network.model.keyword}"
        )
    return fine_enough(network, models[network.model.name])


def _fill(
    fields: dict[str, Ints], compiled: Compiled, population: Population, values: dict[str, Floats]
) -> None:
    network, model, ids = compiled.network, compiled.circuit.model, compiled.ids_of(population)
    stream = (stream_of(network, population, "noise") - ids.start) & 0xFFFF_FFFF
    scale = compiled.scales_of(population.name).of_neurons if compiled._scales else 1.0
    coupling = coupling_onto(network, population)
    setting = Setting(
        network.dt, scale, stream, population.options, coupling, range(ids.start, ids.stop)
    )
    encoded = encode_fields(network, population, values, model, setting, compiled.rounding)
    for name, words in encoded.items():
        fields[name][slice(None) if model.fields[name].scope is Scope.NETWORK else ids] = words
