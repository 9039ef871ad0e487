"""Source spikes and stimuli as one list of timed inputs."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from litespike.compiler.rounding import Rounding, first_step_from
from litespike.cores.arith import Format
from litespike.cores.arith.single import Single
from litespike.cores.ir.circuit import INPUT, LONGEST_INPUT, MOST_REPEATS, Circuit, Inputs
from litespike.cores.ir.loop import STREAM_REPEATS
from litespike.cores.ir.models import Ints, NeuronModel
from litespike.network import Population, Stimulus
from litespike.util.errors import InputError

_FLOAT_SUMS = Format(60, 36)  # currents on float lanes are added in this, and then rounded
_MOST_TIMED = MOST_REPEATS - STREAM_REPEATS - 1  # spikes of a source in a step, beside live ones


@dataclass(frozen=True, eq=False)
class Pulse:
    """A current, as a word that can be summed, on `ids` from step `start` until before `stop`."""

    ids: Ints
    start: int
    stop: int | None
    current: int
    place: str


def pulse_of(
    stimulus: Stimulus, first_id: int, dt: float, model: NeuronModel, rounding: Rounding
) -> Pulse:
    form = _summed_in(model)
    if not form.holds(stimulus.current):
        raise too_strong(stimulus.place, stimulus.current, form, model)
    start, stop = steps_of(stimulus, dt, rounding)
    current = int(form.encode(stimulus.current))
    if stimulus.current and not current and start != stop:
        rounding.notes.append(f"{stimulus.place}: the current {stimulus.current:g} rounds to zero")
    return Pulse(stimulus.neurons + first_id, start, stop, current, stimulus.place)


def _summed_in(model: NeuronModel) -> Format:
    form = model.format_of("stimulus")
    return _FLOAT_SUMS if isinstance(form, Single) else form


def steps_of(stimulus: Stimulus, dt: float, rounding: Rounding) -> tuple[int, int | None]:
    """The first step on which it acts, and the first on which it no longer does."""
    start = first_step_from(stimulus.start, dt)
    stop = None if stimulus.stop is None else first_step_from(stimulus.stop, dt)
    if start == stop:
        rounding.notes.append(
            f"{stimulus.place}: no step begins from start to stop, so it never acts"
        )
    return start, stop


def current_inputs(pulses: list[Pulse], circuit: Circuit) -> Inputs:
    """At each start and stop, the new total of each neuron whose total changes."""
    edges: defaultdict[int, list[tuple[Pulse, int]]] = defaultdict(list)
    for pulse in pulses:
        edges[pulse.start].append((pulse, pulse.current))
        if pulse.stop is not None:
            edges[pulse.stop].append((pulse, -pulse.current))
    totals, parts = np.zeros(circuit.neurons, np.int64), []
    for step in sorted(edges):
        ids = np.unique(np.concatenate([pulse.ids for pulse, _ in edges[step]]))
        for pulse, change in edges[step]:
            totals[pulse.ids] += change
        words = totals[ids]
        for group in circuit.groups:
            mine = slice(*np.searchsorted(ids, [group.ids.start, group.ids.stop]))
            currents = words[mine] * (form := _summed_in(group.model)).unit
            if len(wrong := np.flatnonzero(~form.holds(currents))):
                place = next(x.place for x, _ in edges[step] if ids[mine][wrong[0]] in x.ids)
                raise too_strong(f"{place}, with others", currents[wrong[0]], form, group.model)
            words[mine] = group.model.format_of("stimulus").encode(currents)
        parts.append(entries(2 * step, ids, words))
    return merged(*parts)


def spike_inputs(population: Population, first_id: int, dt: float, rounding: Rounding) -> Inputs:
    place = population.place_of("spikes")
    stamps = rounding.steps(population.spike_times, dt, place)
    order = np.lexsort((population.spike_neurons, stamps))
    stamps, ids = stamps[order], population.spike_neurons[order] + first_id
    check_repeats(stamps, ids, lambda _: place, dt)
    # A source fires in the step before its stamp, as a neuron does; stamp 0 has no such step.
    return entries(np.maximum(2 * stamps - 1, 0), ids)


def check_repeats(stamps: Ints, ids: Ints, place: Callable[[int], str], dt: float) -> None:
    """Of spikes in order of stamp and id. `place` names the one at an index."""
    later = slice(_MOST_TIMED, None)
    same = (stamps[later] == stamps[:-_MOST_TIMED]) & (ids[later] == ids[:-_MOST_TIMED])
    if same.any():
        at = int(same.argmax()) + _MOST_TIMED
        raise InputError(
            f"{place(at)}: a source has more than {_MOST_TIMED} spikes at {stamps[at] * dt:.10g} "
            "ms; shorten dt, or share them among several sources"
        )


def entries(ticks: ArrayLike, ids: Ints, currents: Ints | None = None) -> Inputs:
    """Spikes, or else currents, with each run of like consecutive ids in one entry."""
    ticks = np.broadcast_to(ticks, ids.shape)
    values = np.zeros_like(ids) if currents is None else currents
    starts = np.ones(len(ids), bool)
    starts[1:] = (np.diff(ticks) != 0) | (np.diff(ids) != 1) | (np.diff(values) != 0)
    starts |= ids % LONGEST_INPUT == 0
    inputs = np.zeros(np.count_nonzero(starts), INPUT)
    inputs["tick"], inputs["id"], inputs["current"] = ticks[starts], ids[starts], values[starts]
    inputs["count"] = np.diff(np.flatnonzero(starts), append=len(ids))
    inputs["is_current"] = currents is not None
    return inputs


def merged(*parts: Inputs) -> Inputs:
    inputs = np.concatenate([np.zeros(0, INPUT), *parts])
    return inputs[np.argsort(inputs["tick"], kind="stable")]


def too_strong(place: str, current: float, form: Format, model: NeuronModel) -> InputError:
    return InputError(
        f"{place}: a current of {current:g} is outside the core's range, "
        f"{form.low * form.unit:g} to {form.high * form.unit:.6g}{model.way_out}"
    )
