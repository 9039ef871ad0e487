"""Records in the network's terms: populations, indices and physical values."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from litespike.backends.base import MISSING, Batch
from litespike.compiler import Compiled
from litespike.cores.ir.circuit import split_variable
from litespike.cores.ir.models import Floats, Ints
from litespike.network.parts import CURRENTS, UDP
from litespike.results.inputs import Input
from litespike.util.errors import BoardError

_NO_VALUES = np.zeros(0)


@dataclass(frozen=True)
class Records:
    """`spikes` has the rows step, population (its place in the file) and neuron, in that order.

    `samples` has a column per trace, with NaN where a value was dropped. `outputs` has the
    rows step and output (its place in the file). `inputs` are for the log.
    """

    spikes: Ints
    sample_steps: Ints
    samples: Floats
    outputs: Ints = field(default_factory=lambda: np.zeros((2, 0), np.int64))
    inputs: Sequence[Input] = ()

    @staticmethod
    def of(batch: Batch, compiled: Compiled) -> "Records":
        population, neuron = compiled.origins
        samples = np.empty(batch.samples.shape)
        for column, (variable, probed) in enumerate(compiled.circuit.probes):
            name, _ = split_variable(variable)
            samples[:, column] = compiled.decode(name, probed, batch.samples[:, column])
        samples[batch.samples == MISSING] = np.nan
        spikes = np.stack([batch.stamps, population[batch.ids], neuron[batch.ids]])
        return Records(
            _ordered(spikes),
            batch.sample_stamps,
            samples,
            batch.outputs,
            _inputs(batch.inputs, compiled),
        )

    @staticmethod
    def joined(parts: Sequence["Records"], traces: int) -> "Records":
        none = Records(np.zeros((3, 0), np.int64), np.zeros(0, np.int64), np.zeros((0, traces)))
        return Records(
            _ordered(np.concatenate([part.spikes for part in (none, *parts)], axis=1)),
            np.concatenate([part.sample_steps for part in (none, *parts)]),
            np.concatenate([part.samples for part in (none, *parts)]),
            np.concatenate([part.outputs for part in (none, *parts)], axis=1),
            [item for part in parts for item in part.inputs],
        )

    def split(self, step: int) -> tuple["Records", "Records"]:
        """Those up to `step`, and the later ones."""
        spikes = np.split(self.spikes, [np.searchsorted(self.spikes[0], step, "right")], axis=1)
        at, early = [np.searchsorted(self.sample_steps, step, "right")], self.outputs[0] <= step
        samples = np.split(self.sample_steps, at), np.split(self.samples, at)
        outputs = self.outputs[:, early], self.outputs[:, ~early]
        inputs = (
            [x for x in self.inputs if x.step <= step],
            [x for x in self.inputs if x.step > step],
        )
        first, rest = map(Records, spikes, *samples, outputs, inputs)
        return first, rest


def _inputs(rows: Ints, compiled: Compiled) -> list[Input]:
    if not rows.size:
        return []
    steps, ids, words = rows
    members = list(compiled.network.populations.values())
    population, neuron = (column[ids].tolist() for column in compiled.origins)
    currents = np.zeros((len(ids), 1))
    for group in compiled.circuit.groups:
        mine = (ids >= group.ids.start) & (ids < group.ids.stop)
        currents[mine, 0] = group.model.fields["stimulus"].format.decode(words[mine])
    inputs = []
    for step, place, index, current in zip(
        steps.tolist(), population, neuron, currents, strict=True
    ):
        target, live = f"{members[place].name}[{index}]", members[place].input
        if live is None:
            raise BoardError(f"the board's records arrived damaged: {target} has no live input")
        if live.via == CURRENTS:
            inputs.append(Input(step, "current", target, current, None, UDP))
        else:
            inputs.append(Input(step, "inject", target, _NO_VALUES, None, live.via))
    return inputs


def _ordered(spikes: Ints) -> Ints:
    falls, stays = spikes[:, 1:] < spikes[:, :-1], spikes[:, 1:] == spikes[:, :-1]
    if not (falls[0] | stays[0] & (falls[1] | stays[1] & falls[2])).any():
        return spikes  # as they mostly come, and sorting is slow even then
    return spikes[:, np.lexsort(spikes[::-1])]
