"""Stand-ins for a board, for testing the host link without a simulator."""

import socket
import struct
import threading
from collections import defaultdict
from contextlib import contextmanager, suppress

import numpy as np
from litex.tools.remote.etherbone import EtherbonePacket, EtherboneRecord, EtherboneWrites

from litespike.events import EventStream

HOST = "127.0.0.1"


class Memory:
    """A Bus that records its transfers. `before_read` may raise or block."""

    def __init__(self):
        self.words = defaultdict(int)
        self.reads, self.writes = [], []
        self.before_read = lambda: None

    def read(self, address, count=1):
        self.before_read()
        self.reads.append((address, count))
        return np.array([self.words[address + 4 * i] for i in range(count)], np.uint32)

    def write(self, address, words):
        self.writes.append((address, len(words)))
        self.words.update({address + 4 * i: int(word) for i, word in enumerate(words)})

    def close(self):
        pass


@contextmanager
def _serving(sock, step):
    """Call `step` over and over in a thread, and yield the socket's port."""
    stop = threading.Event()

    def loop():
        while not stop.is_set():
            with suppress(OSError):
                step()

    sock.settimeout(0.02)
    thread = threading.Thread(target=loop, daemon=True)
    thread.start()
    with sock:
        try:
            yield sock.getsockname()[1]
        finally:
            stop.set()
            thread.join()


def etherbone_board(memory, loses=lambda: False, doubles=lambda: False, host=HOST, port=0):
    """Etherbone in LiteX's own packet classes. With a `port`, answers go to that port number."""
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind((host, port))
    late = []

    def step():
        data, sender = sock.recvfrom(2048)
        if loses():
            return
        request = EtherbonePacket(32, data)
        request.decode()
        (record,) = request.records
        if record.writes is not None:
            memory.write(record.writes.base_addr, record.writes.get_datas())
            return
        answer = EtherbonePacket(32)
        answer.records = [EtherboneRecord()]
        answer.records[0].writes = EtherboneWrites(
            base_addr=struct.unpack_from(">I", data, 12)[0],
            datas=[memory.words[address] for address in record.reads.get_addrs()],
        )
        answer.encode()
        to = (sender[0], port) if port else sender
        while late:
            sock.sendto(late.pop(), to)
        if doubles():
            late.append(answer.bytes)
        if not loses():
            sock.sendto(answer.bytes, to)

    return _serving(sock, step)


def uartbone_board(memory, answer=lambda data: data):
    """UARTBone on a TCP port. `answer` may damage what goes back."""
    listener = socket.create_server((HOST, 0))

    def step():
        connection, _ = listener.accept()
        with connection, connection.makefile("rb") as stream:
            while len(header := stream.read(6)) == 6:
                command, count, word = struct.unpack(">BBI", header)
                if command == 1:
                    memory.write(4 * word, np.frombuffer(stream.read(4 * count), ">u4"))
                elif command == 2:
                    connection.sendall(answer(memory.read(4 * word, count).astype(">u4").tobytes()))

    return _serving(listener, step)


@contextmanager
def silent_stream(network=None):
    """A client of the event stream that has sent nothing yet, and the socket that it sends to."""
    with socket.socket(type=socket.SOCK_DGRAM) as board:
        board.bind((HOST, 0))
        board.settimeout(60)
        with EventStream(f"{HOST}:{board.getsockname()[1]}", network, listen=False) as stream:
            yield stream, board
