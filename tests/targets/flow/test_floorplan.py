import json
from itertools import count

import numpy as np
import pytest

from litespike.targets.common.parts import find_part
from litespike.targets.flow.copying import MOST_LOADS, copy_drivers
from litespike.targets.flow.fabric import read_fabric
from litespike.targets.flow.floorplan import fix_blocks


def cell(kind, parameters=None, **connections):
    ways = {port: "output" if port in "QZ" else "input" for port in connections}
    rest = {"parameters": parameters or {}, "attributes": {}}
    return {"type": kind, "connections": connections, "port_directions": ways, **rest}


def named(bits):
    return {f"net{bit}": {"bits": [bit]} for bit in bits}


@pytest.mark.parametrize("size", ["12", "45", "85"])
def test_the_sites_are_as_many_as_the_data_sheets(size):
    fabric, part = read_fabric(f"{size}k", "CABGA381"), find_part(f"LFE5U-{size}F")
    assert [len(sites) for sites in fabric.sites.values()] == [part.block_rams, part.dsps]
    assert 8 * len(fabric.logic) == part.luts


def test_the_blocks_of_a_memory_stay_together(tmp_path):
    """Four memories of six blocks each, on shared buses, listed in turns."""
    nets, cells = count(2), {}
    buses = [[next(nets) for _ in range(20)] for _ in range(4)]
    for block in range(24):
        bus = buses[block % 4]
        cells[f"ram{block}"] = cell("DP16KD", AD=bus)
        for bit in bus:
            cells[f"ff{next(nets)}"] = cell("TRELLIS_FF", Q=[bit])
    top = {
        "attributes": {"top": 1},
        "cells": cells,
        "ports": {},
        "netnames": named(bit for bus in buses for bit in bus),
    }
    (netlist := tmp_path / "top.json").write_text(json.dumps({"modules": {"top": top}}))
    (constraints := tmp_path / "top.lpf").touch()
    fabric = read_fabric("25k", "CABGA381")
    fix_blocks(netlist, constraints, fabric, seed=1)
    cells = json.loads(netlist.read_text())["modules"]["top"]["cells"]
    names = [cells[f"ram{block}"]["attributes"]["BEL"] for block in range(24)]
    assert len(set(names)) == 24
    places = np.array([fabric.sites["DP16KD"][name] for name in names])
    assert max(np.ptp(places[memory::4], 0).sum() for memory in range(4)) <= 30  # of 80


CLOCK, FAR, PIN, SOURCE, FIRST, WIDE = range(2, 8)


@pytest.mark.parametrize(
    ("source", "parameters", "copied"),
    [
        (cell("LUT4", A=[PIN], Z=[SOURCE]), {}, True),
        (cell("TRELLIS_FF", CLK=[CLOCK], DI=[PIN], Q=[SOURCE]), {}, True),
        (cell("TRELLIS_FF", CLK=[FAR], DI=[PIN], Q=[SOURCE]), {}, False),
        (cell("LUT4", A=[PIN], Z=[SOURCE]), {"SRMODE": "ASYNC"}, False),
        (cell("TRELLIS_IO", Z=[SOURCE]), {}, False),
    ],
)
def test_each_region_gets_a_driver_and_no_synchroniser_is_copied(source, parameters, copied):
    driver = cell("TRELLIS_FF", parameters, CLK=[CLOCK], DI=[FIRST], Q=[WIDE])
    cells = [cell("TRELLIS_FF", CLK=[WIDE], LSR=[WIDE]) for _ in range(4 * MOST_LOADS)]
    cells += [source, cell("TRELLIS_FF", CLK=[CLOCK], DI=[SOURCE], Q=[FIRST]), driver]
    top = {"cells": dict(enumerate(cells)), "netnames": named(range(2, 8))}
    corner = np.arange(len(cells)) % 4
    copy_drivers(top, 50.0 * np.array([corner % 2, corner // 2]))

    loads = [x["connections"] for x in cells[:-3]]
    nets = [{load["LSR"][0] for load in loads[at::4]} for at in range(4)]
    assert [len(x) for x in nets] == [1] * 4 and len(set.union(*nets) - {WIDE}) == 4
    assert all(load["CLK"] == [WIDE] for load in loads)
    added = list(top["cells"].values())[len(cells) :]
    assert {x["connections"]["Q" if copied else "Z"][0] for x in added} == set.union(*nets)
    for x in added:
        if copied:
            assert x | {"connections": x["connections"] | {"Q": [WIDE]}} == driver
        else:  # the upper half of a LUT's table is where D is 1
            assert x["connections"]["D"] == [WIDE] and int(x["parameters"]["INIT"], 2) == 0xFF00
