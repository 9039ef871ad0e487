"""A serial PHY that takes its baud rate from the host's first bit."""

from collections.abc import Sequence
from itertools import pairwise
from math import sqrt
from typing import Any

from litex.gen import LiteXModule
from litex.gen.genlib.misc import WaitTimer
from litex.soc.cores.uart import RS232PHYRX, RS232PHYTX, UARTPHY
from litex.soc.interconnect import stream
from migen import Case, If, ResetInserter, Signal
from migen.genlib.cdc import MultiReg

from litespike.soc.bridges.bauds import DEFAULT_BAUD, HOLD_S, raised_bauds


class AutobaudPHY(LiteXModule):
    """LiteX's RS232 PHY at `DEFAULT_BAUD`, or at one of `bauds`, of which the highest is first.

    After `HOLD_S` of silence, the length of the next low pulse picks the nearest rate. No host has
    to undo that, and no byte at `DEFAULT_BAUD` has a pulse short enough to do it. A pulse that
    raises the rate comes out as a byte that is not ASCII, so the port then takes only frames.

    Interface (`sys` domain):
        source, sink: streams of received and of sent bytes. `source` does not wait.
        hold:         in, this is no silence, since an answer may follow.
    """

    def __init__(self, pads: Any, clk_hz: float, bauds: Sequence[int]) -> None:
        self.bauds, self.hold = list(bauds), Signal()
        rates, first = [*bauds, DEFAULT_BAUD], len(bauds)
        words = [int(rate / clk_hz * 2**32) for rate in rates]
        tuning = Signal(32, reset=words[first])
        self.tx = RS232PHYTX(pads, tuning)
        self.rx = ResetInserter()(RS232PHYRX(pads, tuning))
        self.sink, self.source = self.tx.sink, stream.Endpoint([("data", 8)])
        self.timer = WaitTimer(HOLD_S * clk_hz)

        limits = [round(clk_hz / sqrt(fast * slow)) - 1 for fast, slow in pairwise(rates)]
        width, nearest = Signal(max=limits[-1] + 2), Signal(max=len(rates))
        line, listening, raised = Signal(reset=1), Signal(reset=1), Signal()
        self.specials += MultiReg(pads.rx, line, reset=1)
        self.comb += [
            self.timer.wait.eq(line & ~self.sink.valid & ~self.hold),
            self.rx.reset.eq(raised),
            self.source.valid.eq(self.rx.source.valid | raised),
            self.source.data.eq(self.rx.source.data | raised << 7),
        ]
        self.sync += [
            raised.eq(0),
            If(~listening, width.eq(0), nearest.eq(0))
            .Elif(
                ~line,
                width.eq(width + 1),
                Case(width, {limit: nearest.eq(at + 1) for at, limit in enumerate(limits)}),
                If(nearest == first, listening.eq(0)),
            )
            .Elif(
                width != 0,
                listening.eq(0),
                raised.eq(nearest != first),
                Case(nearest, {at: tuning.eq(word) for at, word in enumerate(words[:first])}),
            ),
            If(self.timer.done, listening.eq(1), tuning.eq(words[first])),
        ]


def serial_phy(pads: Any, clk_hz: float, baud: int | None, fastest: float) -> Any:
    """For a port that starts at `baud`, behind a USB chip that goes up to `fastest`."""
    bauds = raised_bauds(clk_hz, fastest, baud)
    if bauds and hasattr(pads, "rx"):  # on some boards, `serial` is a FIFO
        return AutobaudPHY(pads, clk_hz, bauds)
    return UARTPHY(pads, clk_hz, baud)
