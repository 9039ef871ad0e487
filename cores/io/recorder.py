"""The recorder: timestamp spikes and probes, and queue them for the ring buffer."""

from typing import Any

from litex.gen import LiteXModule
from migen import Cat, If, Record, Signal

from litespike.cores.base.contract import ID_BITS
from litespike.cores.io.probes import Prober
from litespike.cores.io.records import RECORD, Kind
from litespike.cores.io.scheduler import Scheduler
from litespike.cores.ir.circuit import Circuit
from litespike.cores.lib.logic import delay_line, delayed, index_bits, register, saturating_counter
from litespike.cores.lib.queues import Queue
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.layout import Block, Layout, Segment
from litespike.cores.memory.window import Window

_MARGIN = 16  # records: gap marks, and those in flight while the level is compared


def reserve(circuit: Circuit, elastic: bool) -> int:
    """The queue space that a step may take without waiting."""
    others = 1 + len(circuit.probes) + circuit.loop.most_records
    return (_MARGIN if elastic else circuit.most_spikes) + others + _MARGIN


def blocks(ids: int, depth: int) -> list[Block]:
    return [Block("recorded", 1, ids), Block("record_level", index_bits(depth))]


def image(circuit: Circuit, layout: Layout, depth: int, elastic: bool) -> list[Segment]:
    return [
        Segment.of(layout["recorded"], circuit.recorded),
        Segment.of(layout["record_level"], depth - reserve(circuit, elastic)),
    ]


class Recorder(LiteXModule):
    """Queue one record per clock. It never stalls a step: one that waits for `room` loses nothing.

    Once the queue overflows, all is dropped until a whole step fits again, and then two records
    mark the gap.

    Interface (`sys` domain):
        spike, id: in.
        notes:     stream in, further records, if it is given.
        source:    stream out, records.
        room:      out, the next step's records fit.
        queued:    out, counts the records that entered the queue, and wraps.
        unmarked:  out, a gap's records are yet to be queued.
        dropped, busy: out.
    """

    def __init__(
        self, window: Window, scheduler: Scheduler, prober: Prober, depth: int, notes: Any = None
    ) -> None:
        self.spike, self.id = Signal(), Signal(ID_BITS)
        self.room, self.gap, self.busy, self.unmarked = (Signal() for _ in range(4))
        self.queued = Signal(index_bits(depth) + 2)
        self.queue = queue = Queue("record_queue", RECORD, depth)
        self.source = queue.source

        spiked = delay_line(self, self.spike, READ_LATENCY)
        spiker = delay_line(self, self.id, READ_LATENCY, spiked)[-1]
        (wanted,) = window.rams["recorded"].read(self.spike, self.id)
        stamp = scheduler.stamp[:32]
        first, last = register(32, "gap_start"), register(32, "gap_end")
        record, offered = Record(RECORD, reset_less=True), Signal()
        full, lost, closes = Signal(), Signal(), Signal()
        closing = delayed(self, closes, 1)

        def offer(kind: Any, index: Any, value: Any) -> list[Any]:
            return [
                offered.eq(1),
                record.kind.eq(kind),
                record.index.eq(index),
                record.value.eq(value),
            ]

        noted = []
        if notes is not None:
            self.comb += notes.ready.eq(~spiked[-1] & ~prober.busy)
            noted = [If(notes.valid & notes.ready, *offer(notes.kind, notes.index, notes.value))]
        self.comb += [
            queue.sink.valid.eq(offered & ~self.gap & ~full),
            queue.sink.payload.raw_bits().eq(record.raw_bits()),
            self.unmarked.eq(self.gap | closing | offered),
            self.busy.eq((Cat(spiked[1:]) != 0) | offered),
        ]
        self.sync += [
            self.room.eq(queue.level <= window.registers["record_level"]),
            full.eq(queue.level >= depth - 2),
            closes.eq(scheduler.idle & self.gap & self.room & ~closes),
            *offer(Kind.SPIKE, spiker, stamp),
            offered.eq(spiked[-1] & wanted),
            *noted,
            If(prober.sample, *offer(Kind.SAMPLE, 0, stamp)),
            If(prober.answered, *offer(Kind.PROBE, prober.index, window.data_out)),
            If(closes, *offer(Kind.GAP_START, 0, first), self.gap.eq(0)),
            If(closing, *offer(Kind.GAP_END, 0, last)),
            If(queue.sink.valid, self.queued.eq(self.queued + 1)),
            lost.eq(offered & (self.gap | full) & (record.kind != Kind.SAMPLE)),
            If(
                offered & (self.gap | full),
                If(~self.gap, first.eq(stamp)),
                last.eq(stamp),
                self.gap.eq(1),
            ),
            If(scheduler.restores, self.gap.eq(0)),
        ]
        self.dropped = saturating_counter(self, lost, scheduler.restores)
