"""A PHY on two plain pins, with no clock wire: the receiver oversamples, as a UART does."""

from litex.soc.cores.code_8b10b import Decoder, SingleEncoder
from migen import Cat, If, Mux, Signal
from migen.genlib.cdc import MultiReg

from litespike.cores.lib.logic import any_of, delay_line, delayed, register
from litespike.cores.ring.wire import COMMA_CODES, Phy

OVERSAMPLING = 4  # the fewest clocks in a bit
_PHASE = 16  # bits


class PinPhy(Phy):
    """8b/10b on one pin each way. Two boards need the same `baud`, but not the same clock.

    Interface (`sys` domain), in addition to that of `Phy`:
        tx, rx: the pins. `rx` is asynchronous.
        sent:   out, pulse: `tx` shows a new bit.
    """

    resend_after = 128

    def __init__(self, *, clock_hz: float, baud: float) -> None:
        if not clock_hz / 1024 <= baud <= clock_hz / OVERSAMPLING:
            raise ValueError(
                f"a bit must last {OVERSAMPLING} to 1024 clocks, got {clock_hz / baud:.3g}"
            )
        super().__init__()
        self.tx, self.rx, self.sent = Signal(), Signal(), Signal()
        self._rate = round(baud / clock_hz * (1 << _PHASE))
        self._add_transmitter()
        self._add_receiver(*self._add_sampler())

    def _add_transmitter(self) -> None:
        self.encoder = encoder = SingleEncoder(lsb_first=True)
        phase, bit, high = Signal(_PHASE + 1), Signal(4), Signal()
        symbol, waiting = register(9, "symbol"), register(9, "waiting")
        coded, disparity, bits = register(10, "coded"), register(1, "disparity"), Signal(10)
        tick, turns = phase[-1], Signal()
        self.comb += [encoder.ce.eq(1), Cat(encoder.d, encoder.k).eq(symbol)]
        self.sync += [
            phase.eq(Mux(self.enable, phase[:-1] + self._rate, 0)),
            # Take the next word as late as the encoder's latency allows, for the least delay.
            self.take.eq(tick & (bit == 7) & ~high),
            turns.eq(tick & (bit == 7) & high),
            If(
                self.take,
                symbol.eq(Cat(self.tx_data[:8], self.tx_k[0])),
                waiting.eq(Cat(self.tx_data[8:], self.tx_k[1])),
            ),
            If(turns, symbol.eq(waiting)),
            coded.eq(encoder.output),
            disparity.eq(encoder.disp_out),
            self.sent.eq(tick),
            If(
                tick,
                self.tx.eq(bits[0]),
                bits.eq(bits[1:]),
                bit.eq(bit + 1),
                If(bit == 9, bit.eq(0), high.eq(~high)),
                If(bit == 9, bits.eq(coded), encoder.disp_in.eq(disparity)),
            ),
        ]

    def _add_sampler(self) -> tuple[Signal, Signal]:
        """Returns a strobe in the middle of each bit, and the bit. Each edge resets the phase."""
        level, phase = Signal(), Signal(_PHASE + 1)
        self.specials += MultiReg(self.rx, level)
        before = delayed(self, level, 1)
        self.sync += If(
            (level != before) | ~self.enable, phase.eq((1 << _PHASE - 1) + self._rate)
        ).Else(phase.eq(phase[:-1] + self._rate))
        return phase[-1], before

    def _add_receiver(self, sample: Signal, level: Signal) -> None:
        self.decoder = decoder = Decoder(lsb_first=True)
        bits, bit, comma = register(10, "bits"), Signal(4), Signal()
        whole, high = Signal(), Signal()
        sampled = delay_line(self, sample, 2)
        self.comb += [decoder.input.eq(bits), decoder.ce.eq(sampled[1])]
        self.sync += [
            If(sample, bits.eq(Cat(bits[1:], level))),
            comma.eq(self.align & any_of(bits == code for code in COMMA_CODES)),
            whole.eq(sampled[2] & (comma | (bit == 9))),
            If(
                sampled[2],
                bit.eq(bit + 1),
                If(bit == 9, bit.eq(0), high.eq(~high)),
                If(comma, bit.eq(0), high.eq(0)),
            ),
            If(
                whole,
                self.rx_data.eq(Cat(self.rx_data[8:], decoder.d)),
                self.rx_k.eq(Cat(self.rx_k[1], decoder.k)),
            ),
            self.valid.eq(whole & high),
        ]
