"""UARTBone, over a serial port, an FT245's terminal device or a socket."""

import random
import socket
import struct
import termios
import time
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from math import ceil
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import serial
from numpy.typing import ArrayLike

from litespike.soc.bridges import frames
from litespike.soc.bridges.bauds import DEFAULT_BAUD, HOLD_S, SYNC
from litespike.transport import tcp
from litespike.transport.bus import MAX_BURST, Words, as_words, bursts
from litespike.transport.ports import QUIET_S, BaudChoice, open_port, set_baud
from litespike.util.errors import BoardError, InputError

_COMMAND = struct.Struct(">BBI")  # What to do, how many words, word address.
_WRITE, _READ = 1, 2
# The gateware abandons a command that is not over in this time.
_COMMAND_S = 0.1
# `write` awaits no answer. A read after this many bursts keeps the backlog inside the timeout.
_BURSTS_IN_FLIGHT = 4
_SHORTEST_BURST = 6  # an acknowledged write with a wide register in it
_CLEAN_READS = 16  # before bursts grow again
_TRIAL_FRAMES = 3
_CLEAR_LINE = b"\x15"  # for a console that knows no frames, and took them for typing
_SHORTEST_WAIT_S, _LONGEST_WAIT_S = 0.02, 0.7
_LATENCY_S = 0.02  # of a USB chip whose timer is at its usual 16 ms
_FIFO_WRITES = 8  # in flight
_TRIAL_S = 0.03  # of the line, at a new rate
_OLD_QUEUE_BYTES = 16  # of a board whose manifest does not say


def longest_burst(baud: int | None) -> int:
    """A word is 40 bits on the wire; half of the gateware's timeout is kept as margin."""
    return min(MAX_BURST, int(baud * _COMMAND_S / 2 / 40)) if baud else MAX_BURST


def _line_s(words: int, baud: int | None) -> float:
    return 40 * words / baud if baud else 0


class _Damaged(Exception):
    pass


class UartLink:
    """A Link on a serial device, a pyserial URL or `socket://HOST:PORT`. A FIFO has no `baud`.

    Plain UARTBone has neither framing nor a checksum. A read that gets no whole answer in `retry_s`
    is repeated after a silence. Once `framed`, the board acts on no damaged command, and a read is
    repeated until its answer's CRC is right. A write is never repeated here, and its words are not
    checked: `AcknowledgedWrites` does both. With `may_raise`, `baud` is only the first rate.
    """

    loses_writes = False

    def __init__(
        self,
        url: str,
        baud: int | None = DEFAULT_BAUD,
        timeout_s: float = 5.0,
        retry_s: float | None = None,
        *,
        may_raise: bool = False,
    ) -> None:
        if baud is not None and baud < 4800:
            raise InputError(f"UARTBone needs at least 4800 baud, got {baud}")
        self._on_socket = url.startswith("socket://")
        self.url, self.baud = url, None if self._on_socket else baud
        self.timeout_s, self.retry_s = timeout_s, retry_s or _LONGEST_WAIT_S
        self._may_raise, self._may_hurry = may_raise, retry_s is None
        self.reads_in_flight, self.answers_writes, self._prompt = 1, False, False
        self._follows, self._choice, self._trial_address = True, BaudChoice([]), 0
        self.burst = self._longest = longest_burst(self.baud)
        self.framed, self._tag, self._round_trip = False, random.randrange(256), 0.0
        self._asked, self._received = list[tuple[bytes, int]](), b""  # in the tries of one read
        self._cut_short = False
        self._guard: int | None = None
        self._crc: int | None = None
        self._unanswered = self._corrupt = self._clean = 0
        self._in_step, self._closed, self._has_answered = True, False, False
        self._port = self._open()

    def try_frames(self, address: int) -> None:
        """Use frames if the board answers one that reads `address`. Plain UARTBone ignores them."""
        header = self._header(_READ, 1, address)
        try:
            self._exchange(self._frame(header) * _TRIAL_FRAMES, 0, self.retry_s)
            self._await_frame(header, 4, self.retry_s)
        except TimeoutError:
            with suppress(TimeoutError):
                self._send(_CLEAR_LINE)
            self._in_step = False
        else:
            self.use_frames()

    def use_frames(self) -> None:
        self.framed = self._has_answered = True

    def speed_up(self, details: dict[str, Any], address: int) -> None:
        """Use what a `framed` board offers by its manifest, which lies at `address`."""
        self._follows, self.answers_writes = "serial_bauds" in details, "serial_queue" in details
        queue = details.get("serial_queue", _OLD_QUEUE_BYTES)
        self.reads_in_flight = frames.reads_in_flight(queue, len(SYNC) * self._follows)
        # A simulator may be late for any time, and a board never is.
        self._prompt = bool(self._may_hurry and self.baud and details.get("name") != "virtual")
        if self._may_raise and self._follows and self.baud:
            self._trial_address, bauds = address, [*details["serial_bauds"], self.baud]
            best = next((x for x in bauds[:-1] if self._try_baud(x)), bauds[-1])
            self._choice = BaudChoice(bauds[bauds.index(best) :])

    def guard(self, address: int) -> None:
        """For a board with no frames, whose register at `address` is a CRC of all its traffic.

        Damage then shows, but only after the board has acted on it.
        """
        self._guard = address

    def read(self, address: int, count: int = 1) -> Words:
        bursts(address, count)  # validates the range
        if higher := self._choice.worth_trying(self.baud or 0):
            self._choice.tried(self._try_baud(higher))
        answers = bytearray()
        while (done := len(answers) // 4) < count:
            if self.reads_in_flight > 1 and count - done > self.burst and not self._cut_short:
                parts = bursts(address + 4 * done, count - done, self.burst)
                commands = ((start, part.stop - part.start, b"") for start, part in parts)
                answers += b"".join(self._in_flight(commands, self.reads_in_flight))
                if self._cut_short:
                    self._slow_down()
            else:
                answers += self._read_some(address + 4 * done, count - done)
        return np.frombuffer(answers, ">u4").astype(np.uint32)

    def stream(self, address: int, words: Words) -> int:
        """Write to a board that `answers_writes`. Returns how many words are known to be right.

        The others may now hold anything.
        """
        burst, data = self.burst, words.astype(">u4")
        parts = bursts(address, len(data), burst)
        commands = ((start, len(data[part]), data[part].tobytes()) for start, part in parts)
        most = 2 + int(_LATENCY_S / _line_s(burst, self.baud)) if self.baud else _FIFO_WRITES
        landed = sum(1 for _ in self._in_flight(commands, most))
        if self._cut_short:
            self._slow_down()
        return min(landed * burst, len(data))

    def write(self, address: int, words: ArrayLike) -> None:
        data = as_words(words)
        for start, part in bursts(address, len(data), self.burst):
            self.post(start, data[part])
            self._unanswered += part.stop - part.start
            if self._unanswered >= _BURSTS_IN_FLIGHT * self.burst:
                self.read(start)

    def post(self, address: int, words: Words) -> None:
        header, data = self._header(_WRITE, len(words), address), words.astype(">u4").tobytes()
        command = self._frame(header, data) if self.framed else header[1:] + data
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

    def _frame(self, header: bytes, words: bytes = b"") -> bytes:
        raised = self._follows and (self.baud or 0) > DEFAULT_BAUD
        return SYNC * raised + frames.frame(header, words)

    def _count_damage(self) -> None:
        self._corrupt += 1
        self._slow_down()

    def _slow_down(self) -> None:
        self.burst, self._clean = max(self.burst // 2, _SHORTEST_BURST), 0
        for lower in self._choice.after_fault(self.baud) if self.baud else ():
            if self._use_baud(lower):
                return

    def _count_clean(self, words: int) -> None:
        self._unanswered, self._clean, self._has_answered = 0, self._clean + 1, True
        self._choice.carried(_line_s(words, self.baud))
        if self._clean % _CLEAN_READS == 0:
            self.burst = min(self.burst + self.burst // 2, self._longest)

    def _use_baud(self, baud: int) -> bool:
        assert not isinstance(self._port, _SocketPort)
        with suppress(TimeoutError):
            self._send(bytes([frames.FLAG]))  # half a command would hold the old rate
        with self._using_port():
            self._port.flush()
            self._await_silence(HOLD_S + _LATENCY_S)
            if not set_baud(self._port, baud):
                return False
        self.baud = baud
        self.burst = self._longest = longest_burst(baud)
        return True

    def _try_baud(self, baud: int) -> bool:
        """Change to it, and stay there if its trial reads all come whole."""
        if (before := self.baud) is None or not self._use_baud(baud):
            return False
        count = ceil(_TRIAL_S / _line_s(self.burst, baud))
        reads = [(self._trial_address, self.burst, b"")] * count
        if len(list(self._in_flight(reads, self.reads_in_flight))) == count:
            return True
        self._cut_short = False  # a trial's failure is no fault
        self._use_baud(before)
        return False

    def _in_flight(self, commands: Iterable[tuple[int, int, bytes]], most: int) -> Iterator[bytes]:
        """The answers to commands of an address, a count and any words to write.

        If one does not come whole they are `_cut_short`, and it becomes the next read's first try.
        """
        wait_s, sent = self._first_wait() + _LATENCY_S, deque[tuple[bytes, int, int]]()
        self._exchange(b"", 0, wait_s)
        self._in_step, unsent = False, iter(commands)  # should this be interrupted
        try:
            while True:
                for address, count, data in islice(unsent, most - len(sent)):
                    header = self._header(_WRITE if data else _READ, count, address)
                    sent.append((header + data, 4 * count - len(data), count))
                    self._send(self._frame(header, data))
                if not sent:
                    break
                (covered, size, count), self._received = sent[0], b""
                answer = self._await_frame(covered, size, wait_s)
                sent.popleft()
                self._count_clean(count)
                yield answer
        except TimeoutError:
            self._asked, self._cut_short = [sent[0][:2]], True
        self._in_step = True

    def _read_some(self, address: int, most: int) -> bytes:
        if not self._cut_short:
            self._asked, self._received = [], b""
        deadline, wait_s = time.monotonic() + self.timeout_s, self._first_wait()
        self._cut_short = False
        while (left := deadline - (began := time.monotonic())) > 0:
            baud = self.baud
            try:
                answer = self._ask(address, min(most, self.burst), min(wait_s, left))
            except _Damaged:
                self._in_step = False
                self._count_damage()
            except TimeoutError:
                if self.framed:  # whether it was damaged or only late shows at the next answer
                    self._slow_down()
                again = self.baud != baud or (len(self._asked) == 1 and self._seems_damaged())
                wait_s = self._short_wait() if again else 1.5 * wait_s
            else:
                beyond_line_s = time.monotonic() - began - _line_s(len(answer) // 4, self.baud)
                self._round_trip = max(beyond_line_s, 0.9 * self._round_trip)
                self._count_clean(len(answer) // 4)
                return answer
        raise self._silence()

    def _seems_damaged(self) -> bool:
        """A whole answer with a wrong CRC shows damage before any has been counted."""
        return self._prompt or len(self._received) > self._asked[0][1]

    def _first_wait(self) -> float:
        if self.framed and (self._corrupt or (self._cut_short and self._seems_damaged())):
            return self._short_wait()  # silence means damage, more likely than delay
        if self._prompt:
            return _COMMAND_S + self._short_wait()
        return self.retry_s

    def _short_wait(self) -> float:
        on_wire = _line_s(2 * self.burst, self.baud)
        return min(self.retry_s, _SHORTEST_WAIT_S + 2 * self._round_trip + on_wire)

    def _ask(self, address: int, count: int, wait_s: float) -> bytes:
        header = self._header(_READ, count, address)
        if self.framed:
            self._asked.append((header, 4 * count))
            self._exchange(self._frame(header), 0, wait_s)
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
        answer = self._receive(answer_size, wait_s) if answer_size else b""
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
        except termios.error as error:
            raise BoardError(f"lost {self.url}: {error.args[-1]}") from None

    def _start_afresh(self) -> None:
        if self._on_socket:
            self._port.close()
            self._port = self._open()
        else:
            self._await_silence(QUIET_S)

    def _await_silence(self, seconds: float) -> None:
        self._port.timeout, deadline = seconds, time.monotonic() + self.timeout_s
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
            return open_port(self.url, self.baud or DEFAULT_BAUD, self.timeout_s)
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
