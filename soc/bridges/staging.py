"""A FIFO with commit and rollback, for packets that are known to be valid only at their end."""

from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import READ_FIRST, If, Memory, Signal

from litespike.cores.lib.logic import log2


class Staging(LiteXModule):
    """A FIFO whose new items reach `source` only after `commit`. `clear` empties it.

    Interface (`sys` domain):
        sink:   stream in, with no `ready`: watch `level`, the number of committed items.
        commit: in, release the items written so far.
        forget: in, drop those that have not been committed.
        source: stream out.
    """

    def __init__(self, layout: Any, depth: int, clear: Signal | int = 0) -> None:
        self.sink, self.source = sink, source = stream.Endpoint(layout), stream.Endpoint(layout)
        self.commit, self.forget = Signal(), Signal()
        draft, head, tail, self.level = (Signal(log2(depth) + 1) for _ in range(4))
        memory = Memory(len(sink.payload.raw_bits()), depth, name="arrivals")
        memory.attr = {("no_rw_check", 1)}
        writer = memory.get_port(write_capable=True, mode=READ_FIRST, has_re=True)
        reader = memory.get_port(mode=READ_FIRST, has_re=True)
        self.specials += memory, writer, reader
        self.comb += [
            *(writer.re.eq(0), writer.we.eq(sink.valid), writer.adr.eq(draft)),
            writer.dat_w.eq(sink.payload.raw_bits()),
            reader.re.eq((tail != head) & (source.ready | ~source.valid)),
            reader.adr.eq(tail),
            source.payload.raw_bits().eq(reader.dat_r),
        ]
        self.sync += [
            self.level.eq(head - tail),
            If(sink.valid, draft.eq(draft + 1)),
            If(self.commit, head.eq(draft)),
            If(self.forget, draft.eq(head)),
            If(source.ready, source.valid.eq(0)),
            If(reader.re, source.valid.eq(1), tail.eq(tail + 1)),
            If(clear, tail.eq(head), source.valid.eq(0)),
        ]
