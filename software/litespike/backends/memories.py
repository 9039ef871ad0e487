"""What a board's memories hold of a circuit, and the writes that make them hold another."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from litespike.backends.base import StateWrite
from litespike.backends.driver.driver import Driver
from litespike.backends.driver.variables import block_of
from litespike.backends.transition import (
    early_synapses,
    rescaled,
    scales_lag,
    transition,
)
from litespike.compiler import inputs
from litespike.cores.engine import directory
from litespike.cores.io.inputs import first_current
from litespike.cores.ir.circuit import Circuit, Inputs
from litespike.cores.memory.layout import Block, Segment, Words
from litespike.util.errors import FitError
from litespike.util.progress import Progress


@dataclass(frozen=True, eq=False)
class Writes:
    """A change as entries of the input queue, whose ticks count from its step.

    The rest is what the board then holds.
    """

    entries: Inputs
    circuit: Circuit
    parameters: list[Segment]
    synapses: list[Segment] | None
    names: NDArray[np.uint32] | None


class Memories:
    """Making it works out the circuit's image, and does not touch the board."""

    def __init__(
        self, driver: Driver, circuit: Circuit, members: Sequence[directory.Member]
    ) -> None:
        self._driver, self._members = driver, members
        self._design = design = driver.manifest.design
        self._parameters = self._parameters_of(circuit)
        self._wired = circuit  # whose weights the board has
        # Their image is large, so after the upload it is kept only once a weight has changed.
        self._synapses: list[Segment] | None = design.core.synapse_image(circuit, design.layout)
        self._names: Words | None = None  # the directory, once it is written
        self.digest = 0
        columns = (circuit.inputs[name] for name in circuit.inputs.dtype.names or ())
        for array in *columns, *(part.words for part in (*self._parameters, *self._synapses)):
            self.digest = zlib.crc32(array.tobytes(), self.digest)

    def upload(self, progress: Progress) -> None:
        self._driver.load([*self._parameters, *self._held_synapses()], progress, stopped=True)
        self._list(directory.encode(self._design, self._wired, self._members))
        self.drop_image()

    def drop_image(self) -> None:
        self._synapses = None

    def update(self, circuit: Circuit, step: int) -> None:
        """If it does not have the new weights then, `enter_transition` must come before `step`."""
        lagging = step and (self._design.core.weight_lag or scales_lag(self._wired, circuit))
        if lagging and rescaled(self._wired, circuit).any():
            self._design.check(circuit)
            self._check_rescaling(circuit, step)
            circuit = circuit.with_scales(self._wired.scales)
        self._set_parameters(circuit)
        if not lagging:
            self._set_synapses(circuit)

    def enter_transition(self, circuit: Circuit, step: int) -> None:
        passing = transition(self._wired, circuit, step)
        if not self._design.core.weight_lag:  # it reads now the weights that act in the next step
            passing = replace(passing, synapses=circuit.synapses)
        self.set_weights(passing)

    def _check_rescaling(self, circuit: Circuit, step: int | None) -> None:
        early = circuit.synapses.post[early_synapses(circuit, step, live=True)]
        if not self._design.core.weight_lag and rescaled(self._wired, circuit)[early].any():
            raise FitError(
                "this board's store has added up the next step's weights, so a neuron cannot take "
                "both a new scale of weights and an injected or live spike in that step: run a "
                "step between `set` and `inject`, or give such sources a delay of two steps"
            )

    def _set_parameters(self, circuit: Circuit) -> None:
        parameters = self._parameters_of(circuit)
        pairs = zip(parameters, self._parameters, strict=True)
        if changed := [new for new, old in pairs if not np.array_equal(new.words, old.words)]:
            self._driver.load(changed)
            self._list(directory.encode(self._design, circuit, self._members))
        self._parameters = parameters

    def has_weights(self, circuit: Circuit) -> bool:
        same = circuit.synapses is self._wired.synapses and circuit.pools is self._wired.pools
        return same and not rescaled(self._wired, circuit).any()

    def set_weights(self, circuit: Circuit) -> None:
        """With their scales."""
        if rescaled(self._wired, circuit).any():
            self._set_parameters(circuit)
        self._set_synapses(circuit)

    def _set_synapses(self, circuit: Circuit) -> None:
        if self.has_weights(circuit):
            return
        synapses, spans = self._design.core.synapse_image(circuit, self._design.layout), []
        for block, segment, changed in self._differences(self._held_synapses(), synapses):
            first, end = int(changed[0]) * block.stride, int(changed[-1] + 1) * block.stride
            spans.append(Segment(segment.name, segment.address + first, segment.words[first:end]))
        self._driver.load(spans, stopped=True)
        if circuit.pools is not self._wired.pools:  # the console's limits depend on couplings
            self._list(directory.encode(self._design, circuit, self._members))
        self._wired, self._synapses = circuit, synapses

    def state_segment(self, write: StateWrite) -> Segment:
        block = block_of(self._driver, self._wired, write.name, write.first)
        return Segment.of(block, write.words, first=write.first)

    def writes(self, circuit: Circuit, state: Sequence[StateWrite]) -> Writes:
        """The board is not touched."""
        design, parameters, synapses = self._design, self._parameters_of(circuit), self._synapses
        if late := scales_lag(self._wired, circuit):  # no other parameter changes with them
            self._check_rescaling(circuit, None)
        parts = [self._entries(late, *x) for x in self._differences(self._parameters, parameters)]
        relisted = parts or circuit.pools is not self._wired.pools
        names = directory.encode(design, circuit, self._members) if relisted else None
        for write in state:
            everyone = np.arange(len(write.words))
            block = block_of(self._driver, circuit, write.name, write.first)
            parts.append(self._entries(0, block, self.state_segment(write), everyone))
        if not self.has_weights(circuit):
            synapses, lag = (
                design.core.synapse_image(circuit, design.layout),
                design.core.weight_lag,
            )
            for block, segment, changed in self._differences(self._held_synapses(), synapses):
                if block.in_dram:
                    raise FitError(
                        "this board has its synapses in DRAM, which no timed input reaches: stop "
                        "the real-time run to change a weight"
                    )
                parts.append(self._entries(lag or 0, block, segment, changed))
        return Writes(inputs.merged(*parts), circuit, parameters, synapses, names)

    def queued(self, writes: Writes) -> None:
        """The board has these in its queue."""
        self._wired, self._parameters = writes.circuit, writes.parameters
        self._synapses = writes.synapses
        if writes.names is not None:
            self._list(writes.names)

    def _list(self, names: Words) -> None:
        """Few changes touch the directory, and writing it takes long on a serial link."""
        if self._names is None or not np.array_equal(names, self._names):
            self._driver.list_names(names)
        self._names = names

    def _parameters_of(self, circuit: Circuit) -> list[Segment]:
        self._design.check(circuit)
        return self._design.parameter_image(circuit, self._driver.manifest.clock_hz)

    def _held_synapses(self) -> list[Segment]:
        return self._synapses or self._design.core.synapse_image(self._wired, self._design.layout)

    def _differences(
        self, before: list[Segment], after: list[Segment]
    ) -> Iterator[tuple[Block, Segment, NDArray[np.intp]]]:
        """Each segment of `after` that has changed, with those of its entries that have."""
        for old, new in zip(before, after, strict=True):
            block, common = self._design.layout[new.name], min(len(old.words), len(new.words))
            differs = np.ones(len(new.words), bool)
            differs[:common] = old.words[:common] != new.words[:common]
            if len(changed := np.flatnonzero(differs.reshape(-1, block.stride).any(1))):
                yield block, new, changed

    def _entries(
        self, step: int, block: Block, segment: Segment, which: NDArray[np.intp]
    ) -> Inputs:
        # An entry of a memory is stored with its last word, so all of its words are written.
        at = (which[:, None] * block.stride + np.arange(block.words)).ravel()
        # To the queue, a current is a write at some distance from the first stimulus.
        distances = at + segment.address - first_current(self._design.layout)
        return inputs.entries(2 * step, distances, segment.words[at].astype(np.int64))
