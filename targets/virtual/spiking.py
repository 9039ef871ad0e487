"""The virtual board with a core in it."""

from typing import TYPE_CHECKING, Any

from migen import If

from litespike.cores.design import Design
from litespike.cores.io.scheduler import NEVER
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.simulator import Progress, Simulator

if TYPE_CHECKING:
    from litespike.soc.peripheral import Peripheral
    from litespike.targets.virtual.soc import VirtualSoC


def watch(soc: "VirtualSoC", snn: "Peripheral") -> None:
    """Tell the harness when the core needs its clock, and where it is for the waveforms."""
    scheduler = snn.engine.scheduler
    # Before the first step there is only loading, which no window of waveforms should include.
    loading = scheduler.begun == 0
    soc.comb += [
        soc.busy.eq(snn.busy.status | snn.crc_busy.status),
        If(loading, soc.step.eq(NEVER)).Else(soc.step.eq(scheduler.step)),
    ]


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
        watch(soc, add_design(soc, design, clock_domain="core", clk_freq=soc.core_clk_freq))
        return soc

    key = {"design": design.describe(), **options}
    return build_simulator(make_soc, key, trace=trace, progress=progress)
