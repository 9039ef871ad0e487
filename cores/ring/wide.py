"""PHYs on a SerDes with a raw 20-bit interface, which leaves word alignment to us."""

from typing import Any

from litex.gen import LiteXModule
from litex.soc.cores.code_8b10b import Decoder, Encoder
from litex.soc.interconnect import stream
from migen import Case, Cat, ClockDomainsRenamer, If, Mux, Signal
from migen.genlib.cdc import MultiReg

from litespike.cores.lib.logic import any_of, delay_line, delayed, register
from litespike.cores.lib.queues import Skid
from litespike.cores.ring.wire import COMMA_CODES, IDLE, Phy

WORD_BITS = 20
HEADROOM = 1.25  # the least ratio of the clock frequency to the word rate
_WORD = [("data", 16), ("k", 2)]
_PHASE = 16  # bits


class WidePhy(Phy):
    """The receiving half: comma alignment and decoding.

    Interface (`sys` domain), in addition to that of `Phy`:
        bits, arrives: in, the next 20 bits received, LSB first, and their strobe.
    """

    resend_after = 256

    def __init__(self, *, clock_hz: float, baud: float) -> None:
        if clock_hz < HEADROOM * baud / WORD_BITS:
            least = HEADROOM * baud / WORD_BITS / 1e6
            raise ValueError(f"the clock must be at least {least:g} MHz, got {clock_hz / 1e6:g}")
        super().__init__()
        self.bits, self.arrives = Signal(WORD_BITS), Signal()
        valid = delay_line(self, self.arrives, 5)
        both, offset = register(2 * WORD_BITS, "both"), register(5, "offset")
        commas, found = register(WORD_BITS, "commas"), register(1, "found")
        place = register(len(offset), "place")
        coarse, word = register(WORD_BITS + 3, "coarse"), register(WORD_BITS, "word")
        places = range(WORD_BITS)
        self.sync += [
            If(valid[0], both.eq(Cat(both[WORD_BITS:], self.bits))),
            If(
                self.align,
                commas.eq(Cat(any_of(both[n:][:10] == c for c in COMMA_CODES) for n in places)),
                place.eq(Cat(any_of(commas[n] for n in places if n >> b & 1) for b in range(5))),
                found.eq(commas != 0),
                If(found, offset.eq(place)),
            ),
            If(valid[1], Case(offset[2:], {n: coarse.eq(both[4 * n :]) for n in range(5)})),
            If(valid[2], Case(offset[:2], {n: word.eq(coarse[n:]) for n in range(4)})),
        ]
        decoders = [Decoder(lsb_first=True) for _ in range(2)]
        self.submodules += decoders
        self.comb += [Cat(x.input for x in decoders).eq(word), self.valid.eq(valid[5])]
        self.sync += [
            self.rx_data.eq(Cat(x.d for x in decoders)),
            self.rx_k.eq(Cat(x.k for x in decoders)),
        ]


class ModelPhy(WidePhy):
    """For the virtual board, whose harness models the SerDes: it takes `tx` at each `sent`."""

    def __init__(self, *, clock_hz: float, baud: float) -> None:
        super().__init__(clock_hz=clock_hz, baud=baud)
        self.encoder = encoder = Encoder(2, lsb_first=True)
        phase, rate = Signal(_PHASE + 1), round(baud / WORD_BITS / clock_hz * (1 << _PHASE))
        self.sync += phase.eq(Mux(self.enable, phase[:-1] + rate, 0))
        self.comb += [
            self.take.eq(phase[-1]),
            encoder.ce.eq(self.take),
            Cat(encoder.d).eq(self.tx_data),
            Cat(encoder.k).eq(self.tx_k),
        ]
        self.tx, self.sent = Cat(encoder.output), delayed(self, self.take, 1)


class Transceiver(LiteXModule):
    """`phy`, in `domain`, on one of LiteICLink's transceivers, whose domains are `tx` and `rx`.

    Each direction has an asynchronous FIFO. `domain` is faster than both, so the transmit FIFO
    stays full and the receive FIFO empty, whatever the offset between the boards' oscillators.
    """

    def __init__(self, serdes: Any, domain: str, *, clock_hz: float, baud: float) -> None:
        there = ClockDomainsRenamer(domain)
        self.phy = phy = there(WidePhy(clock_hz=clock_hz, baud=baud))
        self.skid = skid = there(Skid(_WORD))
        self.outward = out = stream.ClockDomainCrossing(_WORD, domain, "tx", 8, buffered=True)
        self.inward = back = stream.ClockDomainCrossing(
            [("bits", WORD_BITS)], "rx", domain, 16, buffered=True
        )
        ready, encoder = Signal(), serdes.encoder
        self.sync += ready.eq(serdes.tx_ready & serdes.rx_ready)
        self.specials += MultiReg(ready, phy.ready, domain)
        self.comb += [
            serdes.rx_align.eq(0),  # its aligner would lock to a comma made by a bit error
            skid.sink.valid.eq(1),
            skid.sink.data.eq(phy.tx_data),
            skid.sink.k.eq(phy.tx_k),
            phy.take.eq(skid.sink.ready),
            skid.source.connect(out.sink),
            out.source.ready.eq(1),
            back.sink.valid.eq(1),
            back.source.ready.eq(1),
            phy.arrives.eq(back.source.valid),
            phy.bits.eq(back.source.bits),
        ]
        self.sync.tx += [
            Cat(encoder.d).eq(Mux(out.source.valid, out.source.data, IDLE[0])),
            Cat(encoder.k).eq(Mux(out.source.valid, out.source.k, IDLE[1])),
        ]
        self.sync.rx += back.sink.bits.eq(Cat(x.input for x in serdes.decoders))
