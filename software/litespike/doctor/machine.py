"""Checks of this machine: tools, packages, serial ports, and whether LiteX builds our SoCs."""

import os
import shutil
from collections.abc import Iterator

from serial.tools import list_ports

from litespike.doctor.check import Check
from litespike.doctor.elaboration import examine_elaboration
from litespike.targets.common import tools
from litespike.transport.ports import how_to_get_access, latency_ms
from litespike.util.errors import ToolError

_ONE_RELEASE = ("litex", "litedram", "liteeth", "litescope")
_OLDEST_VERILATOR = 5


def examine_machine() -> Iterator[Check]:
    for name, tool in {
        "verilator": tools.VERILATOR,
        "make": tools.MAKE,
        "c++": tools.CXX,
        "riscv-gcc": tools.RISCV_GCC,
    }.items():
        yield _tool(name, tool)
    libraries = _migen(), _releases()
    yield from libraries
    yield _open_flow()
    yield _ports()
    if tools.RISCV_GCC.version() and all(check.ok for check in libraries):
        yield from examine_elaboration()


def _tool(name: str, tool: tools.Tool) -> Check:
    version, install = tool.version(), f"Install it with `sudo apt install {tool.apt}`"
    if version is None:
        return Check(name, False, "does not run" if tool.find() else "not on PATH", install)
    major = version.partition(".")[0]
    if tool is tools.VERILATOR and major.isdigit() and int(major) < _OLDEST_VERILATOR:
        advice = f"Install version {_OLDEST_VERILATOR} or later; conda-forge has it"
        return Check(name, False, f"{version} is too old", advice)
    return Check(name, True, version)


def _migen() -> Check:
    try:
        tools.check_migen()
    except ToolError:
        return Check("migen", False, "too old for this Python", "Run `pip install 'migen>=0.10'`")
    return Check("migen", True, tools.library_version("migen") or "a checkout")


def _releases() -> Check:
    versions = {name: tools.library_version(name) for name in _ONE_RELEASE}
    found = ", ".join(f"{name} {version or 'not from pip'}" for name, version in versions.items())
    if len({tuple(version.split(".")[:2]) for version in versions.values() if version}) > 1:
        advice = f"Install one release of them all: `pip install --upgrade {' '.join(versions)}`"
        return Check("litex", False, f"mixed releases: {found}", advice)
    return Check("litex", True, found)


def _open_flow() -> Check:
    found = {}
    for name in "yosys", "nextpnr-ecp5":
        found[name] = shutil.which(name) or tools.library_version(f"yowasp-{name}")
        if not found[name]:
            return Check("bitstreams", False, f"no {name}", f"Run `pip install yowasp-{name}`")
    detail = ", ".join(f"{name} {where}" for name, where in found.items())
    if shutil.which("openFPGALoader"):
        return Check("bitstreams", True, f"{detail}, openFPGALoader")
    return Check("bitstreams", True, detail, "To load one, `sudo apt install openfpgaloader`")


def _ports() -> Check:
    devices = [port.device for port in list_ports.comports() if port.vid is not None]
    for device in devices:
        if not os.access(device, os.R_OK | os.W_OK):
            return Check("serial", False, f"you may not use {device}", how_to_get_access(device))
    listed = ", ".join(map(_port, devices))
    return Check("serial", True, listed or "no USB serial port is plugged in")


def _port(device: str) -> str:
    timer = latency_ms(device)
    if timer is None:
        return device
    return f"{device} (latency timer {timer} ms{', which a run lowers' * (timer > 1)})"
