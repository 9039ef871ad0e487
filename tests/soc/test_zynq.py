"""Where `add_litespike` puts its regions beside a Zynq's ARM."""

import pytest
from litex.soc.integration.soc_core import SoCCore
from litex_boards.platforms import digilent_zedboard

from litespike import InputError
from litespike.soc import add_litespike
from litespike.targets.common import tools

WINDOWS = {
    "zynq7000": range(0x4000_0000, 0x8000_0000),
    "zynqmp": range(0xA000_0000, 0xB000_0000),
}


def with_core(cpu, **mem_map):
    with tools.litex_quiet():
        keys = {"cpu_type": cpu, "with_uart": False, "integrated_sram_size": 0}
        soc = SoCCore(digilent_zedboard.Platform(), 100e6, **keys)
        soc.mem_map = {**soc.mem_map, **mem_map}
        add_litespike(soc, neurons=8)
        soc.add_csr_bridge(origin=soc.mem_map["csr"])  # which refuses an overlap
    return soc


@pytest.fixture(autouse=True)
def _own_memory_map(monkeypatch):
    """LiteX writes a CPU's map into the class's."""
    monkeypatch.setattr(SoCCore, "mem_map", dict(SoCCore.mem_map))


@pytest.mark.parametrize("cpu", WINDOWS)
def test_the_regions_lie_in_the_arms_window(cpu):
    regions = [x for name, x in with_core(cpu).bus.regions.items() if name.startswith("snn_")]
    assert len(regions) == 4
    assert all(x.origin in WINDOWS[cpu] and x.origin + x.size - 1 in WINDOWS[cpu] for x in regions)


def test_a_place_that_the_arm_cannot_reach_is_refused():
    chosen = with_core("zynq7000", snn_window=0x5000_0000)
    assert chosen.bus.regions["snn_window"].origin == 0x5000_0000
    with pytest.raises(InputError, match=r"snn_window would lie at 0xa0000000.* 0x40000000 to"):
        with_core("zynq7000", snn_window=0xA000_0000)
