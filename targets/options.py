"""The options of a board, named as in litex-boards."""

import math
import re
from dataclasses import dataclass, field, fields
from ipaddress import AddressValueError, IPv4Address
from typing import Any

from litespike.util.errors import InputError


def _option(kind: type, text: str) -> Any:
    return field(default=None, metadata={"type": kind, "help": text})


@dataclass(frozen=True)
class Options:
    """None stands for the target's default, or for an option that it does not have."""

    variant: str | None = _option(str, "The board's variant.")
    device: str | None = _option(str, "The FPGA on it.")
    revision: str | None = _option(str, "The board's revision.")
    toolchain: str | None = _option(str, "LiteX's name of the toolchain.")
    sys_clk_freq: float | None = _option(float, "The system clock in Hz.")
    core_clk_freq: float | None = _option(float, "The spiking core's clock in Hz.")
    uart_baudrate: int | None = _option(int, "Of the serial port.")
    uart_pins: str | None = _option(str, "TX,RX of a serial port on header pins.")
    eth_phy: int | None = _option(int, "Which Ethernet port.")
    eth_ip: str | None = _option(str, "The board's IP address.")
    eth_mac: str | None = _option(str, "Its MAC address; by default, one made from the IP address.")
    sdram_module: str | None = _option(str, "The DRAM chip.")

    def __post_init__(self) -> None:
        for name, low, high in (
            ("sys_clk_freq", 1e6, 1e9),
            ("core_clk_freq", 1e6, 1e9),
            ("uart_baudrate", 1200, 12e6),
        ):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and low <= value <= high):
                raise InputError(f"{flag(name)} must be {low:g} to {high:g}, got {value:g}")
        if self.uart_pins is not None and not re.fullmatch(
            r"\w+(:\w+)?,\w+(:\w+)?", self.uart_pins, re.ASCII
        ):
            raise InputError(
                "--uart-pins must be the pins on which the FPGA sends and receives, as in "
                f"GPIO:1,GPIO:0 or M18,N17, got {self.uart_pins!r}"
            )
        if self.eth_ip is not None:
            try:
                IPv4Address(self.eth_ip)
            except AddressValueError:
                raise InputError(f"--eth-ip must be four numbers, got {self.eth_ip!r}") from None
        if self.eth_mac is not None:
            if not re.fullmatch(
                r"([0-9a-fA-F]{2}[:-]){5}[0-9a-fA-F]{2}|0x[0-9a-fA-F]{1,12}", self.eth_mac
            ):
                raise InputError(
                    f"--eth-mac must look like 02:00:00:00:00:01, got {self.eth_mac!r}"
                )
            if self.mac >> 40 & 1:
                raise InputError(
                    f"--eth-mac {self.eth_mac} is a group address: make its first byte even"
                )

    @property
    def mac(self) -> int:
        if self.eth_mac is None:  # locally administered, and as distinct as the IP addresses
            return 0x02_00 << 32 | int(IPv4Address(self.eth_ip))
        return int(re.sub("[:-]", "", self.eth_mac), 16)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


#: Each option's name, type and help, for the command lines.
DESCRIPTIONS = [(f.name, f.metadata["type"], f.metadata["help"]) for f in fields(Options)]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
