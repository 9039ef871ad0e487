"""Records in the network's terms: populations, indices and physical values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from litespike.backends.base import MISSING, Batch
from litespike.compiler import Compiled
from litespike.cores.models import Floats, Ints


@dataclass(frozen=True)
class Records:
    """`spikes` has the rows step, population (its place in the file) and neuron, in that order.

    `samples` has a column per trace, with NaN where a value was dropped.
    """

    spikes: Ints
    sample_steps: Ints
    samples: Floats

    @staticmethod
    def of(batch: Batch, compiled: Compiled) -> "Records":
        population, neuron = compiled.origins
        samples = np.empty(batch.samples.shape)
        for column, form in enumerate(compiled.probe_formats):
            samples[:, column] = form.decode(batch.samples[:, column])
        samples[batch.samples == MISSING] = np.nan
        spikes = np.stack([batch.stamps, population[batch.ids], neuron[batch.ids]])
        return Records(_ordered(spikes), batch.sample_stamps, samples)

    @staticmethod
    def joined(parts: Sequence["Records"], traces: int) -> "Records":
        none = Records(np.zeros((3, 0), np.int64), np.zeros(0, np.int64), np.zeros((0, traces)))
        return Records(
            _ordered(np.concatenate([part.spikes for part in (none, *parts)], axis=1)),
            np.concatenate([part.sample_steps for part in (none, *parts)]),
            np.concatenate([part.samples for part in (none, *parts)]),
        )


def _ordered(spikes: Ints) -> Ints:
    return spikes[:, np.lexsort(spikes[::-1])]
