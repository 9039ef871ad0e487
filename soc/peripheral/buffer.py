"""The ring buffer of records, in block RAM, in DRAM or in a hard CPU's memory."""

from litedram.core.crossbar import LiteDRAMCrossbar
from litedram.frontend.dma import LiteDRAMDMAWriter
from litex.gen import LiteXModule
from litex.soc.interconnect import axi, stream, wishbone
from migen import FSM, READ_FIRST, Array, Case, If, Memory, NextState, NextValue, Signal

from litespike.cores.io.records import RECORD, RECORD_BYTES
from litespike.cores.lib.logic import log2

_RECORD_BITS = 8 * RECORD_BYTES
_MOST_PENDING = 8  # lines that a storage has taken and not yet stored


class Storage(LiteXModule):
    """`size` bytes, written only in whole lines because some boards tie the DRAM's DM pins low.

    Interface (`sys` domain):
        sink:   stream in, `address` of a line and its `data`.
        stored: out, pulse: the oldest pending line has been written, and can be read.
        bus:    Wishbone slave, for reading only.
    """

    def __init__(self, size: int, line_bits: int) -> None:
        self.size, self.line_bytes = size, line_bits // 8
        self.sink = stream.Endpoint(
            [("address", log2(size // self.line_bytes)), ("data", line_bits)]
        )
        self.stored = Signal()
        self.bus = wishbone.Interface(data_width=32, address_width=32, addressing="word")

    def _show(self, line: Signal) -> None:
        """Put the addressed word of a line on the bus."""
        words = [line[at : at + 32] for at in range(0, len(line), 32)]
        shown = Array(words)[self.bus.adr[: log2(len(words))]] if len(words) > 1 else line
        self.comb += self.bus.dat_r.eq(shown)


class BlockStorage(Storage):
    def __init__(self, size: int) -> None:
        super().__init__(size, _RECORD_BITS)
        bus, sink = self.bus, self.sink
        memory = Memory(_RECORD_BITS, size // RECORD_BYTES, name="records")
        writer = memory.get_port(write_capable=True, mode=READ_FIRST)
        reader = memory.get_port(mode=READ_FIRST)
        self.specials += memory, writer, reader
        self.comb += [
            sink.ready.eq(1),
            writer.we.eq(sink.valid),
            writer.adr.eq(sink.address),
            writer.dat_w.eq(sink.data),
            reader.adr.eq(bus.adr[1:]),
        ]
        self.sync += [self.stored.eq(sink.valid), bus.ack.eq(bus.cyc & bus.stb & ~bus.ack)]
        self._show(reader.dat_r)


class DramStorage(Storage):
    """DRAM from byte `offset` on. Both ports are native, as the L2 cache would read stale data."""

    def __init__(self, crossbar: LiteDRAMCrossbar, offset: int, size: int) -> None:
        native = crossbar.controller.data_width
        super().__init__(size, max(native, _RECORD_BITS))
        port = crossbar.get_port("write", data_width=8 * self.line_bytes)
        self.writer = writer = LiteDRAMDMAWriter(port, fifo_depth=4, fifo_buffered=True)
        self.comb += [
            self.sink.connect(writer.sink, omit={"address"}),
            writer.sink.address.eq(self.sink.address + offset // self.line_bytes),
        ]
        self.sync += self.stored.eq(port.wdata.valid & port.wdata.ready)
        self._add_reader(crossbar, offset, max(native, 32))

    def _add_reader(self, crossbar: LiteDRAMCrossbar, offset: int, bits: int) -> None:
        bus, port = self.bus, crossbar.get_port("read", data_width=bits)
        wanted = bus.adr[log2(bits // 32) : log2(self.size // 4)]
        line, held, fresh = Signal(bits, reset_less=True), Signal(len(wanted)), Signal()
        self._show(line)
        self.comb += [port.cmd.last.eq(1), port.rdata.ready.eq(1)]
        self.fsm = fsm = FSM()
        fsm.act(
            "IDLE",
            NextValue(port.cmd.addr, wanted + offset // (bits // 8)),
            If(
                bus.cyc & bus.stb,
                If(bus.we | (fresh & (held == wanted)), NextState("ACK")).Else(NextState("ASK")),
            ),
        )
        fsm.act(
            "ASK",
            port.cmd.valid.eq(1),
            NextValue(held, wanted),
            If(port.cmd.ready, NextState("WAIT")),
        )
        fsm.act("WAIT", If(port.rdata.valid, NextValue(line, port.rdata.data), NextState("ACK")))
        fsm.act("ACK", bus.ack.eq(1), NextState("IDLE"))
        # The rest of a wide line is served from `line`, until anything is written.
        self.sync += [If(port.cmd.valid, fresh.eq(1)), If(self.stored, fresh.eq(0))]


class AxiStorage(Storage):
    """A hard CPU's memory from `origin` on, which that CPU reads itself: `bus` is not served.

    A line counts as stored once the memory has answered a write that may not be buffered on the
    way. So the CPU never sees a `head` that is ahead of the records.

    Further interface:
        permit: in. Unless it equals `origin`, the storage is `closed` and must be given no line.
        failed: out, with `stored`: the memory answered with an error.
    """

    def __init__(self, port: axi.AXIInterface, origin: int, size: int) -> None:
        super().__init__(size, _RECORD_BITS)
        self.port, self.origin, sink = port, origin, self.sink
        self.permit, self.closed, self.failed = Signal(32), Signal(reset=1), Signal()
        aw, w, b = port.aw, port.w, port.b
        pending, taken = Signal(max=_MOST_PENDING + 1), Signal()
        self.comb += [
            sink.ready.eq(~aw.valid & ~w.valid & (pending != _MOST_PENDING)),
            taken.eq(sink.valid & sink.ready),
            aw.burst.eq(axi.BURST_INCR),
            aw.size.eq(log2(self.line_bytes)),
            w.strb.eq((1 << self.line_bytes) - 1),
            w.last.eq(1),
            b.ready.eq(1),
        ]
        self.sync += [
            self.closed.eq(self.permit != origin),
            If(aw.ready, aw.valid.eq(0)),
            If(w.ready, w.valid.eq(0)),
            If(
                taken,
                aw.valid.eq(1),
                aw.addr.eq(origin + (sink.address << log2(self.line_bytes))),
                w.valid.eq(1),
                w.data.eq(sink.data),
            ),
            self.stored.eq(b.valid),
            self.failed.eq(b.valid & (b.resp != axi.RESP_OKAY)),
            pending.eq(pending + taken - self.stored),
        ]


class RingWriter(LiteXModule):
    """Appends records to a storage. A partly filled line is written, and rewritten as it fills.

    `head` and `tail` count bytes and only advance; modulo the size they are offsets.

    Interface (`sys` domain):
        sink:    stream in, records. It stalls while the buffer is `full`.
        head:    out, the write pointer: all bytes before it can be read.
        short:   out, fewer than `reserve` bytes are free.
        tail:    in, the read pointer: all bytes before it may be overwritten.
        discard: in, drop what comes, and start again at 0.
        busy:    out, a record was taken and is not yet before `head`.
    """

    def __init__(self, storage: Storage, reserve: int = 0) -> None:
        self.sink = sink = stream.Endpoint(RECORD)
        self.head, self.tail = Signal(32), Signal(32)
        self.discard, self.full, self.short, self.busy = (Signal() for _ in range(4))
        self.heads = heads = stream.SyncFIFO([("head", 32)], _MOST_PENDING)

        slots = storage.line_bytes // RECORD_BYTES
        self.position = position = Signal(32)  # of the next record
        used, dirty, writing = Signal(32), Signal(), Signal()
        slot = position[log2(RECORD_BYTES) : log2(storage.line_bytes)] if slots > 1 else Signal()
        line, taken, record = storage.sink, Signal(), sink.payload.raw_bits()
        self.comb += [
            sink.ready.eq(self.discard | (~self.full & ~writing)),
            taken.eq(sink.valid & ~self.discard & ~self.full & ~writing),
            line.valid.eq(writing),
            heads.sink.valid.eq(writing & line.ready),
            heads.sink.head.eq(position),
            heads.source.ready.eq(storage.stored),
            self.busy.eq(dirty | heads.source.valid),
        ]
        places = {n: line.data[n * _RECORD_BITS : (n + 1) * _RECORD_BITS] for n in range(slots)}
        self.sync += [
            used.eq(position - self.tail),
            # The margin covers the line being written, and the latency of these flags.
            self.full.eq(used >= storage.size - storage.line_bytes - 2 * RECORD_BYTES),
            self.short.eq(used >= storage.size - storage.line_bytes - reserve),
            If(
                taken,
                Case(slot, {n: place.eq(record) for n, place in places.items()}),
                line.address.eq(position[log2(storage.line_bytes) :]),
                position.eq(position + RECORD_BYTES),
                dirty.eq(1),
                writing.eq(slot == slots - 1),
            )
            .Elif(writing, If(line.ready, writing.eq(0), dirty.eq(0)))
            .Else(writing.eq(dirty)),
            If(storage.stored, self.head.eq(heads.source.head)),
            If(self.discard & ~self.busy, position.eq(0), self.head.eq(0)),
        ]
        if isinstance(storage, AxiStorage):
            self.sync += If(storage.closed, self.full.eq(1), self.short.eq(1))
