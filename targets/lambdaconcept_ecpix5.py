"""LambdaConcept ECPIX-5."""

from typing import Any

from litespike.targets.target import Options, Target

# They differ in their USB chip. openFPGALoader 0.10 does not know the r03 as a board.
_LOADERS = {"r02": ["--board", "ecpix5"], "r03": ["--cable", "ft4232"]}


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.lambdaconcept_ecpix5 import BaseSoC

    from litespike.targets.common.dram import with_refresh

    return with_refresh(BaseSoC)(device=options.device, **keys)


def _ethernet(soc: Any, options: Options) -> Any:
    from liteeth.phy.ecp5rgmii import LiteEthPHYRGMII

    return LiteEthPHYRGMII(*map(soc.platform.request, ("eth_clocks", "eth")), rx_delay=0)


TARGET = Target(
    name="lambdaconcept_ecpix5",
    alias="ecpix5",
    title="LambdaConcept ECPIX-5",
    base=_base,
    ethernet=_ethernet,
    ethernet_speeds=(1000,),
    part=lambda options: f"LFE5UM5G-{options.device}-8BG554I",
    dram=lambda options: ("MT41K256M16", 16, "1:2"),
    refresh_ns=260,
    defaults=Options(
        device="85F", revision="r02", toolchain="trellis", sys_clk_freq=50e6, core_clk_freq=150e6
    ),
    choices={
        "device": ["45F", "85F"],
        "revision": list(_LOADERS),
        "toolchain": ["trellis", "diamond"],
    },
    sys_clk_range=(48e6, 100e6),
    loader=lambda options: _LOADERS[str(options.revision)],
    step_share=0.8,  # a wider core jams the router
    verified="routed",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
