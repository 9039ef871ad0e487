"""Terasic DE2-115, which stands in for the first DE2."""

from typing import Any

from litespike.targets.target import Options, Target


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.terasic_de2_115 import BaseSoC

    return BaseSoC(**{key: value for key, value in keys.items() if key != "toolchain"})


def _ethernet(soc: Any, options: Options) -> Any:
    from liteeth.phy.mii import LiteEthPHYMII

    pins = (soc.platform.request(name, options.eth_phy) for name in ("eth_clocks", "eth"))
    return LiteEthPHYMII(*pins)


TARGET = Target(
    name="terasic_de2_115",
    alias="de2_115",
    title="Terasic DE2-115",
    base=_base,
    ethernet=_ethernet,
    ethernet_speeds=(10, 100),
    part=lambda options: "EP4CE115F29C7",
    dram=lambda options: ("IS42S16320", 16, "1:1"),
    defaults=Options(toolchain="quartus", sys_clk_freq=50e6, core_clk_freq=100e6, eth_phy=0),
    choices={"toolchain": ["quartus"], "eth_phy": [0, 1]},
    sys_clk_range=(25e6, 100e6),
    # openFPGALoader's only bridge to the flash for this die. It has no pins of a package.
    loader=lambda options: ["--cable", "usb-blaster", "--fpga-part", "ep4ce11523"],
    verified="project only",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
