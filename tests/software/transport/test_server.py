import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from litex import RemoteClient

from litespike.transport import Server, ServerBus, as_bus
from litespike.util.errors import BoardError
from support.mock_board import HOST, Memory


@pytest.fixture
def memory():
    return Memory()


@pytest.fixture
def server(memory):
    with closing(Server(memory)) as server:
        yield server


@pytest.fixture
def bus(server):
    with closing(ServerBus(HOST, server.port)) as bus:
        yield bus


@pytest.fixture
def client(server):
    with closing(RemoteClient(HOST, server.port)) as client:
        client.open()
        yield client


@pytest.mark.parametrize("count", [0, 1, 255, 256, 5000])
def test_any_length_goes_there_and_back(bus, memory, count):
    words = np.arange(count) * 7 + 1
    bus.write(0x100, words)
    assert sum(size for _, size in memory.writes) == count
    assert bus.read(0x100, count).tolist() == words.tolist()


def test_bursts_stay_whole(client, memory):
    client.write(0x100, list(range(255)))
    assert client.read(0x100, 255) == list(range(255))
    assert memory.reads == memory.writes == [(0x100, 255)]
    assert client.read(0x104, 3, burst="fixed") == [1, 1, 1]


def test_many_clients_at_once(server):
    everyone = threading.Barrier(6, timeout=60)

    def work(n):
        with closing(ServerBus(HOST, server.port)) as bus:
            everyone.wait()
            bus.write(n << 16, [n] * 3000)
            return set(bus.read(n << 16, 3000).tolist())

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, range(6))) == [{n} for n in range(6)]


def test_taken_port(server):
    with pytest.raises(BoardError, match=f"port {server.port}: it is in use"):
        Server(Memory(), server.port)


def test_unreachable_server():
    with socket.socket() as unused:
        unused.bind((HOST, 0))
        with pytest.raises(BoardError, match=r"cannot reach a litex_server .* refused"):
            ServerBus(*unused.getsockname())


def test_closed_server_raises(server, bus):
    server.close()
    with pytest.raises(BoardError, match="lost the board"):
        bus.write(0, 1)


def test_failed_link_raises_and_the_server_lives_on(server, bus, memory):
    def fail():
        memory.before_read = lambda: None
        raise BoardError("cable out")

    bus.write(0, 5)
    memory.before_read = fail
    with pytest.raises(BoardError, match="closed"):
        bus.read(0)
    assert str(server.error) == "cable out"
    assert bus.read(0) == 5


@pytest.mark.parametrize("borrowed", [False, True])
def test_timeout_raises_and_the_late_answer_is_not_taken(server, client, memory, borrowed):
    memory.write(0, [1, 2])
    release = threading.Event()
    memory.before_read = lambda: release.wait(60)
    with closing(as_bus(client, 1) if borrowed else ServerBus(HOST, server.port, 1)) as bus:
        with pytest.raises(BoardError, match="no answer in 1 s"):
            bus.read(0)
        release.set()
        assert client.read(4) == 2
        assert bus.read(4) == 2


@pytest.mark.parametrize("borrowed", [False, True])
def test_usable_after_an_interrupt(bus, client, memory, borrowed):
    handled = threading.Event()

    def interrupt():
        memory.before_read = lambda: None
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        handled.wait(60)

    def handler(*_):
        handled.set()
        raise KeyboardInterrupt

    bus = as_bus(client) if borrowed else bus
    bus.write(0, [1, 2])
    memory.before_read = interrupt
    previous = signal.signal(signal.SIGINT, handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            bus.read(0)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert bus.read(4) == 2
    bus.close()


def test_a_borrowed_client_keeps_its_base_and_stays_open(client, memory):
    client.base_address = 0x1000
    connection = client.socket
    bus = as_bus(client)
    bus.write(4, 9)
    bus.close()
    assert memory.words[0x1004] == client.read(4) == 9
    assert client.socket is connection
