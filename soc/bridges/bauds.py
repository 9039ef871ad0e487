"""The baud rates at which a board's serial port follows its host."""

DEFAULT_BAUD = 115200
"""That of a port at rest, and of stock tools."""
SYNC = b"\xff"
"""Begins each frame at a higher rate. Only its start bit is low, and the board times that."""
HOLD_S = 0.01
"""After this silence the board is back at `DEFAULT_BAUD`."""

# Those of the usual USB chips, far enough apart for one bit's length to tell them.
_USUAL = (12_000_000, 6_000_000, 3_000_000, 2_000_000, 921_600, 460_800, 230_400)
_FEWEST_CLOCKS = 8  # in a bit: LiteX's receiver samples up to 3 clocks after the middle


def raised_bauds(clk_hz: float, fastest: float, built: int | None = DEFAULT_BAUD) -> list[int]:
    """Those up to `fastest`, the highest first. A port `built` for another rate keeps to that."""
    most = min(fastest, clk_hz / _FEWEST_CLOCKS) if built in (DEFAULT_BAUD, None) else 0
    return [baud for baud in _USUAL if baud <= most]
