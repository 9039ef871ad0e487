"""The virtual board's SoC, and the pins through which harness.cpp drives it.

Verilator recomputes all the logic that depends on an input pin at every `eval()`, so each
input here goes straight into a register. The CPU, the Ethernet stack and the USB bridge have
their own copies of the `sys` clock, which the harness stops while they have nothing to do.
"""

from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

from liteeth.phy.model import LiteEthPHYModel
from litex.build.generic_platform import GenericPlatform, Pins, Subsignal
from litex.gen import LiteXModule
from litex.soc.cores.usb_fifo import FT245PHYAsynchronous
from litex.soc.integration.soc_core import SoCCore
from litex.soc.interconnect import stream
from litex.soc.interconnect.csr import CSR, CSRStatus
from migen import Cat, ClockDomain, ClockDomainsRenamer, If, Module, Mux, Record, Signal
from migen.fhdl.specials import Tristate

from litespike.cores.ir.loop import MOST_INPUT_PINS, MOST_OUTPUTS
from litespike.cores.ring.lane_config import LaneConfig
from litespike.soc.boot import BootStatus, add_boot_status
from litespike.soc.bridges.acknowledged import add_courier
from litespike.soc.bridges.bauds import raised_bauds
from litespike.soc.bridges.etherbone import SPEEDS, add_etherbone_bridge
from litespike.soc.bridges.serial import SharedPort, add_console, add_port
from litespike.targets.common.assembly import PROCESSOR
from litespike.targets.virtual.dram import Dram, FaultyPhy
from litespike.targets.virtual.levelling import Ecp5PhyModel
from litespike.targets.virtual.mdio import MdioModel
from litespike.util.errors import InputError

BOARD_IP = "127.0.0.1"
BOARD_MAC = 0x02_00_00_00_00_02

_BYTES = {"rx_valid": 1, "rx_ready": 1, "rx_data": 8, "tx_valid": 1, "tx_data": 8}
_PINS = {
    "clock": {"sys": 1, "core": 1, "cpu": 1, "net": 1, "usb": 1},
    "state": {"booted": 1, "busy": 1, "cpu_awake": 1, "step": 48, "hurried": 1},
    "console": _BYTES,
    "bridge": {**_BYTES, "abandon": 1, "on_bus": 1},
    "wire": {"rx_valid": 1, "rx_data": 8, "tx_valid": 1, "tx_data": 8, "tx_last": 1, "on_bus": 1}
    | {"ip": 32, "mac": 48},
    "usb": {"rxf_n": 1, "txe_n": 1, "rd_n": 1, "wr_n": 1, "abandon": 1, "on_bus": 1}
    | {"data_in": 8, "data_out": 8, "driven": 1},
    "ttl": {"inputs": MOST_INPUT_PINS, "outputs": MOST_OUTPUTS, "sync": 1},
    "fault": {"stuck": 16, "alias": 16, "no_window": 16, "port_speed": 16},
}
_DEFAULT_DRAM = Dram()
_USUAL_SPEED = 0xFFFF  # the harness's -1: the fastest that the board takes
_NO_CPU = {"cpu_type": None, "cpu_variant": None, "with_timer": False}
_SLOWEST_USB_HZ = 1 / 49e-9  # or the bridge would miss the pulses of the chip's flags


class VirtualBase(SoCCore):
    """What a litex-boards `BaseSoC` is to a board: the CPU, the clocks and any DRAM.

    Its methods add the models of a board's other PHYs. `keys` are those of LiteX's `SoCCore`.

    For whoever adds a core to drive:
        busy: `sys` domain, high while the core has work. While it is low, `core` ticks no
              faster than `sys`, and the simulator sleeps unless the host is talking to it.
        step: `core` domain, compared with the waveform window.
        wants_wire: `sys` domain, high while the core offers the Ethernet stack a packet.
        ttl: the pins `inputs`, `outputs` and `sync`.
        firmware: C files with a `main`, to take the place of the console's.
    """

    mem_map: ClassVar[dict[str, int]] = {
        "rom": 0x0000_0000,
        "sram": 0x1000_0000,
        "main_ram": 0x4000_0000,
        "csr": 0xF000_0000,
    }

    def __init__(
        self,
        *,
        sys_clk_freq: float,
        core_clk_freq: float,
        dram: Dram | None,
        l2_size: int,
        **keys: Any,
    ) -> None:
        for name, hz in ("sys_clk_freq", sys_clk_freq), ("core_clk_freq", core_clk_freq):
            if not 1e3 <= hz <= 1e10:
                raise InputError(f"{name} must be between 1 kHz and 10 GHz, got {hz} Hz")
        io = [
            (f"pin_{group}", 0, *(Subsignal(name, Pins(bits)) for name, bits in pins.items()))
            for group, pins in _PINS.items()
        ]
        platform = GenericPlatform("virtual", io, name="board")
        self.pins = pins = SimpleNamespace(**{x: platform.request(f"pin_{x}") for x in _PINS})
        super().__init__(platform, int(sys_clk_freq), ident="LiteSpike virtual board", **keys)
        self.core_clk_freq = int(core_clk_freq)
        self.busy = Signal()
        self.step = Signal(48)
        self.ttl, self.wants_wire = pins.ttl, Signal()
        self.firmware: list[Path] = []
        self.lane_config: LaneConfig | None = None  # of its lanes, if it has any
        self.crg = _Clocks(pins.clock)
        self.comb += [pins.state.busy.eq(self.busy), pins.state.step.eq(self.step)]
        if self.cpu_type:
            self.cpu_clock = _CpuClock(self.cpu, pins.clock.cpu)
            self.comb += pins.state.cpu_awake.eq(self.cpu_clock.awake)
        if dram:
            phy = FaultyPhy(dram.phy(sys_clk_freq), pins.fault.stuck, pins.fault.alias)
            if dram.needs_levelling:
                self.ddrphy = phy = Ecp5PhyModel(phy, pins.fault.no_window, pins.state.hurried)
                self.model = LiteXModule()
                self.model.levelled = CSRStatus(name="levelled")
                self.comb += self.model.levelled.status.eq(phy.levelled)
            else:
                self.sdrphy = phy
            self.add_sdram(phy=phy, module=phy.module, l2_cache_size=l2_size)
            self.add_config("BIOS_NO_DELAYS")
            self.add_constant("MEMTEST_DATA_SIZE", 64)

    def do_finalize(self) -> None:
        status = self.boot.status.storage if hasattr(self, "boot") else int(BootStatus.READY)
        self.comb += self.pins.state.booted.eq(status != int(BootStatus.BOOTING))
        if self.cpu_type:
            self.comb += self.cpu_clock.wake.eq(self.uart.rx_fifo.source.valid)

    def add_serial_port(self, fastest: float = 3e6, baud: int | None = None) -> SharedPort:
        phy = _BytePhy(self.pins.bridge)  # it has no rate, so it takes any that a board would
        phy.bauds = raised_bauds(self.sys_clk_freq, fastest, baud)
        return self._add_port("serial", phy, self.pins.bridge, "sys")

    def add_usb_port(self) -> SharedPort:
        phy = _usb_phy(self.pins.usb, self.sys_clk_freq)
        return self._add_port("usb", phy, self.pins.usb, "usb")

    def _add_port(self, name: str, phy: Module, pins: Record, domain: str) -> SharedPort:
        # Simulated time says nothing about a slow host, so the harness times the silences.
        port = ClockDomainsRenamer(domain)(SharedPort(phy, None, stalls=True))
        port.sync += port.abandon.eq(pins.abandon)
        self.comb += pins.on_bus.eq(port.bus.cyc)
        return add_port(self, name, port)

    def add_ethernet_port(self, speeds: Sequence[int] = SPEEDS, **keys: Any) -> None:
        """It hears nothing on a link of another speed. `keys` are for `add_etherbone_bridge`."""
        pins, given = self.pins.wire, self.pins.fault.port_speed
        speed, heard = Signal(len(given)), Signal()
        self.sync += [
            speed.eq(Mux(given == _USUAL_SPEED, max(speeds), given)),
            heard.eq(Cat(speed == x for x in speeds) != 0),
        ]
        pads = SimpleNamespace(
            sink_valid=Signal(),
            sink_data=Signal(8),
            source_valid=pins.tx_valid,
            source_data=pins.tx_data,
        )
        self.sync.net += [
            pads.sink_valid.eq(pins.rx_valid & heard),
            pads.sink_data.eq(pins.rx_data),
        ]
        self.ethphy = LiteXModule()
        self.ethphy.wire = phy = ClockDomainsRenamer("net")(LiteEthPHYModel(pads))
        self.ethphy.mdio = MdioModel(speed)
        phy.with_preamble_crc = True  # as on a wire
        add_etherbone_bridge(self, phy, BOARD_IP, BOARD_MAC, domain="net", **keys)
        self.comb += [
            pins.tx_last.eq(phy.sink.last),
            pins.on_bus.eq(self.etherbone.bus.cyc | self.wants_wire),
            pins.ip.eq(self.etherbone.ip.storage),
            pins.mac.eq(self.etherbone.mac.storage),
        ]


class VirtualSoC(VirtualBase):
    """The board with no target: DRAM, all three bridges, and a port for the console alone."""

    def __init__(
        self,
        *,
        sys_clk_freq: float = 25e6,
        core_clk_freq: float = 100e6,
        l2_size: int = 0,
        with_dram: bool = True,
        with_ethernet: bool = True,
        with_cpu: bool = True,
        etherbone_depth: int = 256,
        dram: Dram = _DEFAULT_DRAM,
    ) -> None:
        super().__init__(
            sys_clk_freq=sys_clk_freq,
            core_clk_freq=core_clk_freq,
            dram=dram if with_dram else None,
            l2_size=l2_size,
            **PROCESSOR | ({} if with_cpu else _NO_CPU),
        )
        add_boot_status(self)
        add_courier(self)
        ports = [self.add_serial_port()]
        if sys_clk_freq > _SLOWEST_USB_HZ:
            ports.append(self.add_usb_port())
        if with_cpu:
            self.terminal = _BytePhy(self.pins.console)
            add_console(self, ports, first=self.terminal)
            self.add_constant("with_terminal")
        else:
            self.comb += [port.source.ready.eq(1) for port in ports]
        if with_ethernet:
            self.add_ethernet_port(depth=etherbone_depth)


def _usb_phy(pins: Record, clk_hz: float) -> Module:
    """LiteX's FT245 PHY, with its bidirectional pins taken apart."""
    pads = SimpleNamespace(data=Signal(8), rd_n=Signal(), wr_n=Signal())
    pads.rxf_n, pads.txe_n = pins.rxf_n, pins.txe_n
    phy = FT245PHYAsynchronous(pads, clk_hz)
    (both_ways,) = (x for x in phy._fragment.specials if isinstance(x, Tristate))
    phy._fragment.specials.remove(both_ways)
    for synchroniser in phy._fragment.specials:
        synchroniser.reset = 1  # a board's power-on reset gives the flags time to come through
    phy.comb += [
        pins.rd_n.eq(pads.rd_n),
        pins.wr_n.eq(pads.wr_n),
        pins.data_out.eq(both_ways.o),
        pins.driven.eq(both_ways.oe),
        both_ways.i.eq(pins.data_in),
    ]
    return phy


class _Clocks(LiteXModule):
    """Registers start at their reset values, so the resets stay low and Verilator drops them."""

    def __init__(self, pins: Record) -> None:
        for name in "sys", "core", "net", "usb":
            domain = ClockDomain(name)
            setattr(self, f"cd_{name}", domain)
            self.comb += [domain.clk.eq(getattr(pins, name)), domain.rst.eq(0)]


class _BytePhy(LiteXModule):
    """A UART PHY that moves a byte a cycle. The harness takes every byte that it is offered."""

    def __init__(self, pins: Record) -> None:
        self.sink = stream.Endpoint([("data", 8)])
        self.buffer = buffer = stream.Buffer([("data", 8)])
        self.source = buffer.source
        self.comb += [
            buffer.sink.valid.eq(pins.rx_valid),
            buffer.sink.data.eq(pins.rx_data),
            pins.rx_ready.eq(buffer.sink.ready),
            pins.tx_valid.eq(self.sink.valid),
            pins.tx_data.eq(self.sink.data),
            self.sink.ready.eq(1),
        ]


class _CpuClock(LiteXModule):
    """Resets the CPU at power-on, and lowers `awake` from a write to `stop` until `wake`."""

    def __init__(self, cpu: Module, clock: Signal) -> None:
        self.stop = CSR(name="stop")
        self.awake, self.wake = Signal(), Signal()

        power_on, reset, stopped = Signal(8, reset=0xFF), Signal(reset=1), Signal()
        cpu.cpu_params.update(i_clk=clock, i_reset=reset)
        self.sync += [
            power_on.eq(power_on >> 1),
            reset.eq(power_on[0] | cpu.reset),
            If(self.wake | reset, stopped.eq(0)).Elif(self.stop.re, stopped.eq(1)),
        ]
        # A CPU stopped in the middle of an access would keep the bus.
        self.comb += self.awake.eq(~stopped | reset | cpu.ibus.cyc | cpu.dbus.cyc)
