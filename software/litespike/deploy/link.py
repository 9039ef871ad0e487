"""Whether a board's link carries a network's records in real time."""

import math
from collections.abc import Sequence
from typing import Any

from litespike.backends.traffic import kilobytes, record_traffic
from litespike.cores.ir.circuit import Circuit
from litespike.soc.bridges import frames
from litespike.soc.bridges.bauds import raised_bauds
from litespike.targets.sizing.sizer import Sizer
from litespike.transport import capacity
from litespike.transport.jtag import DEFAULT_KHZ

_COMMON_BAUD = 921_600  # for a USB chip that the target does not name
_IN_FLIGHT = frames.reads_in_flight(frames.QUEUE_BYTES)


def plan_link(
    parts: Sequence[Circuit], duration: float | None, sizer: Sizer | None, rate: float
) -> dict[str, Any]:
    """For the busiest of the boards that hold `parts`, since each has a link of its own."""
    steps = round((duration or 0) / parts[0].dt)
    each = (record_traffic(part, rate, steps) for part in parts)
    traffic = max(each, key=lambda kinds: sum(kinds.values()))
    needed, name, carries = round(sum(traffic.values())), None, None
    if sizer:
        timeout_s = parts[0].loop.timeout * parts[0].dt / 1000
        name, speed = _best_link(sizer, timeout_s)
        carries = round(capacity.for_records(speed, bool(timeout_s)))
    return {
        "bytes_per_second": needed,
        "carries": carries,
        "keeps_up": carries is None or needed <= carries,
        "name": name,
        "rate_hz": rate,
        "records": {kind: round(size) for kind, size in traffic.items()},
    }


def _best_link(sizer: Sizer, timeout_s: float) -> tuple[str, float]:
    if sizer.target.ethernet:
        return "Ethernet", capacity.ethernet_speed()
    if sizer.target.zynq:
        return "the ARM's Ethernet", capacity.ethernet_speed()
    baud = sizer.options.uart_baudrate
    if sizer.target.jtag and not baud:
        return f"JTAG at {DEFAULT_KHZ / 1000:g} MHz", capacity.jtag_speed(DEFAULT_KHZ)
    if not baud:
        return "the USB FIFO", capacity.serial_speed(None)
    fastest = sizer.target.fastest_baud
    if sizer.options.uart_pins or math.isinf(fastest):
        fastest = min(fastest, _COMMON_BAUD)
    baud = max([baud, *raised_bauds(sizer.options.sys_clk_freq or 0, fastest, baud)])
    speed = capacity.serial_speed(baud, in_flight=_IN_FLIGHT, timeout_s=timeout_s)
    return f"the serial port at {baud:,} baud", speed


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
        lines.append(f"  {', '.join(kinds)}: record less, or less often, in [record]")
    return lines
