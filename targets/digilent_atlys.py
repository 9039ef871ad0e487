"""Digilent Atlys. Its clocks come from a hand-made PLL, so the core runs on the system clock."""

from typing import Any

from litespike.targets.target import Options, Target


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.digilent_atlys import BaseSoC

    return BaseSoC(
        with_ethernet=False, **{k: value for k, value in keys.items() if k != "toolchain"}
    )


def _ethernet(soc: Any, options: Options) -> Any:
    from liteeth.phy import LiteEthPHYGMIIMII

    clocks, pins = map(soc.platform.request, ("eth_clocks", "eth"))
    for clock in clocks.rx, clocks.tx:  # ISE refuses these pins as clocks otherwise
        soc.platform.add_platform_command('NET "{pin}" CLOCK_DEDICATED_ROUTE = FALSE;', pin=clock)
    constrain = soc.platform.add_period_constraint

    def constrain_others(clock: Any, *arguments: Any, **keys: Any) -> None:
        """litex-boards would give the receive clock MII's 25 MHz, beside GMII's 125 from us."""
        if clock is not clocks.rx:
            constrain(clock, *arguments, **keys)

    soc.platform.add_period_constraint = constrain_others
    return LiteEthPHYGMIIMII(clocks, pins, clk_freq=soc.sys_clk_freq)


TARGET = Target(
    name="digilent_atlys",
    alias="atlys",
    title="Digilent Atlys",
    base=_base,
    ethernet=_ethernet,
    part=lambda options: "xc6slx45-csg324-3",
    dram=lambda options: ("MT47H64M16", 16, "1:2"),
    defaults=Options(toolchain="ise", sys_clk_freq=75e6),
    choices={"toolchain": ["ise"]},
    sys_clk_range=(62.5e6, 100e6),
    loader=lambda options: ["--fpga-part", "xc6slx45csg324"],
    verified="project only",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
