"""A queue of whole packets between LiteEth's UDP port and its Etherbone.

Etherbone hangs for good on a record that does not fit what is left of its buffer, and a PHY cannot
be told to wait. So packets wait here until Etherbone is idle. One that is too long, or finds no
room, is dropped whole, and the host sends it again.
"""

from types import SimpleNamespace
from typing import Any

from liteeth.common import eth_udp_user_description
from litex.gen import LiteXModule
from litex.gen.genlib.misc import WaitTimer
from litex.soc.interconnect import stream
from litex.soc.interconnect.packet import PacketFIFO
from migen import FSM, If, NextState, NextValue, Signal

_WORDS, _PACKETS = 512, 4
_PIPELINE = 15  # clocks in which a packet may be on its way, and not show as `busy`
_KEPT = {"data", "ip_address", "length", "last"}


class Inbox(LiteXModule):
    """Stands in for LiteEth's `udp`, with one port that takes packets of up to `longest` bytes.

    `busy` is an input: the next packet waits until it has been low for a while.
    """

    def __init__(self, udp: Any, longest: int) -> None:
        self._outer, self._longest = udp.crossbar.get_port, longest
        self.busy = Signal()
        self.crossbar = SimpleNamespace(dw=udp.crossbar.dw, get_port=self._get_port)

    def _get_port(self, number: int, dw: int, cd: str) -> SimpleNamespace:
        port = self._outer(number, dw=dw, cd=cd)
        arriving, source = port.source, stream.Endpoint(eth_udp_user_description(dw))
        layout = stream.EndpointDescription([("data", dw)], [("ip_address", 32), ("length", 16)])
        self.queue = queue = PacketFIFO(layout, _WORDS, param_depth=_PACKETS, buffered=True)
        passing = Signal()
        self.pause = pause = WaitTimer(_PIPELINE)
        self.sync += [
            If(pause.done & queue.source.valid, passing.eq(1)),
            If(source.valid & source.ready & source.last, passing.eq(0)),
        ]
        self.comb += [
            pause.wait.eq(~passing & ~self.busy),
            arriving.connect(queue.sink, keep=_KEPT),
            queue.source.connect(source, keep=_KEPT),
            If(passing, queue.source.connect(source, keep={"valid", "ready"})),
            source.last_be.eq(source.last << 3),
        ]
        admitted = Signal()
        room = queue.payload_fifo.level + arriving.length[2:] < _WORDS
        self.fsm = fsm = FSM()
        fsm.act(
            "DECIDE",
            NextValue(
                admitted, room & queue.param_fifo.sink.ready & (arriving.length <= self._longest)
            ),
            If(arriving.valid, NextState("TAKE")),
        )
        fsm.act(
            "TAKE",
            arriving.ready.eq(1),
            queue.sink.valid.eq(arriving.valid & admitted),
            If(arriving.valid & arriving.last, NextState("DECIDE")),
        )
        return SimpleNamespace(sink=port.sink, source=source)
