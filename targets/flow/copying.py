"""Replicating the drivers of high-fanout nets, one for each region of the chip.

nextpnr's router searches for every load from the net's driver, and reroutes them all whenever
another net takes a wire of their trunk. A reset with thousands of loads nearly stops it.
"""

from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from itertools import count
from typing import Any

import numpy as np

from litespike.targets.flow.spreading import Floats, Ints

MOST_LOADS = 128  # fewer would leave tiles part empty, as their flip-flops share these nets
_OUTPUTS = {"LUT4": "Z", "PFUMX": "Z", "L6MUX21": "Z", "TRELLIS_FF": "Q"}
_LOADS = {*_OUTPUTS, "CCU2C", "TRELLIS_DPR16X4", "DP16KD", "MULT18X18D"}

Cell = dict[str, Any]


def copy_drivers(top: dict[str, Any], places: Floats) -> None:
    """Change a module of Yosys's netlist, whose cells lie roughly at `places`."""
    cells = list(top["cells"].values())
    drivers: dict[int, Cell] = {}
    loads = defaultdict[int, list[tuple[int, str, int]]](list)
    for index, cell in enumerate(cells):
        for port, bits in cell["connections"].items() if cell["type"] in _LOADS else ():
            if cell["port_directions"][port] == "output":
                drivers |= dict.fromkeys(bits, cell)
            elif not port.startswith(("CLK", "WCK")):
                for at, bit in enumerate(bits):
                    loads[bit].append((index, port, at))
    names = {bit: name for name, net in top["netnames"].items() for bit in net["bits"]}
    fresh = count(max(bit for bit in names if isinstance(bit, int)) + 1)
    # All are chosen before any is rewired, so that a copy reads the original nets.
    wide = {
        bit: deepcopy(cell) if _can_be_copied(cell, drivers) else _buffer(bit)
        for bit, cell in drivers.items()
        if cell["type"] in _OUTPUTS and len(loads[bit]) > MOST_LOADS
    }
    for bit, pattern in wide.items():
        where = places[:, [index for index, _, _ in loads[bit]]]
        for group in _regions(where, np.arange(where.shape[1])):
            net, copy = next(fresh), deepcopy(pattern)
            copy["connections"][_OUTPUTS[copy["type"]]] = [net]
            name = f"{names[bit]}$copy{net}"
            top["cells"][f"{name}$driver"] = copy
            top["netnames"][name] = {"hide_name": 0, "bits": [net], "attributes": {}}
            for index, port, at in (loads[bit][member] for member in group):
                cells[index]["connections"][port][at] = net


def _regions(places: Floats, members: Ints) -> Iterator[Ints]:
    if len(members) <= MOST_LOADS:
        yield members
        return
    longer = places[places[:, members].std(1).argmax()]
    for half in np.array_split(members[longer[members].argsort(kind="stable")], 2):
        yield from _regions(places, half)


def _can_be_copied(cell: Cell, drivers: dict[int, Cell]) -> bool:
    """False for a synchroniser's two stages, whose copies could resolve differently."""
    if cell["type"] != "TRELLIS_FF":
        return bool(cell["type"] == "LUT4")  # a wider one is several cells
    for _ in range(2):
        source = drivers.get(cell["connections"]["DI"][0])
        if source is None or cell["parameters"].get("SRMODE") == "ASYNC":
            return False
        if source["type"] != "TRELLIS_FF":
            break
        if source["connections"]["CLK"] != cell["connections"]["CLK"]:
            return False
        cell = source
    return True


def _buffer(bit: int) -> Cell:
    return {
        "type": "LUT4",
        "parameters": {"INIT": "1" * 8 + "0" * 8},
        "attributes": {},
        "port_directions": {**dict.fromkeys("ABCD", "input"), "Z": "output"},
        "connections": {**{port: ["0"] for port in "ABC"}, "D": [bit]},
    }
