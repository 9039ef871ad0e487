"""Where `add_litespike` puts its regions and its records beside a Zynq's ARM."""

import numpy as np
import pytest
from litex.soc.integration.soc import SoCRegion
from litex.soc.integration.soc_core import SoCCore
from litex_boards.platforms import digilent_zedboard

from litespike import InputError
from litespike.soc import add_litespike
from litespike.soc.manifest import Manifest
from litespike.targets.common import tools

WINDOWS = {
    "zynq7000": range(0x4000_0000, 0x8000_0000),
    "zynqmp": range(0xA000_0000, 0xB000_0000),
}


def with_core(cpu, buffer=1024, hp_ports=0, **mem_map):
    with tools.litex_quiet():
        keys = {"cpu_type": cpu, "with_uart": False, "integrated_sram_size": 0}
        soc = SoCCore(digilent_zedboard.Platform(), 100e6, **keys)
        soc.mem_map = {**soc.mem_map, **mem_map}
        for _ in range(hp_ports):
            soc.cpu.add_axi_hp_slave()
        add_litespike(soc, neurons=8, buffer=buffer)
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


def test_records_go_to_the_ddr_through_the_next_hp_port():
    soc = with_core("zynq7000", SoCRegion(origin=0x1000_0000, size=1 << 20), hp_ports=1)
    assert soc.snn.storage.port is soc.cpu.axi_hp_slaves[1]
    assert soc.cpu.config["PCW_USE_S_AXI_HP1"] == 1 and "snn_records" not in soc.bus.regions
    content = np.array(soc.snn.manifest.mem.init, "<u4").tobytes()
    described = Manifest.read(lambda at, count: content[at:][: 4 * count], 0)
    assert described.soc["hp_port"] == 1 and "record_permit" in described.registers


@pytest.mark.parametrize(
    ("origin", "size"),
    [(0, 1 << 20), (0x3FFF_F000, 1 << 13), (0x1000_0100, 1 << 12), (0x1000_0000, 1 << 10)],
)
def test_a_buffer_that_is_not_whole_pages_of_ddr_is_refused(origin, size):
    with pytest.raises(InputError, match="whole pages of 4096 bytes in the ARM's DDR"):
        with_core("zynq7000", SoCRegion(origin=origin, size=size))
