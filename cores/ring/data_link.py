"""A reliable link: go-back-N retransmission, whose sliding window is also the flow control."""

from litex.gen import LiteXModule
from migen import If, ResetInserter, Signal

from litespike.cores.lib.logic import delayed, log2, register, saturating_counter
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.ring import wire
from litespike.cores.ring.frames import COUNT_BITS, Deframer, Framer
from litespike.cores.ring.lane import Lane

_ADDRESS = log2(wire.BUFFER)
_REMINDER = 256  # words after which an acknowledgement is repeated, in case it was lost


class LinkTransmitter(LiteXModule):
    """The sending end: buffers items, and sends them again if no acknowledgement comes.

    An item stays in the buffer until the receiver reports that it has been popped. The receiver's
    buffer is as large, so it cannot overflow.

    Interface (`sys` domain):
        push, item: in. Push only while `room` is high.
        room:       out, the window is not full. It follows a push after 3 clocks.
        spare:      out, the window is less than half full. It has the same delay.
        resends:    out, pulse: a retransmission begins.
    """

    def __init__(self, framer: Framer, deframer: Deframer, tick: Signal, resend_after: int) -> None:
        self.push, self.item = Signal(), register(len(framer.item), "item")
        self.room, self.spare, self.resends = Signal(), Signal(), Signal()
        self.ram = ram = Ram("tx_buffer", len(self.item), wire.BUFFER)
        head, received, freed, level, unanswered = (Signal(COUNT_BITS) for _ in range(5))
        waited, number = Signal(log2(resend_after) + 1), framer.number
        ram.write(self.push, head[:_ADDRESS], self.item)
        self.comb += [
            framer.item.eq(*ram.read(framer.fetch, number[:_ADDRESS])),
            # After a needless rewind, an acknowledgement can overtake `number`.
            framer.stale.eq(waited[-1] | unanswered[-1]),
        ]
        acked, count = delayed(self, deframer.acked, 1), delayed(self, deframer.count, 1)
        answered = delayed(self, (acked & (count != received)) | (unanswered == 0), 1)
        self.sync += [
            If(self.push, head.eq(head + 1)),
            If(deframer.acked, freed.eq(deframer.freed)),
            If(acked, received.eq(count)),
            level.eq(head - freed),
            self.room.eq(level < wire.WINDOW),
            self.spare.eq(level < wire.WINDOW // 2),
            framer.pending.eq(number != head),
            unanswered.eq(number - received),
            If(framer.fetch, number.eq(number + 1)),
            If(framer.rewinds, number.eq(received)),
            If(tick & ~waited[-1], waited.eq(waited + 1)),
            If(answered | framer.rewinds, waited.eq(0)),
            self.resends.eq(framer.rewinds & waited[-1]),
        ]


class LinkReceiver(LiteXModule):
    """The receiving end: delivers each item once and in order, and asks for acknowledgements.

    Interface (`sys` domain):
        valid, item: out, the oldest item.
        pop:         in, pulse: remove it.
    """

    def __init__(self, framer: Framer, deframer: Deframer, reminds: Signal) -> None:
        self.valid, self.pop = Signal(), Signal()
        self.ram = ram = Ram("rx_buffer", len(deframer.item), wire.BUFFER)
        received, freed = framer.received, framer.freed
        ram.write(deframer.write, deframer.place[:_ADDRESS], deframer.item)
        fetch, taken = Signal(), Signal()
        (self.item,) = ram.read(fetch, freed[:_ADDRESS])
        some = (freed != received) & ~taken
        frees_many = self.pop & (freed[: log2(wire.FRAME_ITEMS)] == wire.FRAME_ITEMS - 1)
        self.comb += deframer.expected.eq(received)
        self.sync += [
            If(deframer.accepted, received.eq(deframer.count)),
            fetch.eq(some),
            If(some, taken.eq(1)),
            If(delayed(self, fetch, READ_LATENCY - 1), self.valid.eq(1)),
            If(self.pop, freed.eq(freed + 1), self.valid.eq(0), taken.eq(0)),
            If(framer.acks, framer.due.eq(0)),
            If(deframer.good_frame | frees_many | reminds, framer.due.eq(1)),
        ]


class DataLink(LiteXModule):
    """One end of a cable. `sends` gives it a `transmitter`, and `receives` a `receiver`.

    Sequence numbers restart when `enable` rises. They are kept while the lane is down.

    Interface (`sys` domain):
        up: out, the lane is trained.
        errors, outages, resends: out, counts since power-on.
    """

    def __init__(
        self, phy: wire.Phy, enable: Signal, key: Signal, words: int, *, sends: bool, receives: bool
    ) -> None:
        self.parts = parts = ResetInserter()(LiteXModule())
        parts.lane = lane = Lane(phy)
        parts.framer = framer = Framer(lane, key, words)
        parts.deframer = deframer = Deframer(lane, key, words)
        tick, passed = delayed(self, lane.taken, 1), Signal(log2(_REMINDER) + 1)
        reminds, counted, resends = passed[-1], Signal(), Signal()
        if sends:
            parts.transmitter = LinkTransmitter(framer, deframer, tick, phy.resend_after)
            resends = parts.transmitter.resends
        if receives:
            parts.receiver = LinkReceiver(framer, deframer, reminds)
        self.sync += [
            parts.reset.eq(~enable),
            phy.enable.eq(enable),
            passed.eq(passed[:-1] + tick),
            # One error spoils the rest of its frame, which is not counted again.
            If(lane.healthy | reminds, counted.eq(0)),
            If(deframer.damaged, counted.eq(1)),
        ]
        self.up, never = lane.up, Signal()
        falls = delayed(self, lane.up, 1) & ~lane.up & ~parts.reset
        self.errors, self.outages, self.resends = (
            saturating_counter(self, delayed(self, pulse, 1), never, 24)
            for pulse in (deframer.damaged & ~counted, falls, resends)
        )
