"""Runs over every link, sound or faulty."""

import json
import signal
import socket
import subprocess
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from litex import RemoteClient

import litespike
from litespike import BoardError
from litespike.backends.where import open_driver
from litespike.soc import manifest
from litespike.soc.bridges.messages import message
from litespike.transport import UdpLink
from litespike.transport.etherbone import Packet, addresses, decode
from support.networks import all_firing, cell, mixed
from support.runs import assert_same, cli, command, eventually, on_model, usual_board

pytestmark = pytest.mark.slow

NETWORK = mixed(4, 14, duration=20)
POOR = {"lose": 0.05, "repeat": 0.05, "reorder": 0.05, "crowd": 1}


@pytest.fixture(scope="module")
def board():
    with usual_board(transport=None) as board:
        yield board


def test_ethernet_uart_and_usb_give_identical_files(board, tmp_path):
    NETWORK.save(tmp_path / "net.toml")
    files = {}
    for scheme, where in (board.links() | {"model": "model"}).items():
        out = tmp_path / scheme
        cli("run", tmp_path / "net.toml", "--on", where, "--out", out)
        paths = [path for path in out.rglob("*.*") if path.name != "run.json"]
        files[scheme] = {path.relative_to(out): path.read_bytes() for path in paths}
    assert files["udp"] == files["serial"] == files["ft245"] == files["model"]
    assert files["udp"][Path("spikes.csv")].count(b"\n") > 100


@pytest.mark.parametrize(("faults", "link"), [(POOR, "udp"), ({"corrupt": 0.0002}, "serial")])
def test_a_poor_link_changes_no_result_and_is_reported(faults, link):
    with (
        usual_board(transport=None, faults=faults) as board,
        litespike.connect(board.links()[link]) as host,
        warnings.catch_warnings(record=True) as said,
    ):
        warnings.simplefilter("always")
        host.upload(NETWORK)
        for _ in range(4):
            host.run(5)
        assert_same(host.recording, on_model(NETWORK))
        assert len(host.recording.info["link_faults"]) == len(faults.keys() - {"crowd"})
    assert link == "serial" or "the link is poor" in str(said[0].message)


def test_a_stock_clients_write_never_runs_steps_twice():
    faults = dict.fromkeys(POOR, 0.15)
    with usual_board(transport="ethernet", faults=faults) as board:
        host, port = board.server.split(":")
        with closing(RemoteClient(host, int(port), csr_csv=str(board.csr_csv))) as client:
            client.open()
            client.socket.settimeout(60)
            for _ in range(40):
                client.regs.snn_run.write(3)
            eventually(lambda: not client.regs.snn_busy.read())
            assert client.regs.snn_step.read() == 120


def test_the_mailbox_ignores_a_copy_a_damaged_message_and_half_a_message(board):
    with closing(open_driver(board.links()["udp"]).bus) as bus:
        details = manifest.Manifest.read(
            lambda at, n: bus.read(at, n).tobytes(), manifest.ADDRESS
        ).soc
    mailbox, scratch = details["courier"], details["scratch"]
    with closing(UdpLink("127.0.0.1", board.etherbone_port)) as link:

        def after(words):
            link.write(scratch, 0)
            link.post(mailbox, words)
            return int(link.read(scratch)[0])

        nonce = int(link.read(mailbox)[0])
        good = message(nonce, nonce ^ 1, scratch, np.array([7], np.uint32))
        assert [after(good ^ np.eye(5, dtype=np.uint32)[at] * 4) for at in range(5)] == [0] * 5
        assert [after(good[:-1]), after(good), after(good)] == [0, 7, 0]


def test_crowded_and_overlong_packets_do_not_hang_a_board_that_has_yet_to_ask_arp():
    with (
        usual_board(transport=None, faults={"crowd": 1}) as board,
        socket.socket(type=socket.SOCK_DGRAM) as sock,
    ):
        sock.connect(("127.0.0.1", board.etherbone_port))
        reads = addresses(manifest.ADDRESS, 255)
        board._process.send_signal(signal.SIGSTOP)
        for tag in range(6):
            sock.send(Packet(tag=tag, reads=reads).encode())
        sock.send(Packet(0x4000_0000, reads[:100], 9, reads).encode())
        board._process.send_signal(signal.SIGCONT)
        sock.settimeout(60)
        assert [decode(sock.recv(2048)).base for _ in range(2)] == [0, 1]
        assert len(litespike.run(cell(current=10), on=board.links()["udp"]).spikes) == 1


def test_a_load_that_does_not_arrive_is_found_on_the_board(board):
    with litespike.connect(board.links()["serial"]) as host:
        host.upload(cell(40, current=3))
        driver = host._backend._driver
        write, block = driver.bus.write, driver.manifest.design.layout["current"]
        driver.bus.write = lambda at, words: (
            at == driver.manifest.window + 4 * block.base or write(at, words)
        )
        with pytest.raises(BoardError, match="'current' does not hold what was written"):
            host.upload(cell(40, current=4))
    assert len(litespike.run(cell(current=10), on=board.links()["serial"]).spikes) == 1


def assert_kept(folder, network, least):
    kept = litespike.Result.load(folder)
    assert not kept.info["complete"] and len(kept.spikes) == kept.info["spikes"] >= least
    expected = on_model(network, duration=kept.spikes["time_ms"][-1]).spikes
    np.testing.assert_array_equal(kept.spikes, expected[: len(kept.spikes)])


@pytest.mark.parametrize("transport", ["uart", "ethernet"])
def test_a_reset_ends_the_run_and_keeps_what_was_recorded(transport, tmp_path):
    network = cell(3, duration=1e6, current=30).replace({"record.traces": []})
    network.save(tmp_path / "net.toml")
    done = cli(
        *("run", tmp_path / "net.toml", "--out", tmp_path / "run"),
        *("--transport", transport, "--fault", "reset=8000"),
        status=1,
    )
    assert "the board was reset" in done.stderr
    assert_kept(tmp_path / "run", network, 20)


def test_the_virtual_boards_server_passes_on_why_its_link_failed(monkeypatch):
    def fail(*_):
        raise BoardError("cable out")

    with litespike.connect("virtual") as board:
        board.upload(cell())
        with monkeypatch.context() as patch, pytest.raises(BoardError, match="cable out"):
            patch.setattr("litespike.transport.UartLink.read", fail)
            board.get("cell.v")
        assert board.get("cell.v") == -65


@pytest.mark.parametrize("link", ["udp", "serial"])
def test_a_dead_link_ends_the_run_and_is_not_taken_for_zeros(link, tmp_path):
    network = all_firing(2, 1e6)
    network.save(tmp_path / "net.toml")
    out = tmp_path / "run"
    with usual_board(transport=None) as board:
        run = command("run", tmp_path / "net.toml", "--on", board.links()[link], "--out", out)
        with subprocess.Popen(run, stderr=subprocess.PIPE, text=True) as host:
            eventually(
                lambda: out.exists() and sum(x.stat().st_size for x in out.glob("s*")) > 2000
            )
            board._process.send_signal(signal.SIGSTOP)
            assert "stopped answering" in host.communicate(timeout=120)[1]
    assert host.returncode == 1
    assert_kept(out, network, 100)


def test_a_stale_register_map_is_refused_before_any_write(board, tmp_path):
    rows = [row.split(",") for row in board.csr_csv.read_text().splitlines()]
    for row in rows:
        if row[0] == "csr_register" and row[1].startswith("snn_"):
            row[2] = hex(int(row[2], 0) + 4)
    (tmp_path / "csr.csv").write_text("\n".join(map(",".join, rows)))
    with pytest.raises(BoardError, match=r"csr.csv does not match the board: it has snn_run at"):
        litespike.connect(board.links()["udp"], csr_csv=tmp_path / "csr.csv")


def test_a_map_that_points_at_nothing(tight_soc, tmp_path):
    (tmp_path / "csr.csv").write_text("memory_region,snn_manifest,0x88000000,4096,io\n")
    with pytest.raises(BoardError, match="nothing at the address 0x88000000"):
        litespike.connect(tight_soc.server, csr_csv=tmp_path / "csr.csv")


def listening(pid):
    """The local addresses of a process's sockets, as the kernel writes them."""
    inodes = {path.readlink().name[8:-1] for path in Path(f"/proc/{pid}/fd").iterdir()}
    tables = (Path("/proc/net", name) for name in ("tcp", "udp", "tcp6", "udp6"))
    rows = [row.split() for x in tables if x.exists() for row in x.read_text().splitlines()]
    return {row[1].partition(":")[0] for row in rows if row[9] in inodes}


def test_everything_listens_on_loopback_and_serve_bridges_a_fifo(board):
    serve = command("serve", "--on", board.links()["ft245"], "--port", 0)
    with (
        subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server,
        subprocess.Popen(command("board", "--json"), stdout=subprocess.PIPE) as other,
    ):
        try:
            address, details = (
                server.stdout.readline().split()[1],
                json.loads(other.stdout.readline()),
            )
            assert (
                listening(server.pid)
                == listening(other.pid)
                == listening(board.pid)
                == {"0100007F"}
            )
            assert len(litespike.run(cell(current=10), on=address).spikes) == 1
            assert cli("console", details["console"], "-c", "create a 1").stdout == "ok\n"
        finally:
            server.terminate()
            other.terminate()
