"""A circuit's live inputs and outputs. Like the circuit, they depend on no board."""

import math
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from litespike.cores.ir.models import Ints

MOST_OUTPUTS = 32
MOST_INPUT_PINS = 64
INPUT_CHANNELS = 1 << 16
OUTPUT_CHANNELS = 1 << 8
LONGEST_SPAN = (1 << 16) - 2  # steps, of a pulse, a blank or a burst's window
LONGEST_WAIT = (1 << 24) - 1  # steps: between pulses, for the host, of the sync pin's period
PIN_EDGES = 7  # that a pin takes in one step
STREAM_REPEATS = 63  # the most events of a step that are not the first of their source
_SPARE_EVENTS = 8  # of a step, beyond one for each channel


class Way(IntEnum):
    """How an input comes. The last two are also the kinds of events in a packet."""

    PIN = 0
    SPIKE = 1
    CURRENT = 2


#: A channel of a `Way`, its id, and the steps for which it is blanked after a pulse.
CHANNEL = np.dtype([("way", "i8"), ("channel", "i8"), ("id", "i8"), ("blank", "i8")])


@dataclass(frozen=True, eq=False)
class Outlet:
    """It fires after a step in which one of its `ids` did, at most once in `interval` steps.

    With a `window` of steps, it fires instead when their spikes in it rise to `spikes`.
    """

    ids: Ints
    first: int  # the id of their population's neuron 0
    to_pin: bool
    channel: int
    pulse: float | None  # ms
    max_rate: float | None  # Hz
    interval: int
    spikes: int = 1
    window: int = 0

    @property
    def streams(self) -> bool:
        """Whether every spike goes out by itself."""
        return not (self.to_pin or self.max_rate or self.window)

    def pulse_steps(self, dt: float) -> int:
        return whole((self.pulse or 0) / dt)


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """`timeout` and `sync` are in steps; 0 is never, and the usual period.

    `repeats` is false on a board of LiteSpike 0.1, which merges a source's live spikes of one step.
    """

    channels: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, CHANNEL))
    outlets: tuple[Outlet, ...] = ()
    timeout: int = 0
    sync: int = 0
    repeats: bool = True

    def __bool__(self) -> bool:
        return bool(len(self.channels) or self.outlets or self.sync)

    def of_way(self, way: Way) -> NDArray[np.void]:
        return np.compress(self.channels["way"] == way, self.channels)

    @property
    def events_per_step(self) -> int:
        """The most that a step takes from the stream, so that no flood can make it late."""
        count = len(self.channels) - len(self.of_way(Way.PIN))
        return count and (count + _SPARE_EVENTS if self.repeats else max(count, _SPARE_EVENTS))

    @property
    def edges_per_step(self) -> int:
        """The most that a step takes from all pins."""
        return len(self.of_way(Way.PIN)) * (PIN_EDGES if self.repeats else 1)

    @property
    def stream_repeats(self) -> int:
        """The most events of a step that are not the first of their source."""
        return min(max(self.events_per_step - 1, 0), STREAM_REPEATS) * self.repeats

    @property
    def sources(self) -> Ints:
        """The ids of those that fire."""
        return np.compress(self.channels["way"] != Way.CURRENT, self.channels["id"])

    @property
    def most_records(self) -> int:
        """That a step adds for them, besides its spikes."""
        return 2 * self.events_per_step + self.edges_per_step + len(self.outlets)


def whole(amount: float) -> int:
    """Rounded up, unless only the arithmetic has left it above a whole number."""
    return math.ceil(amount * (1 - 1e-12))
