"""A board's whole SoC: its litex-boards base, our bridges, the core's clock and the core."""

from itertools import permutations
from typing import Any

from litex.build.altera.platform import AlteraPlatform
from litex.gen import LiteXModule
from litex.soc.cores.clock import ECP5PLL, NXPLL, S7MMCM, S7PLL, USMMCM, CycloneIVPLL
from litex.soc.cores.usb_fifo import FT245PHYAsynchronous
from litex.soc.integration.soc import SoC
from migen import Cat, ClockDomain, ResetSignal, Signal
from migen.genlib.resetsync import AsyncResetSynchronizer

from litespike.cores.closed_loop.ports import Ports
from litespike.cores.engine.design import Design
from litespike.cores.ring.lane_config import LaneConfig
from litespike.soc.boot import add_boot_status
from litespike.soc.bridges.acknowledged import add_courier
from litespike.soc.bridges.autobaud import serial_phy
from litespike.soc.bridges.etherbone import add_etherbone_bridge
from litespike.soc.bridges.serial import SharedPort, add_console, add_port
from litespike.soc.ring import RingLanes
from litespike.targets.common.dram import l2_bytes
from litespike.targets.common.extras import NO_EXTRAS, Extras
from litespike.targets.common.host_port import JTAG_HZ, add_jtag_port, serial_pins
from litespike.targets.common.lanes import add_lanes
from litespike.targets.common.ttl import request_pins
from litespike.targets.common.zynq import NO_PROCESSOR, add_arm, make_ps7
from litespike.targets.options import Options
from litespike.targets.target import Target, Zynq, core_clock_hz
from litespike.util.errors import InputError

_KNOWN_PLLS = (ECP5PLL, NXPLL, S7PLL, S7MMCM, USMMCM, CycloneIVPLL)
_EXACT = 1e-9  # LiteX's usual margin of 1% would be an error in the board's time
#: Keywords of LiteX's `SoCCore` for the CPU that runs our firmware.
PROCESSOR: dict[str, Any] = {
    "cpu_type": "vexriscv",
    "cpu_variant": "lite",
    "integrated_rom_size": 0x8000,
    "integrated_sram_size": 0x1000,
    # We add the serial port ourselves. With the default name, some boards claim its pins.
    "with_uart": False,
    "uart_name": "crossover",
}


class Phys:
    """All of a SoC that touches pins or an FPGA's primitives. The virtual board replaces these."""

    def __init__(self, target: Target, options: Options) -> None:
        self.target, self.options = target, options

    def base(self, **keys: Any) -> SoC:
        """The CPU, the system clock and the DRAM."""
        return self.target.base(self.options, **keys)

    def ps7(self, soc: SoC, zynq: Zynq) -> Any:
        return make_ps7(soc, zynq)

    def add_port(self, soc: SoC) -> SharedPort:
        return _add_port(soc, self.target, self.options)

    def add_ethernet(self, soc: SoC) -> None:
        assert self.target.ethernet
        _add_ethernet(soc, self.target.ethernet(soc, self.options), self.options)

    def add_core_clock(self, soc: SoC) -> str:
        """Returns the core's clock domain."""
        if not self.options.core_clk_freq:
            return "sys"
        _add_core_clock(soc, self.options.core_clk_freq)
        soc.clocks["core"] = self.options.core_clk_freq
        return "core"

    def add_lanes(self, soc: SoC, config: LaneConfig, domain: str) -> RingLanes:
        return add_lanes(soc, self.target, config, domain, core_clock_hz(self.options))

    def ttl_pins(self, soc: SoC, ports: Ports | None) -> Any:
        return request_pins(soc.platform, self.target, ports)


def base_soc(
    target: Target, options: Options, refresh_ns: float | None = None, phys: Phys | None = None
) -> SoC:
    phys = phys or Phys(target, options)
    if target.zynq:
        soc = phys.base(**NO_PROCESSOR, sys_clk_freq=int(options.sys_clk_freq or 0))
        add_arm(soc, target.zynq, phys.ps7(soc, target.zynq))
        return soc
    keys: dict[str, Any] = {
        **PROCESSOR,
        "integrated_sram_size": target.sram_bytes,
        "l2_size": l2_bytes(target, options),
        "sys_clk_freq": options.sys_clk_freq and int(options.sys_clk_freq),
        "toolchain": options.toolchain,
        "refresh_ns": refresh_ns,
    }
    soc = phys.base(**{key: value for key, value in keys.items() if value is not None})
    add_console(soc, [phys.add_port(soc)])
    return soc


def _add_port(soc: SoC, target: Target, options: Options) -> SharedPort:
    hz = soc.sys_clk_freq
    if target.usb_fifo:
        phy = FT245PHYAsynchronous(target.usb_fifo(soc), hz)
        return add_port(soc, "usb", SharedPort(phy, hz, stalls=True))
    if (pins := serial_pins(soc.platform, options)) is None:
        return add_jtag_port(soc)
    phy = serial_phy(pins, hz, options.uart_baudrate, target.fastest_baud)
    return add_port(soc, "serial", SharedPort(phy, hz, stalls=False))


def has_known_pll(soc: SoC) -> bool:
    return isinstance(getattr(getattr(soc, "crg", None), "pll", None), _KNOWN_PLLS)


def default_core_clock(soc: SoC) -> float | None:
    """For an unverified board: a clock that its PLL can make, if we know that PLL. Spoils `soc`."""
    if not has_known_pll(soc):
        return None
    if not isinstance(soc.crg.pll, ECP5PLL):  # it shares the system's PLL
        # The default design needs more than a slow system clock to keep real time.
        hz: float = soc.sys_clk_freq if soc.sys_clk_freq >= 50e6 else 100e6
        try:
            _add_core_clock(soc, hz)
            soc.crg.pll.compute_config()
        except (AssertionError, ValueError):  # it has no output left, or is not exact
            return None
        return hz
    return next((hz for hz in (100e6, 96e6, 90e6, 81e6, 75e6) if _can_make(soc.crg.pll, hz)), None)


def check_clocks(target: Target, options: Options) -> None:
    """Raise `InputError` unless the board's PLLs can make the clocks of `options`."""
    soc, hz = base_soc(target, options), options.core_clk_freq
    if not has_known_pll(soc):
        return
    pll, advice = (
        soc.crg.pll,
        "a core clock equal to the system clock, in whole MHz, is the easiest",
    )
    if hz and not isinstance(pll, ECP5PLL):
        _add_core_clock(soc, hz)
    elif hz and not _can_make(pll, hz):
        near = sorted((1e6 * mhz for mhz in range(10, 400)), key=lambda other: abs(other - hz))
        nearest = next(other for other in near if _can_make(pll, other))
        raise InputError(
            f"--core-clk-freq: the PLL cannot make exactly {hz / 1e6:g} MHz; did you mean "
            f"{nearest / 1e6:g}e6?"
        )
    try:
        pll.compute_config()
    except ValueError:
        raise InputError(f"the PLL of {target.name} cannot make these clocks; {advice}") from None


def _can_make(first: ECP5PLL, hz: float) -> bool:
    pll = _second_pll(first)
    try:
        pll.create_clkout(ClockDomain("probe"), hz, margin=_EXACT)
        pll.compute_config()
    except (AssertionError, ValueError):  # LiteX asserts the output's range
        return False
    return True


def _second_pll(first: ECP5PLL) -> ECP5PLL:
    """An ECP5's PLL has few outputs, and a narrow range for them to share."""
    pll = ECP5PLL()
    pll.register_clkin(first.clkin, first.clkin_freq)
    pll.comb += pll.reset.eq(first.reset)
    return pll


def assemble(
    target: Target,
    options: Options,
    design: Design,
    extras: Extras = NO_EXTRAS,
    phys: Phys | None = None,
) -> SoC:
    """`soc.clocks` says what frequency each clock domain is meant to reach."""
    phys = phys or Phys(target, options)
    # Other designs keep LiteDRAM's own timings, which many physical boards have tried.
    soc = base_soc(target, options, target.refresh_ns if design.core.dram_bytes else None, phys)
    soc.clocks = {"sys": soc.sys_clk_freq} | ({"jtag": JTAG_HZ} if hasattr(soc, "jtag") else {})
    if not target.zynq:
        add_boot_status(soc)
        add_courier(soc)
    if target.ethernet:
        phys.add_ethernet(soc)
        soc.etherbone.speeds = target.ethernet_speeds
    domain = phys.add_core_clock(soc)
    lanes = phys.add_lanes(soc, extras.lane_config, domain) if extras.lane_config else None
    pins = phys.ttl_pins(soc, design.ports)
    extras.add_core(soc, design, domain, core_clock_hz(options), lanes, pins)
    return soc


def _add_ethernet(soc: SoC, phy: Any, options: Options) -> None:
    soc.ethphy = phy
    add_etherbone_bridge(soc, phy, str(options.eth_ip), options.mac)
    receive, transmit = phy.crg.cd_eth_rx.clk, phy.crg.cd_eth_tx.clk
    soc.platform.add_period_constraint(receive, 1e9 / phy.rx_clk_freq)
    soc.platform.add_period_constraint(transmit, 1e9 / phy.tx_clk_freq)
    _add_false_paths(soc, soc.crg.cd_sys.clk, receive, transmit)
    soc.clocks |= {"eth_rx": phy.rx_clk_freq, "eth_tx": phy.tx_clk_freq}


def _add_core_clock(soc: SoC, hz: float) -> None:
    soc.core_crg = crg = LiteXModule()
    crg.cd_core = ClockDomain("core")
    pll = soc.crg.pll
    if isinstance(pll, ECP5PLL):
        crg.pll = pll = _second_pll(pll)
    if isinstance(pll, NXPLL):  # it makes no reset, and nextpnr derives no constraint from it
        pll.create_clkout(crg.cd_core, hz, margin=_EXACT)
        soc.platform.add_period_constraint(crg.cd_core.clk, 1e9 / hz)
    else:
        pll.create_clkout(crg.cd_core, hz, margin=_EXACT, with_reset=False)
    synchronised = crg.cd_core
    if isinstance(pll, ECP5PLL):
        # The reset crosses the chip. A register, unlike a synchroniser, is copied by region.
        synchronised = crg.cd_core_reset = ClockDomain("core_reset")
        stages = Signal(2, reset=3, reset_less=True)
        crg.sync.core += stages.eq(Cat(synchronised.rst, stages[0]))
        crg.comb += [synchronised.clk.eq(crg.cd_core.clk), crg.cd_core.rst.eq(stages[1])]
    crg.specials += AsyncResetSynchronizer(synchronised, ~pll.locked | ResetSignal("sys"))
    _add_false_paths(soc, soc.crg.cd_sys.clk, crg.cd_core.clk)


def _add_false_paths(soc: SoC, *clocks: Any) -> None:
    soc.platform.add_false_path_constraints(*clocks)
    if isinstance(soc.platform, AlteraPlatform):
        # LiteX 2024.12 keeps one direction of each pair, and Quartus would time the other.
        soc.platform.toolchain.false_paths.update(permutations(clocks, 2))
