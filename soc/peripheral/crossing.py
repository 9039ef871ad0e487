"""Clock domain crossings between `sys` and the core's clock."""

from collections.abc import Mapping
from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream, wishbone
from migen import ClockDomainsRenamer, If, Signal
from migen.genlib.cdc import MultiReg

from litespike.cores.engine.gateware import ACCESS, REPLY
from litespike.cores.lib.logic import log2


class Crossing(LiteXModule):
    """A stream from one domain to another, with a FIFO and a register even within one domain."""

    def __init__(self, layout: Any, source: str, target: str, depth: int = 16) -> None:
        if source == target:
            self.queue = ClockDomainsRenamer(source)(stream.SyncFIFO(layout, depth, buffered=True))
        else:
            self.queue = stream.ClockDomainCrossing(layout, source, target, depth, buffered=True)
        self.sink, self.source = self.queue.sink, self.queue.source


class Snapshot(LiteXModule):
    """`values` are a coherent copy in `sys` of signals of `domain`, a few clocks old.

    LiteX's BusSynchronizer does this with twice the flip-flops.
    """

    def __init__(self, signals: Mapping[str, Any], domain: str) -> None:
        self.values = {name: Signal(len(x), name=name) for name, x in signals.items()}
        held = [Signal(len(x), name="snapshot", reset_less=True) for x in signals.values()]
        offered, offer_seen, taken, take_seen = (Signal() for _ in range(4))
        self.specials += MultiReg(offered, offer_seen), MultiReg(taken, take_seen, domain)
        there = getattr(self.sync, domain)
        there += If(
            offered == take_seen,
            offered.eq(~offered),
            *(hold.eq(x) for hold, x in zip(held, signals.values(), strict=True)),
        )
        self.sync += If(
            offer_seen != taken,
            taken.eq(offer_seen),
            *(x.eq(hold) for x, hold in zip(self.values.values(), held, strict=True)),
        )


class WindowBridge(LiteXModule):
    """The core's window as a Wishbone slave of whole words. Writes are posted, and order is kept.

    Interface:
        bus: `sys` domain.
        accesses, replies: streams out and in, in `domain`.
    """

    def __init__(self, words: int, domain: str) -> None:
        self.bus = bus = wishbone.Interface(data_width=32, address_width=32, addressing="word")
        self.there = there = Crossing(ACCESS, "sys", domain)
        self.back = back = Crossing(REPLY, domain, "sys", depth=4)
        self.accesses, self.replies = there.source, back.sink

        waiting = Signal()
        self.comb += [
            there.sink.valid.eq(bus.cyc & bus.stb & ~bus.ack & ~waiting),
            there.sink.write.eq(bus.we),
            there.sink.address.eq(bus.adr[: log2(words)]),
            there.sink.data.eq(bus.dat_w),
            back.source.ready.eq(1),
        ]
        self.sync += [
            bus.ack.eq(0),
            If(there.sink.valid & there.sink.ready, bus.ack.eq(bus.we), waiting.eq(~bus.we)),
            If(back.source.valid, bus.dat_r.eq(back.source.data), bus.ack.eq(1), waiting.eq(0)),
        ]
