import random
import socket
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from litespike.doctor.board import failed
from litespike.soc import manifest
from litespike.soc.bridges import frames
from litespike.transport import UartLink, UdpLink
from litespike.transport.bus import write_unchecked
from litespike.transport.opening import protect
from litespike.util.errors import BoardError
from support.mock_board import HOST, Memory, etherbone_board, uartbone_board


def test_udp_survives_lost_and_late_packets():
    memory, chance = Memory(), random.Random(1).random
    words = np.arange(1, 1001)
    with (
        etherbone_board(memory, lambda: chance() < 0.15, lambda: chance() < 0.3) as port,
        closing(UdpLink(HOST, port, burst=15, retry_s=0.005, timeout_s=30)) as link,
    ):
        link.write(0, words)
        assert link.read(0, 1000).tolist() == words.tolist()
    assert memory.writes == [(4 * at, min(15, 1000 - at)) for at in range(0, 1000, 15)]


def test_udp_never_repeats_a_command_that_reads_back_differently():
    memory = Memory()
    memory.write = lambda address, words: memory.writes.append(words)
    with etherbone_board(memory) as port, closing(UdpLink(HOST, port)) as link:
        link.write(0, 7)
        assert memory.writes == [[7]]
        with pytest.raises(BoardError, match="takes no write"):
            link.write(0, [7, 8])


def test_an_unchecked_write_repeats_no_burst_that_reads_back_differently():
    memory = Memory()
    memory.write = lambda address, words: memory.writes.append((address, words))
    with etherbone_board(memory) as port, closing(UdpLink(HOST, port, burst=2)) as link:
        write_unchecked(link, 8, np.array([7, 8, 9], np.uint32), pace=0)
        assert memory.writes == [(8, [7, 8]), (16, [9])]


def test_udp_tells_a_silent_board_from_one_that_went_silent():
    silent = True
    with (
        etherbone_board(Memory(), lambda: silent) as port,
        closing(UdpLink(HOST, port, timeout_s=0.2)) as link,
    ):
        with pytest.raises(BoardError, match="never answered"):
            link.read(0)
        silent, link.timeout_s = False, 30
        link.read(0)
        silent, link.timeout_s = True, 0.2
        with pytest.raises(BoardError, match="stopped answering"):
            link.write(0, 1)


def test_two_boards_that_answer_to_one_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((HOST, 0))
        port = probe.getsockname()[1]
    with (
        etherbone_board(Memory(), host="127.0.0.2", port=port),
        etherbone_board(Memory(), host="127.0.0.3", port=port),
        closing(UdpLink("127.0.0.2", port, local_port=port)) as first,
        closing(UdpLink("127.0.0.3", port, local_port=port)) as second,
    ):
        first.write(0, 1)
        second.write(0, 2)
        assert (first.read(0), second.read(0)) == (1, 2)


def test_uart_recovers_from_a_lost_byte():
    memory, cuts = Memory(), iter([1])
    memory.write(0, [0x11223344, 0x55667788])
    with (
        uartbone_board(memory, lambda data: data[next(cuts, 0) :]) as port,
        closing(UartLink(f"socket://{HOST}:{port}", timeout_s=30)) as link,
    ):
        assert link.read(0, 2).tolist() == [0x11223344, 0x55667788]
    assert memory.reads == [(0, 2)] * 2


def test_uart_does_not_count_an_answer_that_is_only_late():
    class Port:
        """Answers each frame only when the next comes, and then both."""

        timeout, held, waiting = 0, b"", b""

        def write(self, frame):
            top_bits, *low = frame[len(frames.PREAMBLE) :][:8]
            header = bytes(x & 0x7F | (top_bits >> n & 1) << 7 for n, x in enumerate(low))
            self.held += b"word" + frames.crc(header + b"word")
            if len(self.held) == 16:
                self.waiting, self.held = self.held, b""

        def read(self, size):
            data, self.waiting = self.waiting[:size], self.waiting[size:]
            return data

    with closing(link := UartLink("loop://")):
        real, link._port = link._port, Port()
        link.use_frames()
        assert link.read(0) == int.from_bytes(b"word") and link.faults() == {"corrupt": 0}
        link._port = real


def test_a_stored_bitstream_that_knows_no_frames_is_reached_and_guarded():
    rom, memory = (Path(__file__).parents[2] / "samples" / "manifest.bin").read_bytes(), Memory()
    memory.write(manifest.ADDRESS, np.frombuffer(rom, "<u4"))
    with (
        uartbone_board(memory) as port,
        closing(UartLink(f"socket://{HOST}:{port}", retry_s=0.2)) as link,
    ):
        _, found = protect(link, manifest.ADDRESS)
        assert not link.framed and link._guard == found.soc["serial_crc"]
    assert len(memory.writes) == 1


def test_uart_bursts_fit_the_gateware_timeout_at_the_baud_rate():
    # pyserial's loop:// gives back what was sent.
    with closing(UartLink("loop://", 9600)) as link:
        link.write(0, range(30))
        command, words = link._port.read(2)
    assert command == 1
    assert 0.025 < (6 + 4 * words) * 10 / 9600 < 0.1


def test_missing_serial_device(tmp_path):
    with pytest.raises(BoardError, match=r"cannot open .*ttyUSB9"):
        UartLink(str(tmp_path / "ttyUSB9"))


def test_a_board_that_never_answers_may_be_on_too_slow_a_port():
    def advice(port):
        with (
            closing(UdpLink(HOST, port, timeout_s=0.1)) as link,
            pytest.raises(BoardError) as raised,
        ):
            link.read(0)
        return failed("link", raised.value).advice

    with etherbone_board(Memory(), lambda: True) as port:
        assert "need a gigabit port" in advice(port)
    assert "need a gigabit port" in advice(port)  # refused, as when nobody answers ARP
