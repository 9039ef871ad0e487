"""The virtual board's lanes, and the pins by which the harness carries them to its neighbours."""

from typing import TYPE_CHECKING

from litex.build.generic_platform import Pins, Subsignal
from migen import ClockDomainsRenamer

from litespike.cores.link.line import PINS, TRANSCEIVER_WORDS, Line
from litespike.cores.link.pins import PinPhy
from litespike.cores.link.station import SIDES
from litespike.cores.link.wide import WORD_BITS, ModelPhy
from litespike.soc.ring import Lanes

if TYPE_CHECKING:
    from litespike.targets.virtual.soc import VirtualSoC

_PINS = {side: {"tx": WORD_BITS, "sent": 1, "rx": WORD_BITS, "arrives": 1} for side in SIDES}


def add_lanes(soc: "VirtualSoC", line: Line) -> Lanes:
    soc.line = line
    soc.platform.add_extension(
        [
            (f"pin_{group}", 0, *(Subsignal(name, Pins(bits)) for name, bits in pins.items()))
            for group, pins in (_PINS | {"ring": {"joined": 1}}).items()
        ]
    )
    ends, phys = [soc.platform.request(f"pin_{side}") for side in SIDES], []
    for side, pins in list(zip(SIDES, ends, strict=True))[: line.lanes]:
        phy = (PinPhy if line.phy == PINS else ModelPhy)(clock_hz=soc.core_clk_freq, baud=line.baud)
        soc.add_module(f"{side}_phy", ClockDomainsRenamer("core")(phy))
        soc.comb += [pins.tx.eq(phy.tx), pins.sent.eq(phy.sent)]
        if isinstance(phy, PinPhy):
            soc.comb += phy.rx.eq(pins.rx[0])
        else:
            soc.comb += [phy.bits.eq(pins.rx), phy.arrives.eq(pins.arrives)]
        phys.append(phy)
    return Lanes(line, phys)


def harness_constants(line: Line | None, clock_hz: float) -> dict[str, float]:
    if line is None or line.phy == PINS:
        return {"RING_LANES": line.lanes if line else 0, "RING_BITS": 1, "RING_LATENCY": 0}
    latency = TRANSCEIVER_WORDS * WORD_BITS / line.baud * clock_hz
    return {"RING_LANES": line.lanes, "RING_BITS": WORD_BITS, "RING_LATENCY": latency}
