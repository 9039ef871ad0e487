"""One serial port or USB FIFO as both a bus bridge and the firmware's terminal."""

from collections.abc import Sequence
from typing import Any

from litex.gen import LiteXModule
from litex.gen.genlib.misc import WaitTimer
from litex.soc.cores import uart
from litex.soc.integration.soc import SoC
from litex.soc.interconnect import stream, wishbone
from litex.soc.interconnect.csr import CSR
from migen import Cat, If, Mux, ResetInserter, Signal

from litespike.cores.io.checksum import crc_step
from litespike.cores.lib.logic import delayed
from litespike.soc.bridges.autobaud import AutobaudPHY
from litespike.soc.bridges.frames import COMMAND_BYTES, CRC_BYTES, FLAG, GROUP, QUEUE_BYTES

SILENCE_S = 0.1  # after which UARTBone abandons a command
_BYTE = [("data", 8)]
_CTRL_C = 3
_GARBLED = 0xFF


class SerialDeframer(LiteXModule):
    """Stands between a port and its UARTBone `bridge`, for the frames of `frames.py`.

    The bridge gets a command as it comes, and is kept off the bus until the CRC after it has
    matched, so no buffer is needed. After any fault, all is ignored up to the next flag.

    Interface (`sys` domain):
        sink, source: streams of the port's bytes.
        commands:     stream out, for the bridge's sink, whose `ready` it watches.
        answers:      stream in, from the bridge's source.
        verified:     out, the bridge may use the bus.
        restart:      out, pulse: reset the bridge.
    """

    def __init__(self, bridge: uart.Stream2Wishbone) -> None:
        self.sink, self.source = sink, source = stream.Endpoint(_BYTE), stream.Endpoint(_BYTE)
        self.commands, self.answers = stream.Endpoint(_BYTE), stream.Endpoint(_BYTE)
        self.verified, self.restart = Signal(), Signal()

        crc_at, words_at = 1 + COMMAND_BYTES, 1 + COMMAND_BYTES + CRC_BYTES
        at, in_group, top_bits = Signal(max=words_at + 1), Signal(max=GROUP + 1), Signal(GROUP)
        crc, trailer = Signal(32, reset_less=True), Signal(CRC_BYTES)
        hunting, ended, in_crc, taken, unpacked = Signal(reset=1), *(Signal() for _ in range(4))
        byte, summed, answers = Signal(8), Signal(8), self.answers
        self.comb += [
            in_crc.eq((at >= crc_at) & ~self.verified),
            self.verified.eq(at == words_at),
            # The command is done, or the bridge has timed out.
            ended.eq((at > 1) & bridge.fsm.ongoing("RECEIVE-CMD")),
            sink.ready.eq((bridge.sink.ready | in_crc) & ~trailer[0] & ~self.restart),
            taken.eq(sink.valid & sink.ready),
            unpacked.eq(taken & sink.data[7] & (in_group != 0) & ~hunting & ~ended),
            byte.eq(Cat(sink.data[:7], top_bits[0])),
            self.commands.valid.eq(unpacked & (at != 0) & ~in_crc),
            self.commands.data.eq(byte),
            source.valid.eq(answers.valid | trailer[0]),
            source.data.eq(Mux(trailer[0], crc[:8], answers.data)),
            answers.ready.eq(source.ready),
            summed.eq(Mux(answers.valid, answers.data, byte)),
        ]
        answered, trailed = answers.valid & answers.ready, trailer[0] & source.ready
        written = ended & delayed(self, bridge.wishbone.we & bridge.wishbone.ack, 1)
        self.sync += [
            self.restart.eq(0),
            If(answered | unpacked & ~in_crc, crc.eq(crc_step(crc, summed))),
            If(trailed | unpacked & in_crc, crc.eq(Cat(crc[8:], crc[:8]))),
            If(trailed, trailer.eq(trailer[1:])),
            If(answered & answers.last | written, trailer.eq((1 << CRC_BYTES) - 1)),
            If(
                taken,
                in_group.eq(in_group + 1),
                top_bits.eq(Mux(in_group == 0, sink.data[:7], top_bits[1:])),
            ),
            If(unpacked & ~self.verified, at.eq(at + 1)),
            If(ended, hunting.eq(1), at.eq(0)),
            If(
                taken & ~sink.data[7] | unpacked & in_crc & (byte != crc[:8]),
                *(hunting.eq(sink.data != FLAG), self.restart.eq(1)),
                *(at.eq(0), in_group.eq(0), crc.eq((1 << 32) - 1)),
            ),
        ]


class SharedPort(LiteXModule):
    """LiteX's UARTBone and a terminal on one `phy`. After a silence, the first byte picks one.

    Plain commands begin with 1 to 4. `FLAG`, or a byte that is not ASCII, begins our host's frames,
    and then nothing else counts until the next silence. The rest is typed text. A terminal keeps
    Ctrl-C, which is 3. With no `clk_hz` nothing is timed, and the owner pulses `abandon`
    after a silence. A `phy` that `stalls` holds its bytes until they are taken.

    Interface (`sys` domain):
        bus:          Wishbone master.
        source, sink: streams of typed and of printed bytes. A byte after an overflow is garbled,
                      so that its line is refused. While the bridge has the port, `sink` drops.
    """

    def __init__(self, phy: Any, clk_hz: float | None, *, stalls: bool) -> None:
        self.phy = phy
        self.source, self.sink = stream.Endpoint(_BYTE), stream.Endpoint(_BYTE)
        self.silent, self.abandon = Signal(), Signal()
        self.queue = queue = stream.SyncFIFO(
            [*_BYTE, ("after_loss", 1)], QUEUE_BYTES, buffered=True
        )
        self.bridge = bridge = ResetInserter()(uart.Stream2Wishbone(clk_freq=clk_hz or 1e15))
        self.deframer = deframer = ResetInserter()(SerialDeframer(bridge))
        self.bus, byte = wishbone.Interface.like(bridge.wishbone), queue.source

        typing, framed, fresh, dropped = Signal(), Signal(), Signal(reset=1), Signal()
        command, of_frame, address_next = Signal(), Signal(), Signal()
        self.comb += [
            bridge.reset.eq(self.abandon | deframer.restart),
            deframer.reset.eq(self.abandon | ~framed),
            bridge.wishbone.connect(self.bus, omit={"cyc", "stb", "ack"}),
            If(
                ~framed | deframer.verified,
                bridge.wishbone.connect(self.bus, keep={"cyc", "stb", "ack"}),
            ),
            phy.source.connect(queue.sink, keep={"valid", "ready", "data"}),
            command.eq((byte.data >= 1) & (byte.data <= 4) & ~(typing & (byte.data == _CTRL_C))),
            of_frame.eq(byte.data[7] | (byte.data == FLAG)),
            deframer.sink.data.eq(byte.data),
            self.source.data.eq(Mux(byte.after_loss | dropped, _GARBLED, byte.data)),
            self.sink.ready.eq(~typing | phy.sink.ready),
            If(
                typing,
                self.source.valid.eq(byte.valid & ~fresh),
                # A CPU that never reads its UART must not block the bridge.
                byte.ready.eq((self.source.ready | self.silent) & ~fresh),
                self.sink.connect(phy.sink, omit={"ready"}),
            )
            .Elif(
                framed,
                deframer.sink.valid.eq(byte.valid & ~fresh),
                byte.ready.eq(deframer.sink.ready & ~fresh),
                deframer.commands.connect(bridge.sink, keep={"valid", "data"}),
                bridge.source.connect(deframer.answers),
                deframer.source.connect(phy.sink),
            )
            .Else(
                bridge.sink.valid.eq(byte.valid & ~fresh),
                bridge.sink.data.eq(byte.data),
                byte.ready.eq(bridge.sink.ready & ~fresh),
                bridge.source.connect(phy.sink),
            ),
        ]
        waits, taken = bridge.fsm.ongoing("RECEIVE-CMD") & ~byte.valid, byte.valid & byte.ready
        self.sync += [
            If((self.silent & waits) | self.abandon, fresh.eq(1)),
            If(
                fresh & byte.valid,
                *(fresh.eq(0), address_next.eq(0)),
                *(framed.eq(of_frame), typing.eq(~command & ~of_frame)),
                If(typing & of_frame, dropped.eq(1)),  # it was a key, unless a frame follows
            ),
            If(deframer.verified, dropped.eq(0)),
            If(
                taken,
                address_next.eq(bridge.fsm.ongoing("RECEIVE-LENGTH")),
                If(typing, dropped.eq(~self.source.ready)),
                # A preamble may follow a stray byte. No valid command has such a high address.
                If(
                    Mux(typing, byte.data == FLAG, address_next & byte.data[7]),
                    *(framed.eq(1), typing.eq(0)),
                ),
            ),
        ]
        if isinstance(phy, AutobaudPHY):
            self.comb += phy.hold.eq(~bridge.fsm.ongoing("RECEIVE-CMD"))
        if not stalls:
            self.sync += If(phy.source.valid, queue.sink.after_loss.eq(~queue.sink.ready))
        if clk_hz:
            self.timer = WaitTimer(SILENCE_S * clk_hz)
            moved = taken & (self.source.ready | ~typing)
            self.comb += [self.timer.wait.eq(~moved), self.silent.eq(self.timer.done)]


def add_port(soc: SoC, name: str, port: SharedPort) -> SharedPort:
    """`name` is `serial`, `usb` or `jtag`."""
    soc.add_module(name, port)
    soc.add_constant(f"with_{name}")
    soc.bus.add_master(name=name, master=port.bus)
    return port


def add_console(soc: SoC, terminals: Sequence[Any], first: Any = None) -> None:
    """Add the CPU's `uart`, which prints to the terminal that was typed on last.

    LiteX's crossover, which a host reaches through registers, is one of them. Until a key is
    pressed the output goes to `first`, or else to the crossover.
    """
    soc.uart = console = uart.UART()
    console.xover = uart.UART(rx_fifo_rx_we=True)
    # Reading `rxtx` pops the byte, which would be lost if the answer were damaged.
    # This register peeks at it, with bit 8 set if there is one. A write pops it.
    console.next, waiting = CSR(9, name="next"), console.xover.rx_fifo.source
    console.xover.comb += [
        console.next.w.eq(Cat(waiting.data, waiting.valid)),
        If(console.next.re, waiting.ready.eq(1)),
    ]
    terminals = [*([first] if first else []), console.xover, *terminals]
    current = Signal(max=max(len(terminals), 2))
    for at, terminal in enumerate(terminals):
        console.sync += If(terminal.source.valid & ~console.sink.valid, current.eq(at))
        console.comb += If(
            current == at,
            terminal.source.connect(console.sink),
            console.source.connect(terminal.sink),
        )
