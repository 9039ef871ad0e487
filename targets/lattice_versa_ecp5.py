"""Lattice ECP5 Versa."""

from typing import Any

from litespike.targets.target import Options, Target


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.lattice_versa_ecp5 import BaseSoC

    from litespike.targets.common.dram import with_refresh

    return with_refresh(BaseSoC)(device=options.device, **keys)


def _ethernet(soc: Any, options: Options) -> Any:
    from liteeth.phy.ecp5rgmii import LiteEthPHYRGMII

    pins = (soc.platform.request(name, options.eth_phy) for name in ("eth_clocks", "eth"))
    return LiteEthPHYRGMII(*pins, tx_delay=0, rx_delay=0)


TARGET = Target(
    name="lattice_versa_ecp5",
    alias="versa_ecp5",
    title="Lattice ECP5 Versa",
    base=_base,
    ethernet=_ethernet,
    ethernet_speeds=(1000,),
    part=lambda options: f"{options.device}-45F-8BG381C",
    dram=lambda options: ("MT41K64M16", 16, "1:2"),
    refresh_ns=160,
    defaults=Options(
        device="LFE5UM5G", toolchain="trellis", sys_clk_freq=50e6, core_clk_freq=125e6, eth_phy=0
    ),
    choices={
        "device": ["LFE5UM5G", "LFE5UM"],
        "toolchain": ["trellis", "diamond"],
        "eth_phy": [0, 1],
    },
    sys_clk_range=(48e6, 100e6),
    loader=lambda options: ["--cable", "ft2232"],
    verified="routed",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
