"""Colorlight i9, which litex-boards keeps in its module for the i5."""

from typing import Any

from litespike.targets.target import Options, Target


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.colorlight_i5 import BaseSoC

    class WithoutFlash(BaseSoC):
        def add_spi_flash(self, *arguments: Any, **keys: Any) -> None:
            """Nothing here reads the flash."""

    return WithoutFlash(board="i9", revision=options.revision, **keys)


def _ethernet(soc: Any, options: Options) -> Any:
    from liteeth.phy.ecp5rgmii import LiteEthPHYRGMII

    pins = (soc.platform.request(name, options.eth_phy) for name in ("eth_clocks", "eth"))
    return LiteEthPHYRGMII(*pins, tx_delay=0)


TARGET = Target(
    name="colorlight_i9",
    title="Colorlight i9",
    base=_base,
    ethernet=_ethernet,
    ethernet_speeds=(1000,),
    part=lambda options: "LFE5U-45F-6BG381C",
    dram=lambda options: ("M12L64322A", 32, "1:1"),
    defaults=Options(
        revision="7.2", toolchain="trellis", sys_clk_freq=35e6, core_clk_freq=80e6, eth_phy=0
    ),
    choices={"revision": ["7.2"], "toolchain": ["trellis", "diamond"], "eth_phy": [0, 1]},
    sys_clk_range=(32e6, 100e6),
    loader=lambda options: ["--board", "colorlight-i9"],
    step_share=0.7,  # beside Ethernet, a wider core jams the router
    verified="routed",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
