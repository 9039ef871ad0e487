"""GsD OrangeCrab. It has neither a serial port nor Ethernet, so the host uses JTAG."""

from typing import Any

from litespike.targets.target import Options, Target


def _dram(options: Options) -> tuple[str, int, str] | None:
    """With DDR3, the default core fills 90% of a 25F, and nextpnr's placer stalls."""
    return None if options.device == "25F" else (str(options.sdram_module), 16, "1:2")


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.gsd_orangecrab import BaseSoC

    if not _dram(options):
        keys["integrated_main_ram_size"] = 64  # any size makes litex-boards leave the DRAM out
    return BaseSoC(
        device=options.device, revision=options.revision, sdram_device=options.sdram_module, **keys
    )


TARGET = Target(
    name="gsd_orangecrab",
    alias="orangecrab",
    title="GsD OrangeCrab",
    base=_base,
    jtag=True,
    part=lambda options: f"LFE5U-{options.device}-8MG285C",
    dram=_dram,
    defaults=Options(
        device="25F",
        revision="0.2",
        toolchain="trellis",
        sys_clk_freq=48e6,
        core_clk_freq=96e6,
        sdram_module="MT41K64M16",
    ),
    choices={
        "device": ["25F", "45F", "85F"],
        "revision": ["0.1", "0.2"],
        "toolchain": ["trellis", "diamond"],
        "sdram_module": ["MT41K64M16", "MT41K128M16", "MT41K256M16", "MT41K512M16"],
    },
    sys_clk_range=(48e6, 100e6),
    loader=lambda options: ["--board", "orangeCrab"],
    fixed_cost=(9_200, 28),
    # With noise it takes 74% of a 25F's flip-flops, and nextpnr's placer stalls.
    default_shape=lambda options: {"noise": False} if options.device == "25F" else {},
    verified="routed",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
