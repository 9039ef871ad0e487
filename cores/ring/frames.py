"""Frames: an opening word, items, a closing word, and a CRC-32 in two more words.

In a data frame, the opening word's high byte is the first item's sequence number. In an
acknowledgement it is the count of items received, and the closing word's high byte is the count
of items popped. The CRC covers the whole frame. It is seeded with the ring's key, so frames left
over from an earlier ring fail it.
"""

from typing import Any

from litex.gen import LiteXModule
from migen import Cat, Constant, If, Mux, Signal

from litespike.cores.io.checksum import crc_step
from litespike.cores.lib.logic import delayed, log2, one_hot, register
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.ring import wire
from litespike.cores.ring.lane import Lane

COUNT_BITS = 8


def _seed(key: Signal) -> Cat:
    """The CRC's initial value.

    The opening word is not folded into it: an error there could cancel one in the next word.
    """
    return Cat(Constant(0xFFFF, 16), key)


class Framer(LiteXModule):
    """Sends pending items in frames, which alternate with acknowledgements when both are due.

    Interface (`sys` domain):
        pending, number: in, an item is waiting, and its sequence number.
        fetch:   out, pulse: put that item on `item` (in) `READ_LATENCY` clocks later, and advance.
        stale:   in, a retransmission is needed.
        rewinds: out, pulse between frames: `number` may now go back.
        due:     in, an acknowledgement of `received` and `freed` (in) is wanted.
        acks:    out, pulse: that acknowledgement begins.
    """

    def __init__(self, lane: Lane, key: Signal, words: int) -> None:
        self.pending, self.fetch, self.stale, self.rewinds = (Signal() for _ in range(4))
        self.due, self.acks, self.item = Signal(), Signal(), Signal(16 * words)
        self.number, self.received, self.freed = (Signal(COUNT_BITS) for _ in range(3))

        idle, pausing, acking, opening, fetching, deciding = (Signal() for _ in range(6))
        closing, low, high, was_ack, fresh = (Signal() for _ in range(5))
        parts = [Signal(name="part") for _ in range(words)]
        count, crc = register(log2(wire.FRAME_ITEMS) + 1, "count"), register(32, "crc")
        free, ack_next = ~lane.offered, self.due & ~(was_ack & self.pending)
        more = self.pending & ~count[-1]
        one_hot(
            self,
            [
                (idle, ack_next, acking),
                (idle, ~ack_next & self.stale, self.rewinds),
                (idle, ~ack_next & ~self.stale & self.pending, opening),
                (self.rewinds, 1, pausing),
                (pausing, 1, idle),
                (acking, free, closing),
                (opening, free, self.fetch),
                (self.fetch, 1, fetching),
                (fetching, delayed(self, self.fetch, READ_LATENCY - 1), parts[0]),
                *((a, free, b) for a, b in zip(parts, [*parts[1:], deciding], strict=True)),
                (deciding, more, self.fetch),
                (deciding, ~more, closing),
                (closing, free, low),
                (low, free, high),
                (high, free, idle),
            ],
        )

        def control(symbol: int, byte: Signal) -> Cat:
            return Cat(Constant(symbol, 8), byte)

        shown: list[tuple[Signal, Any]] = [
            (acking, control(wire.ACK, self.received)),
            (opening, control(wire.ITEMS, self.number)),
            *((part, self.item[16 * n :][:16]) for n, part in enumerate(parts)),
            (closing, control(wire.CLOSE, self.freed)),
            (low, crc[:16]),
            (high, crc[16:]),
        ]
        word: Any = 0
        for state, value in shown:
            word = word | Mux(state, value, 0)
        self.comb += self.acks.eq(acking & free)
        self.sync += [
            If(
                free,
                lane.offered.eq(Cat(state for state, _ in shown) != 0),
                lane.tx_data.eq(word),
                lane.tx_control.eq(acking | opening | closing),
            ).Elif(lane.taken, lane.offered.eq(0)),
            fresh.eq(free & (Cat(acking, opening, *parts, closing) != 0)),
            If(fresh, crc.eq(crc_step(crc, lane.tx_data))),
            If(idle, crc.eq(_seed(key))),
            If(self.fetch, count.eq(count + 1)),
            If(acking, was_ack.eq(1)),
            If(opening, was_ack.eq(0), count.eq(0)),
        ]


class Deframer(LiteXModule):
    """Checks frames and unpacks their items. Throughput: a word per clock.

    Items come out before the CRC has been checked, so they are provisional until `accepted`.

    Interface (`sys` domain):
        expected:   in, the sequence number of the next item.
        write, item, place: out, an item and its number, if its frame began with `expected`.
        accepted:   out, pulse: that frame's CRC was right, and `count` is the new `expected`.
        good_frame: out, pulse: a data frame's CRC was right, whether it was in sequence or not.
        acked:      out, pulse: the other end has received `count` items and popped `freed`.
        damaged:    out, pulse: a frame was bad, or a word came outside any frame.
    """

    def __init__(self, lane: Lane, key: Signal, words: int) -> None:
        self.write, self.accepted, self.good_frame, self.acked = (Signal() for _ in range(4))
        self.expected, self.damaged = Signal(COUNT_BITS), Signal()
        self.place, self.count, self.freed = (register(COUNT_BITS, "count") for _ in range(3))
        self.item = register(16 * words, "item")

        inside, low, high, checking, whole, wrong = (Signal() for _ in range(6))
        first, crc = register(COUNT_BITS, "first"), register(32, "crc")
        part, items = register(words, "part"), register(log2(wire.FRAME_ITEMS) + 1, "items")
        is_ack, wanted = register(1, "is_ack"), delayed(self, first == self.expected, 1)
        opens, byte = lane.items | lane.ack, lane.rx_data[8:]
        adds = lane.plain & inside & ~items[-1]
        good = delayed(self, crc == 0, 1)
        checked, had_items, was_wanted = (delayed(self, x, 1) for x in (checking, ~is_ack, wanted))
        so_far = Signal(32)
        self.comb += [
            so_far.eq(Mux(opens, _seed(key), crc)),
            self.write.eq(whole & wanted & ~is_ack),
            self.good_frame.eq(checked & good & had_items),
            self.accepted.eq(self.good_frame & was_wanted),
            self.acked.eq(checked & good & ~had_items),
        ]
        self.sync += [
            If(opens | lane.plain | lane.close, crc.eq(crc_step(so_far, lane.rx_data))),
            If(
                opens | lane.plain | lane.close | lane.bad,
                inside.eq(opens | adds),
                low.eq(lane.close & inside),
                high.eq(lane.plain & low),
            ),
            checking.eq(lane.plain & high),
            If(lane.plain, self.item.eq(Cat(self.item[16:], lane.rx_data))),
            If(adds, part.eq(Cat(part[-1], part[:-1])), If(part[-1], items.eq(items + 1))),
            whole.eq(adds & part[-1]),
            If(whole, self.place.eq(self.place + 1)),
            If(lane.close, self.freed.eq(byte)),
            If(checking, self.count.eq(self.place)),
            If(
                opens,
                first.eq(byte),
                self.place.eq(byte),
                is_ack.eq(lane.ack),
                part.eq(1),
                items.eq(0),
            ),
            wrong.eq(
                lane.bad
                | (opens & (inside | low | high))
                | (lane.close & ~inside)
                | (lane.plain & ~(adds | low | high))
            ),
            self.damaged.eq(wrong | (checked & ~good)),
            lane.healthy.eq(checked & good),
        ]
