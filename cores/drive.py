"""The `poisson` stimulus: a count of events for each neuron and step, each worth one weight.

The count is that of the tails P(count >= k) which exceed one random word. That takes no multiplier
and no state. A model takes the stimulus if it has these `fields`.
"""

import math
from types import SimpleNamespace

from litespike.cores.arith import Format, Value, random, where
from litespike.cores.models import Field, Scope

MOST_EVENTS = 16  # in a step; a larger count is cut to this
LARGEST_MEAN = 5  # at which that happens in one step of 50,000
WEIGHT = "drive_weight"  # 0 for a neuron with no stimulus
_CHANCE_BITS = 31
_TERMS = 64  # of the distribution; the rest is far below a word's last bit


def tails(mean: float) -> dict[str, int]:
    """The words of the tail fields."""
    terms = [math.exp(-mean) * mean**k / math.factorial(k) for k in range(_TERMS)]
    return {
        f"drive_tail{k}": round(math.fsum(terms[k:]) * 2**_CHANCE_BITS)
        for k in range(1, MOST_EVENTS + 1)
    }


def fields(weight_fraction: int) -> dict[str, Field]:
    formats = {
        "drive_stream": random.STREAM,
        "drive_start": random.STEP,
        "drive_stop": random.STEP,
        **{k: Format(word.bit_length(), signed=False) for k, word in tails(LARGEST_MEAN).items()},
    }
    return {
        WEIGHT: Field(Format(35, weight_fraction), Scope.SHARED),
        **{name: Field(form, Scope.SHARED, listed=False) for name, form in formats.items()},
    }


def drawn(x: SimpleNamespace) -> Value:
    """The sum of this step's events' weights, from the `fields`, `id` and `step`."""
    word = random.words(x.drive_stream + x.id, x.step)[0].wrap(_CHANCE_BITS)
    count = Value.sum([word < getattr(x, name) for name in tails(0)])
    idle = (x.step < x.drive_start) | (x.step >= x.drive_stop)
    total: Value = where(idle, 0, count) * x.drive_weight
    return total
