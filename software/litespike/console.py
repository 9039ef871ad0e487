"""The host's end of the firmware's console: a serial port, or LiteX's crossover in registers."""

import threading
import time
from collections.abc import Callable
from typing import Any

from litespike.backends.where import open_driver
from litespike.transport import Bus
from litespike.transport.opening import is_server
from litespike.transport.ports import QUIET_S, open_port
from litespike.util.errors import BoardError, InputError

PROMPT = b"litespike> "
_CLEAR_LINE, _INTERRUPT, _ENQUIRY, _ACKNOWLEDGE = b"\x15", b"\x03", b"\x05", b"\x06"
_POLL_S, _ANSWER_S = 0.05, 10.0
_LOOKS_AT_ONCE = 64


class Crossover:
    """The console through a board's registers, with the methods of a pyserial port."""

    in_waiting = 0

    def __init__(self, bus: Bus, address: int, peek: int | None = None) -> None:
        """`peek` is a register that shows the next byte. Writing it takes that byte."""
        self._bus, self._lock, self.close = bus, threading.Lock(), bus.close
        self._data, self._full, self._empty = address, address + 4, address + 8
        self._received, self._peek = bytearray(), peek

    def write(self, data: bytes) -> None:
        with self._lock:
            for byte in data:
                deadline = time.monotonic() + _ANSWER_S
                while self._bus.read(self._full)[0]:
                    if time.monotonic() > deadline:
                        raise BoardError("the board's firmware takes no keys")
                self._bus.write(self._data, [byte])
                self._fetch()  # or the echo would overflow

    def read(self, size: int = 1) -> bytes:
        """All that has come, whatever the `size`."""
        with self._lock:
            self._fetch()
            data = bytes(self._received)
            self._received.clear()
        time.sleep(0 if data else _POLL_S / 5)
        return data

    def _fetch(self) -> None:
        for _ in range(_LOOKS_AT_ONCE):
            if (byte := self._next_byte()) is None:
                return
            self._received.append(byte)

    def _next_byte(self) -> int | None:
        if not self._peek:  # so a read that must be repeated loses a byte
            return None if self._bus.read(self._empty)[0] else int(self._bus.read(self._data)[0])
        present, byte = divmod(int(self._bus.read(self._peek)[0]), 256)
        if present:
            self._bus.write(self._peek, [0])
        return byte if present else None


def open_terminal(device: str, baud: int = 115200) -> Any:
    """A device's path, or any link to a board."""
    if "://" in device or is_server(device):
        driver = open_driver(device)
        if "console" not in driver.manifest.soc:
            driver.bus.close()
            why = "; a Zynq runs no firmware" * ("hp_port" in driver.manifest.soc)
            raise BoardError(f"the SoC behind {device} has no console in its registers{why}")
        details = driver.manifest.soc
        return Crossover(driver.bus, details["console"], details.get("console_next"))
    port = open_port(device, baud, _POLL_S)
    time.sleep(QUIET_S)
    return port


class Script:
    """Gives commands to a console, and returns their replies."""

    def __init__(self, port: Any, name: str) -> None:
        self._port, self._name = port, name
        # An old prompt may be on its way, so the firmware is made to say something new.
        mark = f"?{time.monotonic_ns() % 10**6}".encode()
        self._send(_CLEAR_LINE + mark + b"\r")
        self._until(lambda heard: mark in heard and heard.endswith(PROMPT), _ANSWER_S)

    def ask(self, command: str) -> list[str]:
        """The reply's lines. The last is `ok` or begins with `error:`."""
        if not (command.isascii() and command.isprintable()):
            raise InputError(f"{command!r}: a command is one line of plain ASCII")
        self._send(command.encode() + b"\r")
        try:
            heard = self._until(_ends_reply, _ANSWER_S if command.split()[:1] == ["run"] else 60)
        except KeyboardInterrupt:
            self._send(_INTERRUPT)
            raise
        return heard.decode("ascii", "replace").replace("\r", "").split("\n")[1:-1]

    def _send(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise BoardError(f"lost {self._name}: {error}") from None

    def _until(self, done: Callable[[bytearray], bool], silence_s: float) -> bytearray:
        heard, last, asked = bytearray(), time.monotonic(), 0.0
        while not done(heard):
            try:
                more = self._port.read(self._port.in_waiting or 1)
            except OSError as error:
                raise BoardError(f"lost {self._name}: {error}") from None
            heard += more.replace(_ACKNOWLEDGE, b"")
            # Noise at a wrong baud rate must not keep us waiting.
            last = time.monotonic() if more.isascii() and more else last
            if time.monotonic() - max(last, asked) > _ANSWER_S / 5:
                self._send(_ENQUIRY)  # which the firmware answers in the middle of a run
                asked = time.monotonic()
            if time.monotonic() - last > silence_s:
                raise BoardError(
                    f"no prompt from {self._name} in {silence_s:g} s. Check that a LiteSpike "
                    "bitstream is loaded, and the baud rate"
                )
        return heard


def _ends_reply(heard: bytearray) -> bool:
    return heard.endswith(b"\n" + PROMPT)
