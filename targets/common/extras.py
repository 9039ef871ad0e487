"""What a build may hold besides its design."""

import zlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from litespike.cores.engine.design import Design
from litespike.cores.engine.image import Image
from litespike.cores.ring.lane_config import LaneConfig

if TYPE_CHECKING:
    from litespike.soc.peripheral.peripheral import Peripheral
    from litespike.soc.ring import RingLanes


@dataclass(frozen=True)
class Extras:
    """`image` is a network that starts at power-on, and `analyzer` LiteScope on the core.

    `lane_config` is for a design with a ring.
    """

    image: Image | None = None
    analyzer: bool = False
    lane_config: LaneConfig | None = None

    def describe(self, design: Design) -> dict[str, Any]:
        """For the key of a cached build."""
        image = self.image and zlib.crc32(self.image.words(design).tobytes())
        return {"image": image, "analyzer": self.analyzer, "line": self.lane_config}

    def add_core(
        self,
        soc: Any,
        design: Design,
        domain: str,
        clock_hz: float,
        lanes: "RingLanes | None" = None,
        pins: Any = None,
    ) -> "Peripheral":
        from litespike.soc.integration import add_design  # LiteDRAM is slow to import

        snn = add_design(
            soc,
            design,
            clock_domain=domain,
            clk_freq=clock_hz,
            image=self.image,
            lanes=lanes,
            pins=pins,
        )
        if self.analyzer:
            from litespike.soc.analyzer import add_analyzer

            add_analyzer(soc, snn, domain, clock_hz)
        return snn


NO_EXTRAS = Extras()
