"""A target's virtual board against the SoC that `build` gives for it."""

import re

import pytest
from litedram.init import get_sdram_phy_c_header

from litespike.soc.description import describe_soc
from litespike.targets.catalogue import find_target
from litespike.targets.common import tools
from litespike.targets.common.assembly import assemble
from litespike.targets.options import Options
from litespike.targets.virtual.phys import VirtualPhys
from support.runs import TIGHT

pytestmark = pytest.mark.slow

#: The registers of PHYs that have no model, of LEDs, and of the simulation itself.
UNLIKE = re.compile(r"leds|identifier|cpu_clock|model|ethphy_(?!mdio)")
SPEEDS = {
    "LiteEthPHYRGMII": (1000,),
    "LiteEthPHYMII": (10, 100),
    "LiteEthPHYGMIIMII": (10, 100, 1000),
}
QUICK = ("ecpix5", "ulx3s")
OTHERS = ("colorlight_i9", "versa_ecp5", "fpc_iii", "arty", "kc705", "atlys", "de2_115")


def registers(soc, levelled):
    names = {
        f"{bank}_{csr.name}": csr.size
        for bank, region in soc.csr_regions.items()
        if isinstance(region.obj, list) and (levelled or bank != "ddrphy")
        for csr in region.obj
    }
    # The simulated chip has fewer rows.
    return {k: "address" in k or size for k, size in names.items() if not UNLIKE.match(k)}


def dram_header(soc):
    settings = soc.sdram.controller.settings
    text = get_sdram_phy_c_header(settings.phy, settings.timing, settings.geom)
    return [line for line in text.splitlines() if "SUPPORTED_MEMORY" not in line]


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(x, marks=pytest.mark.full) for x in OTHERS)]
)
def test_only_the_phys_differ(name):
    target, options = find_target(name, Options())
    with tools.litex_quiet():
        real = assemble(target, options, TIGHT)
        virtual = assemble(target, options, TIGHT, phys=VirtualPhys(target, options))
        real.finalize(), virtual.finalize()
    levelled = real.sdram.controller.settings.phy.phytype == "ECP5DDRPHY"
    assert registers(virtual, levelled) == registers(real, levelled)
    assert virtual.bus.masters.keys() == real.bus.masters.keys()
    for key in "BOOT_LOG_BYTES", "CONFIG_L2_SIZE", "CONFIG_CPU_HUMAN_NAME", "WITH_TERMINAL":
        assert virtual.constants.get(key) == real.constants.get(key)
    described = (describe_soc(soc, owns_dram=True).keys() for soc in (virtual, real))
    assert next(described) == next(described)
    if levelled:
        assert dram_header(virtual) == dram_header(real)

    # Without a cache, a word of the bus would be written to a wider port by byte masks.
    assert hasattr(real, "l2_cache") == (real.sdram.crossbar.controller.data_width > 32)
    if target.ethernet:
        assert target.ethernet_speeds == SPEEDS[type(real.ethphy).__name__]
