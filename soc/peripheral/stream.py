"""The event stream on a LiteEth UDP port. `cores/closed_loop/packets.py` has the format."""

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Case, Cat, If, Mux, Signal

from litespike.cores.closed_loop import packets
from litespike.cores.closed_loop.ports import COUNTER_BITS
from litespike.cores.ir.loop import Way
from litespike.cores.lib.logic import delay_line, delayed, log2, register, saturating_counter
from litespike.soc.bridges.staging import Staging

WAITING_EVENTS = 512  # of those that name a step, and again of those that do not
_HEADER_WORDS = packets.HEADER_BYTES // 4
_QUIET = 16  # clocks with no event, after which a step has sent all


class StreamReceiver(LiteXModule):
    """Queues all events of a packet, or drops and counts it. It stalls the port only briefly.

    Interface (`sys` domain):
        now, timed: streams out, of events without and with a step number.
        host_seen:  out, pulse: a well-formed packet has come from `ip` and `port`.
        listens:    out, with `host_seen`: the packet subscribes to the outputs.
        greets:     out, with `host_seen`: the packet has no events.
        counters:   out, by name, counted since `clear`.
    """

    def __init__(self, arriving: stream.Endpoint, step: Signal, clear: Signal) -> None:
        self.now_queue = Staging(packets.ARRIVING, WAITING_EVENTS, clear)
        self.timed_queue = Staging(packets.ARRIVING_TIMED, WAITING_EVENTS, clear)
        self.now, self.timed = self.now_queue.source, self.timed_queue.source
        self.ip, self.port = register(32, "sender_ip"), register(16, "sender_port")
        self.host_seen, self.listens, self.greets = Signal(), register(1, "listens"), Signal()
        self._count, self._is_timed = register(8, "count"), register(1, "is_timed")
        self._sequence, self._step = register(32, "sequence"), register(32, "named_step")
        self._good, self._fits = register(1, "good"), register(1, "fits")

        judging = self._add_parser(arriving)
        ahead, sound, stale = register(32, "ahead"), register(1, "sound"), Signal()
        too_far = self._is_timed & ~ahead[-1] & (ahead[log2(packets.HORIZON) :] != 0)
        self.sync += [ahead.eq(self._step - step[:32]), sound.eq(self._good & ~too_far)]
        some, valid = self._count != 0, judging & sound
        missed = self._add_sequence(valid & some, stale)
        for queue in self.now_queue, self.timed_queue:
            self.comb += queue.commit.eq(valid & ~stale & self._fits)
            self.comb += queue.forget.eq(judging & ~queue.commit)
        self.sync += [self.host_seen.eq(valid), self.greets.eq(~some)]
        amounts = {
            "bad_packets": judging & (~sound | (some & stale)),
            "flood_packets": valid & ~stale & ~self._fits,
            "missed_packets": missed,
        }
        self.counters = {
            name: saturating_counter(self, delayed(self, x, 1), clear, COUNTER_BITS)
            for name, x in amounts.items()
        }

    def _add_parser(self, arriving: stream.Endpoint) -> Signal:
        """Returns a pulse that comes once a packet has been parsed and checked."""
        count, good, fits = self._count, self._good, self._fits
        word, length = register(32, "word"), register(16, "length")
        came, last, damaged, first = Signal(), register(1, "last"), register(1), Signal(reset=1)
        at, end = Signal(10), register(10, "end")  # in words; `at` saturates
        channel, is_current = register(16, "channel"), register(1, "is_current")
        ended = delay_line(self, came & last, 4)
        self.comb += arriving.ready.eq(Cat(ended) == 0)
        self.sync += [
            came.eq(arriving.valid & arriving.ready),
            If(
                arriving.valid & arriving.ready,
                *(word.eq(arriving.data), last.eq(arriving.last), first.eq(arriving.last)),
                damaged.eq(arriving.error != 0),
                If(
                    first,
                    length.eq(arriving.length),
                    *(self.ip.eq(arriving.ip_address), self.port.eq(arriving.src_port)),
                ),
            ),
        ]
        level = Mux(self._is_timed, self.timed_queue.level, self.now_queue.level)
        free, kind = delayed(self, WAITING_EVENTS - level, 1), word[16:]
        header = {
            0: good.eq(word == packets.FIRST_WORD),
            1: [
                *(count.eq(word[:8]), self._is_timed.eq(word[16]), self.listens.eq(word[17])),
                end.eq(_HEADER_WORDS + Cat(0, word[:8])),
                If((word[:16] > packets.MOST_EVENTS) | (word[18:] != 0), good.eq(0)),
            ],
            2: [self._sequence.eq(word), If(length != Cat(0, 0, end), good.eq(0))],
            3: [self._step.eq(word), fits.eq(count <= free)],
            "default": [
                If(at == end, good.eq(0)),
                If(at[0] & ~is_current & (word != 0), good.eq(0)),
                If(
                    ~at[0],
                    *(channel.eq(word[:16]), is_current.eq(kind == int(Way.CURRENT))),
                    If((kind != int(Way.SPIKE)) & (kind != int(Way.CURRENT)), good.eq(0)),
                ),
            ],
        }
        self.sync += [
            If(came, Case(at, header), If(damaged, good.eq(0)), If(~at[-1], at.eq(at + 1))),
            If(ended[1], at.eq(0), If((at != end) | (at < _HEADER_WORDS), good.eq(0))),
        ]
        stores = came & at[0] & (at > _HEADER_WORDS) & good & fits
        for queue, mine in (self.now_queue, ~self._is_timed), (self.timed_queue, self._is_timed):
            sink = queue.sink
            self.comb += [
                *(sink.valid.eq(stores & mine), sink.value.eq(word)),
                *(sink.channel.eq(channel), sink.is_current.eq(is_current)),
            ]
        self.comb += self.timed_queue.sink.step.eq(self._step)
        return ended[3]

    def _add_sequence(self, counts: Signal, stale: Signal) -> Signal:
        """Track the latest sender's sequence numbers. Returns the number skipped, at `counts`."""
        sender, expected = Signal(48), register(32, "expected")
        gap, follows = register(32, "gap"), register(1, "follows")
        low, near = log2(packets.LONGEST_GAP), log2(packets.STALE)
        skipped = register(low, "skipped")
        self.sync += [
            gap.eq(self._sequence - expected),
            follows.eq((sender == Cat(self.ip, self.port)) & (self._sequence != 0)),
            stale.eq(follows & (self._count != 0) & (gap[near:] == (1 << 32 - near) - 1)),
            skipped.eq(Mux(follows & (gap[low:] == 0), gap[:low], 0)),
            If(
                counts & ~stale, sender.eq(Cat(self.ip, self.port)), expected.eq(self._sequence + 1)
            ),
        ]
        return Mux(counts, skipped, 0)


class StreamSender(LiteXModule):
    """Sends each step's events to the subscriber, and answers an empty packet with an empty one.

    Interface (`sys` domain):
        sink:     stream in.
        unsent:   in, a count of lost events. When it grows, a sequence number is skipped.
        counters: out, by name, counted since `clear`.
    """

    def __init__(
        self,
        leaving: stream.Endpoint,
        receiver: StreamReceiver,
        step: Signal,
        clear: Signal,
        hz: float,
    ) -> None:
        self.queue = queue = stream.SyncFIFO(packets.LEAVING, 2 * packets.MOST_EVENTS, True)
        self.sink, self.unsent, event = queue.sink, Signal(COUNTER_BITS), queue.source
        listener, to = register(48, "listener"), register(48, "addressee")
        lease_clocks = round(packets.LEASE_S * hz)
        lease, served = Signal(max=lease_clocks + 1), Signal()
        quiet, stepped, greeted, skips = Signal(max=_QUIET + 1), Signal(), Signal(), Signal()
        sequence, now = Signal(32), register(32, "now")
        count, left, at = register(8, "count"), register(9, "left"), register(3, "at")
        # The level is delayed by the FIFO's latency, so a packet never underruns.
        level, sending = delayed(self, queue.level, 2), Signal()
        rested = delayed(self, ~sending & served, 2) & ~sending
        ripe = (stepped & (quiet == _QUIET) & (level != 0)) | (level >= packets.MOST_EVENTS)
        taken = Mux(level > packets.MOST_EVENTS, packets.MOST_EVENTS, level)

        self.buffer = buffer = stream.Buffer(leaving.description, pipe_ready=True)
        out, moves = buffer.sink, sending & buffer.sink.ready
        words = [packets.FIRST_WORD, count, sequence, now]
        words += [Cat(event.channel, Signal(8), event.neuron), event.stamp]
        unheard = event.valid & ~served & ~sending
        self.comb += [
            buffer.source.connect(leaving),
            Case(at, {n: out.data.eq(word) for n, word in enumerate(words)}),
            *(out.valid.eq(sending), out.last.eq(left == 0), out.last_be.eq(out.last << 3)),
            *(out.ip_address.eq(to[:32]), out.dst_port.eq(to[32:]), out.src_port.eq(packets.PORT)),
            out.length.eq(packets.HEADER_BYTES + Cat(0, 0, 0, count)),
            event.ready.eq((moves & (at == len(words) - 1)) | unheard),
        ]
        self.sync += [
            served.eq(lease != 0),
            If(lease != 0, lease.eq(lease - 1)),
            If(quiet != _QUIET, quiet.eq(quiet + 1)),
            If((level == 0) & (quiet == _QUIET), stepped.eq(0)),
            If(step[0] != delayed(self, step[0], 1), stepped.eq(1), quiet.eq(0)),
            If(self.sink.valid & self.sink.ready, quiet.eq(0)),
            If(
                rested & served & (ripe | greeted),
                *(sending.eq(1), greeted.eq(0), to.eq(listener), now.eq(step), at.eq(0)),
                *(count.eq(taken), left.eq(_HEADER_WORDS - 1 + Cat(0, taken))),
                *(sequence.eq(sequence + 1 + skips), skips.eq(0)),
            ),
            If(
                moves,
                at.eq(Mux(at == len(words) - 1, _HEADER_WORDS, at + 1)),
                left.eq(left - 1),
                If(out.last, sending.eq(0)),
            ),
            If((self.unsent != delayed(self, self.unsent, 1)) & (self.unsent != 0), skips.eq(1)),
            If(unheard, skips.eq(1)),
            If(
                receiver.host_seen & receiver.listens,
                listener.eq(Cat(receiver.ip, receiver.port)),
                lease.eq(lease_clocks),
                If(receiver.greets, greeted.eq(1)),
            ),
        ]
        self.counters = {"unheard_events": saturating_counter(self, unheard, clear, COUNTER_BITS)}
