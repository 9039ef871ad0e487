"""From a VirtualBase to a simulator: firmware, Verilog, Verilator, make."""

import inspect
import re
import shutil
from collections.abc import Callable
from pathlib import Path

from litex.build.sim.common import sim_special_overrides
from litex.gen.fhdl.verilog import convert

from litespike.cores.arith.pipeline import Headroom, StageEnable, WhileValid, WholeWords
from litespike.soc.bridges.etherbone import ETHERBONE_PORT
from litespike.targets.common import tools
from litespike.targets.common.firmware import build_firmware, write_csr_csv
from litespike.targets.virtual import lazy
from litespike.targets.virtual.lanes import harness_constants
from litespike.targets.virtual.processor import processors, vector_flags
from litespike.targets.virtual.simulator import Simulator
from litespike.targets.virtual.soc import VirtualBase
from litespike.util.progress import Progress

_VERILATOR_FLAGS = (
    *("--cc", "--exe", "--top-module", "board", "--Mdir", "."),
    *("-CFLAGS", "-std=gnu++17"),  # for the harness; Clang's default is older until version 16
    *("-O3", "--x-assign", "fast", "--x-initial", "fast"),
    *("-Wno-fatal", "-Wno-lint", "-Wno-style", "-Wno-COMBDLY", "-Wno-INITIALDLY"),
    # The tasks of `lazy` use the module's variables, and make these passes take minutes.
    *("-Wno-IMPURE", "-Wno-MULTIDRIVEN", "-fno-reorder", "-fno-split", "-fno-merge-cond"),
    "-fno-dedup",
    # Each file costs a second of headers, and a huge function stalls the optimiser.
    *("--output-split", "60000", "--output-split-cfuncs", "4000"),
)
_LAZY = "lazy.v"
# One block for each signal: shared ones look like loops, which Verilator iterates. Later versions
# of LiteX have no such option, and sort a shared block's statements instead.
_SEPARATE_BLOCKS = (
    {"regular_comb": False} if "regular_comb" in inspect.signature(convert).parameters else {}
)
# -O2 compiles longer and runs no faster. Peeling is for the short loops of each eval().
_OPTIMISATION = ("-O1", "-fpeel-loops", "-include", "signed.h")
_SMALL_BYTES = 200_000
_MAKE_OPTIONS = (
    *("OPT_SLOW=-O0", "OPT_GLOBAL=-O1"),
    # Verilator's makefile refuses a folder with spaces, though all our paths are relative.
    "CURDIR=.",
    # Later versions precompile their headers, which GCC cannot use after signed.h.
    *("VK_PCH_I_FAST=", "VK_PCH_I_SLOW="),
    *(f"--assume-old=Vboard__pch.h.{kind}.gch" for kind in ("fast", "slow")),
)


def compile_simulator(
    make_soc: Callable[[], VirtualBase], simulator: Simulator, progress: Progress
) -> None:
    """Fill `simulator.folder`, which is empty."""
    verilator, make, cxx = tools.require(tools.VERILATOR, tools.MAKE, tools.CXX)
    tools.check_migen()
    log, objects = simulator.folder / "build.log", simulator.folder / "objects"
    objects.mkdir()

    progress("generate", 0, 1)
    with tools.litex_log(log):
        sources = generate(make_soc(), simulator, objects)
    progress("generate", 1, 1)

    progress("verilate", 0, 1)
    waves = ["--trace-fst"] if simulator.trace else []
    tools.run([verilator, *_VERILATOR_FLAGS, *waves, *sources], cwd=objects, log=log)
    progress("verilate", 1, 1)

    command: list[str | Path] = [make, "-f", "Vboard.mk", f"CXX={cxx.name}", f"LINK={cxx.name}"]
    fast = " ".join([*_OPTIMISATION, *vector_flags()])
    command += [f"OPT_FAST={fast}", *_MAKE_OPTIONS, *_join_small_files(objects)]
    plan: list[str] = []
    tools.run([*command, "--dry-run"], cwd=objects, log=log, on_line=plan.append)
    total, started = sum(" -c " in line for line in plan), 0

    def count(line: str) -> None:
        nonlocal started
        if " -c " in line and started < total:
            progress("compile", started, total)
            started += 1

    tools.run([*command, f"-j{processors()}"], cwd=objects, log=log, on_line=count)
    (objects / "Vboard").rename(simulator.executable)
    shutil.rmtree(objects)
    progress("compile", total, total)


def _join_small_files(objects: Path) -> list[str]:
    """Returns the make variables that list the files which are then left."""
    files = sorted(objects.glob("Vboard*.cpp"))
    slow = [path for path in files if re.search("Slow|Syms|ConstPool", path.name)]
    small = [path for path in files if path not in slow and path.stat().st_size < _SMALL_BYTES]
    for name, parts in ("slow", slow), ("small", small):
        (objects / f"{name}.cpp").write_text("".join(f'#include "{x.name}"\n' for x in parts))
    large = [path.stem for path in files if path not in slow + small]
    fast = " ".join([*large, "small"])
    return [f"VM_FAST={fast}", "VM_SLOW=slow"]


def generate(soc: VirtualBase, simulator: Simulator, objects: Path) -> list[str]:
    """Write all that Verilator reads, and return its sources relative to `objects`."""
    soc.finalize()
    if soc.cpu_type is not None:
        build_firmware(soc, simulator.folder / "firmware", soc.firmware)
    write_csr_csv(soc, simulator.csr_csv)

    fragment = soc.get_fragment()
    soc.platform.finalize(fragment)
    wide = {} if simulator.trace else {Headroom: WholeWords}
    verilog = soc.platform.get_verilog(
        fragment,
        name="board",
        special_overrides=sim_special_overrides | {StageEnable: WhileValid} | wide,
        **_SEPARATE_BLOCKS,
    )
    for name, text in {"board.v": verilog.main_source, **verilog.data_files}.items():
        (simulator.folder / name).write_text(text, encoding="utf-8")
    if hasattr(soc, "analyzer"):
        soc.analyzer.export_csv(verilog.ns, str(simulator.analyzer_csv))

    top = _top_module(verilog.main_source, simulator, objects)
    constants = {
        "SYS_HZ": soc.sys_clk_freq,
        "CORE_HZ": soc.core_clk_freq,
        "WITH_ETHERNET": hasattr(soc, "etherbone"),
        "WITH_USB": hasattr(soc, "usb"),
        "BOARD_PORT": ETHERBONE_PORT,
        **harness_constants(soc.lane_config, soc.core_clk_freq),
    }
    lines = [f"constexpr int64_t {name} = {int(value)};\n" for name, value in constants.items()]
    lines.append(f"#define WITH_RING {int(soc.lane_config is not None)}\n")
    lines.append(f"#define WITH_PS7 {int(hasattr(soc, 'ps7'))}\n")
    lines.append(f"#define LAZY {int(top == _LAZY)}\n")
    (objects / "board.h").write_text("#pragma once\n#include <cstdint>\n" + "".join(lines))

    instanced = [Path(path) for path, *_ in soc.platform.sources]
    for path in instanced:
        # A public signal counts as an input, whose logic is recomputed at every eval().
        (objects / path.name).write_bytes(path.read_bytes().replace(b"verilator public", b""))
    for path in Path(__file__).parent.iterdir():
        if path.suffix in (".cpp", ".h"):
            shutil.copyfile(path, objects / path.name)
    return [top, *(path.name for path in instanced), "harness.cpp"]


def _top_module(verilog: str, simulator: Simulator, objects: Path) -> str:
    """The file to simulate. Waveforms need every signal, so they take LiteX's as it is."""
    if not simulator.trace:
        try:
            (objects / _LAZY).write_text(lazy.rearrange(verilog, "pin_clock_core"), "utf-8")
            return _LAZY
        except lazy.Unsupported as reason:
            simulator.why_slow.write_text(str(reason), encoding="utf-8")
    return "../board.v"
