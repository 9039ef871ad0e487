"""Live inputs: from pins and the stream to spikes and currents, each with its record."""

from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, Constant, If, Mux, Record, Signal

from litespike.cores.base.contract import EVENT
from litespike.cores.closed_loop.packets import ARRIVING, ARRIVING_TIMED
from litespike.cores.closed_loop.pins import Edges
from litespike.cores.closed_loop.ports import AGE_BITS, WAY_BITS, Ports
from litespike.cores.io.inputs import InputQueue, first_current
from litespike.cores.io.records import RECORD, Kind
from litespike.cores.io.scheduler import Scheduler
from litespike.cores.ir.loop import STREAM_REPEATS, Way
from litespike.cores.lib.logic import delay_line, delayed, log2, one_hot, register
from litespike.cores.lib.queues import Skid
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.memory.layout import ADDRESS_BITS
from litespike.cores.memory.window import Window

_FLUSH_BITS = 6  # the clocks in which the crossings from the stream run empty


class Intake(LiteXModule):
    """As a real-time step opens, after its timed inputs: take the pins' edges, then the events
    that are due, then those that name no step. Events beyond `event_limit` wait for the next,
    and so do those after `STREAM_REPEATS` that were not the first of their source.

    Interface (`sys` domain):
        now, timed: streams in, if there is a stream. A reset empties them.
        age:        in, of the last output pulse.
        source:     stream out, spikes.
        write, address, value: out, to the window.
        notes:      stream out, records.
        late, blanked, unknown: out, a pulse for each such event.
        busy:       out.
    """

    def __init__(
        self,
        ports: Ports,
        ids: int,
        window: Window,
        scheduler: Scheduler,
        queue: InputQueue,
        edges: Edges | None,
    ) -> None:
        self._window, self._scheduler = window, scheduler
        self.output, self.notes = Skid(EVENT), stream.Endpoint(RECORD)
        self.source, self.age, self.busy = self.output.source, Signal(AGE_BITS), Signal()
        self.late, self.blanked, self.unknown, self._repeated = (Signal() for _ in range(4))
        self.write, self.address = Signal(), Signal(ADDRESS_BITS)
        self._way, self._channel = register(WAY_BITS, "way"), register(16, "channel")
        self.value, self._flushing = register(32, "current"), Signal()

        idle, opened, waiting, choosing, looks, looking, deciding = (Signal() for _ in range(7))
        sending, noting, noting_value = (Signal() for _ in range(3))
        offers = [self._add_pins(edges)] if edges else []
        offers += self._add_stream() if ports.stream else []
        scanning, none_yet = edges.busy if edges else 0, Constant(1)
        choices = []
        for at, (offered, takes) in enumerate(offers):
            choices += [(choosing, none_yet & offered, takes), (takes, 1, looks)]
            none_yet = ~scanning if edges and at == 0 else none_yet & ~offered

        stages = delay_line(self, looks, 2 * READ_LATENCY + 1)
        entry = Record(ports.channel_fields(ids))
        address = Cat(self._way, self._channel[: log2(ports.channels)])
        self.comb += entry.raw_bits().eq(window.rams["channel_table"].read(looks, address)[0])
        target, is_current = register(len(entry.id), "target"), self._way[1]
        out, notes = self.output.sink, self.notes
        again = self._add_repeats(ports, queue, stages[READ_LATENCY], entry.id, sending, target)
        listed, known, quiet, takes, repeats = (
            register(1, x) for x in ("listed", "known", "quiet", "takes", "repeats")
        )
        in_range = self._in_range() if ports.stream else 1
        self.sync += [
            listed.eq(self._channel < window.registers["channel_count"]),
            known.eq(listed & entry.used & (in_range | ~is_current)),
            quiet.eq(self.age < entry.blanked_until),
            target.eq(entry.id),
            takes.eq(known & ~quiet),
            repeats.eq(again & (self._way == int(Way.SPIKE))),
            self.unknown.eq(deciding & ~known),
            self.blanked.eq(deciding & known & quiet),
            self._repeated.eq(deciding & takes & repeats),
        ]
        settled = delayed(self, ~queue.busy, 1)
        one_hot(
            self,
            [
                (idle, scheduler.opens & scheduler.realtime, opened),
                (opened, 1, waiting),
                (waiting, settled, choosing),
                *choices,
                (choosing, none_yet, idle),
                (looks, 1, looking),
                (looking, stages[-1], deciding),
                (deciding, ~takes, choosing),
                (deciding, takes & is_current, self.write),
                (deciding, takes & ~is_current, sending),
                (self.write, 1, noting),
                (sending, out.ready, noting),
                (noting, notes.ready & is_current, noting_value),
                (noting, notes.ready & ~is_current, choosing),
                (noting_value, notes.ready, choosing),
            ],
        )
        self.comb += [
            out.valid.eq(sending),
            out.id.eq(target),
            self.address.eq(target | first_current(window.layout)),
            notes.valid.eq(noting | noting_value),
            notes.kind.eq(Mux(noting, int(Kind.INPUT), int(Kind.CURRENT))),
            notes.index.eq(target),
            notes.value.eq(Mux(noting, scheduler.stamp[:32], self.value)),
            self.busy.eq(~idle | self.source.valid | self._flushing),
        ]

    def _add_pins(self, edges: Edges) -> tuple[Any, Signal]:
        takes = edges.source.ready
        self.sync += If(takes, self._way.eq(int(Way.PIN)), self._channel.eq(edges.source.channel))
        return edges.source.valid, takes

    def _add_stream(self) -> list[tuple[Any, Signal]]:
        scheduler, limit = self._scheduler, self._window.registers["event_limit"]
        self.now_head, self.timed_head = Skid(ARRIVING), Skid(ARRIVING_TIMED)
        self.now, self.timed = self.now_head.sink, self.timed_head.sink
        now, timed = self.now_head.source, self.timed_head.source
        left, flushed = register(len(limit), "left"), register(_FLUSH_BITS + 1, "flushed")
        behind, overdue = register(32, "behind"), register(1, "overdue")
        offers = [(register(1, "offered"), Signal(name="takes")) for _ in range(2)]
        (due, takes_timed), (waits, takes_now) = offers
        # Two more events can be under way when the limit shows.
        repeats = register(STREAM_REPEATS.bit_length(), "repeats")
        more = delayed(self, (left != 0) & (repeats < STREAM_REPEATS - 2), 1)
        self.sync += [
            behind.eq(scheduler.step[:32] - timed.step),
            overdue.eq(behind != 0),
            due.eq(delayed(self, timed.valid, 1) & ~behind[-1] & more),
            waits.eq(now.valid & more),
            self.late.eq(takes_timed & overdue),
            If(takes_timed | takes_now, left.eq(left - 1)),
            If(self._repeated, repeats.eq(repeats + 1)),
            If(scheduler.opens, left.eq(limit), repeats.eq(0)),
            If(self._flushing, flushed.eq(flushed + 1), If(flushed[-1], self._flushing.eq(0))),
            If(scheduler.restores, self._flushing.eq(1), flushed.eq(0)),
        ]
        for head, (_, takes) in zip((timed, now), offers, strict=True):
            # A clock after the event is copied, so that the wide head has a register for `ready`.
            self.sync += head.ready.eq(takes | self._flushing)
            self.sync += If(
                takes,
                self._way.eq(Cat(~head.is_current, head.is_current)),
                self._channel.eq(head.channel),
                self.value.eq(head.value),
            )
        return offers

    def _in_range(self) -> Signal:
        """Whether `value` is a number of the currents' format, two clocks after it changes."""
        limit = self._window.registers["current_limit"]
        flip = Cat([self.value[31] & ~limit[31]] * 31)
        magnitude = delayed(self, self.value[:31] ^ flip, 1)
        return delayed(self, magnitude <= limit[:31], 1)

    def _add_repeats(
        self,
        ports: Ports,
        queue: InputQueue,
        asks: Signal,
        id: Signal,
        fires: Signal,
        firer: Signal,
    ) -> Signal:
        """Whether `id` has a spike of this stamp, live or timed, `READ_LATENCY` + 1 after `asks`.

        The memory cannot be cleared in time, so it holds a count that no reset turns back.
        """
        scheduler, bits = self._scheduler, log2(ports.channels)
        self.fired = fired = Ram("fired", 32, ports.channels)
        epoch, offset = Signal(32, reset=1, reset_less=True), register(len(id) + bits + 1, "offset")
        timed = delay_line(self, queue.source.valid & queue.source.ready, 2)[-1]
        timed_id = delay_line(self, queue.source.id[: len(id)], 2)
        self.sync += [
            If(delayed(self, scheduler.starts | scheduler.restores, 1), epoch.eq(epoch + 1)),
            offset.eq(timed_id[1] - self._window.registers["first_live"]),
        ]
        fired.write(
            delayed(self, timed & (offset[bits:] == 0), 1), delayed(self, timed_id[2], 1), epoch
        )
        fired.write(fires, firer, epoch)
        return delayed(self, fired.read(asks, id)[0] == epoch, 1)
