"""A population's records, and the Neo blocks of populations, views and assemblies.

PyNN's own recorder gives a view the whole population's earlier segments, clears the records of
cells outside it, and misnumbers an assembly's channels. So only its bookkeeping is used.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import neo
import numpy as np
from pyNN import recording
from pyNN.errors import InvalidParameterValueError, NothingToWriteError

from litespike.compiler.rounding import nearest_steps
from litespike.cores.ir.models import Floats, Ints
from litespike.pynn import simulator
from litespike.pynn.segments import SegmentRecords, Selection, segment_of
from litespike.pynn.simulator import state
from litespike.pynn.unavailable import Unavailable
from litespike.results.records import Records

#: A population's recorder, some of its neurons, and the `channel_index` of each.
Part = tuple["Recorder", Ints, Ints]


def block_of(parts: Sequence[Part], variables: Any, clear: bool, label: str) -> Any:
    names = None if variables == "all" else [variables] if isinstance(variables, str) else variables
    by_number = defaultdict(list)
    for recorder, neurons, channels in parts:
        state.check_present(recorder.population)
        for selection in recorder._selections(neurons, channels):
            by_number[selection.trial.number].append(selection)
    if not by_number:
        raise NothingToWriteError(f"{label}: has no records; call run() first")
    block = neo.Block(name=label)
    block.segments = [segment_of(by_number[n], names, state.dt) for n in sorted(by_number)]
    block.rec_datetime = block.segments[0].rec_datetime
    for recorder, neurons, _ in parts if clear else ():
        recorder._clear(neurons)
    return block


class Recorder(recording.Recorder):
    _simulator = simulator

    def __init__(self, population: Any, file: Any = None) -> None:
        super().__init__(population, file)
        self._every = 1  # steps from one sample to the next
        self._neurons: dict[str, Ints] | None = None  # `recorded`, as indices
        self._earlier: list[
            tuple[SegmentRecords, Ints]
        ] = []  # each with the neurons not yet cleared
        self._clear_simulator()

    @property
    def metadata(self) -> dict[str, Any]:
        return dict(super().metadata) | state.health

    def get(
        self,
        variables: Any,
        gather: bool = False,
        filter_ids: Any = None,
        clear: bool = False,
        annotations: dict[str, Any] | None = None,
        locations: Any = None,
    ) -> Any:
        self._localize_variables([], locations)
        neurons = self._indices(filter_ids)
        block = block_of([(self, neurons, neurons)], variables, clear, self.population.label)
        block.description = self.population.describe()
        block.annotate(**self.metadata | (annotations or {}))
        return block

    def clear(self) -> None:
        self._clear(self._indices(None))

    def store_to_cache(self, annotations: dict[str, Any] | None = None) -> None:
        """Keep the present segment. PyNN calls this before a reset."""
        trial = self._present()
        trial.annotations = dict(annotations or {})
        if len(left := np.flatnonzero(trial.since < trial.end)):
            self._earlier.append((trial, left))

    def _present(self) -> SegmentRecords:
        self._trial.end, self._trial.recorded = state.step, self._wanted()
        return self._trial

    def _selections(self, neurons: Ints, channels: Ints) -> Iterator[Selection]:
        for trial, left in self._earlier:
            if len((selection := Selection(trial, neurons, channels).among(left)).neurons):
                yield selection
        if state.running:
            yield Selection(self._present(), neurons, channels)

    def _clear(self, neurons: Ints) -> None:
        def widened(trial: SegmentRecords) -> Ints:
            """`neurons`, or the whole population if they include every recorded neuron."""
            whole = all(np.isin(x, neurons).all() for x in trial.recorded.values())
            return self._indices(None) if whole else neurons

        for trial, _ in self._earlier:
            trial.forget(neurons)
        earlier = ((trial, np.setdiff1d(left, widened(trial))) for trial, left in self._earlier)
        self._earlier = [(trial, left) for trial, left in earlier if len(left)]
        self._trial.forget(neurons)
        self._trial.since[widened(self._present())], self._begun = state.step, False

    def _stop(self, ids: Iterable[Any]) -> None:
        """Record these cells no more, and drop their records since the last reset."""
        for variable, cells in list(self.recorded.items()):
            self.recorded[variable] = cells.difference(ids)
            if not self.recorded[variable]:
                del self.recorded[variable]
        self._neurons = None
        self._trial.forget(self._indices(ids))

    def _localize_variables(self, variables: Any, locations: Any) -> Any:
        if locations is not None:
            raise Unavailable(f"{self.population.label}: LiteSpike's cells have no compartments")
        return super()._localize_variables(variables, locations)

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
            self._every = self._trial.every = round(sampling_interval / state.dt)
        self._neurons, self._begun = None, False

    def _reset(self) -> None:
        self._stop(self.population.all_cells)

    def _clear_simulator(self) -> None:
        since = np.full(self.population.size, state.step)
        self._trial = SegmentRecords(
            self.population, state.segment_counter, since, every=self._every
        )
        self._begun = False

    def _wanted(self) -> dict[str, Ints]:
        if self._neurons is None:
            self._neurons = {
                x.name: self._indices(sorted(i)) for x, i in self.recorded.items() if i
            }
        return self._neurons

    def _begin(self, read: Callable[[str], Floats]) -> None:
        """Take PyNN's sample before the first step, as a board samples only after a step."""
        for variable, neurons in self._wanted().items():
            if variable != "spikes" and not (self._begun and state.step):
                values = read(self.population.celltype._key(variable))[None, neurons]
                self._trial.keep(variable, np.array([state.step]), neurons, values)
        self._begun = True

    def _store_records(
        self, records: Records, place: int, columns: Callable[[str, Ints], Ints]
    ) -> None:
        for variable, neurons in self._wanted().items():
            if variable == "spikes":
                _, population, neuron = records.spikes
                mine = (population == place) & np.isin(neuron, neurons)
                self._trial.spikes.append(records.spikes[::2, mine])
            else:
                values = records.samples[
                    :, columns(self.population.celltype._key(variable), neurons)
                ]
                self._trial.keep(variable, records.sample_steps, neurons, values)

    def _local_count(self, variable: Any, filter_ids: Any = None) -> dict[int, int]:
        counts = np.bincount(self._trial.all_spikes()[1], minlength=self.population.size)
        neurons = self._indices(filter_ids)
        neurons = neurons[np.isin(neurons, self._wanted().get("spikes", []))]
        ids = neurons + int(self.population.first_id)
        return dict(zip(ids.tolist(), counts[neurons].tolist(), strict=True))

    def _indices(self, ids: Iterable[Any] | None) -> Ints:
        """The indices of these cells in the population; of all for None."""
        if ids is None:
            return np.arange(self.population.size)
        return np.fromiter(map(int, ids), np.int64) - int(self.population.first_id)
