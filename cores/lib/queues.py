"""FIFOs whose handshakes come straight from registers, to meet timing at the core's clock.

In LiteX's FIFOs, `ready` reaches the counters and the block RAM combinationally.
"""

from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import If, Mux, Signal

from litespike.cores.lib.logic import index_bits, power_of_two, register
from litespike.cores.lib.ram import add_memory


class Skid(LiteXModule):
    """A skid buffer, registered in both directions. Latency: 1 clock. Throughput: 1 per clock."""

    def __init__(self, layout: Any) -> None:
        self.sink, self.source = sink, source = stream.Endpoint(layout), stream.Endpoint(layout)
        sink.ready.reset = 1
        entering = sink.payload.raw_bits()
        spare, shown = register(len(entering), "spare"), register(len(entering), "shown")
        self.comb += source.payload.raw_bits().eq(shown)
        self.sync += [
            If(sink.ready, spare.eq(entering)),
            If(
                ~source.valid | source.ready,
                shown.eq(Mux(sink.ready, entering, spare)),
                source.valid.eq(sink.valid | ~sink.ready),
                sink.ready.eq(1),
            ).Elif(sink.valid, sink.ready.eq(0)),
        ]


class Queue(LiteXModule):
    """A FIFO of at least `depth` items. Latency: 3 clocks. Throughput: one item per clock.

    Interface (`sys` domain):
        sink:   stream in, with no `ready`: watch `level` instead.
        source: stream out.
        level:  out, the items in memory.
        busy:   out, an item is somewhere inside.
    """

    def __init__(self, name: str, layout: Any, depth: int, *, in_luts: bool = False) -> None:
        self.sink = sink = stream.Endpoint(layout)
        self.skid = skid = Skid(layout)
        self.source, self.level, self.busy = skid.source, Signal(index_bits(depth + 1)), Signal()

        depth = power_of_two(max(depth, 2))
        writer, reader = add_memory(self, name, len(sink.payload.raw_bits()), depth, in_luts)
        some = Signal()
        self.comb += [
            writer.we.eq(sink.valid),
            writer.dat_w.eq(sink.payload.raw_bits()),
            reader.re.eq(some & skid.sink.ready),
            skid.sink.payload.raw_bits().eq(reader.dat_r),
            self.busy.eq(some | skid.sink.valid | skid.source.valid),
        ]
        self.sync += [
            If(writer.we, writer.adr.eq(writer.adr + 1)),
            If(reader.re, reader.adr.eq(reader.adr + 1)),
            If(skid.sink.ready, skid.sink.valid.eq(some)),
            If(
                writer.we != reader.re, self.level.eq(self.level + Mux(writer.we, 1, 2 * depth - 1))
            ),
            some.eq(writer.we | (some & ~(skid.sink.ready & (self.level == 1)))),
        ]
