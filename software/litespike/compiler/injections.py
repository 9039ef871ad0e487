"""Spikes and currents that join the timed inputs of a compiled network."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from litespike.compiler import inputs
from litespike.compiler.compiled import Compiled
from litespike.cores.ir.circuit import Inputs, spikes_of
from litespike.cores.ir.models import Ints
from litespike.network import Stimulus


class Volley(NamedTuple):
    """Spikes that come just before step `stamp`."""

    stamp: int
    ids: Ints
    place: str


class Held(NamedTuple):
    """A stimulus current that `ids` have from `step` until the next of these."""

    step: int
    ids: Ints
    current: float
    place: str


def with_currents(compiled: Compiled, currents: Sequence[Held]) -> Compiled:
    """Of those for one neuron and step, the last counts."""
    if not currents:
        return compiled
    sizes, values = [len(x.ids) for x in currents], np.array([x.current for x in currents])
    groups = np.array([compiled.circuit.group_index(x.ids[0]) for x in currents])
    encoded = np.zeros(len(currents), np.int64)
    for at, group in enumerate(compiled.circuit.groups):
        form, mine = group.model.fields["stimulus"].format, groups == at
        if len(wrong := np.flatnonzero(mine & ~form.holds(values))):
            raise inputs.too_strong(currents[wrong[0]].place, values[wrong[0]], form, group.model)
        encoded[mine] = form.encode(values[mine])
    ticks = np.repeat([2 * x.step for x in currents], sizes)
    ids, words = np.concatenate([x.ids for x in currents]), np.repeat(encoded, sizes)
    entries = inputs.merged(compiled._spikes, inputs.entries(ticks, ids, words))
    return replace(compiled, _spikes=entries)._with_inputs()


def with_injections(
    compiled: Compiled, volleys: Sequence[Volley], stimuli: Sequence[Stimulus], now: int = 0
) -> Compiled:
    """Inputs that were over before step `now` are left out, so that a long run stays quick."""
    spikes = compiled._spikes[np.searchsorted(compiled._spikes["tick"], 2 * now - 1) :]
    pulses = [pulse for pulse in compiled._pulses if pulse.stop is None or pulse.stop >= now]
    if volleys:
        sizes = [len(volley.ids) for volley in volleys]
        stamps = np.repeat([volley.stamp for volley in volleys], sizes)
        ids = np.concatenate([volley.ids for volley in volleys])
        _check_repeats(spikes, stamps, ids, volleys, compiled.circuit.dt)
        spikes = inputs.merged(spikes, inputs.entries(2 * stamps, ids))
    pulses += map(compiled._pulse, stimuli)
    return replace(compiled, _spikes=spikes, _pulses=pulses)._with_inputs()


def _check_repeats(
    spikes: Inputs, stamps: Ints, ids: Ints, volleys: Sequence[Volley], dt: float
) -> None:
    ticks, old = spikes_of(spikes[np.isin((spikes["tick"] + 1) // 2, stamps)])
    stamps, ids = np.concatenate([(ticks + 1) // 2, stamps]), np.concatenate([old, ids])
    order, ends = np.lexsort((ids, stamps)), np.cumsum([len(x.ids) for x in volleys]) + len(old)

    def place(at: int) -> str:
        return volleys[int(np.searchsorted(ends, order[at], "right"))].place

    inputs.check_repeats(stamps[order], ids[order], place, dt)
