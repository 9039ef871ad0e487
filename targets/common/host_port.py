"""Finding the host's port on a board that may have no serial one: header pins, or JTAG."""

from typing import Any

from litex.build.altera.platform import AlteraPlatform
from litex.build.generic_platform import IOStandard, Pins, Subsignal
from litex.soc.cores.jtag import JTAGPHY
from litex.soc.integration.soc import SoC

from litespike.soc.bridges.serial import SharedPort, add_port
from litespike.targets.options import Options
from litespike.util.errors import InputError, suggest

#: By the start of an FPGA's name, one of LiteX's with the same JTAG primitive. For a Zynq's own
#: name LiteX would delay the bits to suit one chain, where our host aligns them on any.
_JTAG_LIKE = {"lfe5u": "LFE5U", "xc6": "xc6", "xc": "xc7a"}
JTAG_HZ = 12e6  # the fastest TCK that the host takes


def serial_pins(platform: Any, options: Options) -> Any:
    """Those of `--uart-pins`, or the board's serial port. None if JTAG must take its place."""
    if options.uart_pins:
        return _header_pins(platform, options.uart_pins)
    names = [name for name, *_ in platform.constraint_manager.available]
    if "serial" in names:
        return platform.request("serial")
    if _jtag_like(platform):
        return None
    if "gpio_serial" in names:  # litex-boards' own choice of header pins
        return platform.request("gpio_serial")
    raise InputError(
        f"{platform.name} has no serial port, and LiteSpike cannot use the JTAG of its "
        f"{platform.device}; give two spare pins as --uart-pins TX,RX"
    )


def add_jtag_port(soc: SoC) -> SharedPort:
    """LiteX's JTAGBone, with our frames and the console as on a serial port."""
    phy = JTAGPHY(device=_jtag_like(soc.platform), platform=soc.platform)
    return add_port(soc, "jtag", SharedPort(phy, soc.sys_clk_freq, stalls=True))


def _jtag_like(platform: Any) -> str | None:
    device = platform.device.lower()
    return next((like for start, like in _JTAG_LIKE.items() if device.startswith(start)), None)


def _header_pins(platform: Any, given: str) -> Any:
    manager = platform.constraint_manager
    tx, rx = (_site(manager.connector_manager, pin) for pin in given.split(","))
    if tx == rx:
        raise InputError(f"--uart-pins: {given} names the pin {tx} twice")
    for _, sites, _, (user, *_) in manager.get_sig_constraints():
        if taken := {tx, rx} & set(sites):
            raise InputError(f"--uart-pins: the pin {min(taken)} is taken by {user}")
    standard = "3.3-V LVTTL" if isinstance(platform, AlteraPlatform) else "LVCMOS33"
    signals = Subsignal("tx", Pins(tx)), Subsignal("rx", Pins(rx))
    platform.add_extension([("header_serial", 0, *signals, IOStandard(standard))])
    return platform.request("header_serial")


def _site(connectors: Any, pin: str) -> str:
    """The FPGA's name of a pin that may be given as CONNECTOR:NUMBER."""
    name, on_connector, _ = pin.partition(":")
    known = connectors.connector_table
    if on_connector and name not in known:
        advice = suggest(name, known) if known else "give the FPGA's own names of the pins"
        raise InputError(f"--uart-pins: the board has no connector {name!r}; {advice}")
    try:
        (site,) = connectors.resolve_identifiers([pin])
    except (AssertionError, LookupError, TypeError):
        site = None
    if site in (None, "-", "None"):
        raise InputError(f"--uart-pins: {pin} does not lead to the FPGA")
    return str(site)
