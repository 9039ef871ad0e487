"""The client of `litex_server`, stock or ours."""

import re
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from litespike.transport import tcp
from litespike.transport.bus import MAX_BURST, STOCK_UDP_BURST, Bus, Words, as_words, bursts
from litespike.transport.etherbone import Packet, addresses
from litespike.util.errors import BoardError, InputError

# Under a second's worth at 115,200 baud, so that the timeout need not grow with the transfer.
_BURSTS_IN_FLIGHT = 8


class ServerBus:
    """A board behind a `litex_server`. For one thread at a time.

    A write ends by reading its last word, and so returns only once the board has taken it.
    After an error or a KeyboardInterrupt the next call connects anew. The protocol cannot say why
    a server hung up, so for one in this process `cause` gives the reason, if it knows of one.
    """

    def __init__(
        self,
        host: str,
        port: int,
        timeout_s: float = 10.0,
        cause: Callable[[], Exception | None] = lambda: None,
    ) -> None:
        if not 0 < port < 65536:
            raise InputError(f"a port must be 1..65535, got {port}")
        self.host, self.port, self.timeout_s, self._cause = host, port, timeout_s, cause
        self._socket: socket.socket | None = None
        self._greeting = b""
        self._interrupted = self._closed = False
        self._connection()
        # The stock server sends each write to UDP once, whole and unpaced.
        self.loses_writes = self._greeting.startswith(b"CommUDP")
        self.burst = STOCK_UDP_BURST if self.loses_writes else MAX_BURST
        self._earlier_faults = _faults_in(self._greeting)

    def read(self, address: int, count: int = 1) -> Words:
        parts = bursts(address, count)
        words = np.empty(count, np.uint32)
        for start, part in parts:
            words[part] = self._exchange(b"", start, part.stop - part.start)
        return words

    def write(self, address: int, words: ArrayLike) -> None:
        data = as_words(words)
        packets = []
        for start, part in bursts(address, len(data), self.burst):
            packets.append(Packet(start, data[part]).encode())
            # Two writes in a row can hang LiteEth.
            if self.loses_writes or len(packets) >= _BURSTS_IN_FLIGHT or part.stop == len(data):
                self._exchange(b"".join(packets), address + 4 * (part.stop - 1), 1)
                packets.clear()

    def post(self, address: int, words: Words) -> None:
        self._exchange(Packet(address, words).encode(), address, 1)

    def write_missed(self) -> None:
        """It may only be late, so it is not counted."""

    def faults(self) -> dict[str, int]:
        """A LiteSpike server's link errors since this bus was made, read from its greeting."""
        if self._greeting.startswith(b"LiteSpike") and not self._closed:
            with suppress(OSError):
                self._connect().close()
        now = _faults_in(self._greeting)
        return {kind: count - self._earlier_faults.get(kind, 0) for kind, count in now.items()}

    def close(self) -> None:
        self._closed = True
        self._disconnect()

    def _exchange(self, writes: bytes, address: int, count: int) -> Words:
        connection = self._connection()
        self._interrupted = True
        try:
            connection.sendall(writes + Packet(reads=addresses(address, count)).encode())
            words = tcp.receive_packet(connection).words
            if len(words) != count:
                raise BoardError(f"{len(words)} words came back for {count}")
        except (OSError, BoardError) as error:
            self._interrupted = False
            self._disconnect()
            if cause := self._cause():
                raise BoardError(str(cause)) from None
            if isinstance(error, TimeoutError):
                what = f"no answer in {self.timeout_s:g} s"
            else:
                what = tcp.reason(error) if isinstance(error, OSError) else str(error)
            raise BoardError(
                f"lost the board behind {self.host}:{self.port} at address {address:#010x}: "
                f"{what}. Check that the board and its server are still running"
            ) from None
        self._interrupted = False
        return words

    def _connection(self) -> socket.socket:
        if self._closed:
            raise BoardError(f"the connection to {self.host}:{self.port} is closed")
        if self._interrupted:
            self._settle()
        if self._socket is None:
            try:
                self._socket = self._connect()
            except OSError as error:
                raise BoardError(
                    f"cannot reach a litex_server at {self.host}:{self.port}: {tcp.reason(error)}."
                    " Check the address, and that the server is running"
                ) from None
        return self._socket

    def _settle(self) -> None:
        """Let the server finish an interrupted transfer, so that it cannot overtake the next."""
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_WR)
                while self._socket.recv(4096):
                    pass
        self._disconnect()
        self._interrupted = False

    def _connect(self) -> socket.socket:
        connection = tcp.connect(self.host, self.port, self.timeout_s)
        try:
            greeting = connection.recv(128)
            if greeting.count(b":") < 2:
                raise ConnectionError(f"something else answers there, with {greeting[:40]!r}")
        except BaseException:
            connection.close()
            raise
        self._greeting = greeting
        return connection

    def _disconnect(self) -> None:
        connection, self._socket = self._socket, None
        if connection:
            connection.close()


def _faults_in(greeting: bytes) -> dict[str, int]:
    return {kind.decode(): int(n) for kind, n in re.findall(rb":([a-z]+)=([0-9]+)", greeting)}


class _BorrowedBus(ServerBus):
    """Speaks over a RemoteClient's socket, since its `read` turns a timeout into zeros."""

    def __init__(self, client: Any, timeout_s: float) -> None:
        self._client = client
        super().__init__(client.host, int(client.port), timeout_s)
        # The client has consumed the greeting, so assume the worst: a stock server on UDP.
        self.loses_writes, self.burst = True, STOCK_UDP_BURST

    def read(self, address: int, count: int = 1) -> Words:
        return super().read(self._client.base_address + address, count)

    def write(self, address: int, words: ArrayLike) -> None:
        super().write(self._client.base_address + address, words)

    def post(self, address: int, words: Words) -> None:
        super().post(self._client.base_address + address, words)

    def close(self) -> None:
        if self._interrupted:
            self._settle()
        self._closed = True
        super()._disconnect()

    def _connect(self) -> socket.socket:
        self._client.open()
        # A duplicate has its own timeout.
        connection: socket.socket = self._client.socket.dup()
        connection.settimeout(self.timeout_s)
        tcp.send_at_once(connection)
        return connection

    def _disconnect(self) -> None:
        """Give the client a new connection, on which no late answer can arrive."""
        super()._disconnect()
        self._client.close()
        with suppress(OSError):
            self._client.open()


def as_bus(client: object, timeout_s: float = 10.0) -> Bus:
    """A Bus as it is, or one over LiteX's RemoteClient, whose `close` leaves the client open."""
    if hasattr(client, "receive_packet") and hasattr(client, "host"):
        return _BorrowedBus(client, timeout_s)
    if isinstance(client, Bus):
        return client
    raise InputError(f"expected a litex RemoteClient or a Bus, got {type(client).__name__}")
