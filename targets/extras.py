"""What a build may hold besides its design."""

import zlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from litespike.cores.design import Design
from litespike.cores.image import Image

if TYPE_CHECKING:
    from litespike.soc.peripheral import Peripheral


@dataclass(frozen=True)
class Extras:
    """`image` is a network that starts at power-on, and `analyzer` LiteScope on the core."""

    image: Image | None = None
    analyzer: bool = False

    def describe(self, design: Design) -> dict[str, Any]:
        """For the key of a cached build."""
        image = self.image and zlib.crc32(self.image.packed(design).tobytes())
        return {"image": image, "analyzer": self.analyzer}

    def add_core(self, soc: Any, design: Design, domain: str, clock_hz: float) -> "Peripheral":
        from litespike.soc.integration import add_design  # LiteDRAM is slow to import

        snn = add_design(soc, design, clock_domain=domain, clk_freq=clock_hz, image=self.image)
        if self.analyzer:
            from litespike.soc.analyzer import add_analyzer

            add_analyzer(soc, snn, domain, clock_hz)
        return snn


NO_EXTRAS = Extras()
