"""Whether a board's link carries a network's records in real time."""

from collections.abc import Sequence
from typing import Any

from litespike.backends.traffic import kilobytes, record_traffic
from litespike.cores.ir.circuit import Circuit
from litespike.targets.sizing.sizer import Sizer
from litespike.transport import capacity


def plan_link(
    parts: Sequence[Circuit], duration: float | None, sizer: Sizer | None, rate: float
) -> dict[str, Any]:
    """For the busiest of the boards that hold `parts`, since each has a link of its own."""
    steps = round((duration or 0) / parts[0].dt)
    each = (record_traffic(part, rate, steps) for part in parts)
    traffic = max(each, key=lambda kinds: sum(kinds.values()))
    needed, name, carries = round(sum(traffic.values())), None, None
    if sizer:
        name, speed = _best_link(sizer)
        carries = round(capacity.for_records(speed, bool(parts[0].loop.timeout)))
    return {
        "bytes_per_second": needed,
        "carries": carries,
        "keeps_up": carries is None or needed <= carries,
        "name": name,
        "rate_hz": rate,
        "records": {kind: round(size) for kind, size in traffic.items()},
    }


def _best_link(sizer: Sizer) -> tuple[str, float]:
    if sizer.target.ethernet:
        return "Ethernet", capacity.ethernet_speed()
    if sizer.target.zynq:
        return "the ARM's Ethernet", capacity.ethernet_speed()
    baud = sizer.options.uart_baudrate
    name = f"the serial port at {baud:,} baud" if baud else "the USB FIFO"
    return name, capacity.serial_speed(baud)


def describe_link(link: dict[str, Any]) -> list[str]:
    needed = f"{kilobytes(link['bytes_per_second'])} with neurons at {link['rate_hz']:g} Hz"
    if link["carries"] is None:
        return [f"records: {needed}"]
    lines = [
        f"link: {'keeps up' if link['keeps_up'] else 'too slow'}; the records need {needed}, and "
        f"{link['name']} carries about {kilobytes(link['carries'])}"
    ]
    if not link["keeps_up"]:
        kinds = (f"{kind} take {kilobytes(n)}" for kind, n in link["records"].items() if n)
        faster = ", or build with a higher --uart-baudrate" * ("baud" in link["name"])
        lines.append(f"  {', '.join(kinds)}: record less, or less often, in [record]{faster}")
    return lines
