"""The ZedBoard's project, and its SoC under Verilator with the PS's ports driven by zynq.h."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from migen.fhdl.tools import list_inputs

import litespike
from litespike import BoardError
from litespike.backends.virtual import VirtualOptions, start_board
from litespike.backends.virtual_linux import make_root
from litespike.targets.common import tools
from litespike.targets.common.assembly import assemble
from litespike.targets.digilent_zedboard import TARGET
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from litespike.transport import Server
from litespike.transport.devmem import server
from litespike.util.progress import quiet
from support.commands import invoke
from support.networks import all_firing, cell, mixed
from support.runs import TIGHT, assert_same, driver_of, eventually, on_model
from support.stock import litex_cli
from support.structure import lint, unsafe_crossings

pytestmark = pytest.mark.slow

RECORDS = range(0x1800_0000, 0x1800_1000)  # so that every run goes round the buffer
SMALL = Sizer(
    replace(TARGET, zynq=replace(TARGET.zynq, records=RECORDS)), TARGET.options(Options()), {}
)
BASE_TREE = """/dts-v1/;
/ {
    #address-cells = <1>; #size-cells = <1>; compatible = "xlnx,zynq-7000";
    memory@0 { device_type = "memory"; reg = <0 0x20000000>; };
};
"""


def zynq(**faults):
    return start_board(TIGHT, 0.1, VirtualOptions(SMALL, faults=faults), quiet)


def network(seed):
    return mixed(seed, size=50, weight_bits=7, longest_delay=1.3, alike=True, duration=60.0)


def written_pages(memory):
    """Of DDR, a little beyond the records."""
    near = np.fromfile(memory, np.uint8, 3 * 4096, offset=RECORDS.start - 4096)
    return near.reshape(3, -1).any(axis=1).tolist()


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zedboard")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "")  # no git to download with, and no compiler for firmware
        invoke("build", "--target", "zedboard", "--neurons", 32, "--no-route", "--out", folder)
    return folder


@contextmanager
def served(project, memory):
    """The build's own copy, with nothing but the standard library."""
    command = [sys.executable, "-IS", project / "linux/server.py", memory, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[1]
        finally:
            process.terminate()


@pytest.mark.parametrize(("seed", "stall"), [(0, 0), (1, 0.3), (2, 0.6), (3, 0.9)])
def test_a_run_through_the_axi_ports_equals_the_model(seed, stall):
    expected = on_model(network(seed))
    with zynq(axi_stall=stall, seed=seed) as board:
        assert written_pages(board.memories[0]) == [False] * 3
        assert_same(litespike.run(network(seed), on=board.links()["devmem"]), expected)
        assert written_pages(board.memories[0]) == [False, True, False]
        with driver_of(board) as driver:
            assert driver.read("record_head") > 2 * len(RECORDS)


def test_the_pointer_never_runs_ahead_of_the_memory():
    with zynq(axi_stall=0.9) as board, litespike.connect(board.links()["devmem"]) as host:
        host.upload(all_firing(50, 100.0, weight_bits=7))
        driver, tail = host._backend._driver, 0
        ddr = np.memmap(board.memories[0], "<u8", "r+", RECORDS.start, len(RECORDS) // 8)
        driver.write("record_wait", 1)
        driver.write("run", 100)
        while tail < 5000:
            taken = np.arange(tail, head := driver.read("record_head") // 8) % len(ddr)
            assert ddr[taken].all()
            ddr[taken], tail = 0, head
            driver.write("record_tail", 8 * tail)


def test_the_builds_server_serves_litespike_and_stock_tools(project):
    with zynq(axi_stall=0.5) as board, served(project, board.memories[0]) as where:
        assert_same(litespike.run(network(4), on=where), on_model(network(4)))
        assert int(litex_cli(where, board.csr_csv, "--read", "snn_step").split()[-1], 0) == 600
        checks = json.loads(invoke("doctor", "--on", where, "--json").stdout)["checks"]
        found = {check["name"]: check["detail"] for check in checks}
        assert "known_answer" in found and "4,096 bytes at 0x18000000 reserved" in found["dram"]
        assert "a Zynq runs no firmware" in invoke("console", where, status=1).output


def test_nothing_is_written_without_a_permit():
    with zynq() as board, litespike.connect(board.links()["devmem"]) as host:
        host.upload(all_firing(50, 10.0, weight_bits=7))
        driver = host._backend._driver
        for wrong in 0, 1, RECORDS.stop:
            driver.write("record_permit", wrong)
            driver.write("reset", 1)
            driver.write("run", 100)
            eventually(lambda: driver.read("step") == 100)
            assert driver.read("dropped") > 4000 and driver.read("record_head") == 0
        assert written_pages(board.memories[0]) == [False] * 3
        # As stock `litex_server --devmem` would be: a way to GP0 that checks nothing.
        bare = server.SimulatedGp0(f"{board.memories[0]}.gp0")
        bare.close, read = lambda: None, bare.read
        bare.read = lambda *where: np.array(read(*where), np.uint32)
        bare.write = lambda *_: pytest.fail("it wrote")
        with closing(Server(bare)) as stock, pytest.raises(BoardError, match="may not write"):
            litespike.connect(stock.address, csr_csv=board.csr_csv)


def test_a_record_that_the_memory_refuses_ends_the_run():
    with zynq(axi_error=1) as board, litespike.connect(board.links()["devmem"]) as host:
        host.upload(network(0))
        with pytest.raises(BoardError, match="memory at 0x18000000 refused a record"):
            host.run(10)
        host.upload(network(0))
        assert host._backend._driver.read("record_error") == 0


def test_a_reloaded_fpga_ends_the_run():
    with zynq(reset=100, axi_stall=0.3) as board, pytest.raises(BoardError, match="was reset"):
        litespike.run(network(0), on=board.links()["devmem"])


def test_the_project_is_whole(project):
    gateware = project / "gateware"
    assert lint(gateware, TARGET.name) == "" and not (project / "firmware").exists()
    script = (gateware / f"{TARGET.name}.tcl").read_text()
    for setting in "preset {ZedBoard}", "PCW_USE_M_AXI_GP0 {1}", "PCW_USE_S_AXI_HP0 {1}":
        assert f"CONFIG.{setting}" in script
    verilog = (gateware / f"{TARGET.name}.v").read_text()
    assert dict(re.findall(r"\.(\w+)_ACLK +\((\w+)\)", verilog)) == {
        "M_AXI_GP0": "sys_clk",
        "S_AXI_HP0": "sys_clk",
    }
    assert "create_clock -name clk100" in (gateware / f"{TARGET.name}.xdc").read_text()
    regions = re.findall(r"memory_region,(\w+),(\w+),(\d+)", (project / "csr.csv").read_text())
    assert ("snn_manifest", "0x40000000", "4096") in regions
    assert all(
        int(at, 0) in server.GP0 and int(at, 0) + int(n) in server.GP0 for _, at, n in regions
    )


def test_its_crossings_are_synchronised_and_no_register_resets_its_bus():
    with tools.litex_quiet():
        soc = assemble(TARGET, SMALL.options, TIGHT)
        assert unsafe_crossings(soc) == set()
    assert soc.platform.device == TARGET.part(SMALL.options)
    assert soc.ctrl.soc_rst not in list_inputs(soc._fragment)


@pytest.mark.skipif(not shutil.which("dtc"), reason="needs dtc")
def test_the_fragment_reserves_what_the_host_looks_for(project, tmp_path):
    def dtc(*words, given=None):
        done = subprocess.run(["dtc", *words], input=given, capture_output=True, check=True)
        return done.stdout, done.stderr

    tree = BASE_TREE + (project / "linux/litespike.dtsi").read_text()
    blob, warnings = dtc("-O", "dtb", given=tree.encode())
    assert warnings == b""
    make_root(tmp_path, TARGET.zynq.records)
    ours, _ = dtc("-I", "fs", "-O", "dts", "--sort", tmp_path / server.TREE)
    compiled, _ = dtc("-I", "dtb", "-O", "dts", "--sort", given=blob)
    node = rb"reserved-memory \{[^{]*\n(\s+litespike@[^}]*\})"
    assert re.search(node, compiled, re.S)[1].split() == re.search(node, ours, re.S)[1].split()
    assert b"no-map;" in compiled and b"reg = <0x18000000 0x4000000>;" in compiled


def test_what_it_lacks_is_refused(project, tmp_path):
    (project / "gateware/x.bit").touch()
    cell().save(tmp_path / "cell.toml")
    plan = "plan", tmp_path / "cell.toml", "--target", "zedboard"
    for words, message in (
        (("load", project / "gateware/x.bit", "--flash"), "flash belongs to its ARM"),
        (("build", "--target", "zedboard", "--flash"), "flash belongs to its ARM"),
        ((*plan, "--uart-baudrate", 9600), "has no --uart-baudrate"),
        ((*plan, "--store", "dram"), "bytes of DRAM"),
    ):
        assert message in invoke(*words, status=2).output
    assert "the ARM's Ethernet carries" in invoke(*plan).output
