"""The virtual board's SoC, and the pins through which harness.cpp drives it.

Verilator recomputes all the logic that depends on an input pin at every `eval()`, so each
input here goes straight into a register. The CPU and the Ethernet stack have their own copies
of the `sys` clock, which the harness stops while they have nothing to do.
"""

from types import SimpleNamespace
from typing import ClassVar

from liteeth.phy.model import LiteEthPHYModel
from litex.build.generic_platform import GenericPlatform, Pins, Subsignal
from litex.gen import LiteXModule
from litex.soc.cores.uart import UART, UARTBone
from litex.soc.integration.soc_core import SoCCore
from litex.soc.interconnect import stream
from litex.soc.interconnect.csr import CSR
from migen import ClockDomain, ClockDomainsRenamer, If, Module, Record, ResetInserter, Signal

from litespike.cores.errors import InputError
from litespike.soc.boot import BootStatus, add_boot_status
from litespike.soc.bridges import add_etherbone_bridge
from litespike.targets.virtual.dram import Dram

# These exist only between the harness and the gateware.
BOARD_IP = "127.0.0.2"
BOARD_MAC = 0x02_00_00_00_00_02

_BYTES = {"rx_valid": 1, "rx_ready": 1, "rx_data": 8, "tx_valid": 1, "tx_data": 8}
_PINS = {
    "clock": {"sys": 1, "core": 1, "cpu": 1, "net": 1},
    "state": {"booted": 1, "busy": 1, "cpu_awake": 1, "step": 48},
    "console": _BYTES,
    "bridge": {**_BYTES, "reset": 1, "on_bus": 1},
    "wire": {"rx_valid": 1, "rx_data": 8, "tx_valid": 1, "tx_data": 8, "tx_last": 1, "on_bus": 1},
}
_DEFAULT_DRAM = Dram()


class VirtualSoC(SoCCore):
    """VexRiscv, DRAM, a console, UARTBone and Etherbone, with clock domains `sys` and `core`.

    For whoever adds a core to drive:
        busy: `sys` domain, high while the core has work. While it is low, `core` ticks no
              faster than `sys`, and the simulator sleeps unless the host is talking to it.
        step: `core` domain, compared with the waveform window.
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
        sys_clk_freq: float = 25e6,
        core_clk_freq: float = 100e6,
        l2_size: int = 0,
        with_dram: bool = True,
        with_ethernet: bool = True,
        with_cpu: bool = True,
        dram: Dram = _DEFAULT_DRAM,
    ) -> None:
        for name, hz in ("sys_clk_freq", sys_clk_freq), ("core_clk_freq", core_clk_freq):
            if not 1e3 <= hz <= 1e10:
                raise InputError(f"{name} must be between 1 kHz and 10 GHz, got {hz} Hz")
        io = [
            (f"pin_{group}", 0, *(Subsignal(name, Pins(bits)) for name, bits in pins.items()))
            for group, pins in _PINS.items()
        ]
        platform = GenericPlatform("virtual", io, name="board")
        clock, state, console, bridge, wire = (platform.request(name) for name, *_ in io)
        super().__init__(
            platform,
            int(sys_clk_freq),
            ident="LiteSpike virtual board",
            cpu_type="vexriscv" if with_cpu else None,
            cpu_variant="lite" if with_cpu else None,
            integrated_rom_size=0x10000,
            with_uart=False,
            with_timer=with_cpu,
        )
        self.core_clk_freq = int(core_clk_freq)
        self.busy = Signal()
        self.step = Signal(48)
        self.crg = _Clocks(clock)
        add_boot_status(self)
        self.comb += [
            state.booted.eq(self.boot.status.storage != int(BootStatus.BOOTING)),
            state.busy.eq(self.busy),
            state.step.eq(self.step),
        ]
        self._add_uartbone(bridge)
        if with_cpu:
            self._add_console(console)
            self.cpu_clock = _CpuClock(self.cpu, clock.cpu, wake=self.uart.rx_fifo.source.valid)
            self.comb += state.cpu_awake.eq(self.cpu_clock.awake)
        if with_dram:
            self.sdrphy = dram.phy(sys_clk_freq)
            self.add_sdram(phy=self.sdrphy, module=self.sdrphy.module, l2_cache_size=l2_size)
            self.add_config("BIOS_NO_DELAYS")
            self.add_constant("MEMTEST_DATA_SIZE", 64)
        if with_ethernet:
            self._add_ethernet(wire)

    def _add_console(self, pins: Record) -> None:
        self.uart_phy = _BytePhy(pins)
        self.uart = UART(self.uart_phy)

    def _add_uartbone(self, pins: Record) -> None:
        # UARTBone drops a command after a tenth of clk_freq cycles, but simulated time says
        # nothing about a slow host. The harness resets it for each new connection instead.
        self.uartbone = ResetInserter()(UARTBone(_BytePhy(pins), clk_freq=1e15))
        self.bus.add_master(name="uartbone", master=self.uartbone.wishbone)
        self.comb += [
            self.uartbone.reset.eq(pins.reset),
            pins.on_bus.eq(self.uartbone.wishbone.cyc),
        ]

    def _add_ethernet(self, pins: Record) -> None:
        pads = SimpleNamespace(
            sink_valid=Signal(),
            sink_data=Signal(8),
            source_valid=pins.tx_valid,
            source_data=pins.tx_data,
        )
        self.sync.net += [pads.sink_valid.eq(pins.rx_valid), pads.sink_data.eq(pins.rx_data)]
        self.ethphy = ClockDomainsRenamer("net")(LiteEthPHYModel(pads))
        add_etherbone_bridge(self, self.ethphy, BOARD_IP, BOARD_MAC, clock_domain="net")
        self.comb += [
            pins.tx_last.eq(self.ethphy.sink.last),
            pins.on_bus.eq(self.etherbone.bus.cyc),
        ]


class _Clocks(LiteXModule):
    """Registers start at their reset values, so the resets stay low and Verilator drops them."""

    def __init__(self, pins: Record) -> None:
        for name in "sys", "core", "net":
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

    def __init__(self, cpu: Module, clock: Signal, *, wake: Signal) -> None:
        self.stop = CSR(name="stop")
        self.awake = Signal()

        power_on, reset, stopped = Signal(8, reset=0xFF), Signal(reset=1), Signal()
        cpu.cpu_params.update(i_clk=clock, i_reset=reset)
        self.sync += [
            power_on.eq(power_on >> 1),
            reset.eq(power_on[0] | cpu.reset),
            If(wake | reset, stopped.eq(0)).Elif(self.stop.re, stopped.eq(1)),
        ]
        # A CPU stopped in the middle of an access would keep the bus.
        self.comb += self.awake.eq(~stopped | reset | cpu.ibus.cyc | cpu.dbus.cyc)
