"""Spikes in flight: each follows its source's linked list of bursts, and waits until one is due."""

from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, If, Mux, Record, Signal

from litespike.cores.array.sparse.rows import LINK
from litespike.cores.array.sparse.shape import SparseShape
from litespike.cores.base.contract import EVENT
from litespike.cores.lib.logic import any_of, delay_line, index_bits, register
from litespike.cores.lib.queues import Queue
from litespike.cores.memory.lines import REQUEST

LINK_QUEUE, REQUEST_QUEUE = 16, 32
LINK_CYCLES = 2
SLACK = 32  # entries of `waiting` and `spill` that are reserved for links in the pipeline
_MOST_ACTIVE = LINK_QUEUE - 3  # lists followed at once: each returns one link, which must fit
_BACKLOG = REQUEST_QUEUE - LINK_QUEUE - 4


class Chains(LiteXModule):
    """Request every burst that is due, and hold the other links for the next step.

    Links that do not fit on chip spill to a ring buffer in DRAM, each as a burst of one line.

    Interface (`sys` domain):
        sink:     stream in, spikes. Throughput: one spike or link in `LINK_CYCLES` clocks.
        linked, link: in, the link that ends a burst.
        requests: stream out, to the memory of lines, which must serve them in order.
        start:    in, pulse: the stamp advances, so check every waiting link again.
        clear:    in, pulse: drop them all.
        busy:     out.
    """

    def __init__(self, shape: SparseShape, linked: Signal, link: Signal) -> None:
        self.sink, self.start, self.clear = stream.Endpoint(EVENT), Signal(), Signal()
        self._layout = layout = shape.link_layout
        self.returned = returned = Queue("link_queue", layout, LINK_QUEUE)
        self.waiting = waiting = Queue("waiting", layout, shape.waiting)
        self.outgoing = outgoing = Queue("request_queue", REQUEST, REQUEST_QUEUE)
        self.requests, self.busy = outgoing.source, Signal()
        whole = Record(LINK)
        self.comb += [
            whole.raw_bits().eq(link),
            returned.sink.valid.eq(linked),
            *(getattr(returned.sink, name).eq(getattr(whole, name)) for name, _ in layout),
        ]

        again, spilled, spills = Signal(), Signal(), Signal()
        self._stale: list[Signal] = []
        inputs: list[tuple[Any, Signal, Any]] = [
            (returned.source.valid, returned.source.ready, returned.source.payload.raw_bits()),
            (self.sink.valid, self.sink.ready, self._one_line(self.sink.id)),
        ]
        older = self._add_count(waiting.sink.valid, again, shape.waiting)
        inputs.append((older & waiting.source.valid, again, waiting.source.payload.raw_bits()))
        self.comb += waiting.source.ready.eq(again)
        head = None
        if shape.spill:
            head, tail = (self._add_pointer(shape, moves) for moves in (spills, spilled))
            more = self._add_count(spills, spilled, shape.spill)
            inputs.append((more, spilled, self._one_line(tail)))

        following, ends, admit = Signal(max=LINK_QUEUE + 1), Signal(), Signal()
        valid, item = self._add_arbiter(inputs, admit)
        begins = delay_line(self, any_of(taken for _, taken, _ in inputs[1:]), 1)[1]
        self.sync += [
            If(begins != ends, following.eq(following + Mux(begins, 1, (1 << len(following)) - 1))),
            admit.eq((following < _MOST_ACTIVE) & (outgoing.level < _BACKLOG)),
        ]
        self._add_dispatch(shape, valid, item, ends, spills, head)
        active = [*self._stale, begins, following != 0, outgoing.sink.valid, outgoing.busy]
        self.comb += self.busy.eq(any_of(active))

    def _one_line(self, address: Any) -> Signal:
        link = Record(self._layout)
        self.comb += [link.address.eq(address), link.lines.eq(1)]
        return link.raw_bits()

    def _add_count(self, pushed: Signal, popped: Signal, most: int) -> Signal:
        """High while a queue still has links from before the last `start` or `clear`."""
        added, left, some = Signal(index_bits(most + 1)), Signal(index_bits(most + 1)), Signal()
        self.sync += [
            If(pushed, added.eq(added + 1)),
            If(popped, left.eq(left - 1), some.eq(left != 1)),
            If(self.start | self.clear, left.eq(added), some.eq(added != 0), added.eq(0)),
        ]
        self._stale.append(some)
        return some

    def _add_pointer(self, shape: SparseShape, moves: Signal) -> Signal:
        """A pointer into the spill buffer, as a line's address. It advances on `moves`."""
        line = Signal(self._layout[0][1], reset=shape.lines)
        final = line == shape.lines + shape.spill - 1
        self.sync += If(moves, line.eq(Mux(final, shape.lines, line + 1)))
        return line

    def _add_arbiter(
        self, inputs: list[tuple[Any, Signal, Any]], admit: Signal
    ) -> tuple[Signal, Record]:
        """A fixed-priority arbiter. Every input but the first, returned links, needs `admit`."""
        item, valid = Record(self._layout, reset_less=True), Signal()
        taking = any_of(taken for _, taken, _ in inputs)
        self.sync += valid.eq(taking)
        for at, (pending, taken, link) in enumerate(inputs):
            earlier = Cat(0, *(other for other, _, _ in inputs[:at]))
            self.sync += [
                taken.eq(pending & ~taking & (earlier == 0) & (admit if at else 1)),
                If(taken, item.raw_bits().eq(link)),
            ]
        return valid, item

    def _add_dispatch(
        self,
        shape: SparseShape,
        valid: Signal,
        item: Record,
        ends: Signal,
        spills: Signal,
        head: Signal | None,
    ) -> None:
        """Fetch a link's burst, keep the link, or end its chain."""
        waiting, outgoing = self.waiting.sink, self.outgoing.sink
        later, whole = Record(self._layout, reset_less=True), Record(LINK)
        known, live, due, room, dropping = (register(1, "link") for _ in range(5))
        keeps = known & live & ~due
        self.sync += [
            known.eq(valid),
            If(
                valid,
                live.eq((item.lines != 0) & ~dropping),
                due.eq(item.wait == 0),
                later.address.eq(item.address),
                later.lines.eq(item.lines),
                later.wait.eq(item.wait - 1),
            ),
            # A reset passes the waiting links through once more, to drop them.
            If(self.clear, dropping.eq(1)).Elif(~self.busy, dropping.eq(0)),
            room.eq(self.waiting.level < shape.waiting - 4 if shape.spill else 1),
            ends.eq(known & ~(live & due)),
            waiting.valid.eq(keeps & room),
            outgoing.valid.eq(known & live & (due | ~room)),
            If(
                known,
                waiting.payload.raw_bits().eq(later.raw_bits()),
                outgoing.write.eq(~due),
                outgoing.address.eq(
                    later.address if head is None else Mux(due, later.address, head)
                ),
                outgoing.value.eq(Cat(whole.raw_bits(), 1)),
            ),
        ]
        self.comb += [
            spills.eq(keeps & ~room),
            *(getattr(whole, name).eq(getattr(later, name)) for name, _ in self._layout),
        ]
