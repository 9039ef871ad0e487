"""The models that take the place of a target's PHYs."""

from typing import Any

from litespike.cores.closed_loop.ports import Ports
from litespike.cores.ring.lane_config import LaneConfig
from litespike.soc.bridges.serial import SharedPort
from litespike.soc.ring import RingLanes
from litespike.targets.common.assembly import Phys
from litespike.targets.target import Options, Target, Zynq, core_clock_hz
from litespike.targets.virtual.dram import Dram
from litespike.targets.virtual.lanes import add_lanes
from litespike.targets.virtual.ps7 import PinPs7
from litespike.targets.virtual.soc import VirtualBase


class VirtualPhys(Phys):
    """The simulated DRAM has at least `dram_bytes`, if the board's has."""

    def __init__(self, target: Target, options: Options, dram_bytes: int = 0) -> None:
        super().__init__(target, options)
        self._dram_bytes = dram_bytes

    def base(self, *, refresh_ns: float | None = None, **keys: Any) -> VirtualBase:
        keys.pop("toolchain", None)
        dram = None
        if self.target.dram and (used := self.target.dram(self.options)):
            dram = Dram(*used, refresh_ns, physical=True).holding(self._dram_bytes)
        return VirtualBase(core_clk_freq=core_clock_hz(self.options), dram=dram, **keys)

    def ps7(self, soc: VirtualBase, zynq: Zynq) -> PinPs7:
        return PinPs7(soc, zynq)

    def add_port(self, soc: VirtualBase) -> SharedPort:
        if self.target.usb_fifo:
            return soc.add_usb_port()
        return soc.add_serial_port(self.target.fastest_baud, self.options.uart_baudrate)

    def add_ethernet(self, soc: VirtualBase) -> None:
        soc.add_ethernet_port(self.target.ethernet_speeds)

    def add_core_clock(self, soc: VirtualBase) -> str:
        return "core"

    def add_lanes(self, soc: VirtualBase, config: LaneConfig, domain: str) -> RingLanes:
        return add_lanes(soc, config)

    def ttl_pins(self, soc: VirtualBase, ports: Ports | None) -> Any:
        return soc.ttl
