"""Runs a network on a backend in phases, with changes between them. It does not import PyNN."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from litespike.backends.base import Backend
from litespike.compiler import Compiled, compile_network, inputs
from litespike.compiler.reweighing import with_weights
from litespike.cores.ir.circuit import Inputs
from litespike.cores.ir.models import Floats, Ints
from litespike.network import Network, Stimulus, key_for
from litespike.pynn.host.waveforms import Wave, wave_inputs
from litespike.results.records import Records
from litespike.runtime.session import Session, tell
from litespike.util.progress import quiet

_CURRENTS = ""  # the current sources' key among the timed inputs, as no population has it


@dataclass
class Phase:
    """A part of a run: the changes at its start, by population, and the step at which it ends.

    parameters: those that change; in the first phase all, with the initial state.
    states: a population, its variable, and the new values, with NaN where it keeps its own.
    spikes: the times and neurons of a source's coming spikes.
    stimuli: all that have not ended, or None if none has changed.
    waves: the currents that change in most steps. With any, there are `stimuli` too.
    weights: by a projection's position in the network, some of its synapses and their weights.
    """

    until: int
    parameters: dict[str, dict[str, Floats]] = field(default_factory=dict)
    states: list[tuple[str, str, Floats]] = field(default_factory=list)
    spikes: dict[str, tuple[Floats, Ints]] = field(default_factory=dict)
    stimuli: list[Stimulus] | None = None
    waves: list[Wave] = field(default_factory=list)
    weights: dict[int, tuple[Ints, Floats]] = field(default_factory=dict)


class Runner:
    """Call `load`, `restart` with the first phase, and then `run_until` and `apply` in turn."""

    _session: Session | None = None

    def __init__(self, backend: Backend) -> None:
        self.backend = backend

    def load(self, network: Network) -> None:
        """Compile the network. Its parameters and inputs are replaced by the first phase's."""
        self._loaded, self._session = compile_network(network), None

    def restart(self, phase: Phase, trial: int) -> None:
        """Go to time 0. Each `trial` has other Poisson spikes, as a reset gives them in NEST."""
        loaded = self._loaded
        streams = [
            key_for(loaded.network.seed, "pynn", trial, place) % (1 << 32) + np.arange(p.size)
            for place, p in enumerate(loaded.network.populations.values())
            if p.model == "poisson"
        ]
        stream = np.concatenate([np.zeros(0, np.int64), *streams]) % (1 << 32)
        fresh = replace(
            loaded,
            circuit=replace(loaded.circuit, poisson_stream=stream),
            rounding=replace(loaded.rounding),
        )
        compiled, self._inputs = _with_changes(fresh, {}, phase, 0)
        if self._session is None:
            self._session = Session(self.backend, compiled, quiet)
        else:
            self._update(compiled)
            self.backend.reset()
            self._session.clear()

    def apply(self, phase: Phase) -> None:
        """If a value is refused, nothing has changed."""
        before = self.session.compiled
        compiled, timed = _with_changes(before, self._inputs, phase, self.backend.step)
        writes = []
        for name, key, values in phase.states:
            given = ~np.isnan(values)
            whole = np.where(given, values, compiled.parameters[name][key])
            ids = compiled.ids_of(compiled.network.populations[name])
            words = _with_parameters(compiled, name, {key: whole}).circuit.words(
                key, ids.start, len(whole)
            )
            writes.append((key, ids.start, given, words))
        if compiled is not before:
            self._update(compiled)
        self._inputs = timed
        for key, first, given, words in writes:
            present = self.backend.read_state(key, first, len(words))
            self.backend.write_state(key, first, np.where(given, words, present))

    def run_until(self, until: int, sink: Callable[[Records], None], realtime: bool) -> None:
        if until > self.backend.step:
            self.session.start(until - self.backend.step, realtime)
            self.session.follow(sink)

    def read(self, name: str, key: str) -> Floats:
        """A state variable's present values."""
        compiled = self.session.compiled
        ids = compiled.ids_of(compiled.network.populations[name])
        words = self.backend.read_state(key, ids.start, ids.stop - ids.start)
        return compiled.decode(key, ids, words)

    def state(self) -> Floats:
        """Every neuron's v, by which two runs can be told apart."""
        populations = self.session.compiled.network.populations.values()
        return np.concatenate([self.read(x.name, "v") for x in populations if x._model])

    def health(self) -> dict[str, Any]:
        health = self.backend.health()
        counts = {key: health[key] for key in ("saturations", "clamped") if key in health}
        return counts | self.session.compiled.rounding.counts()

    @property
    def session(self) -> Session:
        assert self._session is not None
        return self._session

    def _update(self, compiled: Compiled) -> None:
        self.backend.update(compiled.circuit)
        self.session.compiled = compiled
        tell(compiled)


def _with_parameters(compiled: Compiled, name: str, changes: dict[str, Floats]) -> Compiled:
    # Merged here and not given as changes, so that a message names the key that is to blame.
    parameters = compiled.parameters | {name: compiled.parameters[name] | changes}
    population = replace(compiled.network.populations[name], place=name)
    return replace(compiled, parameters=parameters).with_parameters(population, {}, name)


def _with_changes(
    compiled: Compiled, timed: dict[str, Inputs], phase: Phase, step: int
) -> tuple[Compiled, dict[str, Inputs]]:
    """The network after a phase's changes, and its timed inputs by their source."""
    for name, changes in phase.parameters.items():
        compiled = _with_parameters(compiled, name, changes)
    for at, (which, values) in phase.weights.items():
        projection = compiled.network.projections[at]
        compiled = with_weights(compiled, projection, which, values, projection.place)
    if not phase.spikes and phase.stimuli is None:
        return compiled, timed
    network, rounding, timed = compiled.network, compiled.rounding, dict(timed)
    for name, (times, neurons) in phase.spikes.items():
        steps = rounding.steps(times, network.dt, f"{name}.spike_times", upwards=True)  # as NEST
        source = replace(
            network.populations[name],
            spike_times=steps.astype(np.float64) * network.dt,
            spike_neurons=neurons,
            place=name,
        )
        timed[name] = inputs.spike_inputs(source, compiled.first_id[name], network.dt, rounding)
    if phase.stimuli is not None:
        pulses, count = list(map(compiled._pulse, phase.stimuli)), compiled.circuit.neurons
        if step:  # A neuron keeps its current until it is given another.
            pulses.append(inputs.Pulse(np.arange(count), step, None, 0, "current sources"))
        steps = np.arange(step, phase.until if phase.waves else step)
        ids, waves = wave_inputs(compiled, phase.waves, phase.stimuli, steps)
        if len(ids):
            pulses = [replace(x, ids=np.setdiff1d(x.ids, ids)) for x in pulses]
        timed[_CURRENTS] = inputs.merged(inputs.current_inputs(pulses, compiled.circuit), waves)
    circuit = replace(compiled.circuit, inputs=inputs.merged(*timed.values()))
    return replace(compiled, circuit=circuit), timed
