"""Avnet and Digilent ZedBoard."""

from typing import Any

from litespike.targets.target import Options, Target, Zynq


def _base(options: Options, **keys: Any) -> Any:
    from litex_boards.targets.digilent_zedboard import BaseSoC

    # With its ARM as the CPU, this SoC would download a library, and run on a clock that the
    # boot image sets and Linux may stop. With none, it runs on the board's oscillator.
    return BaseSoC(**keys)


TARGET = Target(
    name="digilent_zedboard",
    alias="zedboard",
    title="ZedBoard",
    base=_base,
    # U-Boot moves itself, the device tree and the initrd to the top of the 512 MiB.
    zynq=Zynq(preset="ZedBoard", records=range(0x1800_0000, 0x1C00_0000)),
    part=lambda options: "xc7z020clg484-1",
    defaults=Options(toolchain="vivado", sys_clk_freq=100e6, core_clk_freq=100e6),
    choices={"toolchain": ["vivado"]},
    loader=lambda options: ["--board", "zedboard"],
    fixed_cost=(4_000, 6),
    verified="project only",
)

if __name__ == "__main__":
    from litespike.targets.main import main

    main(TARGET)
