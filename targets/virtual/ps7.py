"""The pins by which zynq.h plays a Zynq's PS."""

from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect.axi import AXIInterface

from litespike.targets.target import Zynq


class PinPs7(LiteXModule):
    """Has what we use of LiteX's `Zynq7000`."""

    name = "zynq7000"

    def __init__(self, soc: Any, zynq: Zynq) -> None:
        self._platform = soc.platform
        self.pbus = self._add_port("gp0", "slave", data_width=32, id_width=12)
        self.axi_hp_slaves: list[AXIInterface] = []
        # For the simulated Linux, as the device tree tells a real one.
        soc.add_constant("RESERVED_START", zynq.records.start)
        soc.add_constant("RESERVED_STOP", zynq.records.stop)

    def add_ps7_config(self, config: dict[str, int]) -> None:
        """That is for Vivado."""

    def add_axi_hp_slave(self, clock_domain: str) -> AXIInterface:
        self.axi_hp_slaves.append(port := self._add_port("hp0", "master", 64, id_width=6))
        return port

    def _add_port(self, name: str, our_role: str, data_width: int, id_width: int) -> AXIInterface:
        port = AXIInterface(data_width=data_width, id_width=id_width, version="axi3")
        self._platform.add_extension(port.get_ios(f"pin_{name}"))
        self.comb += port.connect_to_pads(self._platform.request(f"pin_{name}"), our_role)
        return port
