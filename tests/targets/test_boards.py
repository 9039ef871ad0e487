"""Every target, as far as it can be taken without placing it."""

import json
import os
import re
import subprocess
import sys
from collections import Counter

import pytest
from migen import Memory, Signal

from litespike import InputError
from litespike.cores.engine.gateware import Engine
from litespike.targets.catalogue import find_target, our_targets
from litespike.targets.common import tools
from litespike.targets.common.assembly import assemble
from litespike.targets.flow.build import build
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from support.commands import invoke
from support.networks import cell
from support.runs import TIGHT, cli
from support.stores import IN_DRAM, ON_CHIP
from support.structure import lint, unsafe_crossings

pytestmark = pytest.mark.slow

TARGETS = {target.name: target for target in our_targets()}
WITH_FIRMWARE = [name for name, target in TARGETS.items() if not target.zynq]
CONSTRAINTS = {"trellis": ".lpf", "vivado": ".xdc", "ise": ".ucf", "quartus": ".qsf"}
CONSTRAINTS["oxide"] = ".pdc"


def sizer_of(name, **options):
    return Sizer(*find_target(name, Options(**options)), {})


def check_ise(gateware, name):
    """The receive clock has one period, whether at its pin or after its buffer."""
    periods = re.findall(r'PERIOD "PRD(\w+)" ([\d.]+)', (gateware / f"{name}.ucf").read_text())
    assert [ns for net, ns in periods if "rx" in net] == ["8.0"] and ("clk100", "10.0") in periods


def check_quartus(gateware, name):
    paths = re.findall(r"false_path .*?{(\w+)}.*{(\w+)}", (gateware / f"{name}.sdc").read_text())
    assert {("sys_clk", "core_clk"), ("sys_clk", "eth_rx_clk")} < set(paths)
    assert set(paths) == {(to, source) for source, to in paths}
    [convert] = re.findall(r"quartus_cpf .*\.rbf", (gateware / f"build_{name}.sh").read_text())
    assert "--option=bitstream_compression=off" in convert


@pytest.mark.parametrize("name", WITH_FIRMWARE)
def test_a_target_elaborates_and_lints(name, tmp_path):
    sizer, folder = sizer_of(name), tmp_path / "my build"
    info = build(sizer.target, sizer.options, sizer.for_device(), folder, route=False)
    assert info == json.loads((folder / "build.json").read_text())
    assert (info["bitstream"], info["timing_met"]) == (None, None)
    gateware, registers = folder / "gateware", (folder / "csr.csv").read_text()
    assert lint(gateware, name) == ""
    assert (gateware / f"{name}{CONSTRAINTS[sizer.options.toolchain]}").stat().st_size > 400
    assert (folder / "firmware" / "firmware.bin").stat().st_size > 2000
    assert "SNN_RUN_UNTIL" in (folder / "registers" / "snn.rst").read_text()
    assert "memory_region,snn_manifest,0xa0000000" in registers
    assert ("sdram" in registers) == bool(sizer.dram)
    assert ("etherbone_ip" in registers) == (sizer.target.ethernet is not None)
    assert not [path.name for path in gateware.iterdir() if str(tmp_path) in path.read_text()]
    if check := {"ise": check_ise, "quartus": check_quartus}.get(sizer.options.toolchain):
        check(gateware, name)


SLOW = ("xilinx_kc705", "digilent_atlys", "terasic_de2_115")


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.full] * (x in SLOW)) for x in WITH_FIRMWARE]
)
def test_every_clock_crossing_is_synchronised(name):
    sizer = sizer_of(name, **{"device": "85F"} if name == "gsd_orangecrab" else {})
    with tools.litex_quiet():
        soc = assemble(sizer.target, sizer.options, IN_DRAM if sizer.dram else ON_CHIP)
        assert unsafe_crossings(soc) == set()
    assert soc.platform.device == sizer.target.part(sizer.options)
    if sizer.dram:
        module, pins, rate = sizer.target.dram(sizer.options)
        phy = soc.sdram.controller.settings.phy
        assert (pins, rate) == (phy.databits, f"1:{phy.nphases}"), module


def test_a_bare_crossing_would_be_found():
    sizer = sizer_of("ulx3s")
    with tools.litex_quiet():
        soc = assemble(sizer.target, sizer.options, TIGHT)
        planted = Signal(name="planted")
        soc.sync += planted.eq(~planted)
        soc.sync.core += Signal().eq(planted & 1)
        assert unsafe_crossings(soc) == {("planted", "sys", "core")}


def test_the_cost_lists_the_memories_that_the_gateware_has():
    for design in (TIGHT, ON_CHIP, IN_DRAM, sizer_of("ecpix5").for_device()):
        specials = Engine(design).get_fragment().specials
        built = [(memory.width, memory.depth) for memory in specials if isinstance(memory, Memory)]
        assert Counter(design.cost().memories) == Counter(built)


def test_options_reach_the_soc():
    sizer = sizer_of("arty", variant="a7-100", eth_ip="127.0.3.4", core_clk_freq=80e6)
    with tools.litex_quiet():
        soc = assemble(sizer.target, sizer.options, TIGHT)
    assert (soc.platform.device, soc.clocks["core"]) == ("xc7a100tcsg324-1", 80e6)
    assert sizer.options.mac == 0x02_00_7F_00_03_04
    assert sizer.target.loader(sizer.options)[:2] == ["--board", "arty_a7_100t"]
    assert Options(eth_mac="10:e2:d5:00:00:01").mac == 0x10E2D5000001


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ecpix", {}, "did you mean 'ecpix5'"),
        ("lattice_ecp5_env", {}, "did you mean 'lattice_ecp5_evn'"),
        ("gone.py", {}, "no such target file"),
        ("ulx3s", {"device": "LFE5U-85"}, "did you mean 'LFE5U-85F'"),
        ("arty", {"variant": "a7-10"}, "did you mean 'a7-100'"),
        ("ulx3s", {"eth_ip": "127.0.0.9"}, "has no --eth-ip"),
        ("atlys", {"core_clk_freq": 50e6}, "has no --core-clk-freq"),
        ("arty", {"sys_clk_freq": 70e6}, "need 75 to 125 MHz"),
        ("arty", {"sys_clk_freq": 100.0}, "--sys-clk-freq must be"),
        ("arty", {"core_clk_freq": 20e6}, "at least half"),
        ("ulx3s", {"core_clk_freq": 99.9e6}, "cannot make exactly 99.9 MHz; did you mean 100e6"),
        ("arty", {"core_clk_freq": 99.9e6}, "cannot make these clocks"),
        ("digilent_arty_s7", {"variant": "bogus"}, "does not take --variant bogus"),
        ("simple", {}, "needs platform"),
        ("icebreaker", {}, "has 5,280 LUTs, and the smallest core"),
        ("orangecrab", {"uart_baudrate": 9600}, "has no --uart-baudrate"),
        ("ulx3s", {"uart_pins": "A1,A2"}, "has no --uart-pins"),
        ("orangecrab", {"uart_pins": "GPIO:1"}, "must be the pins"),
        ("orangecrab", {"uart_pins": "GPI:1,GPIO:0"}, "did you mean 'GPIO'"),
        ("orangecrab", {"uart_pins": "GPIO:4,GPIO:0"}, "GPIO:4 does not lead to the FPGA"),
        ("orangecrab", {"uart_pins": "GPIO:99,GPIO:0"}, "GPIO:99 does not lead"),
        ("orangecrab", {"uart_pins": "GPIO:1,M18"}, "names the pin M18 twice"),
        ("orangecrab", {"uart_pins": "GPIO:1,A9"}, "A9 is taken by clk48"),
        ("crosslink_nx", {"core_clk_freq": 99.9e6}, "cannot make these clocks"),
        ("arty", {"eth_ip": "127.0.0"}, "four numbers"),
        ("arty", {"eth_mac": "01:00:00:00:00:01"}, "group address"),
    ],
)
def test_a_wrong_target_or_option(name, options, message):
    with pytest.raises(InputError, match=message):
        sizer_of(name, **options)


def test_a_file_target_imports_its_neighbour_and_keeps_json_clean(tmp_path):
    (tmp_path / "neighbour.py").write_text("from litex_boards.targets.lattice_ecp5_evn import *")
    (tmp_path / "my board.py").write_text("from neighbour import BaseSoC")
    cell().save(tmp_path / "net.toml")
    done = cli("plan", tmp_path / "net.toml", "--target", tmp_path / "my board.py", "--json")
    assert json.loads(done.stdout)["target"] == "my_board"


@pytest.mark.parametrize(
    ("name", "clocks"),
    [
        ("lattice_ecp5_evn", {"sys", "core"}),
        ("digilent_nexys4", {"sys", "core"}),
        ("terasic_de10lite", {"sys"}),
    ],
)
def test_any_other_litex_board_is_unverified(name, clocks, tmp_path):
    assert "unverified" in cli("build", "--target", name, "--no-route", "--out", tmp_path).stderr
    assert json.loads((tmp_path / "build.json").read_text())["clocks"].keys() == clocks


def test_a_de10_nano_has_its_add_on_only_if_asked(tmp_path):
    (path := tmp_path / "mister.py").write_text(
        "from litex_boards.targets.terasic_de10nano import BaseSoC"
    )
    for name, has_dram in ("terasic_de10nano", False), (str(path), True):
        with tools.litex_quiet():
            soc = assemble(*find_target(name, Options()), TIGHT)
        assert hasattr(soc, "sdram") == has_dram


def test_a_target_runs_as_a_litex_boards_one_does(tmp_path):
    module = [sys.executable, "-m", "litespike.targets.digilent_arty", "--output-dir", tmp_path]
    subprocess.run([*module, "--build", "--no-compile-gateware", "--variant", "a7-100"], check=True)
    assert json.loads((tmp_path / "build.json").read_text())["options"]["variant"] == "a7-100"
    done = subprocess.run([*module, "--load"], capture_output=True, text=True, env=os.environ)
    assert done.returncode == 2 and "no bitstream" in done.stderr


def test_the_list_of_targets():
    listed = json.loads(cli("targets", "--json").stdout)
    assert [row["name"] for row in listed] == list(TARGETS)
    for row in listed:
        assert all(use["used"] <= use["available"] for use in row["resources"].values())
    assert "--device LFE5U-45F (or LFE5U-12F, LFE5U-25F, LFE5U-85F)" in cli("targets").stdout


@pytest.mark.parametrize(
    ("words", "warned"),
    [
        ("--target ecpix5 --core simd_float", True),
        ("--target ecpix5 --core simd_float --core-clk-freq 100e6", False),
        ("--target ecpix5 --core simd", False),
        ("--target kc705 --core simd_float", False),
    ],
)
def test_a_clock_that_a_core_may_miss_is_named_before_the_build(words, warned, monkeypatch):
    def refuse(*_, **__):
        raise InputError("the build began")

    monkeypatch.setattr("litespike.targets.flow.build.build", refuse)
    said = invoke("build", *words.split(), "--neurons", 32, status=2).output
    assert "the build began" in said
    assert ("on an ECP5; it has met --core-clk-freq 100e6" in said) == warned
