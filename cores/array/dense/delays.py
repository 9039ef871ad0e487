"""Spikes in flight: a ring of spike registers, one for each coming step."""

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, If, Mux, Signal

from litespike.cores.array.dense.shape import DenseShape
from litespike.cores.base.contract import EVENT
from litespike.cores.lib.logic import any_of, delay_line, delayed, index_bits, log2, register
from litespike.cores.lib.queues import Queue
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.lib.tally import Tally, planes_of
from litespike.cores.memory.window import Window

FANOUT_QUEUE = 16
COUNTS_LATENCY = READ_LATENCY + 4  # clocks between the register and its counts


class DelayRing(LiteXModule):
    """Set a bit for each column of a spike's source, in the step where its delay ends.

    The first `counted_words` also count their spikes. After the register come the counts less one,
    a word for each of their bits.

    Interface (`sys` domain):
        sink:  stream in, spikes stamped `stamp`. Throughput: one column per clock.
        scan:  in, pulse: read out and empty the register of `step`. Spikes wait meanwhile.
        valid, last, word, bits: out, that register, a word per clock; if it is empty, cut short.
        shift: out, each of `bits` stands for 2**shift spikes.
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

        paused = Signal()
        scanning = self._add_scan(step)
        valid, column = self._add_fanout(paused)
        due = self._add_setter(valid, column, stamp)
        if shape.counted:
            scanning = scanning | self._add_counts(step, *due)
        self.comb += paused.eq(scanning)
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
        self._clearing, self._cleared = clearing, at
        self._has_spikes = Signal()
        self.sync += If(known, self._has_spikes.eq(used))
        # A waiting spike writes well after the last word has been cleared.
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

    def _add_setter(
        self, entering: Signal, column: Signal, stamp: Signal
    ) -> tuple[Signal, Signal, Signal]:
        """Read-modify-write a word per clock. Returns each spike's valid, column and slot.

        A bit for a word that is already in the pipeline is merged into it, to avoid a stale write.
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
        return valid[-2], columns[-1], slot

    def _add_counts(self, step: Signal, valid: Signal, column: Signal, slot: Signal) -> Signal:
        """Count the spikes, and add the counts to the scan. Returns whether spikes must wait."""
        shape, words = self._shape, self._window.registers["counted_words"]
        lanes, bits, word_bits = shape.lanes, shape.count_bits, index_bits(shape.counted_words)
        counts = delayed(self, valid & (column[log2(lanes) :] < words), 1)
        place = Signal(log2(lanes) + word_bits)
        self.comb += place.eq(column)
        index = delay_line(self, Cat(place, slot), 1, [valid])[1]
        self.tally = tally = Tally(
            "spike_counts", lanes, bits, shape.max_delay << word_bits, counts, index
        )

        # A word is read every `bits` clocks, and its planes shift out meanwhile.
        ends, more, waiting = Signal(), Signal(), Signal()
        asked, left = register(word_bits, "word"), register(len(words), "left")
        turn = delay_line(self, (asks := Signal()), max(bits, READ_LATENCY + 1))
        self.comb += [ends.eq(self.valid & self.last), more.eq(self._has_spikes & (words != 0))]
        self.sync += [
            asks.eq((ends & more) | (turn[bits - 1] & (left != 0))),
            If(asks, asked.eq(asked + 1)),
            If(turn[bits - 1] & (left != 0), left.eq(left - 1)),
            If(ends, asked.eq(0), left.eq(words - 1)),
        ]
        address = Cat(asked, step[: self._slot_bits])
        (counted,) = tally.ram.read(asks, address)
        read = delay_line(self, address, READ_LATENCY, turn)[-1]
        emptied = Mux(self._clearing, self._cleared, read)
        tally.ram.write(turn[READ_LATENCY] | self._clearing, emptied, 0)
        final = delay_line(self, left == 0, READ_LATENCY, turn)[-1]

        planes, less_one = planes_of(counted, lanes), []
        borrow = any_of(planes)
        for plane in planes:
            less_one.append(plane ^ borrow)
            borrow = borrow & ~plane
        scanned = self.valid, self.last, self.word, self.bits
        self.valid, self.last, self.shift = Signal(), Signal(), register(shape.shift_bits, "shift")
        self.word, shown = register(self._word_bits, "word"), register(lanes * bits, "planes")
        self.bits, showing, closing = shown[:lanes], Signal(bits - 1), register(1, "closing")
        self.sync += [
            self.valid.eq(scanned[0] | turn[READ_LATENCY] | showing[0]),
            self.last.eq((ends & ~more) | ((showing == 1) & closing)),
            If(showing[0], showing.eq(showing >> 1), shown.eq(shown >> lanes)),
            If(showing[0], self.shift.eq(self.shift + 1)),
            If(scanned[0], self.word.eq(scanned[2]), self.bits.eq(scanned[3]), self.shift.eq(0)),
            If(
                turn[READ_LATENCY],
                *(self.word.eq(read[:word_bits]), shown.eq(Cat(less_one)), self.shift.eq(0)),
                *(showing.eq((1 << bits - 1) - 1), closing.eq(final)),
            ),
            If(self.valid & self.last, waiting.eq(0)),
            If(self.scan, waiting.eq(words != 0)),
        ]
        self._activity += [counts, tally.busy]
        return waiting
