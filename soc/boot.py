"""The register and the log through which the firmware tells the host how booting went."""

from enum import IntEnum

from litex.gen import LiteXModule
from litex.soc.integration.soc import SoC
from litex.soc.interconnect.csr import CSRStorage

_OTHER_BYTES = 4 << 10  # of variables and stack; in a smaller SRAM, three quarters
_LONGEST_LOG = 8 << 10


class BootStatus(IntEnum):
    BOOTING = 0
    READY = 1
    DRAM_FAILED = 2


def add_boot_status(soc: SoC) -> None:
    """Add the CSR `boot_status`. A SoC with no CPU has nothing to wait for and starts READY.

    The firmware's log is text that ends in a zero, in the first `BOOT_LOG_BYTES` of the SRAM.
    """
    soc.boot = LiteXModule()
    soc.boot.status = CSRStorage(
        2,
        name="status",
        reset=int(BootStatus.READY if soc.cpu_type is None else BootStatus.BOOTING),
        description=", ".join(f"{status.value}: {status.name}" for status in BootStatus),
    )
    for status in BootStatus:
        soc.add_constant(f"BOOT_{status.name}", status.value)
    if soc.cpu_type and soc.cpu.family == "riscv":
        size = soc.bus.regions["sram"].size
        soc.add_constant("BOOT_LOG_BYTES", min(max(size // 4, size - _OTHER_BYTES), _LONGEST_LOG))
