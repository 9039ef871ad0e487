"""Spikes in flight: a ring of spike registers, one for each coming step."""

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, If, Mux, Signal

from litespike.cores.array.dense.shape import DenseShape
from litespike.cores.contract import EVENT
from litespike.cores.logic import any_of, delay_line, delayed, index_bits, log2, register
from litespike.cores.queues import Queue
from litespike.cores.ram import READ_LATENCY, Ram
from litespike.cores.window import Window

FANOUT_QUEUE = 16


class DelayRing(LiteXModule):
    """Set a bit for each column of a spike's source, in the step where its delay ends.

    Interface (`sys` domain):
        sink:  stream in, spikes stamped `stamp`. Throughput: one column per clock.
        scan:  in, pulse: read out and empty the register of `step`. Spikes wait meanwhile.
        valid, last, word, bits: out, that register, a word per clock; if it is empty, cut short.
        clear: in, pulse: empty every register.
        busy:  out.
    """

    def __init__(self, shape: DenseShape, window: Window, step: Signal, stamp: Signal) -> None:
        self.sink = stream.Endpoint(EVENT)
        self.scan, self.clear, self.busy = Signal(), Signal(), Signal()
        self._shape, self._window = shape, window
        self._word_bits, self._slot_bits = index_bits(shape.words), log2(shape.max_delay)
        self._ring = Ram("spike_ring", shape.lanes, shape.max_delay << self._word_bits)
        self._used = Ram("slot_used", 1, shape.max_delay)
        self._activity: list[Signal] = []

        scanning = self._add_scan(step)
        valid, column = self._add_fanout(scanning)
        self._add_setter(valid, column, stamp)
        self.comb += self.busy.eq(any_of(self._activity))

    def _add_scan(self, step: Signal) -> Signal:
        reading, word, last = Signal(), register(self._word_bits, "word"), Signal()
        slot, known = step[: self._slot_bits], delayed(self, self.scan, READ_LATENCY)
        (used,) = self._used.read(self.scan, slot)
        self.comb += last.eq((word == self._window.registers["last_word"]) | (known & ~used))
        self.sync += [
            If(reading, word.eq(word + 1), If(last, reading.eq(0))),
            If(self.scan, reading.eq(1), word.eq(0)),
        ]
        (self.bits,) = self._ring.read(reading, Cat(word, slot))
        valid = delay_line(self, reading, READ_LATENCY)
        self.valid = valid[-1]
        self.word = delay_line(self, word, READ_LATENCY, valid)[-1]
        self.last = delay_line(self, last, READ_LATENCY, valid)[-1]

        clearing, at = Signal(), register(self._word_bits + self._slot_bits + 1, "cleared")
        self.sync += [
            If(clearing, at.eq(at + 1), If(at[-1], clearing.eq(0))),
            If(self.clear, clearing.eq(1), at.eq(0)),
        ]
        self._ring.write(self.valid | clearing, Mux(clearing, at[:-1], Cat(self.word, slot)), 0)
        self._used.write(known | clearing, Mux(clearing, at[self._word_bits : -1], slot), 0)
        self._activity.append(clearing)
        # What a waiting spike writes comes well after the last word has been emptied.
        return reading

    def _add_fanout(self, paused: Signal) -> tuple[Signal, Signal]:
        """Turn each spike into its columns."""
        first_bits, count_bits = self._shape.fanout_widths
        taken = delay_line(self, self.sink.valid & self.sink.ready, READ_LATENCY)
        (entry,) = self._window.rams["fanout"].read(taken[0], self.sink.id)
        layout = [("column", first_bits), ("count", count_bits)]
        self.queue = queue = Queue("fanout_queue", layout, FANOUT_QUEUE)
        self.sync += self.sink.ready.eq(queue.level < FANOUT_QUEUE - READ_LATENCY - 3)
        self.comb += queue.sink.payload.raw_bits().eq(delay_line(self, entry, 1, taken[-1:])[1])
        self.sync += queue.sink.valid.eq(taken[-1] & (entry[first_bits:] != 0))

        working, final, valid = Signal(), register(1, "final"), Signal()
        column, left = register(first_bits, "column"), register(count_bits, "left")
        self.comb += [
            valid.eq(working & ~paused),
            queue.source.ready.eq(~working | (final & ~paused)),
        ]
        self.sync += If(
            queue.source.ready,
            working.eq(queue.source.valid),
            column.eq(queue.source.column),
            left.eq(queue.source.count),
            final.eq(queue.source.count == 1),
        ).Elif(valid, column.eq(column + 1), left.eq(left - 1), final.eq(left == 2))
        self._activity += [*taken[1:], queue.sink.valid, queue.busy, working]
        return valid, column

    def _add_setter(self, entering: Signal, column: Signal, stamp: Signal) -> None:
        """Read, change and write a word per clock.

        A bit for a word that is already on its way joins it, so nothing stale is written back.
        """
        lanes = self._shape.lanes
        valid = delay_line(self, entering, READ_LATENCY + 2)
        (delay,) = self._window.rams["delays"].read(entering, column)
        columns = delay_line(self, column, READ_LATENCY + 1, valid)
        slot = register(self._slot_bits, "slot")
        self.sync += If(valid[READ_LATENCY], slot.eq(stamp[: self._slot_bits] + delay))

        # addresses[1] is the one that enters; those after it are in flight.
        addresses = delay_line(self, Cat(columns[-1][log2(lanes) :], slot), READ_LATENCY + 1)
        bit = register(lanes, "bit")
        lane = columns[-1][: log2(lanes)]
        self.sync += If(valid[-2], bit.eq(Cat(lane == n for n in range(lanes))))
        flying = [register(1, "flying") for _ in range(READ_LATENCY)]
        masks = [register(lanes, "mask") for _ in range(READ_LATENCY)]
        same = [delayed(self, addresses[0] == older, 1) for older in addresses[1:-1]]
        joins = [valid[-1] & alive & equal for alive, equal in zip(flying, same, strict=True)]
        merged = [mask | Mux(join, bit, 0) for mask, join in zip(masks, joins, strict=True)]
        fresh = Signal()
        self.comb += fresh.eq(valid[-1] & ~any_of(joins))
        for alive, mask, was_alive, was_mask in zip(
            flying, masks, [fresh, *flying], [bit, *merged], strict=False
        ):
            self.sync += [alive.eq(was_alive), mask.eq(was_mask)]
        (old,) = self._ring.read(fresh, addresses[1])
        self._ring.write(flying[-1], addresses[-1], old | merged[-1])
        self._used.write(flying[-1], addresses[-1][self._word_bits :], 1)
        self._activity += [*valid[1:], *flying]
