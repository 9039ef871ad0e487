import json
from itertools import count

import numpy as np
import pytest

from litespike.targets.flow.fabric import read_fabric
from litespike.targets.flow.floorplan import fix_blocks
from litespike.targets.parts import find_part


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
        cells[f"ram{block}"] = {"type": "DP16KD", "connections": {"AD": bus}, "attributes": {}}
        for bit in bus:
            cells[f"ff{next(nets)}"] = {"type": "TRELLIS_FF", "connections": {"Q": [bit]}}
    top = {"attributes": {"top": 1}, "cells": cells, "ports": {}}
    (netlist := tmp_path / "top.json").write_text(json.dumps({"modules": {"top": top}}))
    (constraints := tmp_path / "top.lpf").touch()
    fabric = read_fabric("25k", "CABGA381")
    fix_blocks(netlist, constraints, fabric, seed=1)
    cells = json.loads(netlist.read_text())["modules"]["top"]["cells"]
    names = [cells[f"ram{block}"]["attributes"]["BEL"] for block in range(24)]
    assert len(set(names)) == 24
    places = np.array([fabric.sites["DP16KD"][name] for name in names])
    assert max(np.ptp(places[memory::4], 0).sum() for memory in range(4)) <= 30  # of 80
