"""The Etherbone bridge: LiteEth's, with receive buffers that drop damaged packets."""

from collections.abc import Sequence
from ipaddress import AddressValueError, IPv4Address

from liteeth.core.arp import LiteEthARP
from liteeth.core.icmp import LiteEthICMP
from liteeth.core.ip import LiteEthIP
from liteeth.core.udp import LiteEthUDP
from liteeth.frontend.etherbone import LiteEthEtherbone
from liteeth.mac.common import LiteEthMACCrossbar, LiteEthMACDepacketizer, LiteEthMACPacketizer
from liteeth.mac.core import LiteEthMACCore
from litex.gen import LiteXModule
from litex.soc.integration.soc import SoC
from litex.soc.interconnect import stream, wishbone
from litex.soc.interconnect.csr import CSRStatus, CSRStorage
from migen import Cat, ClockDomainsRenamer, If, Module, Signal

from litespike.soc.bridges.receiving import SHORTEST_FRAME, FrameBuffer, PacketBuffer
from litespike.util.errors import InputError

ETHERBONE_PORT = 1234
SPEEDS = (10, 100, 1000)  # Mb/s
_RECORD_WORDS = 256  # 255, and their base address
_HEADER_BYTES = 12


class _Stack(LiteXModule):
    """The parts of LiteEth's `LiteEthUDPIPCore`, with a frame buffer behind the MAC's core."""

    def __init__(self, phy: Module, mac: Signal, ip: Signal, clk_hz: int) -> None:
        self.core = core = LiteEthMACCore(
            phy,
            dw=32,
            with_sys_datapath=True,
            tx_cdc_depth=16,  # one layer of LUT RAM, for 125 MHz on the slowest ECP5
            tx_cdc_buffered=True,
            rx_cdc_buffered=True,
        )
        self.frames = FrameBuffer()
        self.crossbar = LiteEthMACCrossbar(32)
        self.packetizer, self.depacketizer = LiteEthMACPacketizer(32), LiteEthMACDepacketizer(32)
        self.comb += [
            self.crossbar.master.source.connect(self.packetizer.sink),
            self.packetizer.source.connect(core.sink),
            core.source.connect(self.frames.sink),
            self.frames.source.connect(self.depacketizer.sink),
            self.depacketizer.source.connect(self.crossbar.master.sink),
        ]
        self._fill_shortest(core.sink)
        self.arp = LiteEthARP(self, mac, ip, clk_hz, dw=32)
        # With broadcasts, every board on a switch would take every packet.
        self.ip = LiteEthIP(self, mac, ip, self.arp.table, with_broadcast=False, dw=32)
        self.icmp = LiteEthICMP(self.ip, ip, dw=32)
        self.udp = LiteEthUDP(self.ip, ip, dw=32)

    def _fill_shortest(self, leaving: stream.Endpoint) -> None:
        """Pad frames of 57 to 59 bytes, such as an event packet with no events.

        After such a frame LiteEth fails to pad the next one, which a host then drops as a runt.
        """
        words = Signal(max=SHORTEST_FRAME + 1)
        self.comb += If(leaving.last & (words == SHORTEST_FRAME - 1), leaving.last_be.eq(0b1000))
        self.sync += If(
            leaving.valid & leaving.ready,
            If(leaving.last, words.eq(0)).Elif(words != SHORTEST_FRAME, words.eq(words + 1)),
        )


class EtherboneBridge(LiteXModule):
    """LiteEth's UDP/IP stack and Etherbone, on a 32-bit datapath.

    Interface (``sys`` domain):
        bus:     Wishbone master.
        ip, mac: CSRs, the board's addresses.
        damaged: read-only CSR, the frames and Etherbone packets that were dropped as damaged.
                 The MAC's own CSRs count those with a bad preamble or FCS.
    """

    def __init__(
        self, phy: Module, *, ip: int, mac: int, port: int, clk_hz: float, depth: int, domain: str
    ) -> None:
        self.speeds: Sequence[int] = SPEEDS  # of the link, at which `phy` works
        self.longest_burst = depth - 1  # the base address takes a word
        self.ip = CSRStorage(32, name="ip", reset=ip, description="The board's IP address.")
        self.mac = CSRStorage(48, name="mac", reset=mac, description="Its MAC address.")
        self.damaged = CSRStatus(32, name="damaged", description="Frames dropped. It wraps.")
        self.stack = _Stack(phy, self.mac.storage, self.ip.storage, int(clk_hz))
        self.packets = PacketBuffer(self.stack.udp, _HEADER_BYTES + 4 * depth)
        self.frontend = LiteEthEtherbone(self.packets, port, buffer_depth=depth)
        self.registers = Module()
        record = self.frontend.record
        levels = (part.fifo.payload_fifo.level for part in (record.receiver, record.sender))
        count, more = self.damaged.status, Signal(2)
        self.registers.sync += [
            self.packets.busy.eq(Cat(*levels, self.frontend.wishbone.bus.cyc) != 0),
            more.eq(self.stack.frames.damaged + self.packets.malformed),
            count.eq(count + more),
        ]
        self.bus = _registered(self.registers, self.frontend.wishbone.bus)
        for part in self.stack, self.packets, self.frontend, self.registers:
            ClockDomainsRenamer(domain)(part)


def _registered(module: Module, master: wishbone.Interface) -> wishbone.Interface:
    """`master` behind a register stage. Without it, its block RAM starts the critical path."""
    bus = wishbone.Interface.like(master)
    module.comb += bus.cyc.eq(bus.stb)
    module.sync += [
        master.ack.eq(bus.stb & bus.ack),
        If(bus.stb, master.dat_r.eq(bus.dat_r), If(bus.ack, bus.stb.eq(0))).Elif(
            master.cyc & master.stb & ~master.ack,
            bus.stb.eq(1),
            *(
                getattr(bus, name).eq(getattr(master, name))
                for name in ("adr", "we", "sel", "dat_w")
            ),
        ),
    ]
    return bus


def add_etherbone_bridge(
    soc: SoC,
    phy: Module,
    ip: str,
    mac: int,
    *,
    port: int = ETHERBONE_PORT,
    depth: int = _RECORD_WORDS,
    domain: str = "sys",
) -> None:
    """Add `soc.etherbone` on a LiteEth `phy`, whose clocks the caller constrains.

    The stack's `domain` is `sys` or a gated copy of it: there is no crossing to the bus.
    """
    try:
        address = int(IPv4Address(ip))
    except AddressValueError:
        raise InputError(f"the board's IP address must be four numbers, got {ip!r}") from None
    soc.etherbone = EtherboneBridge(
        phy, ip=address, mac=mac, port=port, clk_hz=soc.sys_clk_freq, depth=depth, domain=domain
    )
    soc.bus.add_master(name="etherbone", master=soc.etherbone.bus)
