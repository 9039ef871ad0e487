"""The virtual board with a core in it."""

from typing import TYPE_CHECKING, Any

from litespike.cores.design import Design
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.simulator import Progress, Simulator

if TYPE_CHECKING:
    from litespike.targets.virtual.soc import VirtualSoC


def simulator_for(
    design: Design,
    *,
    trace: bool = False,
    progress: Progress = lambda stage, done, total: None,
    **options: Any,
) -> Simulator:
    """The built simulator of a `VirtualSoC(**options)` that holds `design`."""

    def make_soc() -> "VirtualSoC":
        from litespike.soc.integration import add_design
        from litespike.targets.virtual.soc import VirtualSoC

        soc = VirtualSoC(**options)
        snn = add_design(soc, design, clock_domain="core", clk_freq=soc.core_clk_freq)
        soc.comb += [
            soc.busy.eq(snn.busy.status | snn.crc_busy.status),
            soc.step.eq(snn.engine.scheduler.step),
        ]
        return soc

    key = {"design": design.describe(), **options}
    return build_simulator(make_soc, key, trace=trace, progress=progress)
