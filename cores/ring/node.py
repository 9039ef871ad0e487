"""A board's node in the ring: numbering the boards, forwarding items, and the step barrier.

Board 0 begins each step by sending `START` round the ring. Each board then sends its items and an
`END`, which are forwarded to every other board. A board's exchange is over when it has received
every other board's `END`. Links keep their order, so the items of two steps never mix.
"""

from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, Constant, If, Record, Signal

from litespike.cores.lib.logic import delay_line, delayed, register
from litespike.cores.ring.data_link import LinkReceiver, LinkTransmitter
from litespike.cores.ring.wire import NUMBER_BITS, Mark

TIMEOUT_BITS = 16
TIMEOUT_UNIT = 1 << 16  # clocks


class RingNode(LiteXModule):
    """Forwards other boards' items and inserts this board's. Throughput: an item in 5 clocks.

    An item is inserted only while the transmit window is half free, but forwarded while any of it
    is. This bubble flow control always leaves a gap in the ring, so it cannot deadlock.

    Interface (`sys` domain), to be held in reset while the board is in no ring:
        leads:    in, this is board 0.
        number, boards: out, this board's number and the ring's size, which is 0 until it is known.
        opens:    in, pulse: a step begins. Give it only while `allowed` (out) is high.
        begins:   in, pulse: the step's exchange begins. `busy` (out) rises a clock later.
        outgoing: stream in, this board's payloads. `finished` (in) says that there are no more.
        incoming: stream out, the other boards' payloads.
        timeout:  in, the `TIMEOUT_UNIT`s for which an exchange may stall, or 0 for no limit.
        fails:    in, the core has aborted a step.
        broken:   out, after a timeout or `fails`. No further step is allowed.
    """

    def __init__(
        self, receiver: LinkReceiver, transmitter: LinkTransmitter, layout: list[tuple[str, int]]
    ) -> None:
        self.outgoing, self.incoming = (stream.Endpoint(layout[-1:]) for _ in range(2))
        self.leads, self.opens, self.begins, self.finished = (Signal() for _ in range(4))
        self.allowed, self.busy, self.broken, self.fails = (Signal() for _ in range(4))
        self.number, self.boards = Signal(NUMBER_BITS), Signal(NUMBER_BITS)
        self.timeout = Signal(TIMEOUT_BITS)
        outgoing, incoming, arrival = self.outgoing, self.incoming, Record(layout)
        kind, number = arrival.content[:2], arrival.content[2 : 2 + NUMBER_BITS]

        passes, adds, receiving, sending = (Signal() for _ in range(4))
        numbering_sent, numbered, started = Signal(), Signal(), Signal()
        due = {mark: Signal(name=f"{mark.name.lower()}_due") for mark in Mark}
        hops, ends = register(NUMBER_BITS, "hops"), register(NUMBER_BITS, "ends")
        acted = delay_line(self, passes | adds, 3)
        free = delayed(self, Cat(acted[:-1]) == 0, 1) & ~passes & ~adds
        in_turn = receiving | (arrival.mark & (kind != Mark.END))
        takes = receiver.valid & in_turn & ~incoming.valid
        marks = delayed(self, Cat(due.values()) != 0, 1)
        is_own = register(1, "is_own")
        self.comb += [
            arrival.raw_bits().eq(receiver.item),
            receiver.pop.eq(passes),
            outgoing.ready.eq((adds & is_own) | self.broken),
            self.busy.eq(receiving | sending | incoming.valid),
        ]
        self.sync += [
            passes.eq(free & takes & transmitter.room),
            adds.eq(free & ~takes & transmitter.spare & (marks | (outgoing.valid & sending))),
            is_own.eq(Cat(due.values()) == 0),
            hops.eq(self.boards - 2),
            transmitter.push.eq(adds),
            If(incoming.ready, incoming.valid.eq(0)),
        ]

        def send(hops: Any, mark: Any, payload: Any) -> Any:
            return transmitter.item.eq(Cat(hops, mark, payload))

        def send_mark(mark: Mark, number: Any) -> Any:
            return send(hops, Constant(1, 1), Cat(Constant(mark, 2), number))

        one, fewer, following = (Signal(NUMBER_BITS, reset=1) for _ in range(3))
        self.comb += [fewer.eq(arrival.hops - 1), following.eq(number + 1)]
        # The waiting item's kind, decoded a clock before it is forwarded.
        came = {mark: delayed(self, arrival.mark & (kind == mark), 1) for mark in Mark}
        goes_on = delayed(self, arrival.hops != 0, 1)
        self.sync += [
            If(
                passes,
                send(fewer, arrival.mark, arrival.content),
                transmitter.push.eq(goes_on),
                incoming.valid.eq(~arrival.mark),
                incoming.content.eq(arrival.content),
                If(came[Mark.END], ends.eq(ends - 1), If(ends == 0, receiving.eq(0))),
                If(came[Mark.START], started.eq(1)),
                If(came[Mark.SIZE], self.boards.eq(number)),
                If(
                    came[Mark.NUMBER],
                    send_mark(Mark.NUMBER, following),
                    transmitter.push.eq(~self.leads),
                    due[Mark.SIZE].eq(self.leads),
                    If(self.leads, self.boards.eq(number)).Else(self.number.eq(number)),
                ),
            ),
            due[Mark.END].eq(sending & self.finished & ~outgoing.valid),
            If(
                adds,
                If(is_own, send(hops, Constant(0, 1), outgoing.content))
                .Elif(due[Mark.NUMBER], send_mark(Mark.NUMBER, one), due[Mark.NUMBER].eq(0))
                .Elif(due[Mark.SIZE], send_mark(Mark.SIZE, self.boards), due[Mark.SIZE].eq(0))
                .Elif(due[Mark.START], send_mark(Mark.START, one), due[Mark.START].eq(0))
                .Else(send_mark(Mark.END, one), sending.eq(0)),
            ),
            If(self.leads & ~numbering_sent, numbering_sent.eq(1), due[Mark.NUMBER].eq(1)),
            numbered.eq((self.boards != 0) & ~due[Mark.SIZE]),
            If(self.opens, started.eq(0), due[Mark.START].eq(self.leads)),
            If(self.begins, receiving.eq(1), sending.eq(1), ends.eq(hops)),
            If(self.broken, receiving.eq(0), sending.eq(0)),
            self.allowed.eq(numbered & ~self.broken & (self.leads | started)),
        ]
        self._add_timeout(delayed(self, acted[1] | ~self.busy, 1))

    def _add_timeout(self, moves: Signal) -> None:
        clocks, units = Signal(TIMEOUT_UNIT.bit_length()), Signal(TIMEOUT_BITS)
        limited = delayed(self, self.timeout != 0, 1)
        expired = clocks[-1] & (units == self.timeout)
        self.sync += [
            If(moves | ~limited, clocks.eq(0), units.eq(0)).Else(
                clocks.eq(clocks[:-1] + 1), If(clocks[-1], units.eq(units + 1))
            ),
            If(delayed(self, expired | self.fails, 1), self.broken.eq(1)),
        ]
