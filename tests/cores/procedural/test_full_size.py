"""The microcircuit and Brunel's network, as their boards hold them."""

import json
import subprocess
import sys

import pytest

from litespike.compiler import compile_network
from litespike.examples import write_example
from litespike.examples.microcircuit import microcircuit
from litespike.targets.catalogue import find_target
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from support.pages import ROOT
from support.runs import cli
from support.synthesis import series_7_resources, xilinx_cells


@pytest.mark.full
@pytest.mark.parametrize(("target", "share"), [("ecpix5", 0.8), ("kc705", 0.135)])
def test_the_microcircuit_equals_the_model_and_beats_real_time(target, share):
    command = [sys.executable, ROOT / "benchmarks/microcircuit.py", "board", "--target", target]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    print(*lines, sep="\n")
    step, planned = (line.replace(",", "").replace(";", "").split() for line in lines[1:3])
    assert float(step[6]) <= share and int(planned[1]) == pytest.approx(int(step[4]), rel=0.1)
    assert "'dropped': 0" in lines[3] and lines[4].endswith("spikes equal the model's")


@pytest.mark.synthesis
def test_the_microcircuit_fits_the_kc705_under_yosys(tmp_path):
    sizer = Sizer(*find_target("kc705", Options()), {})
    design = sizer.for_circuit(compile_network(microcircuit()).circuit)
    used = series_7_resources(cells := xilinx_cells(sizer, design, tmp_path))
    print(design.core.lanes, used, cells, planned := sizer.resources(design))
    assert all(count <= planned[name]["available"] for name, count in used.items())
    assert sum(n for cell, n in cells.items() if cell.startswith("FD")) <= 407_600


@pytest.mark.route
@pytest.mark.parametrize(
    ("file", "clock_hz"), [("microcircuit/network.toml", 150e6), ("brunel/procedural.toml", 125e6)]
)
def test_it_meets_timing_on_an_ecpix5(file, clock_hz, tmp_path):
    write_example(name := file.partition("/")[0], tmp_path / name)
    board = "--target", "ecpix5", "--core-clk-freq", clock_hz
    cli("build", *board, "--for", tmp_path / file, "--out", tmp_path / "build")
    info = json.loads((tmp_path / "build/build.json").read_text())
    assert info["timing_met"] is True and info["design"]["core"]["lanes"] == 16
