"""Spikes on their way out of the elements, and back in by address."""

from collections.abc import Sequence
from typing import Any

from migen import Cat, Constant, If, Mux, Signal

from litespike.cores.arith.float32 import Stages
from litespike.cores.contract import EVENT
from litespike.cores.logic import delay_line, delayed, index_bits, log2, register
from litespike.cores.queues import Queue, Skid
from litespike.cores.ram import READ_LATENCY, WRITE_LATENCY, Ram
from litespike.cores.simd.shape import SPIKE_WORD, Shape
from litespike.cores.simd.timing import SCAN


class Sender(Stages):
    """Turn each row's flags into ids. It has room for a whole step, so the program never waits.

    Interface (`sys` domain):
        flags, closes: arguments; `closes` is a pulse with each item's flags.
        begins: argument, pulse: the next item is row 0.
        source: stream out.
        busy:   out.
    """

    def __init__(
        self, shape: Shape, flags: Sequence[Signal], closes: Signal, begins: Signal
    ) -> None:
        bits, count = index_bits(shape.neurons + SCAN), len(flags)
        self.queue = queue = Queue("spike_queue", [("flags", count), ("base", bits)], shape.rows)
        self.output = Skid(EVENT)
        self.source, out = self.output.source, self.output.sink
        row, first = delayed(self, Cat(flags), 1), register(bits, "first")
        self.sync += [
            queue.sink.valid.eq(row != 0),
            queue.sink.flags.eq(row),
            queue.sink.base.eq(first),
            If(delayed(self, closes, 1), first.eq(first + shape.elements)),
            If(delayed(self, begins, 1), first.eq(0)),
        ]

        # A few flags are at hand, and the others shift in behind them.
        parts = -(-count // SCAN)
        near, far = Signal(SCAN), register(SCAN * parts, "far")
        left, base, next_base = Signal(parts), register(bits, "base"), register(bits, "next_base")
        lowest, empty = Signal(log2(SCAN)), self.wire(1, near == 0)
        self.comb += [
            *(If(near[n], lowest.eq(n)) for n in reversed(range(SCAN))),
            out.valid.eq(~empty),
            out.id.eq(base + lowest),
            queue.source.ready.eq(~left[0]),
        ]
        self.sync += [
            If(out.ready, near.eq(near & self.wire(SCAN, near - 1))),
            If(
                left[0] & empty,
                *(near.eq(far), far.eq(far >> SCAN), left.eq(left >> 1)),
                *(base.eq(next_base), next_base.eq(next_base + SCAN)),
            ),
            If(
                ~left[0] & queue.source.valid,
                far.eq(queue.source.flags),
                left.eq((1 << parts) - 1),
                next_base.eq(queue.source.base),
            ),
        ]
        self.busy = queue.sink.valid | queue.busy | left[0] | ~empty | self.source.valid


class Delivery(Stages):
    """Collect a step's spikes as a bit for each id, so that their order cannot matter.

    `start` copies those bits to every element and clears them; `sink` waits meanwhile.

    Interface (`sys` domain):
        start, last: arguments: a pulse, and the last word to copy.
        sink:  argument, a stream of ids. It takes one in each clock.
        done:  out, pulse: the last word is being read.
        busy:  out.
    """

    def __init__(
        self, shape: Shape, copies: Sequence[Ram], sink: Any, start: Signal, last: Any
    ) -> None:
        self.bits = bits = Ram("arrivals", SPIKE_WORD, shape.spike_words)
        width = index_bits(shape.spike_words)
        copying, at, self.done = Signal(), register(width, "word"), Signal()
        self.comb += self.done.eq(copying & (at == 0))
        self.sync += [
            If(copying, at.eq(at - 1), If(at == 0, copying.eq(0))),
            If(start, copying.eq(1), at.eq(last)),
        ]
        valid = delay_line(self, copying, READ_LATENCY + 1)
        places = delay_line(self, at, READ_LATENCY + 1, valid)
        (word,) = bits.read(copying, at)
        bits.write(valid[READ_LATENCY], places[READ_LATENCY], Constant(0, SPIKE_WORD))
        sent = delay_line(self, word, 1, valid[READ_LATENCY:])[-1]
        for copy in copies:
            copy.write(valid[-1], places[-1], sent)

        sink.ready.reset = 1
        self.sync += sink.ready.eq(~start & (Cat(valid) == 0))
        self.busy = (Cat(valid) != 0) | self._add_marking(sink, width)

    def _add_marking(self, sink: Any, width: int) -> Any:
        """Read a word, set a bit and write it. A word that is still on its way is passed on."""
        flight = READ_LATENCY + WRITE_LATENCY - 1  # the later spikes that would read it too early
        end = 2 + READ_LATENCY
        taken = delay_line(self, sink.valid & sink.ready, end)
        ids = delay_line(self, sink.id[: log2(SPIKE_WORD) + width], end)
        words = [id_[log2(SPIKE_WORD) :] for id_ in ids]
        same = [taken[1 + n] & (words[1 + n] == words[1]) for n in range(1, flight + 1)]
        matches = self.held(flight, Cat(same))
        (word,) = self.bits.read(taken[2] & (matches == 0), words[2])

        late, marked = delayed(self, matches, READ_LATENCY), Signal(SPIKE_WORD)
        recent = delay_line(self, marked, flight)
        for n in reversed(range(flight)):
            word = Mux(late[n], recent[1 + n], word)
        bit = self.held(SPIKE_WORD, Constant(1, SPIKE_WORD) << ids[end - 1][: log2(SPIKE_WORD)])
        self.comb += marked.eq(word | bit)
        self.bits.write(taken[end], words[end], marked)
        return Cat(taken[1:]) != 0
