"""What the manifest says of the SoC around a core, so that the host needs no `csr.csv`."""

from typing import Any

from litex.soc.integration.soc import SoC

from litespike.soc.bridges.acknowledged import AcknowledgedWriter
from litespike.soc.bridges.etherbone import EtherboneBridge
from litespike.soc.bridges.frames import QUEUE_BYTES
from litespike.soc.bridges.serial import SharedPort


def bank_address(soc: SoC, name: str) -> int:
    return int(soc.mem_map["csr"] + soc.csr.paging * soc.csr.address_map(name, None))


def describe_soc(soc: SoC, *, owns_dram: bool) -> dict[str, Any]:
    """The manifest's `soc` entry. It has no key for a feature that the SoC lacks.

    With `owns_dram`, `doctor` may overwrite any of the DRAM to test it.
    """
    name = "virtual" if soc.platform.device == "virtual" else soc.platform.name
    details: dict[str, Any] = {"name": name, "bus_hz": round(soc.sys_clk_freq)}
    if hasattr(soc, "ctrl") and hasattr(soc.ctrl, "_scratch"):
        details["scratch"] = _address(soc, "ctrl", soc.ctrl._scratch)
    if hasattr(soc, "ctrl") and hasattr(soc.ctrl, "_bus_errors"):
        details["bus_errors"] = _address(soc, "ctrl", soc.ctrl._bus_errors)
    if hasattr(getattr(soc, "uart", None), "xover"):
        details["console"] = _address(soc, "uart", soc.uart.xover._rxtx)
        if hasattr(soc.uart, "next"):
            details["console_next"] = _address(soc, "uart", soc.uart.next)
    if isinstance(getattr(soc, "courier", None), AcknowledgedWriter):
        details["courier"] = soc.bus.regions["courier"].origin
    if isinstance(getattr(soc, "etherbone", None), EtherboneBridge):
        details["udp_burst"] = soc.etherbone.longest_burst
        details["damaged_frames"] = _address(soc, "etherbone", soc.etherbone.damaged)
        receiving = soc.etherbone.stack.core.rx_datapath
        counters = receiving.preamble_errors, receiving.crc_errors
        details["mac_errors"] = [_address(soc, "etherbone", counter) for counter in counters]
        if soc.cpu_type and hasattr(getattr(soc, "ethphy", None), "mdio"):
            details["ethernet_speeds"] = soc.etherbone.speeds
    if "BOOT_LOG_BYTES" in soc.constants:
        details["boot_log"] = [soc.bus.regions["sram"].origin, soc.constants["BOOT_LOG_BYTES"]]
    if any(isinstance(getattr(soc, port, None), SharedPort) for port in ("serial", "usb", "jtag")):
        details |= {"serial_frames": True, "serial_queue": QUEUE_BYTES}
        if hasattr(soc, "serial") and (bauds := getattr(soc.serial.phy, "bauds", None)):
            details["serial_bauds"] = bauds
    if owns_dram:
        memory = soc.bus.regions["main_ram"]
        details["dram"] = [memory.origin, memory.size, soc.sdram.controller.settings.phy.databits]
    return details


def _address(soc: SoC, bank: str, wanted: Any) -> int:
    address = bank_address(soc, bank)
    for csr in getattr(soc, bank).get_csrs(sort=True):
        if csr is wanted:
            return address
        address += 4 * -(-csr.size // 32)
    raise AssertionError(f"{bank} has no {wanted.name}")
