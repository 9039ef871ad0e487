"""Ethernet's link, which the firmware reads by MDIO, and the MAC's error counts."""

import re
from collections.abc import Sequence

from litespike.backends.driver.driver import Driver
from litespike.console import Crossover, Script
from litespike.doctor.check import Finding


def examine_ethernet(driver: Driver) -> str:
    details = driver.manifest.soc
    if "udp_burst" not in details:
        return "this SoC has no Ethernet bridge of LiteSpike's"
    if "mac_errors" not in details:
        return "this bitstream reports neither its link nor its errors"
    addresses = *details["mac_errors"], details["damaged_frames"]
    preamble, fcs, dropped = (driver.bus.read(address)[0] for address in addresses)
    counts = (
        f"; frames since power-on: {preamble} with a bad preamble, {fcs} with a bad FCS, "
        f"{dropped} dropped as damaged"
    )
    if "ethernet_speeds" not in details:
        return f"this SoC has no firmware or no MDIO to read its link{counts}"
    console = Crossover(driver.bus, details["console"], details["console_next"])
    *links, verdict = Script(console, "the board's console").ask("link")
    if verdict != "ok":
        advice = "The Ethernet chip is in reset or has no power. Check --target and --eth-phy"
        raise Finding(verdict.removeprefix("error: ") + counts, advice)
    return _judge("; ".join(links), details["ethernet_speeds"], counts)


def _judge(links: str, speeds: Sequence[int], counts: str) -> str:
    """With two PHYs on one MDIO bus, either may be ours, so one good link is enough."""
    up = [(int(mbps), duplex) for mbps, duplex in re.findall(r"(\d+) Mb/s, (\w+) duplex", links)]
    if not up or any(mbps in speeds and duplex == "full" for mbps, duplex in up):
        return links + counts
    if any(mbps in speeds for mbps, _ in up):
        advice = "LiteEth needs full duplex. Use a switch or an adapter, and let it negotiate"
    elif list(speeds) == [1000]:
        advice = (
            f"This board's Ethernet is gigabit only, so on this {up[0][0]} Mb/s link it is silent. "
            "Use a gigabit port, and a cable with all four pairs"
        )
    else:
        advice = (
            f"This board's Ethernet goes up to {max(speeds)} Mb/s, so on this link it is silent. "
            "Limit the other end's port to that"
        )
    raise Finding(links + counts, advice)
