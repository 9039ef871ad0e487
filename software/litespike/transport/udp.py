"""Etherbone over UDP, where packets may be lost, late or duplicated."""

import errno
import ipaddress
import random
import socket
import time
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from litespike.transport import tcp
from litespike.transport.bus import MAX_BURST, STOCK_UDP_BURST, Words, as_words, bursts
from litespike.transport.etherbone import Packet, addresses, decode
from litespike.util.errors import BoardError, InputError

_WRITE_ATTEMPTS = 10
_WRAP = 1 << 32
_GIGABIT_ONLY = (
    ". The Colorlight i9, the ECPIX-5 and the Versa need a gigabit port, and are silent on one of "
    "100 Mb/s"
)


class UdpLink:
    """A Link on a board's Etherbone port, with one request in flight.

    A read is repeated until its tagged answer comes, so it must not pop a FIFO. A write gets no
    answer: a burst is read back and repeated until it matches, and a single word, which may be a
    command, is sent once. `AcknowledgedWrites` does better. `burst` is at most one less than the
    gateware's `buffer_depth`.

    LiteEth answers to its own port number, not the sender's, so that is the default `local_port`.
    A virtual board, on loopback, answers to any.
    """

    loses_writes = True

    def __init__(
        self,
        host: str,
        port: int = 1234,
        *,
        burst: int = STOCK_UDP_BURST,
        local_port: int | None = None,
        timeout_s: float = 5.0,
        retry_s: float = 0.01,
    ) -> None:
        if not 0 < port < 65536:
            raise InputError(f"a port must be 1..65535, got {port}")
        if not 1 <= burst <= MAX_BURST:
            raise InputError(f"burst must be 1..{MAX_BURST} words, got {burst}")
        self.name = f"udp://{host}:{port}"
        self.burst, self.timeout_s, self.retry_s = burst, timeout_s, retry_s
        self._tags, self._round_trip = _Tags(), 0.0
        self._has_answered = False
        try:
            self._socket = _open(host, port, local_port)
        except OSError as error:
            advice = "Check the address"
            if error.errno == errno.EADDRINUSE:
                advice = (
                    f"The board answers only to port {local_port or port}: end the litex_server "
                    "that holds it, or give that server's HOST:PORT"
                )
            raise BoardError(
                f"cannot open a socket to {self.name}: {tcp.reason(error)}. {advice}"
            ) from None

    def read(self, address: int, count: int = 1) -> Words:
        parts = bursts(address, count, self.burst)
        words = np.empty(count, np.uint32)
        for start, part in parts:
            words[part] = self._read_burst(start, part.stop - part.start)
        return words

    def write(self, address: int, words: ArrayLike) -> None:
        data = as_words(words)
        for start, part in bursts(address, len(data), self.burst):
            tries = (
                self._try_write(start, data[part], len(data) > 1) for _ in range(_WRITE_ATTEMPTS)
            )
            if not any(tries):
                raise BoardError(f"{self.name} answers, but takes no write at {start:#010x}")

    def post(self, address: int, words: Words) -> None:
        # LiteEth mishandles a record that both writes and reads, hence separate packets.
        self._send(Packet(address, words).encode())

    def write_missed(self) -> None:
        """It may only be late, so it is not counted."""

    def faults(self) -> dict[str, int]:
        return self._tags.faults()

    def close(self) -> None:
        self._socket.close()

    def _try_write(self, address: int, words: Words, check: bool) -> bool:
        self.post(address, words)
        self._read_burst(address, 1)  # A long read straight after a long write hangs LiteEth.
        return not check or np.array_equal(self._read_burst(address, len(words)), words)

    def _read_burst(self, address: int, count: int) -> Words:
        deadline = time.monotonic() + self.timeout_s
        wait_s, sent = max(self.retry_s, 3 * self._round_trip), dict[int, float]()
        while (now := time.monotonic()) < deadline:
            tag = self._tags.take()
            sent[tag] = now
            self._send(Packet(tag=tag, reads=addresses(address, count)).encode())
            words = self._await(sent, count, min(now + wait_s, deadline))
            if words is not None:
                self._has_answered = True
                return words
            wait_s *= 1.5  # Requests that pile up behind a slow access would overrun the board.
        raise BoardError(
            f"{self.name} {'stopped answering' if self._has_answered else 'never answered'} "
            f"(waited {self.timeout_s:g} s). Check the board's power, cable and IP address"
            + _GIGABIT_ONLY
            * (not self._has_answered)
        )

    def _await(self, sent: dict[int, float], count: int, deadline: float) -> Words | None:
        while (left := deadline - time.monotonic()) > 0:
            self._socket.settimeout(left)
            try:
                with suppress(BoardError, TimeoutError):  # Not Etherbone, or nothing yet.
                    answer = decode(self._socket.recv(2048))
                    self._tags.answered(answer.base)
                    if answer.base in sent and len(answer.words) == count:
                        if answer.base == next(reversed(sent)):  # an older one may have been held
                            took = time.monotonic() - sent[answer.base]
                            self._round_trip = max(took, 0.9 * self._round_trip)
                        return answer.words
            except OSError as error:
                raise self._lost(error) from None
        return None

    def _send(self, packet: bytes) -> None:
        try:
            self._socket.send(packet)
        except OSError as error:
            raise self._lost(error) from None

    def _lost(self, error: OSError) -> BoardError:
        return BoardError(
            f"cannot reach {self.name}: {tcp.reason(error)}. Check the board's power, cable, IP "
            "address and port" + _GIGABIT_ONLY * (not self._has_answered)
        )


class _Tags:
    """Numbers the requests, and tells from the answers what the network did to them."""

    _OVERTAKERS = 32  # answers that may pass one before it counts as lost

    def __init__(self) -> None:
        self._first = random.SystemRandom().getrandbits(32)  # An earlier link's answers may be due.
        self._sent, self._newest, self._open = 0, -1, set[int]()
        self._counts = {"lost": 0, "repeated": 0, "reordered": 0}

    def take(self) -> int:
        self._open.add(self._sent)
        self._sent += 1
        return (self._first + self._sent - 1) % _WRAP

    def answered(self, tag: int) -> None:
        number = self._sent - 1 - (self._first + self._sent - 1 - tag) % _WRAP
        if number < max(self._newest - self._OVERTAKERS, 0):
            return
        if number not in self._open:
            self._counts["repeated"] += 1
        elif number < self._newest:
            self._counts["reordered"] += 1
        self._newest = max(self._newest, number)
        lost = {other for other in self._open if other < self._newest - self._OVERTAKERS}
        self._counts["lost"] += len(lost)
        self._open -= {number, *lost}

    def faults(self) -> dict[str, int]:
        return dict(self._counts)


def _open(host: str, port: int, local_port: int | None) -> socket.socket:
    with socket.socket(type=socket.SOCK_DGRAM) as route:
        route.connect((host, port))  # Sends nothing; finds the interface that faces the board.
        local_ip, board = route.getsockname()[0], route.getpeername()
    if local_port is None:
        local_port = 0 if ipaddress.ip_address(board[0]).is_loopback else port
    link = socket.socket(type=socket.SOCK_DGRAM)
    try:
        # Links to several boards share the port; being connected, each receives only its own.
        link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, bool(local_port))
        link.bind((local_ip, local_port))
        link.connect(board)
    except OSError:
        link.close()
        raise
    return link
