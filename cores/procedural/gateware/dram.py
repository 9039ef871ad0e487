"""What the procedural core keeps in DRAM: stored synapses, the initial state and spilled spikes."""

from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import If, Mux, Record, Signal

from litespike.cores.lib.logic import any_of, index_bits, one_hot, register
from litespike.cores.lib.queues import Queue, Skid
from litespike.cores.memory.lines import COUNT, LINE, LINE_BITS, REQUEST
from litespike.cores.procedural.gateware.bank import request_layout
from litespike.cores.procedural.gateware.stages import split
from litespike.cores.procedural.shape import ITEM, LIST, REFILL, Shape


class Dram(LiteXModule):
    """Does one errand at a time. Spills go to one region while the last turn's come from the other.

    Interface (`sys` domain):
        fetches, spills: in, the walker's streams, for `connect`.
        refills:   stream out, the spikes that were spilled before the last of the `turns`.
        turns, restore: in, pulses, while it is not `busy`.
        request:   out, to the banks, only while `vacant` (in) and while it `claims` (out) them.
        requests, lines: the streams to and from the DRAM.
        busy:      out.
    """

    def __init__(self, shape: Shape) -> None:
        self.turns, self.restore, self.vacant, self.claims, self.busy = (Signal() for _ in range(5))
        self._shape, layout = shape, [("entry", sum(shape.entry.values()))]
        self.landing = Queue("refills", layout, REFILL, in_luts=True)
        self.arrivals = Skid(LINE)
        self.refills, self.requests, self.lines = (
            self.landing.source,
            stream.Endpoint(REQUEST),
            self.arrivals.sink,
        )
        self.request = Record(request_layout(shape), reset_less=True)

    def connect(self, fetches: Any, spills: Any) -> None:
        shape, requests, line, landing = (
            self._shape,
            self.requests,
            self.arrivals.source,
            self.landing,
        )
        regions = shape.lines, shape.lines + shape.spill + REFILL
        bits = index_bits(regions[1] + shape.spill + REFILL)
        writer, reader = Signal(bits, reset=regions[0]), register(bits, "reader")
        written, unread = (Signal(index_bits(shape.spill + 1)) for _ in range(2))
        odd, spilled, restoring, hungry = (Signal() for _ in range(4))
        address, listed = register(bits, "address"), register(LIST["address"], "list")
        count, left = register(LIST["count"], "count"), register(LIST["count"], "left")
        entry, final, linked, some = register(len(spills.entry)), register(), register(), register()

        idle, spilling, listing, refilling = (Signal() for _ in range(4))
        writing, asking_list, hearing_list, deciding, asking_items, waiting = (
            Signal() for _ in range(6)
        )
        hearing_items, asking_spikes, hearing_spikes, following, resting = (
            Signal() for _ in range(5)
        )
        lists, heard = restoring | fetches.valid, line.valid & final
        one_hot(
            self,
            [
                (idle, spills.valid, spilling),
                (idle, ~spills.valid & lists, listing),
                (idle, ~spills.valid & ~lists & hungry, refilling),
                (spilling, 1, writing),
                (writing, requests.ready, idle),
                (listing, 1, asking_list),
                (asking_list, requests.ready, hearing_list),
                (hearing_list, line.valid, deciding),
                (deciding, some, asking_items),
                (deciding, ~some, following),
                (asking_items, requests.ready, waiting),
                (waiting, self.vacant, hearing_items),
                (hearing_items, heard, following),
                (following, linked, asking_list),
                (following, ~linked, idle),
                (refilling, 1, asking_spikes),
                (asking_spikes, requests.ready, hearing_spikes),
                (hearing_spikes, heard, resting),
                (resting, 1, idle),
            ],
        )
        found, item = split(line.data, LIST), split(line.data, ITEM)
        self.comb += [
            spills.ready.eq(spilling),
            fetches.ready.eq(listing),
            line.ready.eq(hearing_list | hearing_items | hearing_spikes),
            requests.valid.eq(writing | asking_list | asking_items | asking_spikes),
            requests.write.eq(writing),
            requests.address.eq(address),
            requests.value[: len(entry)].eq(entry),
            requests.value[COUNT].eq(count),
        ]
        lands = hearing_spikes & line.valid & spilled
        self.sync += [
            If(
                spilling,
                address.eq(writer),
                entry.eq(spills.entry),
                writer.eq(writer + 1),
                written.eq(written + 1),
            ),
            If(
                listing,
                address.eq(Mux(restoring, 0, fetches.address)),
                count.eq(1),
                restoring.eq(0),
            ),
            If(asking_list, listed.eq(address + 1)),
            If(following, address.eq(listed), count.eq(1)),
            If(
                hearing_list,
                address.eq(found["address"]),
                count.eq(found["count"]),
                some.eq(found["count"] != 0),
                linked.eq(found["linked"]),
            ),
            If(refilling, address.eq(reader), count.eq(REFILL), reader.eq(reader + REFILL)),
            If(
                line.valid & (hearing_items | hearing_spikes),
                left.eq(left - 1),
                final.eq(left == 2),
            ),
            If(asking_items | asking_spikes, left.eq(count), final.eq(count == 1)),
            self.claims.eq(asking_items | waiting | hearing_items),
            self.request.valid.eq(hearing_items & line.valid),
            self.request.position.eq(item["position"]),
            self.request.value.eq(item["value"]),
            self.request.restores.eq(item["restores"]),
            self.request.adds.eq(~item["restores"]),
            # The last burst goes beyond the last spike.
            landing.sink.valid.eq(lands),
            landing.sink.entry.eq(line.data[LINE_BITS // 2 :]),
            If(lands, unread.eq(unread - 1), spilled.eq(unread != 1)),
            hungry.eq(spilled & idle & ~landing.busy & ~landing.sink.valid),
            If(
                self.turns,
                odd.eq(~odd),
                writer.eq(Mux(odd, *regions)),
                reader.eq(Mux(odd, *regions[::-1])),
                unread.eq(written),
                spilled.eq(written != 0),
                written.eq(0),
            ),
            If(self.restore, restoring.eq(1), odd.eq(0), writer.eq(regions[0]), written.eq(0)),
            self.busy.eq(any_of([~idle, restoring, spilled, landing.sink.valid, landing.busy])),
        ]
