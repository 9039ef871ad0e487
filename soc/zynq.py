"""A Zynq's ARM beside the SoC: its window on the bus, and its DDR for the records."""

from typing import Any

from litex.gen import LiteXModule
from litex.soc.integration.soc import SoC, SoCRegion
from litex.soc.interconnect import axi, stream, wishbone

from litespike.soc.peripheral.buffer import AxiStorage, Storage
from litespike.util.errors import InputError

#: The origin and size of the window through which a hard CPU reaches the FPGA: GP0, and HPM0.
WINDOWS = {"zynq7000": (0x4000_0000, 0x4000_0000), "zynqmp": (0xA000_0000, 0x1000_0000)}
_DDR = range(0x0010_0000, 0x4000_0000)  # below it, a Zynq-7000 may have its on-chip memory
_PAGE = 1 << 12


def processor_of(soc: SoC) -> Any:
    """The PS7 that `add_ps7` gave it, or else its CPU."""
    return getattr(soc, "ps7", None) or getattr(soc, "cpu", None)


def add_ps7(soc: SoC, ps7: Any) -> None:
    """Make GP0 of `ps7`, which is LiteX's `Zynq7000` or has its ports, a master of the bus."""
    soc.ps7, soc.gp0 = ps7, Gp0Bridge(ps7.pbus)
    soc.bus.add_master("gp0", soc.gp0.bus)


class Gp0Bridge(LiteXModule):
    """An AXI3 slave on `port`, and a Wishbone master on `bus` with the same addresses.

    LiteX's bridge makes its readies from its inputs, which AXI forbids, so every channel passes
    through registers.
    """

    def __init__(self, port: axi.AXIInterface) -> None:
        self.bus = wishbone.Interface(data_width=32, address_width=32, addressing="word")
        inner = axi.AXIInterface(id_width=port.id_width, version=port.version)
        self.bridge = axi.AXI2Wishbone(inner, self.bus)
        for name in "aw", "w", "ar", "b", "r":
            sides = (inner, port) if name in ("b", "r") else (port, inner)
            source, sink = (getattr(side, name) for side in sides)
            self.submodules += (queue := stream.SyncFIFO(source.description, 2))
            self.comb += [source.connect(queue.sink), queue.source.connect(sink)]


def ddr_storage(ps7: Any, region: SoCRegion) -> AxiStorage:
    """Through the next free HP port."""
    origin, size = region.origin, region.size
    if origin is None or (origin | size) % _PAGE or not _DDR.start <= origin <= _DDR.stop - size:
        raise InputError(
            f"the buffer must be whole pages of {_PAGE} bytes in the ARM's DDR, from "
            f"{_DDR.start:#x} to {_DDR.stop - 1:#x}"
        )
    name = f"S_AXI_HP{len(ps7.axi_hp_slaves)}"
    ps7.add_ps7_config({f"PCW_USE_{name}": 1, f"PCW_{name}_DATA_WIDTH": 64})
    return AxiStorage(ps7.add_axi_hp_slave(clock_domain="sys"), origin, size)


def describe_storage(soc: SoC, storage: Storage) -> dict[str, int]:
    """For the manifest's `soc` entry."""
    if not isinstance(storage, AxiStorage):
        return {}
    return {"hp_port": processor_of(soc).axi_hp_slaves.index(storage.port)}


def device_tree(storage: AxiStorage) -> str:
    """It is no overlay, since Linux reserves memory only as it boots."""
    return f"""\
/* Keeps Linux out of the DDR to which LiteSpike writes its records. */
/ {{
	reserved-memory {{
		#address-cells = <1>;
		#size-cells = <1>;
		ranges;

		litespike@{storage.origin:x} {{
			reg = <{storage.origin:#x} {storage.size:#x}>;
			no-map;
		}};
	}};
}};
"""
