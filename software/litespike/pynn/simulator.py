"""The state of the one simulation that PyNN has at a time. PyNN reads `name` and `state`."""

import atexit
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pyNN import common, errors

from litespike.backends.base import Backend
from litespike.compiler import compile_network
from litespike.compiler.rounding import first_step_from
from litespike.cores.equations.definition import Table
from litespike.cores.ir.models import FULL, Floats, Ints
from litespike.network import Projection, key_for
from litespike.network.procedural import Generated
from litespike.pynn import translation
from litespike.pynn.cells import DrawnSource
from litespike.pynn.host.runner import Phase, Runner
from litespike.pynn.host.waveforms import AT_ONCE, Waveform
from litespike.pynn.translation import HostSpikes, Keys, Probes, Translated
from litespike.pynn.unavailable import Unavailable
from litespike.results import times
from litespike.results.records import Records
from litespike.util.errors import BoardError, FitError, InputError, LiteSpikeWarning

name = "LiteSpike"
_SAME_MV = 0.01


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
        realtime: bool = False,
    ) -> None:
        """Forget the last simulation. `settings` are those of a `Network`."""
        self.close()
        super().__init__()
        self._open, self.settings, self.dt = backend, settings, settings["dt"]
        self._delays = {min: min_delay, max: max_delay}
        self.populations: list[Any] = []
        self.projections: list[Any] = []
        self.procedural = False
        self.rules: list[Any] = []  # the projections that are not listed
        self.injections: list[tuple[Any, Any, Ints]] = []  # source, population, neurons
        self.sources: dict[Any, int] = {}  # of currents, each with its number
        self.outputs: list[tuple[str, dict[str, Any]]] = []  # live ones: a population, and keys
        self.realtime = realtime
        self.health: dict[str, Any] = {}
        self._weights_at_start: dict[Any, Floats] = {}  # of the projections that changed since
        self._tables: dict[str, Table] = {}  # by model, in place of its usual one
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
        if self._weights_at_start or self._tables:
            self.structure_change = "the last trial changed the network"
        self._weights_at_start, self._tables = {}, {}
        self._must_upload: str | None = None  # why, in mid-run
        self._weights_before: dict[Any, Floats] = {}  # of those that changed since the last run
        self._revived: dict[Any, Floats] = {}  # what stands in for weights of 0 in the upload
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

    def note_new_weights(self, projection: Any) -> None:
        """Call this before they change, after time 0."""
        if projection not in self._weights_before:
            before = self._weights_before[projection] = projection._columns["weight"].copy()
            self._weights_at_start.setdefault(projection, before)

    def ports(self) -> dict[str, str]:
        if not self.running:
            self.run_until(0)
        return self._runner.backend.ports() if self._runner else {}

    def run_until(self, time: float) -> None:
        self.check_set_up()
        until = max(first_step_from(time, self.dt), self.step)
        if self._failed:
            raise BoardError("the last run failed, and records may be lost; call reset()")
        if self.structure_change and self.step:
            raise Unavailable(
                f"{self.structure_change} after the network had run; in LiteSpike, that can "
                "be done only at time 0, so call reset() first"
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
        for x in self.populations:
            if x._changed or self.step == 0:
                x.celltype._check_together(x._values, x._name)
        if self.step == 0:
            self._phases, self._rates = [], {}
            self._take_shaping_keys()
            self._host = HostSpikes(self.populations, self.projections, self._key("spikes"))
            if any(x.synapse_type._release for x in self.projections):
                self.structure_change = "the relays depend on the cells' parameters"
        phase, rates = self._next_phase(until)
        forms = self._add_currents(phase)
        runner, ahead = self._prepare(), self._host.copy()
        for owner, spikes in ahead.advance(phase.until, self.dt).items():
            phase.spikes[self._uploaded.relays.get(owner) or owner._name] = spikes
        if self._phases:
            self._apply(runner, phase)
        else:
            runner.restart(phase, self.segment_counter)
        self._note_currents(forms)
        for population in self.populations:
            population._changed, population._states = set(), []
            population.recorder._begin(partial(runner.read, population._name))
        self._rates, self.currents_changed, self.running = rates, bool(phase.waves), True
        self._weights_before = {}
        self._phases.append(phase)
        try:
            runner.run_until(phase.until, self._store_records, self._in_real_time(runner, phase))
        except Exception:
            self._failed = True
            raise
        finally:  # also after Ctrl-C, which ends the phase early
            if runner.backend.step == phase.until:
                self._host = ahead
            else:
                self._host.advance(runner.backend.step, self.dt)
            self.step = phase.until = runner.backend.step
            for source in self.sources:
                source._until = self.step
            self.health = runner.health()
        runner.session.warn()

    def _apply(self, runner: Runner, phase: Phase) -> None:
        """Parameters that the datapaths cannot hold take an upload with wider formats."""
        phase.weights = self._changes(self._weights_before, lambda x: x._columns["weight"])
        try:
            runner.apply(phase)
        except InputError:
            changes = [x.parameters for x in (*self._phases, phase)]
            wider = translation.widened(self.populations, changes, self.settings["precision"])
            if wider == self._tables or not self._can_hold(wider):
                raise
            self._tables, self._must_upload = wider, "a parameter needed wider number formats"
            self._prepare().apply(phase)

    def _can_hold(self, tables: dict[str, Table]) -> bool:
        keys = translation.shaping_keys(self.populations, self.settings["precision"])
        try:
            translation.to_network(self.populations, {}, keys, tables, **self.settings)
        except InputError:
            return False
        return True

    def _key(self, *names: str | int) -> int:
        """For the host's random draws, which differ from trial to trial."""
        return key_for(self.settings["seed"], "pynn", self.segment_counter, *names)

    def _in_real_time(self, runner: Runner, phase: Phase) -> bool:
        if realtime := phase.until > self.step and runner.session.in_real_time(self.realtime):
            runner.session.warn_of_real_time(phase.until - self.step)
        return realtime

    def _take_shaping_keys(self) -> None:
        """At time 0 they may change freely, which can take a new upload."""
        keys = translation.shaping_keys(self.populations, self.settings["precision"])
        if keys and not _same(keys, self._shaping):
            try:
                cells = translation.to_network(
                    self.populations, {}, keys, {}, **self.settings
                ).network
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
            elif isinstance(cell, DrawnSource):
                continue
            elif changed and cell._model == "spike_source":
                spike_times, neurons = translation.spikes_of(population)
                coming = translation.in_future(spike_times, self.dt, self.step)
                phase.spikes[name] = spike_times[coming], neurons[coming]
            elif changed:
                phase.parameters[name] = cell._keys({key: values[key] for key in changed})
                if first:
                    phase.parameters[name] |= cell._drawn(self._key("state", name), population.size)
            if not first:
                phase.states += [(name, cell._key(key), x) for key, x in population._states]
        return phase, rates

    def _add_currents(self, phase: Phase) -> dict[Any, Waveform]:
        """Returns the sources' forms, if any is new. Many waves end the phase early."""
        if self.step and not self.currents_changed:
            return {}
        forms = {x: x._waveform(self._key("current", at)) for x, at in self.sources.items()}
        phase.stimuli = list(translation.stimuli_from(self.injections, self.dt, self.step))
        phase.waves = list(translation.waves_from(self.injections, forms, self.step))
        if count := sum(len(wave.neurons) for wave in phase.waves):
            phase.until = min(phase.until, self.step + max(AT_ONCE // count, 1))
        return forms

    def _note_currents(self, forms: dict[Any, Waveform]) -> None:
        cells: dict[Any, list[Ints]] = {source: [] for source in forms}
        for source, population, neurons in self.injections if forms else ():
            cells[source].append(neurons + int(population.first_id))
        for source, form in forms.items():
            source._note(self.step, form, np.concatenate(cells[source] or [np.zeros(1, int)]))

    def _changes(
        self, old: dict[Any, Floats], new: Callable[[Any], Floats]
    ) -> dict[int, tuple[Ints, Floats]]:
        """From some projections' `old` weights to their `new` ones, as a `Phase` has that."""
        changes = {}
        for at, (projection, synapses, share) in enumerate(self._uploaded.parts):
            if projection in old:
                values = new(projection)[synapses]
                if len(which := np.flatnonzero(values != old[projection][synapses])):
                    changes[at] = which, (values * share)[which]
        return changes

    def _revive(self) -> None:
        """A weight of 0 makes no synapse. If it is needed later, the next upload has a stand-in."""
        for x in self._weights_before:
            uploaded, now = self._revived.get(x, self._weights_at_start[x]), x._columns["weight"]
            if (needed := (uploaded == 0) & (now != 0)).any():
                # One of the old weights, so that their scale and rounding stay.
                size = np.abs(uploaded).max() or np.abs(now)
                self._revived[x] = np.where(needed, np.sign(now) * size, uploaded)
                self._must_upload = "a weight that was 0 needed a synapse"

    def _prepare(self) -> Runner:
        """Bring the backend to the present step, uploading if needed."""
        assert self._open is not None
        runner = self._runner = self._runner or Runner(self._open())
        self._revive()
        wanted, loaded = Probes.wanted_by(self.populations), self._probes
        stale = self.structure_change or self._must_upload or not (loaded and loaded.covers(wanted))
        if stale or (self.step == 0 and loaded and not wanted.covers(loaded)):
            if self._phases and (self.outputs or any(x._live for x in self.populations)):
                raise Unavailable(
                    f"{self._must_upload or 'more is to be recorded'}, which repeats the run from "
                    "time 0, and live inputs and outputs rule out that; call reset() first"
                )
            before = runner.state() if self._must_upload and loaded else None
            self._probes = None
            weights = self._weights_at_start | self._revived
            self._uploaded = self.translated(wanted, self._shaping, weights)
            runner.load(self._uploaded.network)
            if self._phases:
                self._replay(runner)
            if before is not None and (apart := np.abs(runner.state() - before).max()) > _SAME_MV:
                warnings.warn(
                    f"{self._must_upload}, so the run was repeated from time 0. Its rounding "
                    f"differed, and it goes on from a v that is up to {apart:.3g} mV away",
                    LiteSpikeWarning,
                    stacklevel=2,
                )
            self._probes, self.structure_change, self._must_upload = wanted, None, None
        return runner

    def translated(self, probes: Probes, keys: Keys, weights: dict[Any, Floats]) -> Translated:
        """`weights` replace the present ones of some projections."""
        every = {x: weights.get(x, x._columns["weight"]) for x in self.projections}
        done = translation.to_network(self.populations, every, keys, self._tables, **self.settings)
        translation.add_rules(done.network, self.rules)
        for source, given in self.outputs:
            done.network.add_output(source, **given)
        probes.add_to(done.network)
        return done

    def expanded(self, projection: Any) -> Projection:
        """One of the `rules`, as the network has it."""
        keys = translation.shaping_keys(self.populations, self.settings["precision"])
        network = translation.to_network(self.populations, {}, keys, {}, **self.settings).network
        return translation.add_rules(network, self.rules)[self.rules.index(projection)]

    def _replay(self, runner: Runner) -> None:
        self._phases[0].weights = self._changes(self._revived, self._weights_at_start.__getitem__)
        runner.restart(self._phases[0], self.segment_counter)
        for place, phase in enumerate(self._phases):
            if place:
                runner.apply(phase)
            runner.run_until(phase.until, lambda records: None, realtime=False)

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
        for rule in (self.expanded(x).rule for x in self.rules):
            assert isinstance(rule, Generated)
            ends += [self.dt * (1 + n) for n in np.flatnonzero(np.diff(rule.shared.bundle.shares))]
        return float(max(extreme(ends, default=0), self.dt))


def _same(new: Keys, old: Keys) -> bool:
    return new.keys() == old.keys() and all(
        np.array_equal(values, old[name][key]) for name in new for key, values in new[name].items()
    )


state = State()
atexit.register(state.close)
