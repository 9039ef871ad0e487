"""Each bit of a short exchange is flipped in turn, on every link."""

import socket
import struct
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest
from litex.tools.remote.comm_uart import CommUART
from litex.tools.remote.etherbone import EtherbonePacket

import litespike
from litespike.backends.driver.driver import Driver
from litespike.backends.where import open_driver
from litespike.console import Script, open_terminal
from litespike.soc import manifest
from litespike.soc.bridges import frames
from litespike.transport import UartLink, uart
from litespike.transport.etherbone import Packet, addresses, decode
from litespike.transport.opening import protect
from litespike.transport.ports import QUIET_S
from support.networks import mixed
from support.runs import assert_same, on_model, usual_board

SCRATCH = 0x1234_5678  # its value after reset


@pytest.fixture
def board():
    with usual_board(transport=None) as board:
        yield board


class Line:
    """Stands in for a link's port, and flips one bit of what passes in one direction."""

    def __init__(self, link):
        self.port, self.way, self.bit = link._port, None, 0
        self.write = lambda data: self.port.write(self.passed("out", data))
        self.timeout, self.close, link._port = None, self.port.close, self

    def read(self, size):
        self.port.timeout = self.timeout
        return self.passed("in", self.port.read(size))

    def passed(self, way, data):
        data = bytearray(data)
        if way == self.way:
            if 0 <= self.bit < 8 * len(data):
                data[self.bit // 8] ^= 1 << self.bit % 8
            self.bit -= 8 * len(data)
        return bytes(data)

    def flips(self, way, first, size):
        """Each bit of `size` bytes, from byte `first` of a turn."""
        for bit in range(8 * first, 8 * (first + size)):
            self.way, self.bit = way, bit
            yield bit
            assert self.bit < 0, "the exchange was shorter"
        self.way = None


def steps_of(driver):
    driver.await_idle()
    return driver.read("step")


@pytest.mark.parametrize("port", ["serial", "usb"])
def test_no_flipped_bit_acts_on_a_serial_link(board, port, monkeypatch):
    monkeypatch.setattr(uart, "_SHORTEST_WAIT_S", 0.002)
    with closing(link := UartLink(getattr(board, port), None, timeout_s=60)):
        driver, line = Driver(*protect(link, manifest.ADDRESS)), Line(link)
        details, read = driver.manifest.soc, len(frames.frame(bytes(7)))
        for way, size in ("out", read), ("in", 8):
            for _ in line.flips(way, 0, size):
                assert link.read(details["scratch"]) == SCRATCH
        # Only spare bits, and some of the preamble's, can change unnoticed.
        assert (counted := driver.link_faults()["corrupt"]) >= 8 * (read - 4 + 8)
        for _ in line.flips("out", 0, 1):  # the byte that chooses between console and bridge
            time.sleep(QUIET_S)
            assert link.read(details["scratch"]) == SCRATCH

        write = len(frames.frame(bytes(7), bytes(20)))
        for _ in line.flips("out", read, write):  # it follows a read of the mailbox's nonce
            driver.write("run", 1)
        assert steps_of(driver) == 8 * write
        assert driver.link_faults()["corrupt"] >= counted + 8 * (write - 5)
        assert (link.read(details["scratch"]), link.read(details["bus_errors"])) == (SCRATCH, 0)


def test_a_link_opens_with_frames_whatever_bit_is_flipped(board):
    for bit in range(8 * len(frames.frame(bytes(7)))):
        with closing(link := UartLink(board.uartbone_url, retry_s=60)):
            line = Line(link)
            line.way, line.bit = "out", bit
            link.try_frames(manifest.ADDRESS)
            assert link.framed and link.read(manifest.ADDRESS).tobytes() == b"LSPK"


def test_no_part_of_a_frame_acts_after_a_pause_or_a_stray_byte(board):
    with closing((driver := open_driver(board.links()["udp"])).bus):
        details = driver.manifest.soc
        plain = struct.pack(">BBII", 1, 1, details["scratch"] // 4, 7)
        frame = frames.frame(struct.pack(">BBBI", 0, 1, 5, details["courier"] // 4), 2 * plain)
        host, port = board.uartbone_url.removeprefix("socket://").split(":")
        ask = frames.frame(struct.pack(">BBBI", 0, 2, 1, details["scratch"] // 4))
        parts = [frame[at:] for at in range(len(frame))]
        for data in *parts, *(bytes([stray]) + frame for stray in range(1, 5)):
            with socket.create_connection((host, int(port)), 60) as cable:  # as after a silence
                cable.sendall(data + ask)
                if frames.FLAG in data:  # the write is whole, and is answered
                    cable.recv(frames.CRC_BYTES, socket.MSG_WAITALL)
                assert cable.recv(4, socket.MSG_WAITALL) == SCRATCH.to_bytes(4)
        assert driver.bus.read(details["bus_errors"]) == 0


@pytest.mark.parametrize("scheme", ["serial", "ft245"])
def test_stock_uartbone_works_before_and_after_a_host_that_is_killed(board, scheme):
    where = board.links()[scheme]
    with closing((driver := open_driver(board.links()["udp"])).bus):
        scratch = driver.manifest.soc["scratch"]

    def stock_works(word):
        time.sleep(2 * QUIET_S)
        with closing(CommUART(where.partition("://")[2])) as stock:
            stock.write(scratch, word)
            return stock.read(scratch) == word

    writing = (
        "import sys; from litespike.backends.where import open_driver\n"
        "driver = open_driver(sys.argv[1])\n"
        "while True: driver.list_names(range(200)); print(flush=True)"
    )
    assert stock_works(1)
    with subprocess.Popen([sys.executable, "-c", writing, where], stdout=subprocess.PIPE) as host:
        assert host.stdout.readline()
        host.kill()
    assert stock_works(2)


def test_a_key_that_is_not_ascii_is_not_lost_in_silence(board):
    with closing(open_terminal(board.serial)) as port:
        console = Script(port, "serial")
        time.sleep(2 * QUIET_S)
        port.write("µ".encode())
        time.sleep(2 * QUIET_S)
        assert "not text" in console.ask(" help")[-1]


def test_a_consoles_answer_is_whole_over_a_damaging_link():
    with usual_board(transport=None, faults={"flip": 0.05}) as board:
        with closing(open_terminal(board.console)) as port:
            expected = Script(port, "console").ask("nonsense")
        with closing(open_terminal(board.links()["udp"])) as port:
            assert Script(port, "udp").ask("nonsense") == expected


def etherbone_socket(board):
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.connect(("127.0.0.1", board.etherbone_port))
    sock.settimeout(60)
    return sock


def test_no_flipped_or_cut_frame_acts():
    with (
        usual_board(transport=None, faults={"each_bit": 1}) as board,
        closing((driver := open_driver(board.links()["serial"])).bus),
        etherbone_socket(board) as sock,
    ):
        details, (run, _) = driver.manifest.soc, driver.manifest.registers["run"]
        sock.send(Packet(run, np.array([1], np.uint32)).encode())
        for tag in 1, 2:  # a copy that was obeyed would be answered
            sock.send(Packet(tag=tag, reads=addresses(details["scratch"], 1)).encode())
            answer = decode(sock.recv(2048))
            assert (answer.base, answer.words.tolist()) == (tag, [SCRATCH])
        assert (steps_of(driver), driver.bus.read(details["bus_errors"])) == (1, 0)
        driver.fetch_link_faults()
        # Three packets of 66 bytes, and ARP's 64. The MAC joins a stub of one word to the next.
        copies = 9 * (3 * 66 + 64)
        assert copies - 4 * 5 <= driver.link_faults()["damaged"] <= copies


def test_packets_that_disagree_with_their_counts_are_dropped_and_counted(board):
    with (
        closing((driver := open_driver(board.links()["serial"])).bus),
        etherbone_socket(board) as sock,
    ):
        scratch, (run, _) = driver.manifest.soc["scratch"], driver.manifest.registers["run"]
        one, reads = np.array([1], np.uint32), addresses(scratch, 1)
        bad = [Packet(run, one, 9, reads).encode(), Packet().encode()]
        for good in Packet(run, one).encode(), Packet(tag=1 << 20, reads=reads).encode():
            bad += [good[:size] for size in range(1, len(good))]
            bad += [good + bytes(more) for more in (1, 4, 8, 1400)]
            flipped = int.from_bytes(good[10:12]) ^ 1 << np.arange(16)
            bad += [good[:10] + int(counts).to_bytes(2) + good[12:] for counts in flipped]
            bad += [good[:2] + bytes([good[2] | 1]) + good[3:]]  # a probe has no record
        for tag, data in enumerate(bad):
            sock.send(data)
            sock.send(Packet(tag=tag, reads=reads).encode())
            answer = decode(sock.recv(2048))
            assert (answer.base, answer.words.tolist()) == (tag, [SCRATCH])
        probe = EtherbonePacket(32)
        probe.pf = 1
        probe.encode()
        sock.send(probe.bytes + bytes(4))  # as LiteX's CommUDP sends it
        assert sock.recv(2048)[2] & 2
        driver.fetch_link_faults()
        assert (steps_of(driver), driver.link_faults()) == (0, {"damaged": len(bad)})


@pytest.mark.parametrize(
    ("faults", "scheme", "kind"),
    [
        ({"corrupt": 0.002}, "serial", "corrupt"),
        ({"corrupt": 0.002}, "ft245", "corrupt"),
        ({"flip": 0.05, "cut": 0.05, "crowd": 1}, "udp", "damaged"),
    ],
)
def test_a_run_over_a_damaging_link_is_the_models(faults, scheme, kind):
    network = mixed(4, 14, duration=10)
    with (
        usual_board(transport=None, faults=faults) as board,
        pytest.warns(litespike.LiteSpikeWarning, match=f"link is poor.* {kind}"),
    ):
        result = litespike.run(network, on=board.links()[scheme])
    assert_same(result, on_model(network))
    assert result.info["link_faults"][kind] > 0
