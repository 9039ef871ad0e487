"""The firmware's log of booting."""

import re
from contextlib import suppress

from litespike.backends.driver.driver import Driver
from litespike.doctor.check import Finding
from litespike.soc.boot import BootStatus
from litespike.util.errors import BoardError


def examine_boot(driver: Driver) -> str:
    """A line that says how it went, and then the log."""
    if (address := driver.manifest.boot_status) is None:
        return "this SoC does not run LiteSpike's firmware"
    with suppress(BoardError):  # a boot that hangs has a log too, and a lost link fails again
        driver.booted()
    status, log = driver.bus.read(address)[0], _read_log(driver)
    lines = "".join(f"\n{line.rstrip()}" for line in log.splitlines())
    if status == BootStatus.BOOTING:
        raise Finding(f"the firmware never finished{lines}", "Check that the build met timing")
    if status != BootStatus.READY:
        cause = "the DRAM failed the firmware's test"
        if lanes := re.findall(r"best: m(\d+),.*delays: -", log):
            cause = f"read levelling found no window on the DRAM's byte lane {', '.join(lanes)}"
        raise Finding(
            cause + lines, "No network runs until it passes. The console's `dram` tries again"
        )
    return "the firmware is ready" + (lines or "; this bitstream keeps no log")


def _read_log(driver: Driver) -> str:
    address, size = driver.manifest.soc.get("boot_log", (0, 0))
    kept = driver.read_words(address, size // 4).astype("<u4").tobytes().partition(b"\0")[0]
    return re.sub(rb"[^ -~\n]", b"?", kept).decode()  # no control codes reach the terminal
