"""The stored patterns, their weights, the cues, and the network that is given one."""

import io
import textwrap
import tomllib

import numpy as np

from litespike.cores.ir.models import Floats, Ints
from litespike.network import Network
from litespike.util.errors import InputError, suggest

SIDE = 16
PIXELS = SIDE * SIDE

#: A pixel is black where its number and the mask share an even count of bits. Such patterns are
#: orthogonal, which the network needs: it does not retrieve random ones.
MASKS = {"A": (1, 2, 4, 8), "B": (1, 2, 4, 7)}
#: By class: the factor c on the weights, the cue's current, and everyone's current after it.
_DRIVES = {1: (31 / 512, 0.125, 0.074), 2: (1 / 32, 0.0425, 0.0295)}
#: By class, the percentage of wrong pixels in the example's cue. Class I bears fewer.
_SHIPPED_ERRORS = {1: 10, 2: 20}

_TOML = """\
# The associative memory of Li, Katori and Kohno (2012), with Class {numeral} neurons. Each
# is a pixel of a 16 x 16 picture. Black and white pixels end up firing in antiphase.
#
# Draw a run:                  python -m litespike.examples.associative_memory draw RUN
# Try every error rate:        python -m litespike.examples.associative_memory sweep

duration = 1000.125  # ms; 2,667 steps of 0.375

[populations.pixels]
model = "dssn"
size = 256
excitability = {excitability}

[[projections]]
from = "pixels"
to = "pixels"
matrix = "weights.npy"  # Hebbian, for four patterns
scale = {c}  # the paper's c

# The cue: the black pixels of a stored pattern, with errors.
[[stimuli]]
to = "pixels"
stop = 16.875
current = {impulse}
neurons = [
{black}
]

[[stimuli]]
to = "pixels"
start = 16.875
current = {hold}
"""


def patterns(name: str = "A") -> Ints:
    """Four rows of 256 pixels: 1 is black, and -1 white."""
    if name not in MASKS:
        raise InputError(f"there is no set of patterns {name!r}; {suggest(name, MASKS)}")
    return np.array([[(-1) ** (n & m).bit_count() for n in range(PIXELS)] for m in MASKS[name]])


def hebbian(stored: Ints) -> Floats:
    """The mean over the patterns of each pair's product. No neuron acts on itself."""
    return np.asarray((stored.T @ stored) * (1 - np.eye(PIXELS)) / len(stored))


def cues(stored: Ints, percent: int, trials: int, seed: int = 0) -> Ints:
    """A row for each trial: the stored patterns in turn, with `percent` of the pixels inverted."""
    if not 0 <= percent <= 100 or not 0 <= seed < 1 << 20:
        rule = f"percent must be from 0 to 100 and seed from 0 to {(1 << 20) - 1:,}"
        raise InputError(f"cues: {rule}, got {percent} and {seed}")
    draws = np.random.RandomState(1000 * seed + percent)  # NumPy has frozen this one's stream
    rows = np.resize(stored, (trials, PIXELS))
    for row in rows:
        row[draws.permutation(PIXELS)[: round(PIXELS * percent / 100)]] *= -1
    return rows


def memory(excitability: int, cue: Ints, stored: Ints) -> Network:
    """The network that holds the `stored` patterns and is shown `cue`."""
    document = tomllib.loads(_text(excitability, cue))
    document["projections"][0]["matrix"] = hebbian(stored)
    return Network.from_dict(document)


def overrides(excitability: int, cue: Ints) -> dict[str, object]:
    """What turns any `memory` into the one of this class and cue."""
    document = tomllib.loads(_text(excitability, cue))
    shown, held = document["stimuli"]
    return {
        "populations.pixels.excitability": excitability,
        "projections.0.scale": document["projections"][0]["scale"],
        "stimuli.0.current": shown["current"],
        "stimuli.0.neurons": shown["neurons"],
        "stimuli.1.current": held["current"],
    }


def files() -> dict[str, bytes]:
    stored = patterns()
    cue = {kind: cues(stored, percent, 1)[0] for kind, percent in _SHIPPED_ERRORS.items()}
    np.save(weights := io.BytesIO(), hebbian(stored).astype(np.float32))
    return {
        "network.toml": _text(2, cue[2]).encode(),
        "class-1.toml": _text(1, cue[1]).encode(),
        "weights.npy": weights.getvalue(),
    }


def _text(excitability: int, cue: Ints) -> str:
    if excitability not in _DRIVES:
        raise InputError(f"memory: excitability must be 1 or 2, got {excitability!r}")
    c, impulse, hold = _DRIVES[excitability]
    listed = " ".join(f"{pixel}," for pixel in np.flatnonzero(cue > 0))
    return _TOML.format(
        numeral="I" * excitability,
        excitability=excitability,
        c=c,
        impulse=impulse,
        hold=hold,
        black=textwrap.indent(textwrap.fill(listed, 96), "  "),
    )
