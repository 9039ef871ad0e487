"""SoCs of other shapes: with their own firmware, with no host, and close to a wrap."""

import os
import select
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from migen import If

import litespike
from litespike import BoardError
from litespike.backends.decoder import Decoder
from litespike.backends.virtual_board import VirtualBoard
from litespike.backends.where import open_driver
from litespike.compiler import compile_network
from litespike.cores.memory.layout import Segment
from litespike.soc import add_litespike
from litespike.soc.analyzer import add_analyzer
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.soc import VirtualSoC
from litespike.targets.virtual.spiking import watch
from litespike.transport import UdpLink
from support.networks import cell, driven, mixed
from support.runs import assert_same, cli, driver_of, eventually, on_model

pytestmark = pytest.mark.slow

SMALL = {"units": 1, "lanes": 2}
KEY = Path(__file__).read_text()


def ids_and_steps(network, **keys):
    spikes, first = on_model(network, **keys).spikes, compile_network(network).first_id
    return sorted((round(10 * time), first[name] + n) for time, name, n in spikes.tolist())


def test_the_exported_driver_and_example_run_on_the_cpu(tmp_path):
    network = driven(np.arange(1, 600) / 10, weight=1.5, duration=60)  # more than the queue holds
    network.record(traces=[], spikes=["cell"])
    network.save(tmp_path / "net.toml")
    cli("export", tmp_path / "net.toml", "--c", tmp_path / "c")
    sources = sorted((tmp_path / "c").glob("*.c"))

    def make_soc():
        soc = VirtualSoC(core_clk_freq=25e6, with_dram=False, with_ethernet=False)
        watch(soc, add_litespike(soc, network=network))
        soc.firmware, soc.boot.status.storage.reset = sources, 1
        return soc

    key = {"test": KEY, "sources": [path.read_text() for path in sources]}
    with VirtualBoard(build_simulator(make_soc, key), transport=None) as board:
        console, text = os.open(board.console, os.O_RDONLY | os.O_NOCTTY), b""
        while not text.endswith(b"dropped\r\n"):
            assert select.select([console], [], [], 60)[0], text
            text += os.read(console, 4096)
        os.close(console)
    expected = [f"step {step}: id {at}" for step, at in ids_and_steps(network)]
    assert text.decode().splitlines() == [*expected, "done: 0 dropped"] and len(expected) > 2

    (tmp_path / "c" / "example.c").write_text("mine")
    assert "--force" in cli("export", tmp_path / "net.toml", "--c", tmp_path / "c", status=2).stderr


EMBEDDED = mixed(5, 6, duration=20, longest_delay=1.5).replace({"record.traces": []})


@pytest.fixture(scope="module")
def alone():
    """An embedded network and LiteScope, behind a shallow Etherbone with plain writes."""

    def make_soc():
        bare = {"with_cpu": False, "with_dram": False, "etherbone_depth": 16}
        soc = VirtualSoC(sys_clk_freq=8e6, core_clk_freq=8e6, **bare)
        del soc.courier  # from the manifest
        snn = add_litespike(soc, network=EMBEDDED, embed=True, buffer=4096, units=1, lanes=8)
        watch(soc, snn)
        add_analyzer(soc, snn, "sys", 8e6)
        return soc

    return build_simulator(make_soc, {"test": KEY})


def test_an_embedded_network_starts_at_power_on(alone):
    with VirtualBoard(alone) as board, closing((driver := open_driver(board.server)).bus):
        eventually(lambda: driver.read("step") > 200)
        status = driver.status()
        words = driver.bus.read(status["record_base"], status["record_head"] // 4)
        assert (driver.read("realtime"), status["overruns"], status["late_inputs"]) == (1, 0, 0)
        with pytest.raises(BoardError, match="busy"):
            litespike.run(cell(), on=board.server)
    batch = Decoder.of(compile_network(EMBEDDED).circuit).feed(words, status["step"], True)
    spikes = sorted(zip(batch.stamps.tolist(), batch.ids.tolist(), strict=True))
    assert [spike for spike in spikes if spike[0] <= 200] == ids_and_steps(EMBEDDED)


def test_stock_litescope_cli_reads_the_analyzer(alone, tmp_path):
    # Its 2024.12 release knows only port 1234, which may be taken.
    stock = (
        "import sys, litex; client, port = litex.RemoteClient, int(sys.argv.pop());"
        "litex.RemoteClient = lambda **keys: client(**keys | {'port': port});"
        "from litescope.software.litescope_cli import main; main()"
    )
    with VirtualBoard(alone) as board:
        # Rare spikes, since LiteScope is blind for its first 512 clocks.
        with litespike.connect(board.server, take_over=True) as ours:
            ours.upload(cell(current=4, d=30))
        with driver_of(board) as driver:
            driver.write("run", 1 << 30)
        host, port = board.server.split(":")
        files = ["--csv", board.analyzer_csv, "--csr-csv", board.csr_csv, "--dump", "dump.csv"]
        arguments = [*files, "--host", host, "-r", "snn_spike", "--length", "128", port]
        subprocess.run(
            [sys.executable, "-c", stock, *arguments], cwd=tmp_path, timeout=120, check=True
        )
    names, _, *rows = (row.split(",") for row in (tmp_path / "dump.csv").read_text().splitlines())
    assert {row[names.index("snn_spike")].strip() for row in rows} == {"0", "1"}


def test_a_shallow_etherbone_with_plain_writes_bears_loss(alone):
    with VirtualBoard(alone, transport=None, faults={"lose": 0.05}) as board:
        where = board.links()["udp"]
        with pytest.warns(litespike.LiteSpikeWarning, match="link is poor"):
            assert_same(litespike.run(EMBEDDED, on=where, take_over=True), on_model(EMBEDDED))
        with closing((driver := open_driver(where)).bus) as bus:
            assert isinstance(bus, UdpLink) and bus.burst == 15
            words = np.arange(500) * 77
            for _ in range(2):
                bus.write(driver.manifest.directory, words := words + 1)
                assert np.array_equal(bus.read(driver.manifest.directory, 500), words)
            block = driver.manifest.design.layout["inputs"]
            for trial in range(20):  # bursts end within an entry, and leave a lone word over
                words = np.tile(np.array([trial, 0, 0, 0], np.uint32), 4)
                driver.load([Segment(block.name, block.base, words)])
                assert np.array_equal(driver.read_window(block.base, 16), words)


def test_steps_and_pointers_wrap():
    first, pointer = (1 << 32) - 100, (1 << 32) - 1536

    def make_soc():
        bare = {"with_cpu": False, "with_dram": False, "with_ethernet": False}
        soc = VirtualSoC(sys_clk_freq=3e6, core_clk_freq=3e6, **bare)
        snn = add_litespike(soc, neurons=4, buffer=1024, **SMALL)
        steps, ring = snn.engine.scheduler, snn.ring
        steps.sync += If(
            steps.restores, *(x.eq(first) for x in (steps.begun, steps.stamp, steps.step))
        )
        ring.sync += If(ring.discard & ~ring.busy, ring.position.eq(pointer), ring.head.eq(pointer))
        snn.comb += snn.record_tail.dat_w.eq(pointer)
        watch(soc, snn)
        return soc

    def network(start):
        times = (start + np.arange(1, 700)) / 10
        return driven(times, weight=2.5, delay=2.5, duration=70, size=1)

    with VirtualBoard(build_simulator(make_soc, {"test": KEY, "wraps": True})) as board:
        result, expected = litespike.run(network(first), on=board.server), on_model(network(0))
        with closing((driver := open_driver(board.server)).bus):
            assert driver.status()["step"] == result.info["steps"] == first + 700
            assert 0 < driver.read("record_head") == driver.read("record_tail") < 1 << 20
    steps = np.rint(10 * result.spikes["time_ms"]) - first
    np.testing.assert_array_equal(steps, np.rint(10 * expected.spikes["time_ms"]))
    np.testing.assert_array_equal(result.traces["cell[0].v"], expected.traces["cell[0].v"])
    assert np.count_nonzero(expected.spikes["population"] == "cell") > 2


def test_build_embeds_a_network_and_an_analyzer(tmp_path):
    EMBEDDED.save(tmp_path / "net.toml")
    build = "build", "--target", "ulx3s", "--no-route", "--out", tmp_path / "out", "--embed"
    assert "give --for" in cli(*build, status=2).stderr
    cli(*build, "--for", tmp_path / "net.toml", "--with-analyzer")
    assert '"embedded": true' in (tmp_path / "out" / "build.json").read_text()
    assert "snn_spike_id" in (tmp_path / "out" / "analyzer.csv").read_text()
