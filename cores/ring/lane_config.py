"""The kinds of line between boards."""

from dataclasses import dataclass

PINS, SERDES = "pins", "serdes"
#: Assumed for the way through two transceivers and their queues, and so on the virtual board.
TRANSCEIVER_WORDS = 24
#: Of the words, frames and items in `wire.py` and `frames.py`.
VERSION = 1


@dataclass(frozen=True)
class LaneConfig:
    """What the boards of a ring must agree on. With one of the `lanes`, a ring is a pair."""

    phy: str
    baud: float
    lanes: int = 2
    version: int = VERSION
