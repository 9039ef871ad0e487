"""Xilinx KC705, which stands in for the Virtex-6 of Pani et al."""

from typing import Any

from litespike.targets.target import Options, Target


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.xilinx_kc705 import BaseSoC

    return BaseSoC(**{key: value for key, value in keys.items() if key != "toolchain"})


def _ethernet(soc: Any, options: Options) -> Any:
    from liteeth.phy import LiteEthPHY

    return LiteEthPHY(*map(soc.platform.request, ("eth_clocks", "eth")), clk_freq=soc.sys_clk_freq)


TARGET = Target(
    name="xilinx_kc705",
    alias="kc705",
    title="Xilinx KC705",
    base=_base,
    ethernet=_ethernet,
    part=lambda options: "xc7k325t-ffg900-2",
    dram=lambda options: ("MT8JTF12864", 64, "1:4"),
    sram_bytes=0x3000,
    defaults=Options(toolchain="vivado", sys_clk_freq=125e6, core_clk_freq=125e6),
    choices={"toolchain": ["vivado"]},
    fastest_baud=921_600,
    sys_clk_range=(75e6, 200e6),
    loader=lambda options: ["--board", "kc705", "--fpga-part", "xc7k325tffg900"],
    verified="project only",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
