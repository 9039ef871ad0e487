"""Mending the carry chains in Yosys's netlist for a Nexus FPGA. As a program it takes that file.

A chain's first cell ignores its carry input, which nextpnr needs to be open. ABC9 ties it low.
"""

import json
import sys
from pathlib import Path

_FIRST_CELL = {"INIT0": "0xFFFF", "INIT1": "0x00AA", "INJECT": "NO"}


def open_carry_inputs(netlist: Path) -> None:
    document = json.loads(netlist.read_text(encoding="utf-8"))
    for module in document["modules"].values():
        for cell in module.get("cells", {}).values():
            if (cell["type"], cell["parameters"]) == ("CCU2", _FIRST_CELL):
                cell["connections"].pop("CIN", None)
                cell["port_directions"].pop("CIN", None)
    netlist.write_text(json.dumps(document), encoding="utf-8")


if __name__ == "__main__":
    open_carry_inputs(Path(sys.argv[1]))
