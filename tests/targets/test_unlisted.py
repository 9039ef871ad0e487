"""Boards that LiteSpike has no file for. None of those named here fetches anything."""

import json
import subprocess
import sys

import pytest

from litespike import InputError
from litespike.targets.catalogue import find_target
from litespike.targets.common import tools
from litespike.targets.common.assembly import base_soc
from litespike.targets.options import Options
from support.commands import invoke
from support.networks import cell
from support.pages import ROOT

pytestmark = pytest.mark.slow


def soc_of(name, **given):
    with tools.litex_quiet():
        return base_soc(*find_target(name, Options(**given)))


@pytest.mark.parametrize(
    ("name", "given", "pins"),
    [
        ("gsd_butterstick", {}, None),
        ("xilinx_kv260", {}, None),
        ("orangecrab", {"uart_pins": "GPIO:1,GPIO:0"}, {"tx": ["M18"], "rx": ["N17"]}),
        ("terasic_sockit", {}, {"tx": ["D4"], "rx": ["H7"]}),
        ("terasic_de10lite", {"uart_pins": "W5,AA2"}, {"tx": ["W5"], "rx": ["AA2"]}),
    ],
)
def test_a_board_with_no_serial_port_gets_jtag_or_header_pins(name, given, pins):
    soc = soc_of(name, **given)
    signals = soc.platform.constraint_manager.get_sig_constraints()
    found = {wire: sites for _, sites, _, (group, _, wire) in signals if "serial" in group}
    assert (found or None, hasattr(soc, "jtag")) == (pins, pins is None)


def test_plan_names_the_port(tmp_path):
    cell().save(path := tmp_path / "net.toml")
    for words, name in (
        ("gsd_butterstick", "JTAG at 6 MHz"),
        ("orangecrab", "JTAG at 6 MHz"),
        ("orangecrab --uart-pins GPIO:1,GPIO:0", "the serial port"),
    ):
        plan = json.loads(invoke("plan", path, "--json", "--target", *words.split()).stdout)
        assert plan["link"]["name"].startswith(name)


def test_a_board_with_neither_is_told_of_the_pins(tmp_path):
    (path := tmp_path / "bare.py").write_text(
        "from litex_boards.targets import terasic_de10lite as board\n"
        "def BaseSoC(**keys):\n"
        "    soc = board.BaseSoC(**keys)\n"
        "    soc.platform.request('serial')\n"
        "    return soc\n"
    )
    with pytest.raises(InputError, match=r"no serial port.* --uart-pins TX,RX"):
        find_target(str(path), Options())


def test_required_arguments_default_as_in_litex_boards():
    target, options = find_target("colorlight_5a_75x", Options())
    assert (options.variant, options.revision) == ("5a-75b", "7.0")
    assert target.part(options) == "LFE5U-25F-6BG256C"
    assert "BG381" in soc_of("colorlight_5a_75x", revision="6.1").platform.device
    assert "75e" in soc_of("colorlight_5a_75x", variant="5a-75e", revision="7.1").platform.name


def test_a_boards_own_ethernet_is_left_out():
    assert not hasattr(soc_of("siglent_sds1104xe"), "etherbone")


def test_a_gowin_project_has_a_script_and_names_the_missing_tool(tmp_path):
    cell().save(path := tmp_path / "net.toml")
    words = "build", "--target", "sipeed_tang_nano_20k", "--for", path, "--out", tmp_path / "out"
    assert "Gowin EDA (gw_sh) is not on PATH" in invoke(*words, status=1).output
    gateware = tmp_path / "out" / "gateware"
    assert "gw_sh run.tcl" in (gateware / "build_sipeed_tang_nano_20k.sh").read_text()
    assert str(tmp_path) not in (gateware / "run.tcl").read_text()


@pytest.mark.full
def test_the_census_fails_below_its_goal(tmp_path):
    census = [sys.executable, ROOT / "benchmarks" / "census.py", "--out", tmp_path / "found.json"]
    names = "icebreaker", "simple", "sipeed_tang_nano_20k"
    done = subprocess.run([*census, *names], capture_output=True, text=True)
    assert "Of 2 large enough, 1 write a project, and 0 with no --for." in done.stdout
    assert done.returncode == 1
