"""Etherbone over UDP, where packets may be lost, late or doubled."""

import ipaddress
import random
import socket
import time
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.errors import BoardError, InputError
from litespike.link import tcp
from litespike.link.bus import MAX_BURST, Words, as_words, bursts
from litespike.link.etherbone import Packet, addresses, decode

_WRITE_ATTEMPTS = 10
_WRAP = 1 << 32


class UdpLink:
    """A Bus on a board's Etherbone port, with one request in flight.

    A read is repeated until its tagged answer comes, so it must not pop a FIFO. A write gets no
    answer. `receipt` is the address of the board's `etherbone_written` register, which tells a
    lost write from a lost answer, so that only the first is repeated. Without it, a burst is
    read back and repeated until it matches, and a single word, which may be a command, is sent
    once. `burst` is at most one less than the gateware's `buffer_depth`.

    LiteEth answers to its own port number, not the sender's, so that is the default `local_port`.
    A virtual board, on loopback, answers to any.
    """

    def __init__(
        self,
        host: str,
        port: int = 1234,
        *,
        receipt: int | None = None,
        burst: int = MAX_BURST,
        local_port: int | None = None,
        timeout_s: float = 5.0,
        retry_s: float = 0.1,
    ) -> None:
        if not 0 < port < 65536:
            raise InputError(f"a port must be 1..65535, got {port}")
        if not 1 <= burst <= MAX_BURST:
            raise InputError(f"burst must be 1..{MAX_BURST} words, got {burst}")
        self.name = f"udp://{host}:{port}"
        self.receipt, self.burst, self.timeout_s, self.retry_s = receipt, burst, timeout_s, retry_s
        self._tag = random.SystemRandom().getrandbits(32)  # An earlier link's answers may be due.
        self._has_answered = False
        try:
            self._socket = _open(host, port, local_port)
        except OSError as error:
            raise BoardError(
                f"cannot open a socket to {self.name}: {tcp.reason(error)}. "
                "Check the address, and that no litex_server is using the same port"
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
            if not any(self._try_write(start, data[part]) for _ in range(_WRITE_ATTEMPTS)):
                raise BoardError(f"{self.name} answers, but takes no write at {start:#010x}")

    def close(self) -> None:
        self._socket.close()

    def _try_write(self, address: int, words: Words) -> bool:
        # LiteEth mishandles a record that both writes and reads, hence separate packets.
        packet = Packet(address, words).encode()
        if self.receipt is not None:
            before = self._read_burst(self.receipt, 1)[0]
            self._send(packet)
            return bool(self._read_burst(self.receipt, 1)[0] != before)
        self._send(packet)
        self._read_burst(address, 1)  # A long read straight after a long write hangs LiteEth.
        return len(words) == 1 or np.array_equal(self._read_burst(address, len(words)), words)

    def _read_burst(self, address: int, count: int) -> Words:
        self._tag = (self._tag + 1) % _WRAP
        request = Packet(tag=self._tag, reads=addresses(address, count)).encode()
        deadline, patience = time.monotonic() + self.timeout_s, self.retry_s
        while (now := time.monotonic()) < deadline:
            self._send(request)
            words = self._await(count, min(now + patience, deadline))
            if words is not None:
                self._has_answered = True
                return words
            patience *= 1.5  # Requests that pile up behind a slow access would overrun the board.
        raise BoardError(
            f"{self.name} {'stopped answering' if self._has_answered else 'never answered'} "
            f"(waited {self.timeout_s:g} s). Check the board's power, cable and IP address"
        )

    def _await(self, count: int, deadline: float) -> Words | None:
        while (left := deadline - time.monotonic()) > 0:
            self._socket.settimeout(left)
            try:
                with suppress(BoardError, TimeoutError):  # Not Etherbone, or nothing yet.
                    answer = decode(self._socket.recv(2048))
                    if answer.base == self._tag and len(answer.words) == count:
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
        return BoardError(f"cannot reach {self.name}: {tcp.reason(error)}")


def _open(host: str, port: int, local_port: int | None) -> socket.socket:
    with socket.socket(type=socket.SOCK_DGRAM) as route:
        route.connect((host, port))  # Sends nothing; finds the interface that faces the board.
        local_ip, board = route.getsockname()[0], route.getpeername()
    if local_port is None:
        local_port = 0 if ipaddress.ip_address(board[0]).is_loopback else port
    link = socket.socket(type=socket.SOCK_DGRAM)
    try:
        # Links to several boards share the port; being connected, each hears only its own.
        link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, bool(local_port))
        link.bind((local_ip, local_port))
        link.connect(board)
    except OSError:
        link.close()
        raise
    return link
