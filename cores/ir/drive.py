"""The `poisson` stimulus: a count of events for each neuron and step, each worth one weight.

The count is that of the tails P(count >= k) which exceed one random word. That takes no multiplier
and no state. A model takes the stimulus if it has these `fields`.
"""

from types import SimpleNamespace

import numpy as np

from litespike.cores.arith import Format, Value, random, where
from litespike.cores.ir.coefficients import added_up
from litespike.cores.ir.distribution import WORD_BITS, tails_of
from litespike.cores.ir.models import Field, Scope

MOST_EVENTS = 16  # in a step; a larger count is cut to this
LARGEST_MEAN = 5  # at which that happens in one step of 50,000
WEIGHT = "drive_weight"  # 0 for a neuron with no stimulus


def tails(mean: float) -> dict[str, int]:
    """The words of the tail fields."""
    words = tails_of(np.array([mean]))[0, :MOST_EVENTS].tolist()
    return {f"drive_tail{k}": word for k, word in enumerate(words, 1)}


def fields(weight_fraction: int, compact: bool = False) -> dict[str, Field]:
    formats = {
        "drive_stream": random.STREAM,
        "drive_start": random.STEP,
        "drive_stop": random.STEP,
        **{k: Format(word.bit_length(), signed=False) for k, word in tails(LARGEST_MEAN).items()},
    }
    return {
        WEIGHT: Field(Format(31 if compact else 35, weight_fraction), Scope.SHARED),
        **{name: Field(form, Scope.SHARED, listed=False) for name, form in formats.items()},
    }


def drawn(x: SimpleNamespace, compact: bool = False) -> Value:
    """The sum of this step's events' weights, from the `fields`, `id` and `step`."""
    word = random.words(x.drive_stream + x.id, x.step)[0].wrap(WORD_BITS)
    count = Value.sum([word < getattr(x, name) for name in tails(0)])
    idle = (x.step < x.drive_start) | (x.step >= x.drive_stop)
    events, weight = where(idle, 0, count), Value.of(x.drive_weight)
    return added_up(events, weight) if compact else events * weight
