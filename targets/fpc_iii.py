"""FPC-III. Its FT2232H is wired as an FT245 FIFO, which serves in place of a serial port."""

from typing import Any

from litespike.targets.target import Options, Target


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.fpc_iii import BaseSoC

    return BaseSoC(**keys)


def _ethernet(soc: Any, options: Options) -> Any:
    from liteeth.phy.mii import LiteEthPHYMII

    return LiteEthPHYMII(*map(soc.platform.request, ("eth_clocks", "eth")))


def _usb_fifo(soc: Any) -> Any:
    pins = soc.platform.request("usb_fifo")
    soc.comb += pins.siwua.eq(1)  # unused, and then to be held high
    return pins


TARGET = Target(
    name="fpc_iii",
    title="FPC-III",
    base=_base,
    ethernet=_ethernet,
    ethernet_speeds=(10, 100),
    usb_fifo=_usb_fifo,
    part=lambda options: "LFE5U-85F-8BG381",
    dram=lambda options: ("IS43TR16256A", 16, "1:2"),
    defaults=Options(toolchain="trellis", sys_clk_freq=50e6, core_clk_freq=100e6),
    choices={"toolchain": ["trellis", "diamond"]},
    sys_clk_range=(48e6, 100e6),
    loader=lambda options: ["--cable", "ft2232"],
    verified="project only",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
