"""What LiteSpike needs to know of a board."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from litespike.soc.bridges.bauds import DEFAULT_BAUD
from litespike.targets.options import Options, flag
from litespike.util.errors import InputError, suggest

__all__ = ["Options", "Target", "Zynq"]

#: For the targets with Ethernet: the address that litex-boards gives every board.
DEFAULT_IP = "192.168.1.50"


@dataclass(frozen=True, kw_only=True)
class Zynq:
    """Vivado's `preset` for the board's PS7, and the addresses in its DDR of the `records`."""

    preset: str
    records: range


@dataclass(frozen=True, kw_only=True)
class Target:
    """A board. Its pins, system clock and DRAM come from a litex-boards style `BaseSoC`.

    base: builds that SoC from the options and from keywords for LiteX's `SoCCore`.
    ethernet: makes the SoC's LiteEth PHY, if the board has one.
    ethernet_speeds: the Mb/s at which that PHY works. On another link the board is silent.
    usb_fifo: gives the pins of an FT245 FIFO, which then takes the serial port's place.
    jtag: it has no serial port, so the host uses JTAG unless `uart_pins` are given.
    fastest_baud: of the board's USB serial chip.
    zynq: its ARM is the host, so it has no soft CPU, firmware or serial port.
    part: LiteX's name of the FPGA.
    dram: the chip's name in `litedram.modules`, its data pins and the controller's rate, if the
        options use it.
    sram_bytes: the CPU's. It keeps the boot log too, which grows with the DRAM's levelling.
    refresh_ns: the chip's tRFC, for a core with synapses there. `base` must then take it too.
    defaults: the options that the board has. With no `core_clk_freq`, the core runs on `sys`.
    choices: the values that some of them may take.
    sys_clk_range: in Hz; outside it, DRAM or Ethernet does not work even if timing is met.
    loader: openFPGALoader's `--board` or `--cable`, and the `--fpga-part` that writes the flash.
    fixed_cost: the four-input LUTs and 18 kbit block RAMs of the SoC around the core.
    default_shape: build parameters of its default design, for those cores that have them.
    step_share: the part of dt that a worst-case step may take. More gives a smaller core.
    verified: how far the target has been tried.
    """

    name: str
    title: str
    base: Callable[..., Any]
    part: Callable[[Options], str]
    defaults: Options
    alias: str | None = None
    ethernet: Callable[[Any, Options], Any] | None = None
    ethernet_speeds: Sequence[int] = (10, 100, 1000)
    usb_fifo: Callable[[Any], Any] | None = None
    zynq: Zynq | None = None
    jtag: bool = False
    fastest_baud: float = float("inf")
    dram: Callable[[Options], tuple[str, int, str] | None] | None = None
    sram_bytes: int = 0x1000
    refresh_ns: float | None = None
    choices: Mapping[str, Sequence[object]] = field(default_factory=dict)
    sys_clk_range: tuple[float, float] = (0, float("inf"))
    loader: Callable[[Options], Sequence[str]] = lambda options: ()
    fixed_cost: tuple[int, int] = (16_500, 30)
    default_shape: Callable[[Options], Mapping[str, Any]] = lambda options: {}
    step_share: float = 0.5
    verified: str = "unverified"

    def options(self, given: Options) -> Options:
        """The defaults with `given` laid over them, checked."""
        known = {*self.defaults.given(), *self.choices}
        serial = not (self.usb_fifo or self.zynq) and (not self.jtag or given.uart_pins)
        if serial:
            known.add("uart_baudrate")
        if self.jtag:
            known.add("uart_pins")
        if self.ethernet:
            known |= {"eth_ip", "eth_mac"}
        for name, value in given.given().items():
            if name not in known:
                listed = ", ".join(sorted(map(flag, known)))
                raise InputError(f"{self.name} has no {flag(name)}; its options are {listed}")
            if self.choices.get(name) and value not in self.choices[name]:
                advice = suggest(str(value), map(str, self.choices[name]))
                raise InputError(f"{flag(name)}: {self.name} has no {value!r}; {advice}")
        usual = Options(
            uart_baudrate=DEFAULT_BAUD if serial else None,
            eth_ip=DEFAULT_IP if self.ethernet else None,
        )
        options = replace(usual, **self.defaults.given() | given.given())
        if (options.uart_baudrate or 0) > self.fastest_baud:
            raise InputError(
                f"--uart-baudrate: the serial chip of {self.name} goes up to "
                f"{self.fastest_baud:.0f} baud, got {options.uart_baudrate}"
            )
        low, high = self.sys_clk_range
        if options.sys_clk_freq and not low <= options.sys_clk_freq <= high:
            raise InputError(
                f"--sys-clk-freq: the DRAM and Ethernet of {self.name} need {low / 1e6:g} to "
                f"{high / 1e6:g} MHz, got {options.sys_clk_freq / 1e6:g}"
            )
        # Below this, the core takes commands more slowly than the CPU can send them.
        if 2 * (options.core_clk_freq or float("inf")) < (options.sys_clk_freq or 0):
            raise InputError("--core-clk-freq must be at least half of the system clock")
        return options


def core_clock_hz(options: Options) -> float:
    clock = options.core_clk_freq or options.sys_clk_freq
    assert clock
    return clock
