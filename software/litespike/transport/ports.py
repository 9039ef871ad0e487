"""A serial device: opening it, with advice if that fails, and its latency timer and baud rate."""

import errno
import fcntl
import grp
import os
import termios
import time
from array import array
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import serial
from serial import serialposix

from litespike.util.errors import BoardError, InputError

QUIET_S = 0.15
"""After this silence a board has dropped half a command, and listens for console or bridge."""
USB_SERIAL = Path("/sys/bus/usb-serial/devices")

_TOLERANCE = 0.03  # of a baud rate
# A repeated transfer costs tens of ms, so a rate with more faults than this is the slower one.
_MOST_FAULTS, _CLEAN_S_PER_FAULT = 2, 0.2
_FIRST_RETRY_S = 60.0
_NEXT_STEP_S = 1.0  # so that trials in a row do not hold up the heartbeat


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


def set_baud(port: serial.Serial, baud: int) -> bool:
    """Returns False, and leaves the port as it was, if its chip does not make that rate."""
    before = port.baudrate
    with suppress(ValueError, OSError, termios.error, NotImplementedError):
        port.baudrate = baud
        if abs(_actual_baud(port) / baud - 1) <= _TOLERANCE:
            return True
    port.baudrate = before
    return False


def _actual_baud(port: serial.Serial) -> int:
    """Linux's drivers do not refuse a rate. They choose another, and say so here."""
    with suppress(AttributeError, OSError):  # on other systems and ports
        fcntl.ioctl(port.fileno(), serialposix.TCGETS2, mode := array("I", [0] * 16))
        return mode[10]  # c_ospeed
    return int(port.baudrate)


class BaudChoice:
    """When a link leaves its rate for the next of `bauds`, of which the highest is first."""

    def __init__(self, bauds: Sequence[int]) -> None:
        self._bauds, self._faults = bauds, 0.0
        self._due, self._pause_s = 0.0, _FIRST_RETRY_S

    def carried(self, line_s: float) -> None:
        self._faults = max(self._faults - line_s / _CLEAN_S_PER_FAULT, 0)

    def after_fault(self, baud: int) -> list[int]:
        """The rates to fall back to, if it is time for that."""
        self._faults += 1
        if self._faults <= _MOST_FAULTS:
            return []
        self._faults, self._due = 0, time.monotonic() + self._pause_s
        return [lower for lower in self._bauds if lower < baud]

    def worth_trying(self, baud: int) -> int | None:
        """The next higher rate, ever more rarely, since the trouble may have passed."""
        higher = [other for other in self._bauds if other > baud]
        return higher[-1] if higher and time.monotonic() >= self._due else None

    def tried(self, worked: bool) -> None:
        self._pause_s *= 1 if worked else 2
        self._due = time.monotonic() + (_NEXT_STEP_S if worked else self._pause_s)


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
