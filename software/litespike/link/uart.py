"""UARTBone, over a serial port or a socket."""

import socket
import struct
import time
from urllib.parse import urlsplit

import numpy as np
import serial
from numpy.typing import ArrayLike

from litespike.cores.errors import BoardError, InputError
from litespike.link import tcp
from litespike.link.bus import MAX_BURST, Words, as_words, bursts

_COMMAND = struct.Struct(">BBI")  # What to do, how many words, word address.
_WRITE, _READ = 1, 2
# The gateware abandons a command that is not over in this time.
_COMMAND_S = 0.1
# Writes get no answer. A read after this many bursts keeps the backlog inside the timeout.
_BURSTS_IN_FLIGHT = 16


class UartLink:
    """A Bus on a serial device, a pyserial URL or `socket://HOST:PORT`.

    A write is sure to have landed once a later read has returned. The protocol has no framing,
    so after a failure the next call reopens the port and starts afresh.
    """

    def __init__(self, url: str, baud: int = 115200, timeout_s: float = 5.0) -> None:
        if baud < 2400:
            raise InputError(f"UARTBone needs at least 2400 baud, got {baud}")
        self.url, self.baud, self.timeout_s = url, baud, timeout_s
        self._on_socket = url.startswith("socket://")
        # A word is 40 bits on the wire; half of the gateware's patience is kept in reserve.
        fitting = int(baud * _COMMAND_S / 2 / 40)
        self._burst = MAX_BURST if self._on_socket else min(MAX_BURST, fitting)
        self._port = self._open()
        self._in_step, self._closed = True, False
        self._unanswered = 0

    def read(self, address: int, count: int = 1) -> Words:
        parts = bursts(address, count, self._burst)
        words = np.empty(count, np.uint32)
        for start, part in parts:
            size = part.stop - part.start
            answer = self._exchange(_COMMAND.pack(_READ, size, start // 4), 4 * size)
            words[part] = np.frombuffer(answer, ">u4")
            self._unanswered = 0
        return words

    def write(self, address: int, words: ArrayLike) -> None:
        data = as_words(words).astype(">u4")
        for start, part in bursts(address, len(data), self._burst):
            size = part.stop - part.start
            self._exchange(_COMMAND.pack(_WRITE, size, start // 4) + data[part].tobytes(), 0)
            self._unanswered += size
            if self._unanswered >= _BURSTS_IN_FLIGHT * self._burst:
                self.read(start)

    def close(self) -> None:
        self._closed = True
        self._port.close()

    def _exchange(self, command: bytes, answer_size: int) -> bytes:
        if self._closed:
            raise BoardError(f"the link to {self.url} is closed")
        if not self._in_step:
            self._port.close()
            time.sleep(2 * _COMMAND_S)
            self._port = self._open()
        self._in_step = False
        try:
            self._port.write(command)
            answer: bytes = self._port.read(answer_size)
            if len(answer) < answer_size:
                raise TimeoutError
        except (TimeoutError, serial.SerialTimeoutException):
            hint = "" if self._on_socket else f" at {self.baud} baud"
            raise BoardError(
                f"no answer from {self.url} in {self.timeout_s:g} s. "
                f"Check that the board is running and has UARTBone there{hint}"
            ) from None
        except OSError as error:
            raise BoardError(f"lost {self.url}: {tcp.reason(error)}") from None
        self._in_step = True
        return answer

    def _open(self) -> "_SocketPort | serial.Serial":
        try:
            if self._on_socket:
                where = urlsplit(self.url)
                if not (where.hostname and where.port):
                    raise ValueError("expected socket://HOST:PORT")
                return _SocketPort(tcp.connect(where.hostname, where.port, self.timeout_s))
            # Opening a serial port discards what it had received.
            return serial.serial_for_url(
                self.url,
                self.baud,
                timeout=self.timeout_s,
                write_timeout=self.timeout_s,
                exclusive=True,
            )
        except ValueError as error:
            raise InputError(f"cannot open {self.url}: {error}") from None
        except OSError as error:
            raise BoardError(f"cannot open {self.url}: {tcp.reason(error)}") from None


class _SocketPort:
    """pyserial's own leaves Nagle's algorithm on, and sleeps for 0.3 s when it closes."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self.write = connection.sendall
        self.close = connection.close

    def read(self, size: int) -> bytes:
        return tcp.receive(self._connection, size)
