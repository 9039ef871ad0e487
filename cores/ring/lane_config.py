"""The configuration of the lanes between boards."""

from dataclasses import dataclass

PINS, SERDES = "pins", "serdes"
#: The latency of two transceivers and their FIFOs. It is an assumption, which the harness models.
TRANSCEIVER_WORDS = 24
#: The protocol's version: that of the words, frames and items in `wire.py` and `frames.py`.
VERSION = 1


@dataclass(frozen=True)
class LaneConfig:
    """What the boards of a ring must agree on. A single lane can join only two boards."""

    phy: str
    baud: float
    lanes: int = 2
    version: int = VERSION
