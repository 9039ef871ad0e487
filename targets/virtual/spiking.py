"""The virtual board with a core in it."""

from typing import TYPE_CHECKING, Any

from migen import If

from litespike.cores.engine.design import Design
from litespike.cores.io.scheduler import NEVER
from litespike.cores.lib.logic import power_of_two
from litespike.targets.common.extras import NO_EXTRAS, Extras
from litespike.targets.sizing.sizer import Sizer
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.lanes import add_lanes
from litespike.targets.virtual.simulator import Simulator
from litespike.util.progress import Progress, quiet

if TYPE_CHECKING:
    from litespike.soc.peripheral.peripheral import Peripheral
    from litespike.targets.virtual.soc import VirtualBase


CORE_HZ = 100e6
_RECORD_DRAM = ("MT48LC16M16", 64)  # as wide as a record, which then takes one access each way
_SYNAPSE_DRAM = ("MT41K256M16", 16, "1:2", 260)  # larger and faster


def watch(soc: "VirtualBase", snn: "Peripheral") -> None:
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
    """The built simulator that holds `design`: the SoC of `board`, on models of its PHYs."""
    dram_bytes = 2 * power_of_two(design.core.dram_bytes)

    def make_soc() -> "VirtualBase":
        if board:
            soc = _as_target(board, design, extras, dram_bytes)
        else:
            soc = _with_no_target(design, extras, dram_bytes)
        watch(soc, soc.snn)
        return soc

    key = {"design": design.describe(), **extras.describe(design)}
    if board:
        target, options = board.target, board.options
        # By what shapes the SoC, and not by name: a target's file may change.
        key["board"] = [
            *(options.sys_clk_freq, options.core_clk_freq, target.refresh_ns),
            *(target.sram_bytes, target.ethernet_speeds),
            *(target.dram and target.dram(options), bool(target.ethernet), bool(target.usb_fifo)),
            target.zynq,
            *(options.uart_baudrate, str(target.fastest_baud)),
        ]
    return build_simulator(make_soc, key, trace=trace, progress=progress)


def _as_target(board: Sizer, design: Design, extras: Extras, dram_bytes: int) -> "VirtualBase":
    from litespike.targets.common.assembly import assemble
    from litespike.targets.virtual.phys import VirtualPhys

    spread = board.dram.spread if board.dram else 1
    phys = VirtualPhys(board.target, board.options, dram_bytes * spread)
    soc: VirtualBase = assemble(board.target, board.options, design, extras, phys)
    return soc


def _with_no_target(design: Design, extras: Extras, dram_bytes: int) -> "VirtualBase":
    from litespike.targets.virtual.dram import Dram
    from litespike.targets.virtual.soc import VirtualSoC

    chip: tuple[Any, ...] = _SYNAPSE_DRAM if design.core.dram_bytes else _RECORD_DRAM
    soc = VirtualSoC(core_clk_freq=CORE_HZ, dram=Dram(*chip).holding(dram_bytes))
    lanes = add_lanes(soc, extras.lane_config) if extras.lane_config else None
    extras.add_core(soc, design, "core", CORE_HZ, lanes, soc.ttl)
    return soc
