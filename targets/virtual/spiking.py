"""The virtual board with a core in it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from migen import If

from litespike.cores.engine.design import Design
from litespike.cores.io.scheduler import NEVER
from litespike.cores.lib.logic import power_of_two
from litespike.targets.common.extras import NO_EXTRAS, Extras
from litespike.targets.sizing.sizer import Sizer
from litespike.targets.target import core_clock_hz
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.lanes import add_lanes
from litespike.targets.virtual.simulator import Simulator
from litespike.util.progress import Progress, quiet

if TYPE_CHECKING:
    from litespike.soc.peripheral.peripheral import Peripheral
    from litespike.targets.virtual.soc import VirtualSoC


CORE_HZ = 100e6
_RECORD_DRAM = ("MT48LC16M16", 64)  # as wide as a record, which then takes one access each way
_SYNAPSE_DRAM = ("MT41K256M16", 16, "1:2", 260)  # larger and faster


def watch(soc: "VirtualSoC", snn: "Peripheral") -> None:
    """Tell the harness when the core needs its clock, and where it is for the waveforms."""
    scheduler = snn.engine.scheduler
    # Before the first step there is only loading, which no window of waveforms should include.
    loading = scheduler.begun == 0
    soc.comb += [
        soc.busy.eq(snn.busy.status | snn.crc_busy.status),
        If(loading, soc.step.eq(NEVER)).Else(soc.step.eq(scheduler.step)),
    ]
    if hasattr(snn, "sender"):
        soc.comb += soc.wants_wire.eq(snn.sender.buffer.source.valid)
    if soc.lane_config:
        soc.comb += soc.platform.request("pin_ring").joined.eq(snn.ring_role.storage[0])


def simulator_for(
    design: Design,
    *,
    trace: bool = False,
    progress: Progress = quiet,
    board: Sizer | None = None,
    extras: Extras = NO_EXTRAS,
) -> Simulator:
    """The built simulator that holds `design`, with the clocks and DRAM timings of `board`."""
    options: dict[str, Any] = {"core_clk_freq": CORE_HZ}
    dram: tuple[Any, ...] | None = _SYNAPSE_DRAM if design.core.dram_bytes else _RECORD_DRAM
    room = 2 * power_of_two(design.core.dram_bytes)
    if board:
        room *= board.dram.spread if board.dram else 1
        dram = board.target.dram and board.target.dram(board.options)
        if dram and design.core.dram_bytes:
            dram += (board.target.refresh_ns,)
        options = {
            "sys_clk_freq": board.options.sys_clk_freq,
            "core_clk_freq": core_clock_hz(board.options),
            "with_dram": dram is not None,
        }

    def make_soc() -> "VirtualSoC":
        from litespike.targets.virtual.dram import Dram
        from litespike.targets.virtual.soc import VirtualSoC

        chip = Dram(*dram or ())
        soc = VirtualSoC(**options, dram=replace(chip, max_bytes=max(chip.max_bytes, room)))
        lanes = add_lanes(soc, extras.lane_config) if extras.lane_config else None
        watch(soc, extras.add_core(soc, design, "core", soc.core_clk_freq, lanes, soc.ttl))
        return soc

    key = {"design": design.describe(), "dram": dram, **options, **extras.describe(design)}
    return build_simulator(make_soc, key, trace=trace, progress=progress)
