"""A stand-in for `litex_server` that keeps bursts whole and never answers a failed read."""

import errno
import select
import socket
import threading
from contextlib import suppress
from itertools import pairwise

import numpy as np

from litespike.transport import tcp
from litespike.transport.bus import Bus, Words, faults_of
from litespike.transport.etherbone import Packet
from litespike.util.errors import BoardError, InputError, LiteSpikeError


class Server:
    """Serves `link` to any number of clients, from its own threads.

    The protocol cannot report a failure. When the link fails, the client's connection is
    closed and `error` keeps the reason. Closing the server closes the link.
    """

    def __init__(self, link: Bus, port: int = 0, host: str = "127.0.0.1") -> None:
        if not 0 <= port < 65536:
            raise InputError(f"a port must be 0..65535, got {port}")
        try:
            self._listener = socket.create_server((host, port))
        except OSError as error:
            why = "it is in use" if error.errno == errno.EADDRINUSE else tcp.reason(error)
            raise BoardError(f"cannot serve on port {port}: {why}. Choose another") from None
        self.host = host
        self.port: int = self._listener.getsockname()[1]
        self.error: LiteSpikeError | None = None
        self._link = link
        self._link_lock = threading.Lock()
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._stop, self._stopped = socket.socketpair()
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    def take_error(self) -> LiteSpikeError | None:
        """Why the link last failed, once."""
        error, self.error = self.error, None
        return error

    def close(self) -> None:
        self._stop.close()
        self._acceptor.join()
        for connection, thread in self._clients.copy().items():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            thread.join()
        self._link.close()

    def _accept(self) -> None:
        with self._listener, self._stopped:
            while self._stopped not in select.select([self._listener, self._stopped], [], [])[0]:
                with suppress(ConnectionError):
                    connection, _ = self._listener.accept()
                    thread = threading.Thread(target=self._serve, args=[connection], daemon=True)
                    self._clients[connection] = thread
                    thread.start()

    def _serve(self, connection: socket.socket) -> None:
        try:
            tcp.send_at_once(connection)
            counts = "".join(f":{kind}={n}" for kind, n in faults_of(self._link).items())
            connection.sendall(f"LiteSpike:{self.address}{counts}".encode())
            while True:
                request = tcp.receive_packet(connection)
                with self._link_lock:
                    if len(request.words):
                        self._link.write(request.base, request.words)
                    if not len(request.reads):
                        continue
                    words = self._gather(request.reads)
                connection.sendall(Packet(request.tag, words).encode())
        except LiteSpikeError as error:
            self.error = error
        except OSError:
            pass  # The client has left.
        finally:
            connection.close()
            del self._clients[connection]

    def _gather(self, addresses: Words) -> Words:
        """Read each run of consecutive addresses as one burst."""
        breaks = np.flatnonzero(addresses[1:] - addresses[:-1] != 4) + 1
        runs = pairwise([0, *breaks.tolist(), len(addresses)])
        return np.concatenate([self._link.read(int(addresses[a]), b - a) for a, b in runs])
