"""The virtual board's lanes, and the pins by which the harness carries them to its neighbours."""

from typing import TYPE_CHECKING

from litex.build.generic_platform import Pins, Subsignal
from migen import ClockDomainsRenamer

from litespike.cores.ring.interface import SIDES
from litespike.cores.ring.lane_config import PINS, TRANSCEIVER_WORDS, LaneConfig
from litespike.cores.ring.pins import PinPhy
from litespike.cores.ring.wide import WORD_BITS, ModelPhy
from litespike.soc.ring import RingLanes

if TYPE_CHECKING:
    from litespike.targets.virtual.soc import VirtualBase

_PINS = {side: {"tx": WORD_BITS, "sent": 1, "rx": WORD_BITS, "arrives": 1} for side in SIDES}


def add_lanes(soc: "VirtualBase", lane_config: LaneConfig) -> RingLanes:
    soc.lane_config = lane_config
    soc.platform.add_extension(
        [
            (f"pin_{group}", 0, *(Subsignal(name, Pins(bits)) for name, bits in pins.items()))
            for group, pins in (_PINS | {"ring": {"joined": 1}}).items()
        ]
    )
    ends, phys = [soc.platform.request(f"pin_{side}") for side in SIDES], []
    for side, pins in list(zip(SIDES, ends, strict=True))[: lane_config.lanes]:
        phy = (PinPhy if lane_config.phy == PINS else ModelPhy)(
            clock_hz=soc.core_clk_freq, baud=lane_config.baud
        )
        soc.add_module(f"{side}_phy", ClockDomainsRenamer("core")(phy))
        soc.comb += [pins.tx.eq(phy.tx), pins.sent.eq(phy.sent)]
        if isinstance(phy, PinPhy):
            soc.comb += phy.rx.eq(pins.rx[0])
        else:
            soc.comb += [phy.bits.eq(pins.rx), phy.arrives.eq(pins.arrives)]
        phys.append(phy)
    return RingLanes(lane_config, phys)


def harness_constants(lane_config: LaneConfig | None, clock_hz: float) -> dict[str, float]:
    if lane_config is None or lane_config.phy == PINS:
        return {
            "RING_LANES": lane_config.lanes if lane_config else 0,
            "RING_BITS": 1,
            "RING_LATENCY": 0,
        }
    latency = TRANSCEIVER_WORDS * WORD_BITS / lane_config.baud * clock_hz
    return {"RING_LANES": lane_config.lanes, "RING_BITS": WORD_BITS, "RING_LATENCY": latency}
