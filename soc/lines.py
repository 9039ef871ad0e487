"""A core's lines in DRAM: the port that serves them, and the host's way to them."""

from litedram.common import LiteDRAMNativePort
from litedram.core.crossbar import LiteDRAMCrossbar
from litedram.frontend.dma import LiteDRAMDMAReader, LiteDRAMDMAWriter
from litex.gen import LiteXModule
from litex.soc.interconnect import stream, wishbone
from migen import Array, Case, Cat, Constant, If, Mux, Signal

from litespike.cores.io.checksum import crc_step
from litespike.cores.layout import ADDRESS_BITS, Block, Layout, window_words
from litespike.cores.lines import COUNT, LINE, LINE_BITS, REQUEST
from litespike.cores.logic import log2

_WORDS = LINE_BITS // 32
_READS_AHEAD = 16  # lines, which cover LiteDRAM's latency
_HOST_REQUEST = [("write", 1), ("address", ADDRESS_BITS), ("data", LINE_BITS)]


class DramLines(LiteXModule):
    """Lines from byte `offset` of the DRAM on. One native port keeps all accesses in order.

    LiteDRAM gives each bank to its ports in turn, so the recorder waits for one burst at most.

    Interface (`sys` domain):
        requests, lines:           the core's streams in and out.
        host_requests, host_lines: the same for single, whole lines. They give way to the core.
    """

    def __init__(self, crossbar: LiteDRAMCrossbar, offset: int) -> None:
        self.requests = requests = stream.Endpoint(REQUEST)
        self.lines = lines = stream.Endpoint(LINE)
        self.host_requests = host = stream.Endpoint(_HOST_REQUEST)
        self.host_lines = stream.Endpoint(LINE)

        # A wider port holds one line in each of its words.
        port = crossbar.get_port(data_width=max(crossbar.controller.data_width, LINE_BITS))
        reads, writes = (
            LiteDRAMNativePort(mode, port.address_width, port.data_width)
            for mode in ("read", "write")
        )
        self.reader = reader = LiteDRAMDMAReader(reads, _READS_AHEAD, fifo_buffered=True)
        self.writer = writer = LiteDRAMDMAWriter(writes, fifo_depth=4, fifo_buffered=True)

        active, writing, hosts, final = (Signal() for _ in range(4))
        address, left = Signal(port.address_width), Signal(len(requests.value[COUNT]))
        data, moves, first = Signal(LINE_BITS, reset_less=True), Signal(), 8 * offset // port.data_width
        self.comb += [
            reader.sink.valid.eq(active & ~writing),
            writer.sink.valid.eq(active & writing),
            reader.sink.address.eq(address),
            reader.sink.last.eq(hosts),  # which comes back with the line
            writer.sink.data.eq(data),
            port.cmd.valid.eq(reads.cmd.valid | writes.cmd.valid),
            port.cmd.we.eq(writing),
            port.cmd.addr.eq(address),
            reads.cmd.ready.eq(port.cmd.ready),
            writes.cmd.ready.eq(port.cmd.ready),
            writes.wdata.connect(port.wdata),
            port.rdata.connect(reads.rdata),
            moves.eq(port.cmd.valid & port.cmd.ready),
            requests.ready.eq(~active),
            host.ready.eq(~active & ~requests.valid),
        ]
        self.sync += If(
            ~active,
            active.eq(requests.valid | host.valid),
            hosts.eq(~requests.valid),
            If(
                requests.valid,
                writing.eq(requests.write),
                address.eq(requests.address + first),
                data.eq(Cat(Constant(0, LINE_BITS // 2), requests.value)),
                left.eq(requests.value[COUNT]),
                final.eq(requests.write | (requests.value[COUNT] == 1)),
            ).Elif(
                host.valid,
                writing.eq(host.write),
                address.eq(host.address + first),
                data.eq(host.data),
                final.eq(1),
            ),
        ).Elif(moves, active.eq(~final), address.eq(address + 1), left.eq(left - 1), final.eq(left == 2))

        arrived = reader.source
        self.comb += [
            lines.valid.eq(arrived.valid & ~arrived.last),
            self.host_lines.valid.eq(arrived.valid & arrived.last),
            lines.data.eq(arrived.data),
            self.host_lines.data.eq(arrived.data),
            arrived.ready.eq(Mux(arrived.last, self.host_lines.ready, lines.ready)),
        ]


class OuterBlock(LiteXModule):
    """Serves the window's block that lies in DRAM as the core serves the others, its sum too.

    Interface (`sys` domain):
        bus:   Wishbone slave, the whole window. What is not for the block goes on to `inner`.
        crc_start, crc_count, crc_asked: in, as the registers; the last is a pulse.
        crc_inside: out, `crc_start` lies in the block. Only then does it answer.
        crc, crc_busy: out.
    """

    def __init__(
        self, block: Block, lines: DramLines, inner: wishbone.Interface, layout: Layout
    ) -> None:
        self.bus = bus = wishbone.Interface(data_width=32, address_width=32, addressing="word")
        self.crc_start, self.crc_count = Signal(ADDRESS_BITS), Signal(ADDRESS_BITS + 1)
        self.crc_asked, self.crc_inside, self.crc_busy = Signal(), Signal(), Signal()
        self.crc = Signal(32)
        low, top, shift = log2(block.span), log2(window_words(layout)), log2(_WORDS)
        asks, arrived = lines.host_requests, lines.host_lines

        mine, acknowledged, waiting = Signal(), Signal(), Signal()
        *staged, read = (Signal(32, name="word", reset_less=True) for _ in range(_WORDS))
        wanted = bus.cyc & bus.stb & mine & ~acknowledged & ~waiting & ~self.crc_busy
        stages = bus.we & (bus.adr[:shift] != _WORDS - 1)
        words, word = Array(arrived.data[at : at + 32] for at in range(0, LINE_BITS, 32)), Signal(32)

        state, place = Signal(32), Signal(shift)
        line, end, to_hear = (Signal(len(self.crc_count) + 1) for _ in range(3))
        self.comb += [
            mine.eq(bus.adr[low:top] == block.base >> low),
            self.crc_inside.eq(self.crc_start[low:] == block.base >> low),
            self.crc.eq(~state),
            bus.connect(inner, omit={"stb", "ack", "dat_r"}),
            inner.stb.eq(bus.stb & ~mine),
            bus.ack.eq(inner.ack | acknowledged),
            bus.dat_r.eq(Mux(acknowledged, read, inner.dat_r)),
            asks.valid.eq(Mux(self.crc_busy, line < end, wanted & ~stages)),
            asks.write.eq(bus.we & ~self.crc_busy),
            asks.address.eq(Mux(self.crc_busy, line[shift:], bus.adr[shift:low])),
            asks.data.eq(Cat(*staged, bus.dat_w)),
            word.eq(words[place]),
            arrived.ready.eq(waiting | (place == _WORDS - 1) | (to_hear == 1)),
        ]
        self.sync += [
            acknowledged.eq(wanted & bus.we & (stages | asks.ready)),
            If(
                wanted,
                If(stages, Case(bus.adr[:shift], {n: x.eq(bus.dat_w) for n, x in enumerate(staged)})),
                If(~bus.we & asks.ready, waiting.eq(1), place.eq(bus.adr)),
            ),
            If(waiting & arrived.valid, read.eq(word), acknowledged.eq(1), waiting.eq(0)),
            If(
                self.crc_busy,
                If(asks.valid & asks.ready, line.eq(line + _WORDS)),
                If(
                    arrived.valid,
                    state.eq(crc_step(state, word)),
                    place.eq(place + 1),
                    to_hear.eq(to_hear - 1),
                    self.crc_busy.eq(to_hear != 1),
                ),
            ).Elif(
                self.crc_asked & self.crc_inside,
                state.eq((1 << 32) - 1),
                place.eq(self.crc_start),
                line.eq(Cat(Constant(0, shift), self.crc_start[shift:low])),
                end.eq(self.crc_start[:low] + self.crc_count),
                to_hear.eq(self.crc_count),
                self.crc_busy.eq(self.crc_count != 0),
            ),
        ]
