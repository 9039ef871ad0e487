"""UARTBone, over a serial port, an FT245's terminal device or a socket."""

import random
import socket
import struct
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import numpy as np
import serial
from numpy.typing import ArrayLike

from litespike.soc.bridges import frames
from litespike.transport import tcp
from litespike.transport.bus import MAX_BURST, Words, as_words, bursts
from litespike.transport.ports import QUIET_S, open_port
from litespike.util.errors import BoardError, InputError

_COMMAND = struct.Struct(">BBI")  # What to do, how many words, word address.
_WRITE, _READ = 1, 2
# The gateware abandons a command that is not over in this time.
_COMMAND_S = 0.1
# Writes get no answer. A read after this many bursts keeps the backlog inside the timeout.
_BURSTS_IN_FLIGHT = 4
_SHORTEST_BURST = 6  # an acknowledged write with a wide register in it
_CLEAN_READS = 16  # before bursts grow again
_TRIAL_FRAMES = 3
_CLEAR_LINE = b"\x15"  # for a console that knows no frames, and took them for typing
_SHORTEST_WAIT_S = 0.02


def longest_burst(baud: int | None) -> int:
    """A word is 40 bits on the wire; half of the gateware's timeout is kept as margin."""
    return min(MAX_BURST, int(baud * _COMMAND_S / 2 / 40)) if baud else MAX_BURST


class _Damaged(Exception):
    pass


class UartLink:
    """A Link on a serial device, a pyserial URL or `socket://HOST:PORT`. A FIFO has no `baud`.

    Plain UARTBone has neither framing nor a checksum. A read that gets no whole answer in `retry_s`
    is repeated after a silence. Once `framed`, the board acts on no damaged command, and a read is
    repeated until its answer's CRC is right. A write is never repeated here, and its words are not
    checked: `AcknowledgedWrites` does both.
    """

    loses_writes = False

    def __init__(
        self, url: str, baud: int | None = 115200, timeout_s: float = 5.0, retry_s: float = 0.7
    ) -> None:
        if baud is not None and baud < 4800:
            raise InputError(f"UARTBone needs at least 4800 baud, got {baud}")
        self._on_socket = url.startswith("socket://")
        self.url, self.baud = url, None if self._on_socket else baud
        self.timeout_s, self.retry_s = timeout_s, retry_s
        self.burst = self._longest = longest_burst(self.baud)
        self.framed, self._tag, self._round_trip = False, random.randrange(256), 0.0
        self._asked, self._received = list[tuple[bytes, int]](), b""  # in the tries of one read
        self._guard: int | None = None
        self._crc: int | None = None
        self._unanswered = self._corrupt = self._clean = 0
        self._in_step, self._closed, self._has_answered = True, False, False
        self._port = self._open()

    def try_frames(self, address: int) -> None:
        """Use frames if the board answers one that reads `address`. Plain UARTBone ignores them."""
        header = self._header(_READ, 1, address)
        try:
            self._exchange(frames.frame(header) * _TRIAL_FRAMES, 0, self.retry_s)
            self._await_frame(header, 4, self.retry_s)
        except TimeoutError:
            with suppress(TimeoutError):
                self._send(_CLEAR_LINE)
            self._in_step = False
        else:
            self.use_frames()

    def use_frames(self) -> None:
        self.framed = self._has_answered = True

    def guard(self, address: int) -> None:
        """For a board with no frames, whose register at `address` is a CRC of all its traffic.

        Damage then shows, but only after the board has acted on it.
        """
        self._guard = address

    def read(self, address: int, count: int = 1) -> Words:
        bursts(address, count)  # validates the range
        words, done = np.empty(count, np.uint32), 0
        while done < count:
            part = self._read_some(address + 4 * done, count - done)
            words[done : done + len(part)] = part
            done += len(part)
        return words

    def write(self, address: int, words: ArrayLike) -> None:
        data = as_words(words)
        for start, part in bursts(address, len(data), self.burst):
            self.post(start, data[part])
            self._unanswered += part.stop - part.start
            if self._unanswered >= _BURSTS_IN_FLIGHT * self.burst:
                self.read(start)

    def post(self, address: int, words: Words) -> None:
        header, data = self._header(_WRITE, len(words), address), words.astype(">u4").tobytes()
        command = frames.frame(header, data) if self.framed else header[1:] + data
        try:
            self._exchange(command, 0, self.timeout_s)
        except TimeoutError:
            raise self._silence() from None
        if self._crc is not None:
            self._crc = zlib.crc32(command, self._crc)

    def write_missed(self) -> None:
        if self.framed:  # or else the guard has counted it
            self._count_damage()

    def faults(self) -> dict[str, int]:
        return {"corrupt": self._corrupt}

    def close(self) -> None:
        self._closed = True
        self._port.close()

    def _header(self, action: int, count: int, address: int) -> bytes:
        """A new tag, which is sent only in a frame, and the command."""
        self._tag = (self._tag + 1) % 256
        return bytes([self._tag]) + _COMMAND.pack(action, count, address // 4)

    def _count_damage(self) -> None:
        self._corrupt += 1
        self._shorten_bursts()

    def _shorten_bursts(self) -> None:
        self.burst, self._clean = max(self.burst // 2, _SHORTEST_BURST), 0

    def _read_some(self, address: int, most: int) -> Words:
        deadline, wait_s = time.monotonic() + self.timeout_s, self.retry_s
        self._asked, self._received = [], b""
        if self.framed and self._corrupt:  # so silence means damage, more likely than delay
            wait_s = self._short_wait()
        while (left := deadline - (began := time.monotonic())) > 0:
            try:
                answer = self._ask(address, min(most, self.burst), min(wait_s, left))
            except _Damaged:
                self._in_step = False
                self._count_damage()
            except TimeoutError:
                wait_s *= 1.5
                if self.framed:
                    # A whole answer with a wrong CRC shows damage before any has been counted.
                    if len(self._asked) == 1 and len(self._received) > self._asked[0][1]:
                        wait_s = self._short_wait()
                    self._shorten_bursts()
            else:
                self._round_trip = max(time.monotonic() - began, 0.9 * self._round_trip)
                self._unanswered, self._clean, self._has_answered = 0, self._clean + 1, True
                if self._clean % _CLEAN_READS == 0:
                    self.burst = min(self.burst + self.burst // 2, self._longest)
                return np.frombuffer(answer, ">u4").astype(np.uint32)
        raise self._silence()

    def _short_wait(self) -> float:
        on_wire = 2 * 40 * self.burst / self.baud if self.baud else 0
        return min(self.retry_s, _SHORTEST_WAIT_S + 2 * self._round_trip + on_wire)

    def _ask(self, address: int, count: int, wait_s: float) -> bytes:
        header = self._header(_READ, count, address)
        if self.framed:
            self._asked.append((header, 4 * count))
            self._exchange(frames.frame(header), 0, wait_s)
            answer = self._await_frame(header, 4 * count, wait_s)
            self._count_unanswered()
            return answer
        command = header[1:]
        if self._guard is None:
            return self._exchange(command, 4 * count, wait_s)
        check = _COMMAND.pack(_READ, 1, self._guard // 4)
        if self._crc is None or not self._in_step:
            state = self._exchange(check, 4, wait_s)
            self._crc = zlib.crc32(state, int.from_bytes(state))
        # One at a time: a read that is damaged into a write would take the next for its words.
        answer = self._exchange(command, 4 * count, wait_s)
        state = self._exchange(check, 4, wait_s)
        crc = zlib.crc32(command + answer + check, self._crc)
        if crc != int.from_bytes(state):
            raise _Damaged
        self._crc = zlib.crc32(state, crc)
        return answer

    def _await_frame(self, header: bytes, size: int, wait_s: float) -> bytes:
        """The answer to `header`. What is left of earlier ones may come first."""
        deadline, whole = time.monotonic() + wait_s, size + frames.CRC_BYTES
        self._received += self._receive(whole, wait_s)
        while not frames.answers(header, self._received[-whole:]):
            if time.monotonic() > deadline:
                raise TimeoutError
            self._received += self._receive(1, wait_s)
        return self._received[-whole:][:size]

    def _count_unanswered(self) -> None:
        """Those frames before the last whose answers were not merely late."""
        for header, size in self._asked[:-1]:
            whole = size + frames.CRC_BYTES
            parts = (self._received[at : at + whole] for at in range(len(self._received) - whole))
            self._corrupt += not any(frames.answers(header, part) for part in parts)

    def _exchange(self, command: bytes, answer_size: int, wait_s: float) -> bytes:
        if not self._in_step:
            self._crc = None
            with self._using_port():
                self._start_afresh()
        self._in_step = False
        self._send(command)
        answer = self._receive(answer_size, wait_s)
        self._in_step = True
        return answer

    def _send(self, data: bytes) -> None:
        with self._using_port():
            self._port.write(data)

    def _receive(self, size: int, wait_s: float) -> bytes:
        with self._using_port():
            if self._port.timeout != wait_s:
                self._port.timeout = wait_s
            data: bytes = self._port.read(size)
        if len(data) < size:
            raise TimeoutError
        return data

    @contextmanager
    def _using_port(self) -> Iterator[None]:
        if self._closed:
            raise BoardError(f"the link to {self.url} is closed")
        try:
            yield
        except (TimeoutError, serial.SerialTimeoutException):
            raise TimeoutError from None
        except OSError as error:
            raise BoardError(f"lost {self.url}: {tcp.reason(error)}") from None

    def _start_afresh(self) -> None:
        if self._on_socket:
            self._port.close()
            self._port = self._open()
            return
        self._port.timeout, deadline = QUIET_S, time.monotonic() + self.timeout_s
        while self._port.read(4096) and time.monotonic() < deadline:
            pass

    def _silence(self) -> BoardError:
        if self._has_answered:
            return BoardError(
                f"{self.url} stopped answering, or damages every answer (waited "
                f"{self.timeout_s:g} s). Check the board's power and cable"
            )
        hint = f", and that it was built for {self.baud} baud" if self.baud else ""
        return BoardError(
            f"no answer from {self.url} in {self.timeout_s:g} s. "
            f"Check that the board is running and has UARTBone there{hint}"
        )

    def _open(self) -> "_SocketPort | serial.Serial":
        if not self._on_socket:
            self._in_step = False  # the port may have been a console a moment ago
            return open_port(self.url, self.baud or 115200, self.timeout_s)
        try:
            where = urlsplit(self.url)
            if not (where.hostname and where.port):
                raise ValueError("expected socket://HOST:PORT")
            return _SocketPort(tcp.connect(where.hostname, where.port, self.timeout_s))
        except ValueError as error:
            raise InputError(f"cannot open {self.url}: {error}") from None
        except OSError as error:
            raise BoardError(f"cannot open {self.url}: {tcp.reason(error)}") from None


class _SocketPort:
    """pyserial's own leaves Nagle's algorithm on, and sleeps for 0.3 s when it closes."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self.timeout = connection, connection.gettimeout()
        self.write = connection.sendall
        self.close = connection.close

    def read(self, size: int) -> bytes:
        self._connection.settimeout(self.timeout)
        return tcp.receive(self._connection, size)
