"""Yosys, and what it and nextpnr make of a design."""

import json
import subprocess

import pytest

from litespike.targets.flow.build import build
from litespike.targets.flow.toolchains import open_tool

_LUTS_IN = {"LUT": 1, "INV": 1, "SRL": 1, "RAM32M": 4, "RAM64M": 4, "RAM64X1D": 2, "RAM128X1D": 4}


def yosys(folder, script):
    subprocess.run([*open_tool("yosys"), "-q", "-p", script], cwd=folder, check=True)


def xilinx_cells(sizer, design, folder, family="xc7"):
    """Write the project to `folder`, synthesise it, and count its cells by type."""
    build(sizer.target, sizer.options, design, folder, route=False)
    top, gateware = sizer.target.name, folder / "gateware"
    yosys(
        gateware,
        f"read_verilog VexRiscv_Lite.v {top}.v; synth_xilinx -flatten -family {family} -top {top}; "
        "tee -q -o cells.json stat -json",
    )
    return json.loads((gateware / "cells.json").read_text())["design"]["num_cells_by_type"]


def series_7_resources(cells):
    luts = (
        n * each for x, n in cells.items() for kind, each in _LUTS_IN.items() if x.startswith(kind)
    )
    return {
        "luts": sum(luts),
        "block_rams": cells.get("RAMB18E1", 0) + 2 * cells.get("RAMB36E1", 0),
        "dsps": cells["DSP48E1"],
    }


def assert_as_planned(routed, planned):
    for name, tolerance in ("luts", 0.25), ("block_rams", 0.1), ("dsps", 0.1):
        used = pytest.approx(routed[name]["used"], rel=tolerance)
        assert planned[name] == routed[name] | {"used": used}
