"""LiteX's own server, command line and client, against our SoC and against someone else's."""

import time

import numpy as np
import pytest
from litex import RemoteClient
from litex.soc.integration.soc import SoCRegion

import litespike
from litespike import BoardError, FitError, InputError
from litespike.backends.virtual_board import VirtualBoard
from litespike.soc import add_litespike
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.dram import Dram
from litespike.targets.virtual.soc import VirtualSoC
from support.networks import all_firing, cell, mixed
from support.runs import assert_same, on_model, usual_board
from support.stock import litex_cli, stock_uart_server, stock_udp_server

pytestmark = pytest.mark.slow

NETWORK = mixed(3, 12, duration=15)
DRAM, BUFFER = 0x4000_0000, SoCRegion(origin=0x4010_1000, size=0x1000)


@pytest.mark.parametrize("server", [stock_uart_server, stock_udp_server])
def test_a_whole_run_through_a_stock_server(server):
    with usual_board(transport=None) as board, server(board) as address:
        assert_same(litespike.run(NETWORK, on=address), on_model(NETWORK))


def test_a_whole_run_through_our_server_over_ethernet():
    with usual_board(transport="ethernet") as board:
        assert_same(litespike.run(NETWORK, on=board.server), on_model(NETWORK))


def test_litex_cli_runs_steps():
    def cli(*arguments):
        return litex_cli(address, board.csr_csv, *arguments)

    def step_when_idle():
        deadline = time.monotonic() + 60
        while int(cli("--read", "snn_busy").split()[-1], 0) and time.monotonic() < deadline:
            pass
        return int(cli("--read", "snn_step").split()[-1], 0)

    with usual_board(transport=None) as board, stock_uart_server(board) as address:
        cli("--write", "snn_run", "7")  # with no network yet
        assert step_when_idle() == 7
        with litespike.connect(address) as host:
            host.upload(cell(current=10))
        for expected in (1000, 2000):
            cli("--write", "snn_run", "1000")
            assert step_when_idle() == expected
        assert int(cli("--read", "snn_spikes").split()[-1], 0) == 5
        cli("--write", "snn_reset", "1")
        assert step_when_idle() == 0


def test_a_bare_remote_client_can_read_spikes():
    network = cell(3, duration=100, current=[10, 0, 7]).replace({"record.traces": []})
    with usual_board() as board:
        host, port = board.server.split(":")
        client = RemoteClient(host, int(port), csr_csv=str(board.csr_csv))
        client.open()
        with litespike.connect(client) as ours:
            ours.upload(network)
        regs = client.regs
        for _ in range(2):  # safe to repeat
            regs.snn_run_until.write(1000)
        deadline = time.monotonic() + 60
        while regs.snn_busy.read() and time.monotonic() < deadline:
            time.sleep(0.01)
        words = client.read(regs.snn_record_base.read(), regs.snn_record_head.read() // 4)
        client.close()
    spikes = on_model(network).spikes
    assert words[0::2] == [1 << 24 | neuron for neuron in spikes["neuron"]]
    assert words[1::2] == np.rint(spikes["time_ms"] * 10).tolist()


def their_soc():
    """LiteX's default L2 cache, and DDR3 whose lines hold two records."""
    soc = VirtualSoC(l2_size=8192, with_ethernet=False, dram=Dram("MT41K128M16", 16, "1:4"))
    small = add_litespike(soc, name="small", neurons=4, units=2, lanes=2)
    brain = add_litespike(soc, name="brain", network=NETWORK, buffer=BUFFER)
    soc.comb += soc.busy.eq(small.busy.status | brain.busy.status | brain.crc_busy.status)
    return soc


@pytest.fixture(scope="module")
def theirs():
    with VirtualBoard(build_simulator(their_soc, {"soc": "theirs"})) as board:
        yield board


def test_a_partly_filled_buffer_behind_an_l2_cache(theirs):
    host, port = theirs.server.split(":")
    client = RemoteClient(host, int(port), csr_csv=str(theirs.csr_csv))
    client.open()
    # Their data on both sides of the buffer, pushed out of the cache by reading elsewhere.
    fences = {BUFFER.origin - 16: [1, 2, 3, 4], BUFFER.origin + BUFFER.size: [5, 6, 7, 8]}
    for address, words in fences.items():
        client.write(address, words)
    with litespike.connect(client, name="brain") as board:
        board.upload(NETWORK)
        for at in range(0, 16384, 512):
            client.read(DRAM + at, 128)
        client.read(BUFFER.origin, 64)  # the cache now holds the empty buffer
        for _ in range(15):  # a few records at a time, odd numbers among them
            board.run(0.1)
        board.run(13.5)
        assert client.regs.brain_record_head.read() > BUFFER.size
        assert_same(board.recording, on_model(NETWORK))
    assert {address: client.read(address, 4) for address in fences} == fences
    client.close()


def test_a_second_core_with_a_buffer_in_block_ram(theirs):
    network = all_firing(4, 60)
    result = litespike.run(network, on=theirs.server, csr_csv=theirs.csr_csv, name="small")
    assert_same(result, on_model(network))


def test_a_network_that_the_board_cannot_hold_leaves_the_old_one(theirs):
    with litespike.connect(theirs.server, csr_csv=theirs.csr_csv, name="small") as board:
        board.upload(cell(current=10))
        with pytest.raises(FitError, match="has 5 neurons, and the board holds at most 4"):
            board.upload(cell(5))
        assert_same(board.run(20), on_model(cell(current=10)))


def test_a_wrong_register_map_is_noticed(theirs, tmp_path):
    with pytest.raises(
        InputError, match="no region 'brian_manifest'; did you mean 'brain_manifest'"
    ):
        litespike.connect(theirs.server, csr_csv=theirs.csr_csv, name="brian")
    (tmp_path / "csr.csv").write_text(f"memory_region,snn_manifest,{DRAM:#x},4096,io\n")
    with pytest.raises(BoardError, match="no LiteSpike manifest at 0x40000000"):
        litespike.connect(theirs.server, csr_csv=tmp_path / "csr.csv")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"clock_domain": "core"}, "give clk_freq"),
        ({"buffer": SoCRegion(origin=DRAM, size=4096)}, "needs DRAM"),
        ({"buffer": 3000}, "power of two"),
        ({"core": "aray"}, "did you mean 'array'"),
        ({"units": 3}, "units must be a power of two"),
        ({"lane": 8}, "no build parameter 'lane'; did you mean 'lanes'"),
    ],
)
def test_add_litespike_refuses(keys, message):
    with pytest.raises(InputError, match=message):
        add_litespike(VirtualSoC(with_cpu=False, with_dram=False, with_ethernet=False), **keys)
