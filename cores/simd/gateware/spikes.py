"""Spikes on their way out of the elements, and back in by address."""

from collections.abc import Sequence
from typing import Any

from migen import Cat, If, Signal

from litespike.cores.arith.float32 import Stages
from litespike.cores.base.contract import EVENT
from litespike.cores.lib.logic import delay_line, delayed, index_bits, log2, register
from litespike.cores.lib.queues import Queue, Skid
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.lib.tally import Tally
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
    """Collect a step's spikes as a count for each id, so that their order cannot matter.

    `start` copies those counts to every element and clears them; `sink` waits meanwhile.

    Interface (`sys` domain):
        start, last: arguments: a pulse, and the last word to copy.
        sink:  argument, a stream of ids. It takes one in each clock.
        done:  out, pulse: the last word is being read.
        busy:  out.
    """

    def __init__(
        self, shape: Shape, copies: Sequence[Ram], sink: Any, start: Signal, last: Any
    ) -> None:
        size = SPIKE_WORD, shape.spike_bits, shape.spike_words
        self.tally = Tally("arrivals", *size, sink.valid & sink.ready, sink.id)
        bits, width = self.tally.ram, index_bits(shape.spike_words)
        copying, at, self.done = Signal(), register(width, "word"), Signal()
        self.comb += self.done.eq(copying & (at == 0))
        self.sync += [
            If(copying, at.eq(at - 1), If(at == 0, copying.eq(0))),
            If(start, copying.eq(1), at.eq(last)),
        ]
        valid = delay_line(self, copying, READ_LATENCY + 1)
        places = delay_line(self, at, READ_LATENCY + 1, valid)
        (word,) = bits.read(copying, at)
        bits.write(valid[READ_LATENCY], places[READ_LATENCY], 0)
        sent = delay_line(self, word, 1, valid[READ_LATENCY:])[-1]
        for copy in copies:
            copy.write(valid[-1], places[-1], sent)

        sink.ready.reset = 1
        self.sync += sink.ready.eq(~start & (Cat(valid) == 0))
        self.busy = (Cat(valid) != 0) | self.tally.busy
