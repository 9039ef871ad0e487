"""A SoC's project: Verilog, constraints, scripts, firmware and register documentation."""

import contextlib
import os
import shutil
from pathlib import Path

from litex.soc.doc import generate_docs
from litex.soc.integration.soc import SoC

from litespike.targets.common.firmware import build_firmware, write_csr_csv
from litespike.targets.common.zynq import write_linux

_SCRIPTS = (".ys", ".tcl", ".prj", ".qsf", ".xst", ".sh", ".sdc", ".al")

#: By the name of a LiteX toolchain that writes no script of its own, what it would run.
_COMMANDS = {
    "GowinToolchain": "gw_sh run.tcl\ncp impl/pnr/project.fs {name}.fs",
    "TangDinastyToolchain": "td run.tcl",
}


def write_project(soc: SoC, name: str, folder: Path) -> dict[str, str]:
    """Fill `folder`, with the toolchain's files in `gateware/`. Returns each clock's net."""
    folder = folder.absolute()
    gateware = folder / "gateware"
    gateware.mkdir(parents=True)
    if hasattr(soc, "ps7"):
        write_linux(soc, folder / "linux")
    else:
        build_firmware(soc, folder / "firmware")
    write_csr_csv(soc, folder / "csr.csv")

    sources = soc.platform.sources
    for at, (path, *rest) in enumerate(sources):
        sources[at] = (shutil.copy(path, gateware), *rest)
    domains = soc._fragment.clock_domains
    clocks = {domain.name: domain.clk for domain in domains if domain.name in soc.clocks}
    for clock in clocks.values():
        clock.attr.add("keep")  # so that the timing report can be matched to it
    # LiteX works in the build folder, and stays there if it fails.
    with contextlib.chdir(gateware):
        names = soc.build(build_dir=str(gateware), build_name=name, run=False)
        generate_docs(soc, str(folder / "registers"), project_name="LiteSpike", author="LiteSpike")
        if hasattr(soc, "analyzer"):
            soc.analyzer.export_csv(names, str(folder / "analyzer.csv"))
        here = os.getcwd()
    if commands := _COMMANDS.get(type(soc.platform.toolchain).__name__):
        text = f"set -e\n{commands.format(name=name)}\n"
        (gateware / f"build_{name}.sh").write_text(text, encoding="utf-8")
    # Relative paths let the project move, and YoWASP cannot see absolute ones under /tmp.
    for script in gateware.iterdir():
        if script.suffix in _SCRIPTS:
            text = script.read_text(encoding="utf-8")
            for prefix in (gateware, here):
                text = text.replace(f"{prefix}{os.sep}", "")
            # An Intel FPGA cannot decompress what comes over JTAG.
            to_rbf = f"-c {name}.sof {name}.rbf"
            text = text.replace(to_rbf, f"--option=bitstream_compression=off {to_rbf}")
            script.write_text(text, encoding="utf-8")
    return {domain: names.get_name(clock) for domain, clock in clocks.items()}
