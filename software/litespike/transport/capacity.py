"""How many bytes of records a second a link brings to the host."""

import time

from litespike.soc.bridges import frames
from litespike.transport.bus import MAX_BURST, Bus
from litespike.transport.uart import longest_burst

LOWEST_LATENCY_MS = 1  # of an FTDI chip's timer
_TURN_S = 0.001  # assumed for a request to reach the board and its answer the program
_BYTE_BITS = 10  # with start and stop bit
_READ_BYTES = frames.READ_BYTES + frames.CRC_BYTES
# Of a busy link's time. The rest reads the status and frees the buffer, or is the heartbeat's.
_RECORDS_SHARE, _BESIDE_HEARTBEAT = 0.9, 0.8
_PAUSES_PER_TIMEOUT = (16, 8)  # in which nothing is in flight: after pieces, and in beats
_TRIALS = 3


def serial_speed(
    baud: int | None, latency_ms: int = LOWEST_LATENCY_MS, in_flight: int = 1, timeout_s: float = 0
) -> float:
    """Bytes a second with so many reads `in_flight`. A USB FIFO has no `baud`.

    `timeout_s` is the network's `host_timeout`, if it has one.
    """
    size, idle_s = 4 * longest_burst(baud), _TURN_S + latency_ms / 1000
    byte_s = _BYTE_BITS / baud if baud else 0
    one_by_one = size / ((size + _READ_BYTES) * byte_s + idle_s)
    if not baud:
        return one_by_one
    busy = size / ((size + frames.CRC_BYTES) * byte_s)
    for pauses in _PAUSES_PER_TIMEOUT if timeout_s else ():
        busy *= max(1 - pauses * idle_s / timeout_s, 0)
    return min(max(busy, one_by_one), in_flight * one_by_one)


def jtag_speed(khz: int) -> float:
    """A read is two scans, one for the command and one for the answer, at 10 bits a byte."""
    size = 4 * MAX_BURST
    return size / ((size + _READ_BYTES) * _BYTE_BITS / (1000 * khz) + 2 * _TURN_S)


def ethernet_speed() -> float:
    """With one request in flight, the round trip sets it, at 100 Mb/s as at a gigabit."""
    return 4 * MAX_BURST / _TURN_S


def measured_speed(bus: Bus, address: int) -> float:
    """From the quickest of a few reads of one burst at `address`."""

    def seconds() -> float:
        began = time.perf_counter()
        bus.read(address, MAX_BURST)
        return time.perf_counter() - began

    return 4 * MAX_BURST / min(seconds() for _ in range(_TRIALS))


def for_records(speed: float, heartbeat: bool) -> float:
    """What a run's other traffic leaves of `speed`."""
    return speed * (_BESIDE_HEARTBEAT if heartbeat else _RECORDS_SHARE)
