"""What a population recorded from one reset to the next, and Neo's segments of any of its cells."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import neo
import numpy as np
from neo.core.spiketrainlist import SpikeTrainList
from quantities import ms

from litespike.cores.ir.models import Floats, Ints
from litespike.results import times


@dataclass(eq=False)
class SegmentRecords:
    """One population's records between two resets. Neurons are numbered within it.

    since: by neuron, the step at which its records were last cleared, or else 0.
    recorded: by variable, its neurons. `end` is the last step, and `every` the sampling interval.
    """

    population: Any
    number: int
    since: Ints
    end: int = 0
    every: int = 1
    recorded: dict[str, Ints] = field(default_factory=dict)
    spikes: list[Ints] = field(default_factory=list)  # rows: step, neuron
    samples: dict[str, list[tuple[Ints, Ints, Floats]]] = field(default_factory=dict)
    annotations: dict[str, Any] = field(default_factory=dict)
    made: datetime = field(default_factory=datetime.now)

    def all_spikes(self) -> Ints:
        return np.concatenate([np.zeros((2, 0), np.int64), *self.spikes], axis=1)

    def keep(self, variable: str, steps: Ints, neurons: Ints, values: Floats) -> None:
        due = steps % self.every == 0
        self.samples.setdefault(variable, []).append((steps[due], neurons, values[due]))

    def forget(self, neurons: Ints) -> None:
        spikes = self.all_spikes()
        self.spikes = [spikes[:, ~np.isin(spikes[1], neurons)]]
        for parts in self.samples.values():
            parts[:] = [
                (steps, theirs[kept], values[:, kept])
                for steps, theirs, values in parts
                if (kept := ~np.isin(theirs, neurons)).any()
            ]

    def signal(self, variable: str, neurons: Ints, first: int) -> Floats:
        """From the sample `first` on; NaN where a neuron was not being recorded."""
        signal = np.full((self.end // self.every - first + 1, len(neurons)), np.nan)
        for steps, theirs, values in self.samples.get(variable, []):
            _, here, there = np.intersect1d(neurons, theirs, True, return_indices=True)
            if len(here):
                signal[np.ix_(steps // self.every - first, here)] = values[:, there]
        return signal


@dataclass(frozen=True, eq=False)
class Selection:
    """Some neurons of a trial, and the `channel_index` of each."""

    trial: SegmentRecords
    neurons: Ints
    channels: Ints

    def among(self, neurons: Ints) -> "Selection":
        mine = np.isin(self.neurons, neurons)
        return Selection(self.trial, self.neurons[mine], self.channels[mine])

    @property
    def ids(self) -> Ints:
        return self.neurons + int(self.trial.population.first_id)

    @property
    def since(self) -> int:
        return int(self.trial.since[self.neurons].min())


def segment_of(
    selections: Sequence[Selection], variables: Collection[str] | None, dt: float
) -> Any:
    """One Neo segment from several populations' records, in the order of the selections."""
    first = selections[0].trial
    segment = neo.Segment(
        name=f"segment{first.number:03d}",
        description=first.population.describe(),
        rec_datetime=first.made,
    )
    segment.annotate(**first.annotations)
    groups: dict[tuple[str, int], list[Selection]] = defaultdict(list)
    for selection in selections:
        trial = selection.trial
        for name in trial.population.celltype.recordable:
            mine = selection.among(trial.recorded.get(name, selection.neurons[:0]))
            if len(mine.neurons) and (variables is None or name in variables):
                groups[name, 0 if name == "spikes" else trial.every].append(mine)
    for (name, every), group in groups.items():
        if name == "spikes":
            segment.spiketrains = _trains(group, dt)
            segment.spiketrains.segment = segment
        elif (signal := _signal(group, name, every, dt)) is not None:
            segment.analogsignals.append(signal)
    return segment


def _time(step: int, dt: float) -> Any:
    return times.values(np.array([step]), dt)[0] * ms


def _trains(selections: Sequence[Selection], dt: float) -> Any:
    parts = []
    for selection in selections:
        spikes = selection.trial.all_spikes()
        first_id = int(selection.trial.population.first_id)
        parts.append(spikes[:, np.isin(spikes[1], selection.neurons)] + [[0], [first_id]])
    steps, ids = np.hstack(parts)
    return SpikeTrainList.from_spike_time_array(
        times.values(steps, dt) * ms,
        ids,
        np.concatenate([selection.ids for selection in selections]),
        t_start=_time(min(selection.since for selection in selections), dt),
        t_stop=_time(selections[0].trial.end, dt),
        units="ms",
        source_population=[x.trial.population.label for x in selections for _ in x.neurons],
        source_index=np.concatenate([selection.neurons for selection in selections]),
    )


def _signal(selections: Sequence[Selection], name: str, every: int, dt: float) -> Any:
    """None if there is no sample. Samples stay at multiples of the interval after a clear."""
    first = -(-min(selection.since for selection in selections) // every)
    values = np.hstack(
        [selection.trial.signal(name, selection.neurons, first) for selection in selections]
    )
    if np.isnan(values).all():
        return None
    labels = dict.fromkeys(selection.trial.population.label for selection in selections)
    return neo.AnalogSignal(
        values,
        units=selections[0].trial.population.celltype.units[name],
        t_start=_time(first * every, dt),
        sampling_period=_time(every, dt),
        name=name,
        channel_ids=np.concatenate([selection.ids for selection in selections]),
        source_population=";".join(labels),
        array_annotations={"channel_index": np.concatenate([x.channels for x in selections])},
    )
