"""The virtual board, as a host sees it."""

import os
import select
import signal
import socket
import subprocess
import sys
from contextlib import closing, nullcontext
from pathlib import Path

import numpy as np
import pytest
from litex.gen import LiteXModule
from litex.soc.interconnect.csr import CSRStatus, CSRStorage
from litex.tools.remote.csr_builder import CSRBuilder
from migen import If

from litespike.backends.virtual_board import VirtualBoard
from litespike.soc.boot import BootStatus
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.dram import Dram
from litespike.targets.virtual.soc import VirtualSoC
from litespike.transport import ServerBus, UartLink, UdpLink
from litespike.util.errors import BoardError, InputError
from support.runs import eventually
from support.stock import litex_cli, stock_uart_server, stock_udp_server

pytestmark = pytest.mark.slow

DRAM = 0x4000_0000


def build(*, trace=False, **options):
    """A board that, once `probe_cycles` is written, is busy for that many `sys` cycles.

    `step` and `probe_step` count the `core` cycles meanwhile.
    """

    def make_soc():
        soc = VirtualSoC(**options)
        soc.probe = probe = LiteXModule()
        probe.cycles = CSRStorage(32, name="cycles")
        probe.done = CSRStatus(32, name="done")
        probe.step = CSRStatus(32, name="step")
        soc.comb += soc.busy.eq(probe.done.status < probe.cycles.storage)
        soc.comb += probe.step.status.eq(soc.step)
        soc.sync += If(soc.busy, probe.done.status.eq(probe.done.status + 1))
        soc.sync.core += If(soc.busy, soc.step.eq(soc.step + 1))
        return soc

    return build_simulator(make_soc, {"test": Path(__file__).read_text(), **options}, trace=trace)


@pytest.fixture(scope="module")
def simulator():
    return build(sys_clk_freq=30e6, core_clk_freq=100e6)


@pytest.fixture(scope="module")
def tiny():
    """It traces, and its core is slower than its bus."""
    return build(
        core_clk_freq=7e6, with_cpu=False, with_dram=False, with_ethernet=False, trace=True
    )


def connect(server, **options):
    host, port = server.split(":")
    return closing(ServerBus(host, int(port), **options))


def register(board, name):
    return getattr(CSRBuilder(Unused, str(board.csr_csv)).regs, name).addr


class Unused:
    read = write = None


def run_probe(board, cycles):
    with connect(board.server) as bus:
        bus.write(register(board, "probe_cycles"), cycles)
        done = register(board, "probe_done")
        eventually(lambda: bus.read(done) == cycles)
        return int(bus.read(register(board, "probe_step"))[0])


def check_boot_and_dram(board, server):
    words = np.random.default_rng(0).integers(1 << 32, size=3000, dtype=np.uint32)
    places = DRAM, DRAM + (32 << 20), DRAM + (64 << 20) - words.nbytes
    with connect(server) as bus:
        assert bus.read(register(board, "boot_status")) == BootStatus.READY
        for n, address in enumerate(places):
            bus.write(address, words + n)
        for n, address in enumerate(places):
            assert np.array_equal(bus.read(address + 9000, 750), words[2250:] + n)
        assert np.array_equal(bus.read(DRAM, 2250), words[:2250])


@pytest.mark.parametrize(
    ("transport", "stock_server"),
    [("uart", None), ("ethernet", None), (None, stock_uart_server), (None, stock_udp_server)],
)
def test_boot_and_dram(simulator, transport, stock_server):
    with (
        VirtualBoard(simulator, transport=transport) as board,
        stock_server(board) if stock_server else nullcontext(board.server) as server,
    ):
        check_boot_and_dram(board, server)


@pytest.mark.full
@pytest.mark.parametrize("rate", ["1:2", "1:4"])
def test_ddr3(rate):
    dram = Dram("MT41K256M16", 16, rate)
    simulator = build(sys_clk_freq=75e6, dram=dram, with_ethernet=False, l2_size=1024)
    with VirtualBoard(simulator) as board:
        check_boot_and_dram(board, board.server)


@pytest.mark.parametrize("transport", ["uart", "ethernet"])
def test_litex_cli_through_our_server(simulator, transport):
    with VirtualBoard(simulator, transport=transport) as board:
        assert "LiteSpike virtual board" in litex_cli(board.server, board.csr_csv, "--ident")
        litex_cli(board.server, board.csr_csv, "--write", "ctrl_scratch", "0xabcd")
        assert "0x0000abcd ctrl_scratch" in litex_cli(board.server, board.csr_csv, "--regs")


def test_console_shows_each_boot(simulator):
    def until_ready():
        text = b""
        while not text.endswith(b"ready\r\nlitespike> "):
            assert select.select([console], [], [], 60)[0]
            text += os.read(console, 1024)
        return text

    with VirtualBoard(simulator) as board, connect(board.server) as bus:
        console = os.open(board.console, os.O_RDWR | os.O_NOCTTY)
        first = until_ready()
        assert b"Memtest at 0x40000000 (64B)" in first
        bus.write(register(board, "ctrl_reset"), 1)
        assert until_ready() == first
        os.close(console)


def test_clocks_keep_their_ratio(simulator, tiny):
    with VirtualBoard(simulator) as board:
        assert run_probe(board, 30_000) == 100_000
    with VirtualBoard(tiny) as board:
        assert run_probe(board, 25_000) == 7_000


def test_ethernet_outlives_a_reset_in_the_middle_of_a_frame(simulator):
    """A long read lasts some 15,000 steps, so the resets fall on its request and on its answer."""
    for step in range(2_000, 20_000, 1_500):
        with (
            VirtualBoard(simulator, transport=None, faults={"reset": step}) as board,
            closing(UdpLink("127.0.0.1", board.etherbone_port, burst=255, timeout_s=30)) as link,
        ):
            cycles = register(board, "probe_cycles")
            link.read(cycles)  # ARP is then out of the way
            link.post(cycles, np.array([1 << 30], np.uint32))
            eventually(lambda: link.read(cycles, 255)[0] == 0)  # noqa: B023


def test_csr_base_does_not_depend_on_the_cpu(simulator, tiny):
    for build in simulator, tiny:
        assert "memory_region,csr,0xf0000000," in build.csr_csv.read_text()


def test_waveforms_cover_their_window(tiny, tmp_path):
    path = tmp_path / "some waves.fst"
    with VirtualBoard(tiny, trace=path, trace_start=100, trace_end=170) as board:
        run_probe(board, 2000)
    # The header's first and last times, in ps, are written when the file is finished.
    first, last = np.frombuffer(path.read_bytes(), ">u8", 2, 9)
    assert (last - first) * 1e-12 * 7e6 == pytest.approx(70, abs=0.5)


def test_impossible_requests(simulator, tiny, tmp_path):
    with pytest.raises(InputError, match="trace=True"):
        VirtualBoard(simulator, trace=tmp_path / "waves.fst")
    with pytest.raises(InputError, match="cannot write"):
        VirtualBoard(tiny, trace=tmp_path / "missing" / "waves.fst")
    with pytest.raises(InputError, match="without Ethernet"):
        VirtualBoard(tiny, transport="ethernet")
    with pytest.raises(InputError, match="MT48LC16M16"):
        Dram("MT48LC16M61").phy(50e6)


def test_half_a_command_does_not_outlive_its_connection(tiny):
    with VirtualBoard(tiny, transport=None) as board:
        port = int(board.uartbone_url.rsplit(":")[-1])
        with socket.create_connection(("127.0.0.1", port)) as first:
            first.sendall(bytes([1, 200, 0]))
        with closing(UartLink(board.uartbone_url)) as link:
            assert link.read(register(board, "ctrl_scratch")) == 0x12345678


def test_two_boards_at_once(simulator):
    with (
        VirtualBoard(simulator) as one,
        VirtualBoard(simulator, transport="ethernet") as two,
        connect(one.server) as first,
        connect(two.server) as second,
    ):
        first.write(DRAM, 1)
        second.write(DRAM, 2)
        assert (first.read(DRAM), second.read(DRAM)) == (1, 2)


@pytest.mark.parametrize("transport", ["uart", "ethernet"])
def test_a_hung_board_times_out_and_still_closes(simulator, transport):
    with VirtualBoard(simulator, transport=transport) as board:
        os.kill(board.pid, signal.SIGSTOP)
        with connect(board.server, timeout_s=1) as bus, pytest.raises(BoardError, match="no answ"):
            bus.read(DRAM)
    with pytest.raises(ProcessLookupError):
        os.kill(board.pid, 0)


@pytest.mark.parametrize("transport", ["uart", "ethernet"])
def test_a_dead_simulator_is_reported(simulator, transport):
    with VirtualBoard(simulator, transport=transport) as board, connect(board.server) as bus:
        board.check()
        os.kill(board.pid, signal.SIGKILL)
        os.waitid(os.P_PID, board.pid, os.WEXITED | os.WNOWAIT)
        with pytest.raises(BoardError, match="lost the board"):
            bus.read(DRAM)
        with pytest.raises(BoardError, match="Killed"):
            board.check()


def test_the_simulator_has_its_own_session_and_dies_with_its_parent(tiny):
    script = (
        "import sys; from litespike.backends.virtual_board import Path, Simulator, VirtualBoard\n"
        "board = VirtualBoard(Simulator(Path(sys.argv[1]))); print(board.pid, flush=True); input()"
    )
    command = [sys.executable, "-c", script, tiny.folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        pid = int(parent.stdout.readline())
        assert os.getsid(pid) == pid
        parent.kill()

    def gone():
        try:
            return Path(f"/proc/{pid}/stat").read_text().split()[2] == "Z"
        except OSError:
            return True

    eventually(gone)
