"""Receive buffers, which pass only complete, valid frames and packets on to LiteEth."""

from types import SimpleNamespace
from typing import Any

from liteeth.common import eth_phy_description, eth_udp_user_description
from litex.gen import LiteXModule
from litex.gen.genlib.misc import WaitTimer
from litex.soc.interconnect import stream
from litex.soc.interconnect.packet import PacketFIFO
from migen import FSM, Cat, If, Mux, NextState, NextValue, Signal

from litespike.cores.lib.logic import delayed, log2, register
from litespike.soc.bridges.staging import Staging

_WORDS, _PACKETS = 512, 4
SHORTEST_FRAME = 15  # words, without the FCS
_SLACK = 4  # words kept free, since the level shows a frame some clocks after its end
_HEADER_WORDS, _PROBE_BIT = 3, 16  # Etherbone's; the third word has the counts
_PIPELINE = 15  # clocks in which a packet may be on its way, and not show as `busy`
_KEPT = {"data", "ip_address", "length", "last"}


class FrameBuffer(LiteXModule):
    """Holds each Ethernet frame until its FCS has been checked.

    LiteEth's MAC only marks the last word of a bad frame, by when ARP, ICMP and UDP have acted on
    it, and a frame that ends within a header puts their parsers out of step. A frame that finds no
    room is dropped whole too.

    Interface (`sys` domain):
        sink, source: streams of frames. `sink` never stalls, and idles a clock between frames.
        damaged:      out, pulse: a frame was dropped as bad or too short.
    """

    def __init__(self) -> None:
        self.sink, self.source = sink, source = [
            stream.Endpoint(eth_phy_description(32)) for _ in range(2)
        ]
        self.damaged = Signal()
        # Only a last word has `last_be`, so 36 bits do, which is one block RAM.
        self.queue = queue = Staging([("data", 32), ("last_be", 4)], _WORDS)
        came, last, error = (delayed(self, x, 1) for x in (sink.valid, sink.last, sink.error))
        words, free = Signal(log2(_WORDS) + 1, reset=_SLACK), register(log2(_WORDS) + 1, "free")
        bad, no_room, ended = Signal(), Signal(), Signal()
        fits = (words < free) & ~no_room
        self.comb += [
            sink.ready.eq(1),
            queue.sink.valid.eq(came & fits),
            queue.commit.eq(ended & ~self.damaged & ~no_room),
            queue.forget.eq(ended & ~queue.commit),
            self.damaged.eq(ended & (bad | ~no_room & (words < _SLACK + SHORTEST_FRAME))),
            queue.source.connect(source, keep={"valid", "ready", "data", "last_be"}),
            source.last.eq(source.last_be != 0),
        ]
        self.sync += [
            queue.sink.data.eq(sink.data),
            queue.sink.last_be.eq(Mux(sink.last, sink.last_be, 0)),
            free.eq(_WORDS - queue.level),
            ended.eq(came & last),
            If(ended, words.eq(_SLACK), bad.eq(0), no_room.eq(0)),
            If(came, If(fits, words.eq(words + 1)).Else(no_room.eq(1)), If(error != 0, bad.eq(1))),
        ]


class PacketBuffer(LiteXModule):
    """Stands in for LiteEth's `udp`, with one port for Etherbone packets of up to `longest` bytes.

    Etherbone deadlocks on a record that does not fit what is left of its buffer, and a PHY
    cannot be told to wait. So packets wait here until it is idle. One that finds no room is dropped
    whole, and the host sends it again. Etherbone also takes the next packet's words for those that
    a record lacks, so a packet passes only if it is a probe, or exactly one write or one read.

    Interface (`sys` domain):
        busy:      in, the next packet waits until it has been low for a while.
        malformed: out, pulse: a packet was dropped as too long, or as not what its counts say.
    """

    def __init__(self, udp: Any, longest: int) -> None:
        self._outer, self._longest = udp.crossbar.get_port, longest
        self.busy, self.malformed = Signal(), Signal()
        self.crossbar = SimpleNamespace(dw=udp.crossbar.dw, get_port=self._get_port)

    def _get_port(self, number: int, dw: int, cd: str) -> SimpleNamespace:
        port = self._outer(number, dw=dw, cd=cd)
        arriving, source = port.source, stream.Endpoint(eth_udp_user_description(dw))
        params = [("ip_address", 32), ("length", 16), ("sound", 1)]
        layout = stream.EndpointDescription([("data", dw)], params)
        self.queue = queue = PacketFIFO(layout, _WORDS, param_depth=_PACKETS, buffered=True)
        passing, waiting = Signal(), queue.source
        self.pause = pause = WaitTimer(_PIPELINE)
        self.sync += [
            If(pause.done & waiting.valid, passing.eq(1)),
            If(waiting.valid & waiting.ready & waiting.last, passing.eq(0)),
        ]
        self.comb += [
            pause.wait.eq(~passing & ~self.busy),
            arriving.connect(queue.sink, keep=_KEPT),
            waiting.connect(source, keep=_KEPT),
            source.valid.eq(passing & waiting.valid & waiting.sound),
            waiting.ready.eq(passing & (source.ready | ~waiting.sound)),
            source.last_be.eq(source.last << 3),
        ]
        admitted, sound = Signal(), self._add_check(arriving)
        self.comb += queue.sink.sound.eq(sound)
        self.sync += self.malformed.eq(arriving.valid & arriving.ready & arriving.last & ~sound)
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

    def _add_check(self, arriving: stream.Endpoint) -> Signal:
        """Returns a signal, valid at the packet's last word, that says it is well formed."""
        words, expected = Signal(9, reset=1), Signal(9)  # with the present word; 0 for no record
        is_probe, length, sound = register(1, "is_probe"), register(16, "length"), Signal()
        writes, reads = arriving.data[16:24], arriving.data[24:32]
        self.sync += [
            length.eq(arriving.length),
            If(
                arriving.valid & arriving.ready,
                If(words != (1 << len(words)) - 1, words.eq(words + 1)),
                If(words == 1, is_probe.eq(arriving.data[_PROBE_BIT])),
                If(
                    (words == _HEADER_WORDS) & ((writes == 0) != (reads == 0)),
                    expected.eq((writes | reads) + (_HEADER_WORDS + 1)),
                ),
                If(arriving.last, words.eq(1), expected.eq(0)),
            ),
        ]
        self.comb += sound.eq(
            Mux(is_probe, words == _HEADER_WORDS, words == expected)
            & (length == Cat(0, 0, words))
            & (length <= self._longest)
            & arriving.last_be[3]
        )
        return sound
