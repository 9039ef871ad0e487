"""LiteX's own server and command line, pointed at a virtual board."""

import select
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from litespike.backends.virtual_board import VirtualBoard

HOST = "127.0.0.1"

# `litex_server --udp` binds the board's port number itself, so it cannot reach a board on the
# same machine. These are its classes, given a socket that can.
UDP_SERVER = f"""
import socket, sys, threading
from litex.tools.litex_server import RemoteServer
from litex.tools.remote.comm_udp import CommUDP

comm = CommUDP("{HOST}", int(sys.argv[1]))
comm.socket = socket.socket(type=socket.SOCK_DGRAM)
comm.socket.bind(("{HOST}", 0))
comm.socket.settimeout(2)
server = RemoteServer(comm, "{HOST}", int(sys.argv[2]))
server.open()
server.start(4)
threading.Event().wait()
"""


@contextmanager
def stock_uart_server(board: VirtualBoard) -> Iterator[str]:
    """`litex_server --uart` on a board whose own transport is not the UART."""
    arguments = ["-m", "litex.tools.litex_server", "--uart", "--uart-port", board.uartbone_url]
    with _server(*arguments, "--bind-ip", HOST, "--bind-port") as address:
        yield address


@contextmanager
def stock_udp_server(board: VirtualBoard) -> Iterator[str]:
    with _server("-c", UDP_SERVER, str(board.etherbone_port)) as address:
        yield address


def litex_cli(server: str, csr_csv: Path, *args: str) -> str:
    host, port = server.split(":")
    command = [sys.executable, "-m", "litex.tools.litex_client", "--host", host, "--port", port]
    return subprocess.check_output([*command, "--csr-csv", csr_csv, *args], text=True, timeout=120)


@contextmanager
def _server(*arguments: str) -> Iterator[str]:
    """Run Python with `arguments` and a port, and wait until it listens there."""
    # The server cannot report a port that the system picked. It sets SO_REUSEPORT, so it can
    # share one that is held for it here, and that nobody else can take meanwhile.
    with socket.socket() as held:
        held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        held.bind((HOST, 0))
        port = held.getsockname()[1]
        command = [sys.executable, "-W", "ignore", *arguments, str(port)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                deadline = time.monotonic() + 60
                while not _greets(port):
                    assert process.poll() is None, "the stock server ended"
                    assert time.monotonic() < deadline, "the stock server never listened"
                    time.sleep(0.05)
                yield f"{HOST}:{port}"
            finally:
                process.kill()


def _greets(port: int) -> bool:
    with socket.socket() as probe:
        if probe.connect_ex((HOST, port)):
            return False
        return bool(select.select([probe], [], [], 10)[0] and probe.recv(128))
