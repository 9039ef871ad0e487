"""The software model as a backend."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from litespike.backends.base import Backend, Batch
from litespike.backends.transition import scales_lag, transition
from litespike.compiler import inputs
from litespike.cores.arith.software import evaluator
from litespike.cores.circuit import Circuit, Inputs
from litespike.cores.directory import Member
from litespike.cores.errors import InputError
from litespike.cores.io import poisson
from litespike.cores.io.output_twin import OutputTwin
from litespike.cores.models import Ints, Scope
from litespike.cores.registry import CORES
from litespike.targets.progress import Progress

_UPDATES_PER_POLL = 1 << 22
_WEIGHT = 4  # of a Poisson source or a probe against a neuron, as they take memory in every step
_STEPS_PER_POLL = 1 << 18
_poisson_draws = cache(lambda: evaluator(poisson.draw()))


class ModelBackend(Backend):
    name = "model"

    def upload(self, circuit: Circuit, progress: Progress, members: Sequence[Member] = ()) -> None:
        self._twin = CORES[circuit.model.core].twin(circuit)
        self._circuit, self.step, self._saturations = circuit, 0, 0
        self._wired = circuit  # whose weights the twin has
        self._outputs = OutputTwin(circuit.loop)
        self._longest_delay = int(circuit.synapses.delay.max(initial=1))
        self._flying = np.zeros((2, 0), np.int64)  # the stamps and ids of the latest spikes
        # No steps, so that compiling counts as loading and not as running.
        self._twin.advance(0, 0, circuit.inputs[:0])
        self._poisson_spikes(0, 0)

    def update(self, circuit: Circuit) -> None:
        self._circuit = circuit
        for name in circuit.model.fields_in(Scope.NEURON, Scope.SHARED, Scope.NETWORK):
            self._twin.field(name)[:] = circuit.fields[name]

    def reset(self) -> None:
        self._twin = CORES[self._circuit.model.core].twin(self._circuit)
        self._wired, self.step, self._saturations = self._circuit, 0, 0
        self._outputs = OutputTwin(self._circuit.loop)
        self._flying = self._flying[:, :0]

    def start(self, until: int, realtime: bool) -> None:
        if realtime:
            self.deadline_risk()
        self._until, self.running = until, True

    def poll(self) -> Batch:
        circuit, first = self._circuit, self.step
        work = circuit.ids + _WEIGHT * (len(circuit.poisson_chance) + len(circuit.probes))
        last = min(self._until, first + min(_UPDATES_PER_POLL // work + 1, _STEPS_PER_POLL))
        if lagging := last > first and self._take_weights():
            last = first + 1
        begin, end = np.searchsorted(circuit.inputs["tick"], [2 * first, 2 * last])
        due = circuit.inputs[begin:end].copy()
        if len(circuit.poisson_chance):
            due = inputs.merged(due, self._poisson_spikes(first, last))
        activity = self._twin.advance(first, last, due)
        self.step, self.running = last, last < self._until
        self._saturations += activity.saturations

        fired = due[~due["is_current"]]
        count = fired["count"]
        within = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
        ids = np.concatenate([activity.ids, np.repeat(fired["id"], count) + within])
        stamps = np.concatenate([activity.stamps, np.repeat((fired["tick"] + 1) // 2, count)])
        landed = last - self._longest_delay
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
        steps = np.concatenate([activity.stamps - 1, np.repeat(fired["tick"] // 2, count)])
        return replace(batch, outputs=self._outputs.advance(first, last, steps, ids))

    def stop(self) -> None:
        self._until = self.step

    def read_state(self, name: str, first: int, count: int) -> Ints:
        return self._twin.field(name)[first : first + count].copy()

    def write_state(self, name: str, first: int, words: Ints) -> None:
        self._twin.field(name)[first : first + len(words)] = words

    def health(self) -> dict[str, Any]:
        limited = {"limited_pulses": self._outputs.limited} if self._circuit.loop else {}
        return {"dropped": 0, "saturations": self._saturations, **limited}

    def deadline_risk(self) -> str | None:
        raise InputError("the software model keeps no time: run in real time on a board")

    def close(self) -> None:
        """There is nothing to release."""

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
        self._twin.reweigh(circuit, step, *self._flying)
        if "scale" in circuit.fields:
            self._twin.field("scale")[:] = circuit.fields["scale"]
        self._wired = circuit

    def _poisson_spikes(self, first: int, last: int) -> Inputs:
        circuit = self._circuit
        if not len(circuit.poisson_chance):
            return inputs.merged()
        given = {"stream": circuit.poisson_stream, "chance": circuit.poisson_chance}
        draws = _poisson_draws()(given | {"step": np.arange(first, last)[:, None]})
        step, source = np.nonzero(draws["spike"])
        return inputs.entries(2 * (first + step) + 1, circuit.neurons + source)
