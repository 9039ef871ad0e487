"""Choosing the sites of an ECP5's block RAMs and multipliers, before nextpnr places the rest.

Its static placer gives each block the nearest free site in turn, which scatters the blocks of one
memory across the chip. Their buses then crowd the rows of blocks, and the router jams.

As a program it takes the netlist, the constraints, nextpnr's size and package, and a seed.
"""

import json
import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from litespike.targets.flow.copying import copy_drivers
from litespike.targets.flow.fabric import Fabric, read_fabric
from litespike.targets.flow.spreading import Floats, Problem, spread, wire_demand

#: LUTs and flip-flops.
_AREAS = {"LUT4": (1, 0), "CCU2C": (2, 0), "TRELLIS_DPR16X4": (6, 0), "TRELLIS_FF": (0, 1)}
_WIDEST = 200  # pins of a net; one with more, such as a clock, reaches everywhere anyway
_ATTEMPTS = 2


def fix_blocks(netlist: Path, constraints: Path, fabric: Fabric, seed: int) -> None:
    """Write a site into each block of Yosys's netlist, and divide its widest nets by region."""
    document = json.loads(netlist.read_text(encoding="utf-8"))
    top = next(x for x in document["modules"].values() if x["attributes"].get("top"))
    cells = list(top.get("cells", {}).values())
    if not any(cell["type"] in fabric.sites for cell in cells):
        return
    problem = _problem(cells, _ports(top, constraints, fabric), fabric)
    if any(len(blocks) > sites.shape[1] for blocks, sites in problem.blocks):
        return  # nextpnr reports which resource is short
    attempts = (spread(problem, _ATTEMPTS * seed + attempt) for attempt in range(_ATTEMPTS))
    places, chosen = min(attempts, key=lambda attempt: _crowding(problem, attempt[0]))
    for (blocks, _), taken, sites in zip(
        problem.blocks, chosen, fabric.sites.values(), strict=True
    ):
        names = list(sites)
        for block, site in zip(blocks, taken, strict=True):
            cells[block]["attributes"]["BEL"] = names[site]
    copy_drivers(top, places)
    netlist.write_text(json.dumps(document), encoding="utf-8")


def _crowding(problem: Problem, places: Floats) -> float:
    return float((wire_demand(problem, places) ** 3).sum())


def _ports(top: Any, constraints: Path, fabric: Fabric) -> dict[int, tuple[int, int]]:
    """Where the nets that leave the chip do so."""
    located = r'LOCATE COMP "(\w+)(?:\[(\d+)\])?" SITE "(\w+)"'
    return {
        top["ports"][port]["bits"][int(bit or 0)]: fabric.pins[pin]
        for port, bit, pin in re.findall(located, constraints.read_text(encoding="utf-8"))
        if port in top["ports"] and pin in fabric.pins
    }


def _problem(cells: list[Any], ports: dict[int, tuple[int, int]], fabric: Fabric) -> Problem:
    members = defaultdict[int, set[int]](set)
    for index, cell in enumerate(cells):
        for bits in cell["connections"].values():
            for bit in bits:
                members[bit].add(index)
    for index, bit in enumerate(ports, len(cells)):
        members[bit].add(index)
    nets = [
        sorted(x) for bit, x in members.items() if isinstance(bit, int) and 1 < len(x) < _WIDEST
    ]
    kinds = np.array([cell["type"] for cell in cells] + ["port"] * len(ports))
    return Problem(
        areas=np.array([_AREAS.get(kind, (0, 0)) for kind in kinds], float).T,
        pins=np.array([cell for net in nets for cell in net]),
        starts=np.cumsum([0, *map(len, nets)])[:-1],
        fixed=np.flatnonzero(kinds == "port"),
        fixed_at=np.array(list(ports.values()), float).reshape(-1, 2).T,
        blocks=[
            (np.flatnonzero(kinds == kind), np.array(list(sites.values()), float).T)
            for kind, sites in fabric.sites.items()
        ],
        tiles=np.array(fabric.logic).T,
    )


if __name__ == "__main__":
    netlist, constraints, size, package, seed = sys.argv[1:]
    fix_blocks(Path(netlist), Path(constraints), read_fabric(size, package), int(seed))
