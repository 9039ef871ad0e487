"""The cache of simulators, and the firmware on real boards' DRAM."""

import fcntl
import importlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from migen import ClockDomain

from litespike.backends.virtual_board import VirtualBoard
from litespike.soc.boot import add_boot_status
from litespike.targets.common import tools
from litespike.targets.common.firmware import build_firmware
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.compile import generate
from litespike.targets.virtual.soc import VirtualSoC
from litespike.util.errors import LiteSpikeWarning, ToolError

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv("LITESPIKE_CACHE", str(tmp_path / "my cache"))


@pytest.fixture
def builds(monkeypatch):
    """Replaces the compilers, and lists the folders that they were asked to fill."""
    folders = []

    def compile_simulator(make_soc, simulator, progress):
        folders.append(simulator.folder)
        for path in simulator.executable, simulator.csr_csv, simulator.folder / "rom.init":
            path.write_text("contents")
        simulator.executable.chmod(0o755)
        make_soc()

    monkeypatch.setattr("litespike.targets.virtual.compile.compile_simulator", compile_simulator)
    return folders


def test_two_callers_share_one_real_build(capfd):
    waiting, stages, socs = threading.Event(), [], []

    def make_soc():
        assert waiting.wait(60)
        socs.append(VirtualSoC(with_cpu=False, with_dram=False, with_ethernet=False))
        return socs[-1]

    def progress(stage, done, total):
        if stage == "wait":
            waiting.set()
        elif done == total:
            stages.append(stage)

    with ThreadPoolExecutor() as pool:
        one, two = pool.map(lambda _: build_simulator(make_soc, {}, progress=progress), range(2))
    assert one == two
    assert len(socs) == 1
    assert stages == ["generate", "verilate", "compile"]
    assert capfd.readouterr() == ("", "")
    assert not one.why_slow.exists()
    with VirtualBoard(one) as board:
        board.check()


def test_a_slow_simulator_says_so_at_every_use(monkeypatch):
    def make_soc():
        soc = VirtualSoC(with_cpu=False, with_dram=False, with_ethernet=False)
        soc.cd_half = ClockDomain("half", reset_less=True)
        soc.sync += soc.cd_half.clk.eq(~soc.cd_half.clk)
        soc.sync.half += soc.step.eq(soc.step + 1)
        return soc

    def without_compilers(make_soc, simulator, progress):
        with tools.litex_quiet():
            assert "../board.v" in generate(make_soc(), simulator, simulator.folder)
        simulator.executable.touch(0o755)

    monkeypatch.setattr("litespike.targets.virtual.compile.compile_simulator", without_compilers)
    for make in make_soc, pytest.fail:
        with pytest.warns(LiteSpikeWarning, match="slower.*the clock half_clk is no pin"):
            build_simulator(make, {})


def test_a_change_in_a_librarys_checkout_makes_another_build(builds, monkeypatch, tmp_path):
    for name in ".git", "pulled":
        (tmp_path / name).mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("litespike.targets.virtual.build._LIBRARIES", ["pulled"])
    for text in "old", "new", "old":
        (tmp_path / "pulled" / "__init__.py").write_text(text)
        build_simulator(list, {})
    assert len(builds) == 2


def test_what_makes_a_build_different(builds, monkeypatch, tmp_path):
    (tmp_path / "sources").mkdir()
    monkeypatch.setattr(tools, "source_directory", lambda package: tmp_path / "sources")
    first = build_simulator(list, {"a": 1, "b": 2})
    assert build_simulator(pytest.fail, {"b": 2, "a": 1}) == first
    build_simulator(list, {"a": 1, "b": 3})
    build_simulator(list, {"a": 1, "b": 2}, trace=True)
    (tmp_path / "sources" / "core.py").write_text("")
    build_simulator(list, {"a": 1, "b": 2})
    monkeypatch.setattr(tools.Tool, "fingerprint", lambda tool: "newer")
    build_simulator(list, {"a": 1, "b": 2})
    assert len(set(builds)) == 5


@pytest.mark.parametrize("name", ["simulator", "csr.csv", "rom.init", "complete"])
@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("")])
def test_a_damaged_build_is_rebuilt(builds, name, damage):
    simulator = build_simulator(list, {})
    damage(simulator.folder / name)
    build_simulator(list, {})
    assert builds == [simulator.folder] * 2


def test_an_interrupted_build_is_rebuilt(builds):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build_simulator(interrupt, {})
    build_simulator(list, {})
    assert len(builds) == 2


def test_only_builds_long_unused_are_pruned(builds):
    made = [build_simulator(list, {"n": n}).folder for n in range(36)]
    assert all(folder.exists() for folder in made)  # each may be about to start
    for n, folder in enumerate(made):
        os.utime(folder, (n, n))
    build_simulator(pytest.fail, {"n": 0})
    with made[1].with_suffix(".lock").open("w") as building:
        fcntl.flock(building, fcntl.LOCK_EX)
        build_simulator(list, {})
    assert [n for n, folder in enumerate(made) if not folder.exists()] == [2, 3, 4, 5]


def test_an_unusable_cache_folder(tmp_path):
    (tmp_path / "my cache").write_text("a file")
    with pytest.raises(ToolError, match="LITESPIKE_CACHE"):
        build_simulator(pytest.fail, {})


@pytest.mark.parametrize(
    ("board", "phy", "cpu"),
    [
        ("radiona_ulx3s", "GENSDRPHY", "minimal"),
        ("lambdaconcept_ecpix5", "ECP5DDRPHY", "lite"),
        ("digilent_arty", "A7DDRPHY", "lite"),
        ("xilinx_kc705", "K7DDRPHY", "standard"),
        ("saanlima_pipistrello", "S6HALFRATEDDRPHY", "lite"),
    ],
)
def test_firmware_fits_real_boards(board, phy, cpu, tmp_path):
    pytest.importorskip("litex_boards")
    target = importlib.import_module(f"litex_boards.targets.{board}")
    with tools.litex_log(tmp_path / "log"):
        soc = target.BaseSoC(cpu_variant=cpu, integrated_rom_size=0x8000, uart_name="serial")
        add_boot_status(soc)
        image = build_firmware(soc, tmp_path / "firmware").read_bytes()
    assert f"SDRAM_PHY_{phy}" in (tmp_path / "firmware/generated/sdram_phy.h").read_text()
    assert b"Memtest OK" in image
    assert len(image) <= 4 * len(soc.rom.mem.init) < len(image) + 4096 <= 0x8000
