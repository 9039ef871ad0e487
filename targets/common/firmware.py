"""Compiling the firmware for a SoC and putting it in the ROM."""

import inspect
import re
from collections.abc import Sequence
from pathlib import Path

import litex.soc
from litedram.init import get_sdram_phy_c_header
from litex.soc.integration import export
from litex.soc.integration.common import get_mem_data
from litex.soc.integration.soc import SoC

from litespike.targets.common import tools

_LITEX = Path(litex.soc.__file__).parent / "software"
_DRAM_SOURCES = ("liblitedram/sdram.c", "liblitedram/accessors.c", "libbase/memtest.c")
_PAGE_WORDS = 1024
_FLAGS = (
    *("-mabi=ilp32", "-std=gnu11", "-Os", "-Wall", "-ffreestanding", "-nostdlib", "-static"),
    *("-fno-pic", "-fno-stack-protector", "-fno-asynchronous-unwind-tables"),
    *("-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections,--build-id=none"),
    "-msave-restore",  # see prologues.S
    # boot() runs the memory test itself, to leave out the speed test and its 64-bit division.
    "-DSDRAM_TEST_DISABLE",
)


def build_firmware(soc: SoC, directory: Path, own: Sequence[Path] = ()) -> Path:
    """Finalize `soc`, compile its firmware in `directory`, fill its ROM and return the image.

    The SoC needs a 32-bit RISC-V CPU, `rom`, `sram`, a timer and `add_boot_status`. The ROM
    shrinks to the size of the image. `own` C files take the place of the console's.
    """
    (gcc,) = tools.require(tools.RISCV_GCC)
    soc.finalize()
    directory = directory.absolute()
    _write_headers(soc, directory / "generated")

    ours = tools.source_directory("firmware")
    sources = [*sorted(ours.glob("*.S")), *sorted(ours.glob("*.c")), *(own or _console(soc, ours))]
    if hasattr(soc, "sdram"):
        sources += [_LITEX / name for name in _DRAM_SOURCES]
    cpu = Path(inspect.getfile(type(soc.cpu))).parent
    headers = (ours / "include", ours / "driver")
    includes = [f"-I{path}" for path in (*headers, ".", _LITEX, _LITEX / "include", cpu)]
    switches = (path.parent / "core.h" for path in sources if not own)  # from a core's folder
    includes += [f"-include{path}" for path in dict.fromkeys(switches) if path.exists()]
    # With a multiplier nothing needs libgcc, of which Linux toolchains have no 32-bit build.
    multiplies = re.search(r"-march=rv32i(2p0)?_?m", soc.cpu.gcc_flags)
    arch = ["-march=rv32i2p0_m"] if multiplies else ["-march=rv32i", "-lgcc"]

    log, image = directory / "firmware.log", directory / "firmware.bin"
    log.unlink(missing_ok=True)
    link: list[str | Path] = ["-T", ours / "link.ld", "-o", "firmware.elf"]
    tools.run([gcc, *_FLAGS, *includes, *link, *sources, *arch], cwd=directory, log=log)
    objcopy = gcc.with_name(gcc.name.removesuffix("gcc") + "objcopy")
    tools.run([objcopy, "-O", "binary", "firmware.elf", image], cwd=directory, log=log)

    # In whole pages, so that a small change of the firmware leaves placement and timing alone.
    words = get_mem_data(str(image), endianness="little")
    soc.init_rom("rom", words + [0] * (-len(words) % _PAGE_WORDS))
    soc.integrated_rom_initialized = True  # Or LiteX's Builder would compile its BIOS.
    return image


def write_csr_csv(soc: SoC, path: Path) -> None:
    text = export.get_csr_csv(
        csr_regions=soc.csr_regions, constants=soc.constants, mem_regions=soc.mem_regions
    )
    path.write_text(text, encoding="utf-8")


def _console(soc: SoC, ours: Path) -> list[Path]:
    sources = [ours / "driver" / "litespike.c", *sorted((ours / "shell").glob("*.c"))]
    if hasattr(soc, "snn"):  # a core may bring commands of its own
        sources += sorted(Path(inspect.getfile(type(soc.snn.design.core))).parent.glob("*.c"))
    return sources


def _write_headers(soc: SoC, directory: Path) -> None:
    files = {
        "soc.h": export.get_soc_header(soc.constants),
        "mem.h": export.get_mem_header(soc.mem_regions),
        "csr.h": export.get_csr_header(
            soc.csr_regions, soc.constants, csr_base=soc.mem_regions["csr"].origin
        ),
        "regions.ld": export.get_linker_regions(soc.mem_regions),
    }
    if hasattr(soc, "sdram"):
        settings = soc.sdram.controller.settings
        files["sdram_phy.h"] = get_sdram_phy_c_header(settings.phy, settings.timing, settings.geom)
    directory.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (directory / name).write_text(text, encoding="utf-8")
