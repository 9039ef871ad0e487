"""A lane: training modelled on Aurora 8B/10B's (SP002, 4.2.1), and detection of a lost signal."""

from typing import Any

from litex.gen import LiteXModule
from migen import Cat, If, Signal

from litespike.cores.lib.logic import delayed, log2, register
from litespike.cores.ring import wire

_RUN = 8  # matching words in a row that change the training state
_SILENCE = 128  # words with no comma and no good frame, after which the lane is lost


class Lane(LiteXModule):
    """Sends `SYNC` until it has aligned to the commas, then `SYNC_SEEN` until the other end has.

    Idle words fill any gaps, also inside frames.

    Interface (`sys` domain):
        up:      out, both ends are trained.
        offered, tx_data: in, a word to send. With `tx_control`, its low byte is a K symbol.
        taken:   out, pulse: that word has been sent.
        items, ack, close, plain, bad: out, pulses that say what kind of word `rx_data` is.
        healthy: in, pulse: a frame's CRC was right.
    """

    def __init__(self, phy: wire.Phy) -> None:
        self.up, self.healthy, self.offered, self.taken = (Signal() for _ in range(4))
        self.tx_data, self.tx_control = register(16, "tx_data"), register(1, "tx_control")
        self.items, self.ack, self.close, self.plain, self.bad = (Signal() for _ in range(5))
        hunting = Signal(reset=1)

        def send(data: Any, k: Any) -> list[Any]:
            return [phy.tx_data.eq(data), phy.tx_k.eq(k)]

        self.comb += [
            phy.align.eq(hunting),
            self.taken.eq(phy.take & self.up),
            If(hunting, *send(*wire.SYNC))
            .Elif(~self.up, *send(*wire.SYNC_SEEN))
            .Elif(self.offered, *send(self.tx_data, self.tx_control))
            .Else(*send(*wire.IDLE)),
        ]

        def matches(data: int, k: int, bits: int = 16) -> Signal:
            return delayed(self, (phy.rx_data[:bits] == data) & (phy.rx_k == k), 1)

        sync, seen, idle = (matches(*word) for word in (wire.SYNC, wire.SYNC_SEEN, wire.IDLE))
        kinds = [matches(symbol, 1, 8) for symbol in (wire.ITEMS, wire.ACK, wire.CLOSE)]
        kinds.append(delayed(self, phy.rx_k == 0, 1))
        valid, self.rx_data = delayed(self, phy.valid, 1), delayed(self, phy.rx_data, 2)
        comma, framed = sync | seen | idle, Cat(kinds) != 0
        pulses = [self.items, self.ack, self.close, self.plain, self.bad]
        self.sync += [
            pulse.eq(valid & self.up & kind)
            for pulse, kind in zip(pulses, [*kinds, ~comma & ~framed], strict=True)
        ]

        run, silence = Signal(log2(_RUN) + 1), Signal(log2(_SILENCE) + 1)
        counts, alive, word = Signal(), Signal(), delayed(self, valid, 1)
        self.sync += [
            If(hunting, counts.eq(comma))
            .Elif(self.up, counts.eq(sync))
            .Else(counts.eq(seen | idle | framed)),
            If(word, If(counts, run.eq(run + 1)).Else(run.eq(0))),
            If(run[-1], run.eq(0), hunting.eq(0), self.up.eq(~hunting & ~self.up)),
            alive.eq((valid & comma) | self.healthy),
            If(phy.take, silence.eq(silence + 1)),
            If(alive, silence.eq(0)),
            If(silence[-1] | ~phy.ready, silence.eq(0), run.eq(0), hunting.eq(1), self.up.eq(0)),
        ]
