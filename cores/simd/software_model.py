"""The instruction-level simulator.

It runs the instructions in the order of the source, for one neuron or synapse at a time. So it
knows neither the linker's schedule nor the placement, and equality with the gateware tests both.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from litespike.cores.base.contract import Activity, SoftwareModel
from litespike.cores.ir.circuit import MOST_REPEATS, Circuit, Counts, Inputs, split_variable
from litespike.cores.ir.models import Ints
from litespike.cores.simd import machine
from litespike.cores.simd.isa import STIMULUS, Instruction, Operand, Space
from litespike.cores.simd.language.assembler import Assembly
from litespike.cores.simd.models import ProgramModel
from litespike.cores.simd.placement import in_order
from litespike.cores.simd.timing import watchdog_message
from litespike.util.errors import BoardError


class Event(NamedTuple):
    """An instruction as one neuron, or the synapse from `source` onto it, met it."""

    opens: bool  # it is the first of its loop
    source: int | None
    instruction: Instruction
    frozen: bool
    word: int
    saturated: bool


class SimdSoftwareModel(SoftwareModel):
    def __init__(self, circuit: Circuit) -> None:
        assert isinstance(circuit.group.model, ProgramModel)
        self._circuit, self._model, program = (
            circuit,
            circuit.group.model,
            circuit.group.model.program,
        )
        self._last = program.size(Space.NEURON) - 1
        synapses = circuit.synapses
        self._neurons = np.zeros((circuit.neurons, self._last + 1), np.int64)
        self._synapses = np.zeros((len(synapses.pre), program.size(Space.SYNAPSE)), np.int64)
        for name, words in (circuit.group.fields | synapses.words).items():
            self.field(name)[:] = words
        order = in_order(synapses)
        columns = order, synapses.pre[order], synapses.post[order], synapses.delay[order]
        self._wiring = np.stack(columns, 1).astype(np.int64)
        # How often each id fired, by stamp. There is a row more for the spikes that a step finds.
        self._fired = np.zeros((int(synapses.delay.max(initial=1)) + 1, circuit.ids), np.uint8)
        self._probes = np.zeros((len(circuit.probes), 3), np.int64)
        for row, (variable, neuron) in zip(self._probes, circuit.probes, strict=True):
            name, rank = split_variable(variable)
            item = neuron if rank is None else synapses.find(neuron, rank)
            row[:] = rank is not None, item, self._column(program.words[name])

    def field(self, name: str, group: int = 0) -> Ints:
        place = self._model.program.words[name]
        table = self._neurons if place.space is Space.NEURON else self._synapses
        return table[:, self._column(place)]

    def advance(self, first: int, last: int, inputs: Inputs, drawn: Counts) -> Activity:
        return self._run(first, last, inputs, drawn, -1, np.zeros((0, machine.LOGGED), np.int64))

    def trace(self, step: int, inputs: Inputs, drawn: Counts, neuron: int) -> Iterator[Event]:
        """`advance` by one step, with all that happens to one neuron and its synapses."""
        loops, onto = self._assembly().step, np.count_nonzero(self._wiring[:, 2] == neuron)
        turns = {Space.NEURON: 1, Space.SYNAPSE: int(onto) * MOST_REPEATS}
        count = sum(len(loop.instructions) * turns[loop.space] for loop in loops)
        log = np.zeros((count, machine.LOGGED), np.int64)
        self._run(step, step + 1, inputs, drawn, neuron, log)
        instructions = [(not n, x) for loop in loops for n, x in enumerate(loop.instructions)]
        for at, source, frozen, word, clamped in log[: np.count_nonzero(log[:, 0])].tolist():
            (opens, instruction), whose = instructions[at - 1], None if source < 0 else source
            yield Event(opens, whose, instruction, bool(frozen), word, bool(clamped))

    def _column(self, place: Operand) -> int:
        return self._last if place == (Space.NEURON, STIMULUS) else place.at

    def _assembly(self) -> Assembly:
        fields = {name: self.field(name) for name in self._circuit.group.fields}
        return self._model.assembly(self._circuit.dt, fields)

    def _run(
        self, first: int, last: int, inputs: Inputs, drawn: Counts, watched: int, log: Ints
    ) -> Activity:
        assembly, circuit, lanes = self._assembly(), self._circuit, self._model.program.lanes
        if assembly.endless and last > first:
            raise BoardError(watchdog_message(circuit.place, assembly))
        rows: list[Any] = []
        loops = np.zeros((len(assembly.step), 3), np.int64)
        for bounds, loop in zip(loops, assembly.step, strict=True):
            bounds[:] = loop.space is Space.SYNAPSE, len(rows), len(rows) + len(loop.instructions)
            for for_each, piece in loop.pieces():
                for x in piece:
                    b = self._column(x.b)
                    if x.b.space is Space.NONE:
                        b = b % (1 << 32) if lanes.floating else (b + 0x8000) % (1 << 16) - 0x8000
                    rows.append([x.op, x.to.space, x.to.at, x.a, x.b.space, b, x.detail, 0])
                rows[-1][-1] = len(piece) * for_each  # how far back a further spike goes
        code = np.array(rows, np.int64).reshape(-1, 8), loops, lanes.floating, lanes.mixing
        state = self._neurons, self._synapses, self._wiring, self._fired
        interval = circuit.probe_interval
        spikes = np.empty((2, (last - first) * circuit.neurons), np.int64)
        samples = np.empty((last // interval - first // interval, len(self._probes)), np.int64)
        steps, outputs = (first, last, interval, watched), (self._probes, spikes, samples, log)
        count, saturations = machine.run(steps, code, state, (np.array(inputs), drawn), outputs)
        return Activity(spikes[0, :count].copy(), spikes[1, :count].copy(), samples, saturations)
