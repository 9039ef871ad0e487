"""One serial port or USB FIFO as both a bus bridge and the firmware's terminal."""

from collections.abc import Sequence
from typing import Any

from litex.gen import LiteXModule
from litex.gen.genlib.misc import WaitTimer
from litex.soc.cores import uart
from litex.soc.integration.soc import SoC
from litex.soc.interconnect import stream
from litex.soc.interconnect.csr import CSRStatus
from migen import If, Mux, Record, ResetInserter, Signal

from litespike.cores.io.checksum import crc_step

SILENCE_S = 0.1  # after which UARTBone abandons a command
_BYTE = [("data", 8)]
_CTRL_C = 3
_GARBLED = 0xFF


class SharedPort(LiteXModule):
    """LiteX's UARTBone and a terminal on one `phy`. After a silence, the first byte picks one.

    UARTBone's commands begin with 1 to 4, and anything else is typed text. A terminal keeps
    Ctrl-C, which is 3. With no `clk_hz` nothing is timed, and the owner pulses `abandon`
    after a silence. A `phy` that `stalls` holds its bytes until they are taken.

    Interface (`sys` domain):
        bus:          Wishbone master.
        source, sink: streams of typed and of printed bytes. A byte after an overflow is garbled,
                      so that its line is refused. While the bridge has the port, `sink` drops.
        crc:          read-only CSR: zlib's CRC-32 of all bytes to and from the bridge. UARTBone
                      has no checksum, so this is how the host finds a damaged byte.
    """

    def __init__(self, phy: Any, clk_hz: float | None, *, stalls: bool) -> None:
        self.phy = phy
        self.source, self.sink = stream.Endpoint(_BYTE), stream.Endpoint(_BYTE)
        self.silent, self.abandon = Signal(), Signal()
        self.crc = CSRStatus(32, name="crc", description="CRC-32 of the bridge's bytes.")
        # The queue lets a host send its next command while an answer is on its way.
        self.queue = queue = stream.SyncFIFO([*_BYTE, ("after_loss", 1)], 16, buffered=True)
        self.bridge = bridge = ResetInserter()(uart.Stream2Wishbone(clk_freq=clk_hz or 1e15))
        self.bus, byte = bridge.wishbone, queue.source

        typing, fresh, command, dropped = Signal(), Signal(reset=1), Signal(), Signal()
        self.comb += [
            bridge.reset.eq(self.abandon),
            phy.source.connect(queue.sink, keep={"valid", "ready", "data"}),
            command.eq((byte.data >= 1) & (byte.data <= 4) & ~(typing & (byte.data == _CTRL_C))),
            bridge.sink.data.eq(byte.data),
            self.source.data.eq(Mux(byte.after_loss | dropped, _GARBLED, byte.data)),
            If(
                typing,
                self.source.valid.eq(byte.valid & ~fresh),
                # A CPU that takes nothing must not keep the port from the bridge.
                byte.ready.eq((self.source.ready | self.silent) & ~fresh),
                self.sink.connect(phy.sink),
            ).Else(
                bridge.sink.valid.eq(byte.valid & ~fresh),
                byte.ready.eq(bridge.sink.ready & ~fresh),
                bridge.source.connect(phy.sink),
                self.sink.ready.eq(1),
            ),
        ]
        waits = bridge.fsm.ongoing("RECEIVE-CMD") & ~byte.valid
        self.sync += [
            If((self.silent & waits) | self.abandon, fresh.eq(1)),
            If(fresh & byte.valid, fresh.eq(0), typing.eq(~command)),
            If(typing & byte.valid & byte.ready, dropped.eq(~self.source.ready)),
        ]
        if not stalls:
            self.sync += If(phy.source.valid, queue.sink.after_loss.eq(~queue.sink.ready))
        if clk_hz:
            self.timer = WaitTimer(SILENCE_S * clk_hz)
            moved = self.source.valid & self.source.ready | bridge.sink.valid & bridge.sink.ready
            self.comb += [self.timer.wait.eq(~moved), self.silent.eq(self.timer.done)]
        self._add_crc(bridge.sink, bridge.source)

    def _add_crc(self, received: Record, sent: Record) -> None:
        state, byte = Signal(32, reset=(1 << 32) - 1), Signal(8)
        moved = received.valid & received.ready | sent.valid & sent.ready
        self.comb += [
            self.crc.status.eq(~state),
            byte.eq(Mux(sent.valid, sent.data, received.data)),
        ]
        self.sync += If(moved, state.eq(crc_step(state, byte)))


def add_port(soc: SoC, name: str, port: SharedPort) -> SharedPort:
    """`name` is `serial` or `usb`."""
    soc.add_module(name, port)
    soc.bus.add_master(name=name, master=port.bus)
    return port


def add_console(soc: SoC, terminals: Sequence[Any], first: Any = None) -> None:
    """Add the CPU's `uart`, which prints to the terminal that was typed on last.

    LiteX's crossover, which a host reaches through registers, is one of them. Until a key is
    pressed the output goes to `first`, or else to the crossover.
    """
    soc.uart = console = uart.UART()
    console.xover = uart.UART(rx_fifo_rx_we=True)
    terminals = [*([first] if first else []), console.xover, *terminals]
    current = Signal(max=max(len(terminals), 2))
    for at, terminal in enumerate(terminals):
        console.sync += If(terminal.source.valid & ~console.sink.valid, current.eq(at))
        console.comb += If(
            current == at,
            terminal.source.connect(console.sink),
            console.source.connect(terminal.sink),
        )
