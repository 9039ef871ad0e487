"""The register through which the firmware tells the host how booting went."""

from enum import IntEnum

from litex.gen import LiteXModule
from litex.soc.integration.soc import SoC
from litex.soc.interconnect.csr import CSRStorage


class BootStatus(IntEnum):
    BOOTING = 0
    READY = 1
    DRAM_FAILED = 2


def add_boot_status(soc: SoC) -> None:
    """Add the CSR `boot_status`. A SoC with no CPU has nothing to wait for and starts READY."""
    soc.boot = LiteXModule()
    soc.boot.status = CSRStorage(
        2,
        name="status",
        reset=int(BootStatus.READY if soc.cpu_type is None else BootStatus.BOOTING),
        description=", ".join(f"{status.value}: {status.name}" for status in BootStatus),
    )
    for status in BootStatus:
        soc.add_constant(f"BOOT_{status.name}", status.value)
