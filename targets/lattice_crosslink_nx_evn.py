"""Lattice CrossLink-NX evaluation board, a Nexus FPGA. It has neither DRAM nor Ethernet."""

from typing import Any

from litespike.targets.target import Options, Target


def _base(options: Options, sys_clk_freq: int, toolchain: str, **keys: Any) -> Any:
    """Not litex-boards' SoC, whose clock is the FPGA's own oscillator, and up to 15% off."""
    from litex.gen import LiteXModule
    from litex.soc.cores.clock import NXPLL
    from litex.soc.integration.soc_core import SoCCore
    from litex_boards.platforms.lattice_crosslink_nx_evn import Platform
    from migen import ClockDomain
    from migen.genlib.resetsync import AsyncResetSynchronizer

    platform = Platform(device=options.device, toolchain=toolchain)
    crg, clock = LiteXModule(), platform.request("clk12")
    platform.add_period_constraint(clock, 1e9 / 12e6)
    crg.cd_sys, crg.pll = ClockDomain("sys"), NXPLL()
    crg.pll.clki_div_range = (1, 2)  # LiteX searches other dividers too, and never sets one
    crg.pll.register_clkin(clock, 12e6)
    crg.pll.create_clkout(crg.cd_sys, sys_clk_freq, margin=1e-9)
    platform.add_period_constraint(crg.cd_sys.clk, 1e9 / sys_clk_freq)
    crg.specials += AsyncResetSynchronizer(crg.cd_sys, ~crg.pll.locked | ~platform.request("gsrn"))
    soc = SoCCore(platform, sys_clk_freq, **keys)
    soc.crg = crg
    return soc


TARGET = Target(
    name="lattice_crosslink_nx_evn",
    alias="crosslink_nx",
    title="Lattice CrossLink-NX EVN",
    base=_base,
    part=lambda options: str(options.device),
    defaults=Options(
        device="LIFCL-40-9BG400C",
        toolchain="oxide",
        sys_clk_freq=36e6,
        core_clk_freq=60e6,
        uart_pins="PMOD0:1,PMOD0:0",  # the way to its own USB chip lacks two resistors
    ),
    choices={
        "device": ["LIFCL-40-9BG400C", "LIFCL-40-8BG400CES"],
        "toolchain": ["oxide", "radiant"],
    },
    loader=lambda options: ["--board", "crosslinknx_evn"],
    fixed_cost=(6_700, 30),
    verified="project only",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
