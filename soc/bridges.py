"""Bridges that make the host a master of the SoC's bus."""

from ipaddress import AddressValueError, IPv4Address

from liteeth.core import LiteEthUDPIPCore
from liteeth.frontend.etherbone import LiteEthEtherbone
from litex.gen import LiteXModule
from litex.soc.integration.soc import SoC
from litex.soc.interconnect import wishbone
from litex.soc.interconnect.csr import CSRStatus
from migen import ClockDomainsRenamer, If, Module

from litespike.cores.errors import InputError

ETHERBONE_PORT = 1234
# 255 words and their base address. A record that outgrows the buffer hangs the stack.
_RECORD_WORDS = 256


class EtherboneBridge(LiteXModule):
    """LiteEth's UDP/IP stack and Etherbone, on a 32-bit datapath.

    Interface (``sys`` domain):
        bus:     Wishbone master.
        written: read-only CSR, the number of words written through the bridge; wraps.
                 Etherbone never acknowledges a write, so this is the host's receipt.
    """

    def __init__(self, phy: Module, *, ip: int, mac: int, port: int, clk_hz: float) -> None:
        self.stack = LiteEthUDPIPCore(
            phy,
            mac_address=mac,
            ip_address=ip,
            clk_freq=int(clk_hz),
            dw=32,
            with_sys_datapath=True,
            tx_cdc_depth=16,  # one layer of LUT RAM, for 125 MHz on the slowest ECP5
            # Otherwise every board on a switch takes every packet.
            with_ip_broadcast=False,
        )
        self.frontend = LiteEthEtherbone(self.stack.udp, port, buffer_depth=_RECORD_WORDS)
        self.bus = bus = _registered(self, self.frontend.wishbone.bus)
        self.written = CSRStatus(32, name="written", description="Words written over Etherbone.")

        written = self.written.status
        self.sync += If(bus.cyc & bus.stb & bus.we & bus.ack, written.eq(written + 1))


def _registered(module: Module, master: wishbone.Interface) -> wishbone.Interface:
    """`master` through registers, or its block RAM starts the system clock's longest path."""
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
    clock_domain: str = "sys",
) -> None:
    """Add `soc.etherbone` on a LiteEth `phy`, whose clocks the caller constrains.

    `clock_domain` is `sys` or a gated copy of it: there is no crossing to the bus.
    """
    try:
        address = int(IPv4Address(ip))
    except AddressValueError:
        raise InputError(f"the board's IP address must be four numbers, got {ip!r}") from None
    bridge = EtherboneBridge(phy, ip=address, mac=mac, port=port, clk_hz=soc.sys_clk_freq)
    soc.etherbone = ClockDomainsRenamer(clock_domain)(bridge)
    soc.bus.add_master(name="etherbone", master=bridge.bus)
