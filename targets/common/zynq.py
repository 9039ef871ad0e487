"""What a Zynq target has in place of a soft CPU and its firmware."""

import shutil
from pathlib import Path
from typing import Any

from litex.soc.cores.cpu.zynq7000 import Zynq7000
from litex.soc.integration.soc import SoC, SoCRegion
from migen import ClockSignal

from litespike.soc.zynq import add_ps7, device_tree
from litespike.targets.common import tools
from litespike.targets.target import Zynq

#: Keywords of LiteX's `SoCCore`.
NO_PROCESSOR: dict[str, Any] = {
    "cpu_type": None,
    "integrated_sram_size": 0,
    "l2_size": 0,
    "with_uart": False,
    "with_timer": False,
}
_CSR = 0x43C0_0000  # where litex-boards has them


def make_ps7(soc: SoC, zynq: Zynq) -> Zynq7000:
    """LiteX's, with GP0 on the SoC's clock."""
    ps7 = Zynq7000(soc.platform, "standard")
    ps7.set_ps7(name="Zynq", preset=zynq.preset)
    ps7.cpu_params["i_M_AXI_GP0_ACLK"] = ClockSignal("sys")
    return ps7


def add_arm(soc: SoC, zynq: Zynq, ps7: Any) -> None:
    soc.mem_map = {"csr": _CSR}
    soc.record_region = SoCRegion(origin=zynq.records.start, size=len(zynq.records))
    # LiteX would let `ctrl_reset` reset the PLL, and the ARM would wait for that write forever.
    soc.crg.rst = None
    add_ps7(soc, ps7)


def write_linux(soc: SoC, folder: Path) -> None:
    """The files that go to the board's ARM."""
    folder.mkdir()
    (folder / "litespike.dtsi").write_text(device_tree(soc.snn.storage), encoding="utf-8")
    shutil.copyfile(tools.source_directory("transport") / "devmem/server.py", folder / "server.py")
