"""Radiona ULX3S. It has no Ethernet, so the host uses its serial port."""

from typing import Any

from litespike.targets.target import Options, Target


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.radiona_ulx3s import BaseSoC

    return BaseSoC(
        device=options.device,
        revision=options.revision,
        sdram_module_cls=options.sdram_module,
        **keys,
    )


TARGET = Target(
    name="radiona_ulx3s",
    alias="ulx3s",
    title="Radiona ULX3S",
    base=_base,
    part=lambda options: f"{options.device}-6BG381C",
    fastest_baud=3_000_000,
    dram=lambda options: (str(options.sdram_module), 16, "1:1"),
    defaults=Options(
        device="LFE5U-45F",
        revision="2.0",
        toolchain="trellis",
        sys_clk_freq=40e6,
        core_clk_freq=80e6,
        sdram_module="MT48LC16M16",
    ),
    choices={
        "device": ["LFE5U-12F", "LFE5U-25F", "LFE5U-45F", "LFE5U-85F"],
        "revision": ["1.7", "2.0"],
        "toolchain": ["trellis", "diamond"],
        "sdram_module": ["MT48LC16M16", "AS4C32M16", "AS4C16M16"],
    },
    sys_clk_range=(25e6, 100e6),
    loader=lambda options: ["--board", "ulx3s"],
    fixed_cost=(9_200, 24),
    verified="routed",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
