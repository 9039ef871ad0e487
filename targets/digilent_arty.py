"""Digilent Arty A7."""

from typing import Any

from litespike.targets.target import Options, Target

_PARTS = {"a7-35": "xc7a35ticsg324-1L", "a7-100": "xc7a100tcsg324-1"}


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.digilent_arty import BaseSoC

    return BaseSoC(variant=options.variant, **keys)


def _ethernet(soc: Any, options: Options) -> Any:
    from liteeth.phy.mii import LiteEthPHYMII

    return LiteEthPHYMII(*map(soc.platform.request, ("eth_clocks", "eth")))


def _loader(options: Options) -> list[str]:
    size = str(options.variant).removeprefix("a7-")
    return ["--board", f"arty_a7_{size}t", "--fpga-part", f"xc7a{size}tcsg324"]


TARGET = Target(
    name="digilent_arty",
    alias="arty",
    title="Digilent Arty A7",
    base=_base,
    ethernet=_ethernet,
    ethernet_speeds=(10, 100),
    part=lambda options: _PARTS[str(options.variant)],
    dram=lambda options: ("MT41K128M16", 16, "1:4"),
    sram_bytes=0x2000,
    defaults=Options(variant="a7-35", toolchain="vivado", sys_clk_freq=100e6, core_clk_freq=100e6),
    choices={"variant": list(_PARTS), "toolchain": ["vivado"]},
    sys_clk_range=(75e6, 125e6),  # DDR3 needs 300 MHz, at four times this
    loader=_loader,
    verified="project only",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
