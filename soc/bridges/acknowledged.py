"""Acknowledged writes: each happens exactly once, on a link that loses, repeats and corrupts."""

from litex.gen import LiteXModule
from litex.soc.integration.soc import SoC, SoCRegion
from litex.soc.interconnect import wishbone
from migen import READ_FIRST, Cat, Constant, If, Memory, Mux, Signal

from litespike.cores.io.checksum import crc_step
from litespike.cores.lib.logic import delayed, register
from litespike.soc.bridges.messages import NONCE_BITS, OVERHEAD

ADDRESS = 0x9C00_0000  # no address that differs from it in one bit is writable
_HEAD, _DEPTH = OVERHEAD - 1, 256


class AcknowledgedWriter(LiteXModule):
    """Buffers a message of `messages.py`, checks its CRC and nonce, and then does its writes.

    Interface (`sys` domain):
        mailbox: Wishbone slave, to which the host writes messages. Word 0 reads as the nonce, with
                 `BUSY` set while a message is being executed and further writes are ignored.
                 Word 1 reads as the previous nonce.
        bus:     Wishbone master.
    """

    def get_memories(self) -> list[Memory]:
        """None, or LiteX would map it into the CSR space."""
        return []

    def __init__(self) -> None:
        self.mailbox, self.bus = box, bus = [
            wishbone.Interface(data_width=32, address_width=32, addressing="word") for _ in range(2)
        ]
        memory = Memory(32, _DEPTH, name="message")
        writer = memory.get_port(write_capable=True, mode=READ_FIRST)
        reader = memory.get_port(mode=READ_FIRST)
        self.specials += memory, writer, reader

        nonce, previous, new = (Signal(NONCE_BITS) for _ in range(3))
        word, data, arrived = register(8, "word"), register(32, "data"), Signal()
        at, last, crc = register(8, "at"), register(8, "last"), register(32, "crc")
        good, self.busy = Signal(), Signal()
        busy, sending = self.busy, delayed(self, self.busy, 1)
        padding = Constant(0, 31 - NONCE_BITS)
        self.comb += [
            writer.we.eq(arrived & ~busy),
            writer.adr.eq(word),
            writer.dat_w.eq(data),
            reader.adr.eq(at),
            box.dat_r.eq(Mux(word[0], previous, Cat(nonce, padding, busy))),
            bus.cyc.eq(bus.stb),
            bus.we.eq(1),
            bus.sel.eq(0xF),
        ]
        asked = box.cyc & box.stb & ~box.ack
        self.sync += [
            box.ack.eq(asked),
            arrived.eq(asked & box.we),
            If(asked, word.eq(box.adr), data.eq(box.dat_w)),
            If(
                arrived & ~busy,
                at.eq(word + 1),
                crc.eq(crc_step(crc, data)),
                If(word != at, good.eq(0)),
                If(word == 1, new.eq(data)),
                If(word == 2, bus.adr.eq(data[2:])),
                If(
                    word == 0,
                    crc.eq(data),
                    last.eq(data[NONCE_BITS:] + _HEAD),
                    good.eq(data[:NONCE_BITS] == nonce),
                ).Elif(word == last, good.eq(0), at.eq(_HEAD), busy.eq(good & (crc == data))),
            ),
            If(bus.stb, If(bus.ack, bus.stb.eq(0), bus.adr.eq(bus.adr + 1))).Elif(
                busy & sending,
                If(at == last, busy.eq(0), nonce.eq(new), previous.eq(nonce)).Else(
                    bus.stb.eq(1), bus.dat_w.eq(reader.dat_r), at.eq(at + 1)
                ),
            ),
        ]


def add_courier(soc: SoC) -> None:
    """Add acknowledged writes, which are safe on a lossy link. Call it before `add_litespike`."""
    soc.courier = AcknowledgedWriter()
    region = SoCRegion(origin=ADDRESS, size=4 * _DEPTH, cached=False)
    soc.bus.add_slave("courier", soc.courier.mailbox, region)
    soc.bus.add_master(name="courier", master=soc.courier.bus)
