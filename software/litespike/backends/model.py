"""The software model as a backend."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from litespike.backends.base import Backend, Batch, clamped_entry
from litespike.backends.transition import scales_lag, transition
from litespike.cores.closed_loop.software_model import OutputSoftwareModel
from litespike.cores.engine.directory import Member
from litespike.cores.io.poisson_model import draw_counts
from litespike.cores.ir.circuit import Circuit, Counts, spikes_of
from litespike.cores.ir.models import Ints, Scope
from litespike.cores.registry import CORES
from litespike.util.errors import InputError
from litespike.util.progress import Progress

_UPDATES_PER_POLL = 1 << 22
_WEIGHT = 4  # of a record against a neuron, as records take memory in every step
_STEPS_PER_POLL = 1 << 18


class ModelBackend(Backend):
    name = "model"

    def upload(self, circuit: Circuit, progress: Progress, members: Sequence[Member] = ()) -> None:
        self._circuit = circuit
        self._longest_delay = int(circuit.synapses.delay.max(initial=1))
        self.reset()
        # No steps, so that compiling counts as loading and not as running.
        self._software_model.advance(0, 0, circuit.inputs[:0], draw_counts(circuit, 0, 0))

    def update(self, circuit: Circuit) -> None:
        old, self._circuit = self._circuit, circuit
        if circuit.inputs is not old.inputs or circuit.poisson is not old.poisson:
            self._software_model.allow(int(circuit.repeats.max()))
        for at, group in enumerate(circuit.groups):
            for name in group.model.fields_in(Scope.NEURON, Scope.SHARED, Scope.NETWORK):
                self._software_model.field(name, at)[:] = group.fields[name]

    def reset(self) -> None:
        self._software_model = CORES[self._circuit.core].software_model(self._circuit)
        self._software_model.allow(int(self._circuit.repeats.max()))
        self._wired = self._circuit  # whose weights the software model has
        self.step = self._saturations = 0
        self._outputs = OutputSoftwareModel(self._circuit.loop)
        self._flying = np.zeros((2, 0), np.int64)  # the stamps and ids of the latest spikes

    def start(self, until: int, realtime: bool) -> None:
        if realtime:
            self.deadline_risk()
        self._until, self.running = until, True

    def poll(self) -> Batch:
        circuit, first = self._circuit, self.step
        seen = circuit.recorded.copy()
        for outlet in circuit.loop.outlets:
            seen[outlet.ids] = True
        seen = seen[circuit.poisson_ids]
        records = math.ceil(circuit.poisson.means @ seen) + len(circuit.probes)
        work = circuit.ids + _WEIGHT * records
        last = min(self._until, first + min(_UPDATES_PER_POLL // work + 1, _STEPS_PER_POLL))
        if lagging := last > first and self._take_weights():
            last = first + 1
        begin, end = np.searchsorted(circuit.inputs["tick"], [2 * first, 2 * last])
        due = circuit.inputs[begin:end].copy()
        drawn = draw_counts(circuit, first, last)
        activity = self._software_model.advance(first, last, due, drawn)
        self.step, self.running = last, last < self._until
        self._saturations += activity.saturations

        landed = last - self._longest_delay
        drawn[: max(landed - first, 0)] *= seen  # the others matter only while they are in flight
        ticks, ids = np.concatenate(
            [(2 * activity.stamps - 1, activity.ids), spikes_of(due), self._listed(first, drawn)],
            axis=1,
        )
        stamps = (ticks + 1) >> 1
        earlier, flying = self._flying[:, self._flying[0] > landed], stamps > landed
        self._flying = np.concatenate([earlier, [stamps[flying], ids[flying]]], axis=1)
        if lagging:
            self._reweigh(circuit, first)
        kept = np.flatnonzero(circuit.recorded[ids])
        kept = kept[np.argsort(stamps[kept], kind="stable")]
        every = circuit.probe_interval
        sampled = np.arange(first // every + 1, last // every + 1) * every
        taken = len(sampled) if circuit.probes else 0
        batch = Batch(stamps[kept], ids[kept], sampled[:taken], activity.samples[:taken])
        if not circuit.loop.outlets:
            return batch
        return replace(batch, outputs=self._outputs.advance(first, last, ticks >> 1, ids))

    def stop(self) -> None:
        self._until = self.step

    def read_state(self, name: str, first: int, count: int) -> Ints:
        group, at = self._place_of(first)
        return self._software_model.field(name, group)[at : at + count].copy()

    def write_state(self, name: str, first: int, words: Ints) -> None:
        self._software_model.write(name, *self._place_of(first), words)

    def health(self) -> dict[str, Any]:
        limited = {"limited_pulses": self._outputs.limited} if self._circuit.loop else {}
        clamped = clamped_entry(self._software_model.clamped() if self._saturations else ())
        return {"dropped": 0, "saturations": self._saturations, **clamped, **limited}

    def deadline_risk(self) -> str | None:
        raise InputError("the software model keeps no time: run in real time on a board")

    def close(self) -> None:
        """There is nothing to release."""

    def _place_of(self, neuron: int) -> tuple[int, int]:
        """Its group, and its index in that."""
        group = self._circuit.group_index(neuron)
        return group, neuron - self._circuit.groups[group].ids.start

    def _take_weights(self) -> bool:
        """Returns whether the next step is a `transition`, after which the rest is due."""
        old, new = self._wired, self._circuit
        if self.step and scales_lag(old, new):
            self._reweigh(transition(old, new, self.step), self.step - 1)
            return True
        if new.synapses is not old.synapses or new.pools is not old.pools:
            self._reweigh(new, self.step)
        return False

    def _reweigh(self, circuit: Circuit, step: int) -> None:
        """For the spikes that act after `step`."""
        self._software_model.reweigh(circuit, step, *self._flying)
        for at, group in enumerate(circuit.groups):
            for name in group.model.scales:
                self._software_model.field(name, at)[:] = group.fields[name]
        self._wired = circuit

    def _listed(self, first: int, drawn: Counts) -> tuple[Ints, Ints]:
        """The tick and the id of each Poisson spike."""
        places = np.flatnonzero(drawn)
        (step, source), count = np.divmod(places, max(drawn.shape[1], 1)), drawn.ravel()[places]
        ticks, ids = 2 * (first + step) + 1, self._circuit.neurons + source
        return np.repeat(ticks, count), np.repeat(ids, count)
