"""Opening a serial device, with a reason that says what to do when it will not open."""

import errno
import grp
import os
from contextlib import suppress
from pathlib import Path

import serial

from litespike.util.errors import BoardError, InputError

QUIET_S = 0.15
"""After this silence a board has dropped half a command, and listens for console or bridge."""
USB_SERIAL = Path("/sys/bus/usb-serial/devices")


def open_port(device: str, baud: int, timeout_s: float) -> serial.Serial:
    """Opening discards what the port had received."""
    try:
        port = serial.serial_for_url(
            device, baud, timeout=timeout_s, write_timeout=10, exclusive=True
        )
    except (ValueError, OverflowError) as error:
        raise InputError(f"cannot open {device}: {error}") from None
    except OSError as error:
        raise BoardError(f"cannot open {device}: {_reason(device, error)}") from None
    # An FTDI chip holds back the end of each answer for 16 ms, and for 1 ms in this mode, which
    # Linux lets any user of the port set. Other ports and systems may not have it.
    with suppress(AttributeError, NotImplementedError, ValueError):
        port.set_low_latency_mode(True)
    return port


def latency_file(device: str) -> Path:
    return USB_SERIAL / Path(os.path.realpath(device)).name / "latency_timer"


def latency_ms(device: str) -> int | None:
    """The latency timer of the device's FTDI chip, if it has one."""
    try:
        return int(latency_file(device).read_text(encoding="ascii"))
    except OSError:
        return None


def how_to_get_access(device: str) -> str:
    with suppress(OSError, KeyError):
        group = grp.getgrgid(os.stat(device).st_gid).gr_name
        if group != "root":
            return f"Join its group with `sudo usermod -aG {group} $USER`, and log in again"
    return "Add a udev rule that gives it to a group of yours"


def _reason(device: str, error: OSError) -> str:
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return "there is no such device. Check the cable; `litespike doctor` lists the ports"
    if error.errno in (errno.EBUSY, errno.EAGAIN):
        return "another program is using it. Close that terminal or litex_server"
    if error.errno in (errno.EACCES, errno.EPERM):
        return f"permission denied. {how_to_get_access(device)}"
    return f"it does not work as a serial port ({error})"
