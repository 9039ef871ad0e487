"""A SoC's gateware under Verilator, behind a simulated JTAG chain that OpenOCD can drive."""

import subprocess
from contextlib import chdir, contextmanager
from pathlib import Path

from litex.build.generic_platform import GenericPlatform, Pins
from litex.build.lattice.common import LatticeECP5AsyncResetSynchronizer
from litex.gen import LiteXModule
from litex.soc.integration.soc_core import SoCCore
from migen import ClockDomain
from migen.genlib.resetsync import AsyncResetSynchronizer

#: A TAP's IDCODE, the length of its instruction register, and its user instruction.
ECP5, ARTIX, ZYNQ = (0x41111043, 8, 0x32), (0x0362D093, 6, 2), (0x23727093, 6, 2)
ZYNQ_MP, ARM = (0x04738093, 12, 0x902), (0x4BA00477, 4, 0xEEEE)


def soc_with_no_pins(device, **keys):
    """What a `BaseSoC` would give for a board that has a clock and nothing else."""
    platform = GenericPlatform(device, [("clk", 0, Pins(1)), ("rst", 0, Pins(1))], name="bench")
    soc = SoCCore(platform, keys.pop("sys_clk_freq"), **keys)
    soc.crg = crg = LiteXModule()
    crg.cd_sys = ClockDomain("sys")
    crg.comb += [
        crg.cd_sys.clk.eq(platform.request("clk")),
        crg.cd_sys.rst.eq(platform.request("rst")),
    ]
    return soc


def compile_chain(soc, folder):
    soc.finalize()
    resets = {AsyncResetSynchronizer: LatticeECP5AsyncResetSynchronizer}
    with chdir(folder):
        verilog = soc.platform.get_verilog(soc._fragment, name="board", special_overrides=resets)
        verilog.write("board.v")
    ours = [Path(__file__).with_suffix(suffix) for suffix in (".v", ".cpp")]
    sources = [*ours, "board.v", *(path for path, *_ in soc.platform.sources)]
    options = "--cc --exe --build --top-module chain -Wno-fatal -Wno-lint -Wno-style --no-timing"
    speed = ["-MAKEFLAGS", "OPT_FAST=-O1 OPT_GLOBAL=-O0"]
    done = subprocess.run(
        ["verilator", *options.split(), *speed, *sources],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-4000:]
    return folder / "obj_dir" / "Vchain"


@contextmanager
def cable(chain, folder, *taps):
    """A file for OpenOCD that leads to a running chain. `taps` are in order from TDI."""
    command = [chain, *(str(x) for tap in taps for x in tap)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=chain.parents[1], text=True, **pipes) as process:
        port = int(process.stdout.readline())
        (path := folder / "my cable.cfg").write_text(
            "adapter driver remote_bitbang\nremote_bitbang host 127.0.0.1\n"
            f"remote_bitbang port {port}\n"
        )
        yield path
        assert process.poll() is None, "the chain was given a wrong instruction"
