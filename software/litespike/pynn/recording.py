"""A population's records since the last reset, from which PyNN makes its Neo blocks."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyNN import recording
from pyNN.errors import InvalidParameterValueError, NothingToWriteError
from quantities import ms

from litespike.compiler.rounding import nearest_steps
from litespike.cores.models import Floats, Ints
from litespike.pynn import simulator
from litespike.pynn.simulator import state
from litespike.pynn.unavailable import Unavailable
from litespike.results import times
from litespike.results.records import Records


class _Variables(list[Any]):
    """PyNN looks for a signal's name in this list, and would drop those from before a reset."""

    def __contains__(self, wanted: object) -> bool:
        return any(wanted in (variable, variable.name) for variable in self)


class Recorder(recording.Recorder):
    _simulator = simulator
    cache: Any
    _spikes: list[Ints]  # rows: step, neuron
    _samples: dict[str, list[tuple[Ints, Ints, Floats]]]  # steps, neurons, values

    def __init__(self, population: Any, file: Any = None) -> None:
        super().__init__(population, file)
        self._every = 1  # steps from one sample to the next
        self._neurons: dict[str, Ints] | None = None  # `recorded`, as indices
        self._clear_simulator()

    @property
    def metadata(self) -> dict[str, Any]:
        return dict(super().metadata) | state.health

    def get(self, *arguments: Any, **keys: Any) -> Any:
        state.check_present(self.population)
        if not state.running and not list(self.cache):
            raise NothingToWriteError(f"{self.population.label}: has no records; call run() first")
        # PyNN filters and merges the segments of earlier runs in place, so it is given copies.
        kept, self.cache = self.cache, recording.DataCache()
        for segment in kept:
            self.cache.store(copy.deepcopy(segment))
        try:
            return super().get(*arguments, **keys)
        finally:
            if list(self.cache):  # unless they were cleared
                self.cache = kept

    def _localize_variables(self, variables: Any, locations: Any) -> _Variables:
        if locations is not None:
            raise Unavailable(f"{self.population.label}: LiteSpike's cells have no compartments")
        return _Variables(super()._localize_variables(variables, locations))

    def _check_sampling_interval(self, sampling_interval: float | None) -> None:
        if sampling_interval is not None:
            place = f"{self.population.label}: sampling_interval"
            if not sampling_interval > 0 or nearest_steps(sampling_interval, state.dt, place, 1)[1]:
                rule = f"must be a multiple of the time step, {state.dt:g} ms"
                raise InvalidParameterValueError(f"{place}: {rule}, got {sampling_interval:g}")
        super()._check_sampling_interval(sampling_interval)

    def _record(self, variable: Any, new_ids: Any, sampling_interval: float | None = None) -> None:
        if sampling_interval is not None:
            self.sampling_interval = sampling_interval
            self._every = round(sampling_interval / state.dt)
        self._neurons, self._begun = None, False

    def _reset(self) -> None:
        self._neurons = None
        self._spikes, self._samples = [], {}

    def _clear_simulator(self) -> None:
        self._first, self._begun = state.step, False
        self._spikes, self._samples = [], {}

    def _wanted(self) -> dict[str, Ints]:
        if self._neurons is None:
            self._neurons = {
                x.name: self._indices(sorted(i)) for x, i in self.recorded.items() if i
            }
        return self._neurons

    def _begin(self, read: Callable[[str], Floats]) -> None:
        """Before a run. A board samples after each step, and PyNN before the first too."""
        # PyNN would drop, at the next reset, all that is recorded after a clear.
        self.clear_flag = False
        for variable, neurons in self._wanted().items():
            if variable != "spikes" and not (self._begun and state.step):
                self._keep(variable, np.array([state.step]), neurons, read(variable)[None, neurons])
        self._begun = True

    def _take(self, records: Records, place: int, columns: Callable[[str, Ints], Ints]) -> None:
        for variable, neurons in self._wanted().items():
            if variable == "spikes":
                _, population, neuron = records.spikes
                mine = (population == place) & np.isin(neuron, neurons)
                self._spikes.append(records.spikes[::2, mine])
            else:
                values = records.samples[:, columns(variable, neurons)]
                self._keep(variable, records.sample_steps, neurons, values)

    def _keep(self, variable: str, steps: Ints, neurons: Ints, values: Floats) -> None:
        due = steps % self._every == 0
        self._samples.setdefault(variable, []).append((steps[due], neurons, values[due]))

    def _get_spiketimes(self, ids: Sequence[int], clear: bool = False) -> Any:
        if not len(ids):
            return {}
        steps, neurons = self._all_spikes()
        mine = np.isin(neurons, self._indices(ids))
        return neurons[mine] + int(self.population.first_id), times.values(steps[mine], state.dt)

    def _get_all_signals(self, variable: Any, ids: Sequence[int], clear: bool = False) -> Any:
        """NaN where a cell was not being recorded yet."""
        parts, wanted = self._samples.get(variable.name, []), self._indices(ids)
        rows = state.step // self._every - self._first_sample + 1 if parts else 0
        signal = np.full((rows, len(wanted)), np.nan)
        for steps, neurons, values in parts:
            _, here, there = np.intersect1d(wanted, neurons, True, return_indices=True)
            signal[np.ix_(steps // self._every - self._first_sample, here)] = values[:, there]
        return signal, None

    def _get_current_segment(self, *arguments: Any, **keys: Any) -> Any:
        segment = super()._get_current_segment(*arguments, **keys)
        (start,) = times.values(np.array([self._first_sample * self._every]), state.dt)
        for signal in segment.analogsignals:
            signal.t_start = start * ms
        # PyNN's order is that of a set.
        order = self.population.celltype.recordable
        segment.analogsignals = sorted(segment.analogsignals, key=lambda x: order.index(x.name))
        return segment

    def _local_count(self, variable: Any, filter_ids: Any = None) -> dict[int, int]:
        counts = np.bincount(self._all_spikes()[1], minlength=self.population.size)
        ids = sorted(map(int, self.filter_recorded(variable, filter_ids)))
        return dict(zip(ids, counts[self._indices(ids)].tolist(), strict=True))

    @property
    def _first_sample(self) -> int:
        """Samples are at multiples of the interval, wherever a clear has fallen."""
        return -(-self._first // self._every)

    def _all_spikes(self) -> Ints:
        return np.concatenate([np.zeros((2, 0), np.int64), *self._spikes], axis=1)

    def _indices(self, ids: Sequence[int]) -> Ints:
        return np.fromiter(map(int, ids), np.int64) - int(self.population.first_id)
