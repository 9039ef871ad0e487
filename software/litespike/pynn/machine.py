"""A network on a backend, changed from one leg of a run to the next. PyNN is unknown here."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from litespike.backends.base import Backend
from litespike.compiler import Compiled, compile_network, inputs
from litespike.cores.ir.circuit import Inputs
from litespike.cores.ir.models import Floats, Ints
from litespike.network import Network, Stimulus, key_for
from litespike.results.records import Records
from litespike.runtime.session import Session, tell
from litespike.util.progress import quiet

_CURRENTS = ""  # among the inputs by population


@dataclass
class Leg:
    """What changes at a step, by population, and the step until which the run then goes.

    parameters: in the first leg, with the initial state.
    states: a population, its variable, and the new values, with NaN where it keeps its own.
    spikes: the times and neurons of a source's coming spikes.
    stimuli: if any has changed, all that are not over.
    """

    until: int
    parameters: dict[str, dict[str, Floats]] = field(default_factory=dict)
    states: list[tuple[str, str, Floats]] = field(default_factory=list)
    spikes: dict[str, tuple[Floats, Ints]] = field(default_factory=dict)
    stimuli: list[Stimulus] | None = None


class Machine:
    """`load`, then `begin` with a first leg, then `go` and `change` in turn."""

    _session: Session | None = None

    def __init__(self, backend: Backend) -> None:
        self.backend = backend

    def load(self, network: Network) -> None:
        """Its parameters and inputs do not matter, as the first leg has them."""
        self._loaded, self._session = compile_network(network), None

    def begin(self, leg: Leg, trial: int) -> None:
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
        compiled, self._inputs = _changed(fresh, {}, leg, 0)
        if self._session is None:
            self._session = Session(self.backend, compiled, quiet)
        else:
            self._update(compiled)
            self.backend.reset()
            self._session.clear()

    def change(self, leg: Leg) -> None:
        """If a value is refused, nothing has changed."""
        before = self.session.compiled
        compiled, timed = _changed(before, self._inputs, leg, self.backend.step)
        writes = []
        for name, key, values in leg.states:
            given = ~np.isnan(values)
            whole = np.where(given, values, compiled.parameters[name][key])
            ids = compiled.ids_of(compiled.network.populations[name])
            words = _with(compiled, name, {key: whole}).circuit.words(key, ids.start, len(whole))
            writes.append((key, ids.start, given, words))
        if compiled is not before:
            self._update(compiled)
        self._inputs = timed
        for key, first, given, words in writes:
            present = self.backend.read_state(key, first, len(words))
            self.backend.write_state(key, first, np.where(given, words, present))

    def go(self, until: int, sink: Callable[[Records], None]) -> None:
        if until > self.backend.step:
            self.session.start(until - self.backend.step, realtime=False)
            self.session.follow(sink)

    def read(self, name: str, key: str) -> Floats:
        """A state variable's present values."""
        compiled = self.session.compiled
        ids = compiled.ids_of(compiled.network.populations[name])
        words = self.backend.read_state(key, ids.start, ids.stop - ids.start)
        return compiled.circuit.model_of(ids.start).fields[key].format.decode(words)

    def health(self) -> dict[str, Any]:
        saturations = self.backend.health()["saturations"]
        return {"saturations": saturations} | self.session.compiled.rounding.counts()

    @property
    def session(self) -> Session:
        assert self._session is not None
        return self._session

    def _update(self, compiled: Compiled) -> None:
        self.backend.update(compiled.circuit)
        self.session.compiled = compiled
        tell(compiled)


def _with(compiled: Compiled, name: str, changes: dict[str, Floats]) -> Compiled:
    # Merged here and not given as changes, so that a message names the key that is to blame.
    parameters = compiled.parameters | {name: compiled.parameters[name] | changes}
    population = replace(compiled.network.populations[name], place=name)
    return replace(compiled, parameters=parameters).with_parameters(population, {}, name)


def _changed(
    compiled: Compiled, timed: dict[str, Inputs], leg: Leg, step: int
) -> tuple[Compiled, dict[str, Inputs]]:
    """The network after a leg's changes, and its timed inputs by their source."""
    for name, changes in leg.parameters.items():
        compiled = _with(compiled, name, changes)
    if not leg.spikes and leg.stimuli is None:
        return compiled, timed
    network, rounding, timed = compiled.network, compiled.rounding, dict(timed)
    for name, (times, neurons) in leg.spikes.items():
        steps = rounding.steps(times, network.dt, f"{name}.spike_times", upwards=True)  # as NEST
        source = replace(
            network.populations[name],
            spike_times=steps.astype(np.float64) * network.dt,
            spike_neurons=neurons,
            place=name,
        )
        timed[name] = inputs.spike_inputs(source, compiled.first_id[name], network.dt, rounding)
    if leg.stimuli is not None:
        pulses, count = list(map(compiled._pulse, leg.stimuli)), compiled.circuit.neurons
        if step:  # A neuron keeps its current until it is given another.
            pulses.append(inputs.Pulse(np.arange(count), step, None, 0, "current sources"))
        timed[_CURRENTS] = inputs.current_inputs(pulses, compiled.circuit)
    circuit = replace(compiled.circuit, inputs=inputs.merged(*timed.values()))
    return replace(compiled, circuit=circuit), timed
