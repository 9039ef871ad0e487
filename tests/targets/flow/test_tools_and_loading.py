"""Missed clocks, vendor tools and the loader, with stand-ins for the tools on PATH."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from litespike import InputError, ToolError
from litespike.targets.flow import report
from litespike.targets.flow.build import digest
from litespike.targets.flow.load import load
from support.commands import invoke
from support.runs import cli

NETS = {"sys_clk": [1], "core_clk": [2], "clkout": [2]}
NETLIST = {
    "modules": {
        "x": {"attributes": {"top": 1}, "netnames": {k: {"bits": v} for k, v in NETS.items()}}
    }
}


def nextpnr_report(core_mhz, constraint=100):
    steps = [{"type": "routing", "net": net, "delay": 6} for net in ("weights_data", "sum_LUT4_Z")]
    cells = ("TRELLIS_COMB", "TRELLIS_FF", "DP16KD", "MULT18X18D")
    return {
        "fmax": {
            "$glbnet$sys_clk": {"achieved": 60, "constraint": 50},
            "$glbnet$clkout": {"achieved": core_mhz, "constraint": constraint},
        },
        "critical_paths": [
            {"from": "posedge $glbnet$clkout", "to": "posedge $glbnet$clkout", "path": steps}
        ],
        "utilization": {cell: {"used": 1, "available": 2} for cell in cells},
    }


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def add(name, script):
        (folder / name).write_text(
            f'#!/bin/sh\ncase "$1" in -V|--help) echo "{name} 0"; exit;; esac\n{script}\n'
        )
        (folder / name).chmod(0o755)

    add("openFPGALoader", f'echo "$@" > {tmp_path}/loaded')
    return add


def test_a_missed_clock_fails_names_its_path_and_is_not_loaded(stand_in, tmp_path):
    stand_in("yosys", f"echo '{json.dumps(NETLIST)}' > radiona_ulx3s.json")
    stand_in("nextpnr-ecp5", f"echo '{json.dumps(nextpnr_report(73.3, 80))}' > report.json")
    stand_in("ecppack", "echo bits > radiona_ulx3s.bit")
    out = tmp_path / "out"
    error = cli(
        "build", "--target", "ulx3s", "--neurons", 8, "--out", out, "--load", status=1
    ).stderr
    assert "core reached 73.3 MHz of 80. Its critical path: weights_data -> sum (12.0 ns" in error
    assert json.loads((out / "build.json").read_text())["timing_met"] is False
    assert "missed timing" in cli("load", out, status=1).stderr
    assert not (tmp_path / "loaded").exists()
    cli("load", out, "--force", "--flash", "--", "--freq", "1M")
    assert (
        tmp_path / "loaded"
    ).read_text() == f"--board ulx3s --write-flash --freq 1M {out}/gateware/radiona_ulx3s.bit\n"


def test_a_bitstream_is_kept_until_a_new_one_has_met_timing(stand_in, tmp_path):
    out = tmp_path / "out"

    def build(bits, *flags, mhz=120, pack="", status=0):
        stand_in("nextpnr-ecp5", f"echo '{json.dumps(nextpnr_report(mhz))}' > report.json")
        stand_in("ecppack", f"printf {bits} > radiona_ulx3s.bit; {pack}")
        arguments = "--target", "ulx3s", "--neurons", 8, "--out", out, *flags
        return invoke("build", *arguments, status=status).output

    def loaded(folder):
        load(folder)
        return Path((tmp_path / "loaded").read_text().split()[-1]).read_text()

    def bitstreams():
        return sorted(path.read_text() for path in out.rglob("*.bit"))

    stand_in("yosys", f"echo '{json.dumps(NETLIST)}' > radiona_ulx3s.json")
    build("first")
    assert f"This build is in {out}/attempt" in build("slow", mhz=70, status=1)
    assert (
        loaded(out) == "first"
        and "missed timing" in invoke("load", out / "attempt", status=1).output
    )
    build("cut", pack=f"kill -INT {os.getpid()}; sleep 60", status=130)
    assert loaded(out) == "first"

    flags = "--build", "--no-compile-gateware", "--output-dir", out
    module = [sys.executable, "-m", "litespike.targets.radiona_ulx3s", *flags]
    said = subprocess.run(module, capture_output=True, text=True, check=True).stderr
    (kept,) = out.glob("earlier-*")
    assert f"kept in {kept}" in said and str(kept) in invoke("load", out, status=2).output
    assert loaded(kept) == "first" and (out / "gateware/radiona_ulx3s.v").exists()

    (out / "gateware/radiona_ulx3s.bit").write_text("by hand")
    build("", "--no-route")
    assert bitstreams() == ["by hand", "first"]
    build("second")
    build("third")
    assert bitstreams() == ["third"] == [loaded(out)] and not (out / "attempt").exists()


def test_a_jammed_router_gets_the_next_seed(stand_in, tmp_path):
    batches = "".join(f"Info: 1000 | 1 2 | 3 4 | 900| {took} 0|\n" for took in (2, 2, 2, 900))
    stand_in("yosys", f"echo '{json.dumps(NETLIST)}' > radiona_ulx3s.json")
    stand_in(
        "nextpnr-ecp5",
        f'case "$*" in *"--seed 1 "*) echo "Info: Routing 1000 arcs.\n{batches}"; sleep 60;; esac\n'
        f"echo '{json.dumps(nextpnr_report(120))}' > report.json",
    )
    stand_in("ecppack", "echo bits > radiona_ulx3s.bit")
    cli("build", "--target", "ulx3s", "--neurons", 8, "--out", tmp_path)
    assert json.loads((tmp_path / "build.json").read_text())["seed"] == 2
    assert "--seed 2" in (tmp_path / "gateware" / "build_radiona_ulx3s.sh").read_text()


def test_a_vendor_project_waits_for_its_tool_and_then_builds(stand_in, tmp_path):
    arguments = ("build", "--target", "arty", "--neurons", 8, "--out", tmp_path / "out")
    assert "AMD Vivado (vivado) is not on PATH" in cli(*arguments, status=1).stderr
    assert (tmp_path / "out" / "gateware" / "digilent_arty.tcl").exists()
    stand_in(
        "vivado",
        "echo bits > digilent_arty.bit; "
        "echo All user specified timing constraints are met. > digilent_arty_timing.rpt",
    )
    cli(*arguments, "--load")
    assert (tmp_path / "loaded").read_text().startswith("--board arty_a7_35t ")


def test_a_folder_of_someone_elses_is_left_alone(tmp_path):
    (tmp_path / "gateware").mkdir()
    (tmp_path / "build.json").write_text('{"format": 1}')
    assert (
        "not a LiteSpike build"
        in cli("build", "--target", "ulx3s", "--out", tmp_path, status=2).stderr
    )
    assert {path.name for path in tmp_path.iterdir()} == {"gateware", "build.json"}


def test_only_a_whole_report_with_every_clock_passes(tmp_path):
    path, aliases, required = (
        tmp_path / "report.json",
        {"sys": {"sys_clk"}, "core": {"clkout"}},
        {"core": 100e6},
    )

    def read(text):
        path.write_text(text)
        return report.read_nextpnr(path, aliases, required).timing_met

    assert read(json.dumps(nextpnr_report(101))) is True
    assert read(json.dumps(nextpnr_report(90, constraint=12))) is False
    for text in (
        json.dumps(nextpnr_report(101))[:-20],
        json.dumps(nextpnr_report(101) | {"fmax": {}}),
    ):
        with pytest.raises(ToolError):
            read(text)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"timing_met": None}, "no timing report"),
        ({"sha256": "0"}, "not the bitstream"),
        (None, "no timing report"),
    ],
)
def test_a_doubtful_bitstream_is_not_loaded(stand_in, tmp_path, change, message):
    bitstream = tmp_path / "out" / "gateware" / "x.bit"
    bitstream.parent.mkdir(parents=True)
    bitstream.write_text("bits")
    info = {
        "format": 1,
        "bitstream": "gateware/x.bit",
        "timing_met": True,
        "sha256": digest(bitstream),
    }
    if change:
        (tmp_path / "out" / "build.json").write_text(json.dumps(info | change))
    with pytest.raises(ToolError, match=message):
        load(bitstream)
    with pytest.raises(InputError, match="board or the cable"):
        load(bitstream, force=True)
    (tmp_path / "out" / "build.json").write_text(json.dumps(info))
    load(bitstream, arguments=["-c", "dfu"])
    assert (tmp_path / "loaded").read_text() == f"-c dfu {bitstream}\n"


def test_a_build_that_could_not_be_loaded_is_not_begun(tmp_path):
    done = cli("build", "--target", "atlys", "--out", tmp_path / "out", "--load", status=2)
    assert "must be told the board or the cable" in done.stderr and not (tmp_path / "out").exists()
