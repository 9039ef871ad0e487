"""A core's 128-bit lines in DRAM: the ports that serve them, and the host's access to them."""

from litedram.common import LiteDRAMNativePort
from litedram.core.crossbar import LiteDRAMCrossbar
from litedram.frontend.dma import LiteDRAMDMAReader, LiteDRAMDMAWriter
from litex.gen import LiteXModule
from litex.soc.interconnect import stream, wishbone
from migen import Array, Case, Cat, Constant, If, Mux, Signal

from litespike.cores.io.checksum import crc_step
from litespike.cores.lib.logic import log2
from litespike.cores.memory.layout import ADDRESS_BITS, Block, Layout, window_words
from litespike.cores.memory.lines import COUNT, LINE, LINE_BITS, REQUEST

_WORDS = LINE_BITS // 32
_READS_AHEAD = 16  # lines, which cover LiteDRAM's latency
_HOST_REQUEST = [("write", 1), ("address", ADDRESS_BITS), ("data", LINE_BITS)]


class DramLines(LiteXModule):
    """Lines from byte `offset` of the DRAM on, in the order of the requests.

    A native port finishes with one bank before it opens a row in the next. So reads alternate
    between two ports, and one opens its row while the other's last lines come. LiteDRAM gives
    each bank to its ports in turn, so the recorder waits for one row's lines at most.

    Interface (`sys` domain):
        requests, lines:           the core's streams in and out.
        host_requests, host_lines: the same for single, whole lines. The core has priority.
    """

    def __init__(self, crossbar: LiteDRAMCrossbar, offset: int) -> None:
        self.requests, self.lines = stream.Endpoint(REQUEST), stream.Endpoint(LINE)
        self.host_requests, self.host_lines = stream.Endpoint(_HOST_REQUEST), stream.Endpoint(LINE)

        # A wider port holds one line in each of its words.
        controller = crossbar.controller
        bits = max(controller.data_width, LINE_BITS)
        both, other = (crossbar.get_port(mode, bits) for mode in ("both", "read"))
        reads, writes = (LiteDRAMNativePort(x, both.address_width, bits) for x in ("read", "write"))
        readers = [LiteDRAMDMAReader(port, _READS_AHEAD, True) for port in (reads, other)]
        self.submodules += readers
        self.writer = writer = LiteDRAMDMAWriter(writes, fifo_depth=4, fifo_buffered=True)
        self.order = order = stream.SyncFIFO([("side", 1), ("hosts", 1)], 2 * _READS_AHEAD)

        self._active, self._writing, self._hosts, side, moves = (Signal() for _ in range(5))
        self._address = address = Signal(both.address_width)
        self._add_bursts(moves, writer.sink.data, 8 * offset // bits)
        reading = self._active & ~self._writing
        for at, reader in enumerate(readers):
            self.comb += [
                reader.sink.valid.eq(reading & (side == at)),
                reader.sink.address.eq(address),
            ]
        self.comb += [
            writer.sink.valid.eq(self._active & self._writing),
            both.cmd.valid.eq(reads.cmd.valid | writes.cmd.valid),
            both.cmd.we.eq(self._writing),
            both.cmd.addr.eq(address),
            reads.cmd.ready.eq(both.cmd.ready),
            writes.cmd.ready.eq(both.cmd.ready),
            writes.wdata.connect(both.wdata),
            both.rdata.connect(reads.rdata),
            moves.eq((both.cmd.valid & both.cmd.ready) | (other.cmd.valid & other.cmd.ready)),
            order.sink.valid.eq(moves & ~self._writing),
            order.sink.side.eq(side),
            order.sink.hosts.eq(self._hosts),
        ]
        geometry, pins = controller.settings.geom, controller.settings.phy.databits
        column = address[: log2((pins << geometry.colbits) // bits)]
        row_ends = column == (1 << len(column)) - 1
        # A read must not overtake a write, so it then stays on the port that writes.
        begins = ~self._active & (self.requests.valid | self.host_requests.valid)
        self.sync += If(begins | (moves & row_ends), side.eq(~side & (writer.fifo.level == 0)))
        self._add_arrivals([reader.source for reader in readers])

    def _add_bursts(self, moves: Signal, data: Signal, first: int) -> None:
        """Step through the addresses of each request."""
        requests, host, active, address = (
            self.requests,
            self.host_requests,
            self._active,
            self._address,
        )
        count = requests.value[COUNT]
        left, final = Signal(len(count)), Signal()
        self.comb += [requests.ready.eq(~active), host.ready.eq(~active & ~requests.valid)]
        self.sync += If(
            ~active,
            active.eq(requests.valid | host.valid),
            self._hosts.eq(~requests.valid),
            If(
                requests.valid,
                self._writing.eq(requests.write),
                address.eq(requests.address + first),
                data.eq(Cat(Constant(0, LINE_BITS // 2), requests.value)),
                left.eq(count),
                final.eq(requests.write | (count == 1)),
            ).Elif(
                host.valid,
                self._writing.eq(host.write),
                address.eq(host.address + first),
                data.eq(host.data),
                final.eq(1),
            ),
        ).Elif(
            moves,
            active.eq(~final),
            address.eq(address + 1),
            left.eq(left - 1),
            final.eq(left == 2),
        )

    def _add_arrivals(self, sides: list[stream.Endpoint]) -> None:
        due = self.order.source
        self.arrived = arrived = stream.Buffer([*LINE, ("hosts", 1)])
        self.comb += [
            arrived.sink.valid.eq(due.valid & Mux(due.side, sides[1].valid, sides[0].valid)),
            arrived.sink.data.eq(Mux(due.side, sides[1].data, sides[0].data)),
            arrived.sink.hosts.eq(due.hosts),
            due.ready.eq(arrived.sink.valid & arrived.sink.ready),
            *(side.ready.eq(due.ready & (due.side == at)) for at, side in enumerate(sides)),
        ]
        line = arrived.source
        self.comb += [
            self.lines.valid.eq(line.valid & ~line.hosts),
            self.host_lines.valid.eq(line.valid & line.hosts),
            self.lines.data.eq(line.data),
            self.host_lines.data.eq(line.data),
            line.ready.eq(Mux(line.hosts, self.host_lines.ready, self.lines.ready)),
        ]


class OuterBlock(LiteXModule):
    """Serves the one block of the window that is in DRAM: reads, writes and its CRC.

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
        words, word = (
            Array(arrived.data[at : at + 32] for at in range(0, LINE_BITS, 32)),
            Signal(32),
        )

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
                If(
                    stages,
                    Case(bus.adr[:shift], {n: x.eq(bus.dat_w) for n, x in enumerate(staged)}),
                ),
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
