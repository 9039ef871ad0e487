"""The state of the one simulation that PyNN has at a time. PyNN reads `name` and `state`."""

import atexit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pyNN import common, errors

from litespike.backends.base import Backend
from litespike.compiler import compile_network
from litespike.compiler.rounding import first_step_from
from litespike.cores.ir.models import FULL, Floats, Ints
from litespike.network import Network
from litespike.pynn import translation
from litespike.pynn.runner import Phase, Runner
from litespike.pynn.translation import Keys, Probes
from litespike.pynn.unavailable import Unavailable
from litespike.results import times
from litespike.results.records import Records
from litespike.util.errors import BoardError, FitError, InputError

name = "LiteSpike"


class State(common.control.BaseState):
    """A script's changes are collected, and reach the board when it next runs.

    The phases since time 0 are kept. What a board records is fixed by an upload, so a `record()` in
    mid-run uploads again and repeats them, which ends in the very same state.
    """

    mpi_rank, num_processes = 0, 1

    def __init__(self) -> None:
        self._runner: Runner | None = None
        self._open: Callable[[], Backend] | None = None
        self.dt = common.control.DEFAULT_TIMESTEP
        self.start(None, {"dt": self.dt, "precision": FULL}, "auto", "auto")

    def start(
        self,
        backend: Callable[[], Backend] | None,
        settings: dict[str, Any],
        min_delay: float | str,
        max_delay: float | str,
    ) -> None:
        """Forget the last simulation. `settings` are those of a `Network`."""
        self.close()
        super().__init__()
        self._open, self.settings, self.dt = backend, settings, settings["dt"]
        self._delays = {min: min_delay, max: max_delay}
        self.populations: list[Any] = []
        self.projections: list[Any] = []
        self.injections: list[tuple[Any, Any, Ints]] = []  # source, population, neurons
        self.health: dict[str, Any] = {}
        self.structure_change: str | None = None  # to populations or synapses, since the upload
        self.currents_changed = False
        self._shaping: Keys = {}  # at time 0
        self._fixed: list[object] = []  # by those, in the last upload
        self.segment_counter = -1
        self.reset()

    def reset(self) -> None:
        self.step, self.running, self._failed = 0, False, False
        self.segment_counter += 1
        self._phases: list[Phase] = []
        self._rates: dict[str, Floats] = {}
        for recorder in self.recorders:
            recorder._clear_simulator()

    def close(self) -> None:
        runner, self._runner = self._runner, None
        self._probes: Probes | None = None  # of the network that is loaded
        if runner:
            runner.backend.close()

    @property
    def t(self) -> float:
        return float(times.values(np.array([self.step]), self.dt)[0])

    @property
    def min_delay(self) -> float:
        return self._delay(min)

    @property
    def max_delay(self) -> float:
        return self._delay(max)

    @property
    def default_delay(self) -> float:
        return float(self.dt if self._delays[min] == "auto" else self._delays[min])

    def check_set_up(self) -> None:
        if self._open is None:
            raise InputError("call setup() first")

    def check_present(self, population: Any) -> None:
        if population.recorder not in self.recorders:
            raise InputError(f"{population.label!r} was made before the last setup(), and is gone")

    def run_until(self, time: float) -> None:
        self.check_set_up()
        until = max(first_step_from(time, self.dt), self.step)
        if self._failed:
            raise BoardError("the last run failed, and records may be lost; call reset()")
        if self.structure_change and self.step:
            raise Unavailable(
                f"{self.structure_change} after the network had run; in LiteSpike, populations and "
                "synapses can change only at time 0, so call reset() first"
            )
        if not self.populations:
            self.step = until
            return
        try:
            self._run_phase(until)
            while self.step < until:
                self._run_phase(until)
        except BoardError:
            self.close()  # Its state is unknown, so the next run loads it afresh.
            raise
        except FitError:
            raise
        except InputError as error:
            if self._probes is None:  # It is about the board, not about a value.
                raise
            raise errors.InvalidParameterValueError(str(error)) from None

    def _run_phase(self, until: int) -> None:
        if self.step == 0:
            self._phases, self._rates = [], {}
            self._take_shaping_keys()
        phase, rates = self._next_phase(until)
        runner = self._prepare(phase)
        for population in self.populations:
            population._changed, population._states = set(), []
            population.recorder._begin(partial(runner.read, population._name))
        self._rates, self.currents_changed, self.running = rates, False, True
        self._phases.append(phase)
        try:
            runner.run_until(phase.until, self._store_records)
        except Exception:
            self._failed = True
            raise
        finally:  # also after Ctrl-C, which ends the phase early
            self.step = phase.until = runner.backend.step
            self.health = runner.health()
        runner.session.warn()

    def _take_shaping_keys(self) -> None:
        """At time 0 they may change freely, which can take a new upload."""
        keys = translation.shaping_keys(self.populations, self.settings["precision"])
        if keys and not _same(keys, self._shaping):
            try:
                cells = translation.to_network(self.populations, [], keys, **self.settings)
                compile_network(cells)
            except InputError as error:
                raise errors.InvalidParameterValueError(str(error)) from None
            if (fixed := translation.fixed_by_upload(cells)) != self._fixed:
                self._fixed, self.structure_change = fixed, "a parameter was set"
        self._shaping = keys

    def _next_phase(self, until: int) -> tuple[Phase, dict[str, Floats]]:
        """The changes since the last phase. It ends early if a Poisson source starts or stops."""
        phase, first, rates = Phase(until), self.step == 0, {}
        for population in self.populations:
            name, cell, values = population._name, population.celltype, population._values
            changed = values.keys() if first else population._changed
            if cell._model == "poisson":
                rates[name], edge = translation.rates_from(population, self.dt, self.step)
                phase.until = int(min(phase.until, edge))
                if first or not np.array_equal(rates[name], self._rates[name]):
                    phase.parameters[name] = {"rate": rates[name]}
            elif changed and cell._model == "spike_source":
                spike_times, neurons = translation.spikes_of(population)
                coming = translation.in_future(spike_times, self.dt, self.step)
                phase.spikes[name] = spike_times[coming], neurons[coming]
            elif changed:
                phase.parameters[name] = cell._keys({key: values[key] for key in changed})
            if not first:
                phase.states += [(name, *state) for state in population._states]
        if first or self.currents_changed:
            phase.stimuli = list(translation.stimuli_from(self.injections, self.dt, self.step))
        return phase, rates

    def _prepare(self, phase: Phase) -> Runner:
        """Bring the backend to the present step, uploading if needed, and apply the changes."""
        assert self._open is not None
        runner = self._runner = self._runner or Runner(self._open())
        wanted, loaded = Probes.wanted_by(self.populations), self._probes
        stale = self.structure_change or not loaded or not loaded.covers(wanted)
        if stale or (self.step == 0 and loaded and not wanted.covers(loaded)):
            self._probes = None
            runner.load(self.network(wanted, self._shaping))
            if self._phases:
                self._replay(runner)
            self._probes, self.structure_change = wanted, None
        if self._phases:
            runner.apply(phase)
        else:
            runner.restart(phase, self.segment_counter)
        return runner

    def network(self, probes: Probes, keys: Keys) -> Network:
        network = translation.to_network(self.populations, self.projections, keys, **self.settings)
        probes.add_to(network)
        return network

    def _replay(self, runner: Runner) -> None:
        runner.restart(self._phases[0], self.segment_counter)
        for place, phase in enumerate(self._phases):
            if place:
                runner.apply(phase)
            runner.run_until(phase.until, lambda records: None)

    def _store_records(self, records: Records) -> None:
        assert self._probes is not None
        for place, population in enumerate(self.populations):
            columns = partial(self._probes.columns, population._name)
            population.recorder._store_records(records, place, columns)

    def _delay(self, extreme: Any) -> float:
        if self._delays[extreme] != "auto":
            return float(self._delays[extreme])
        delays = (x._columns["delay"] for x in self.projections if len(x))
        ends = [end for x in delays for end in (x.min(), x.max())]
        return float(max(extreme(ends, default=0), self.dt))


def _same(new: Keys, old: Keys) -> bool:
    return new.keys() == old.keys() and all(
        np.array_equal(values, old[name][key]) for name in new for key, values in new[name].items()
    )


state = State()
atexit.register(state.close)
