"""Burst reads of a wide memory, in DRAM or block RAM. A line is 128 bits, like a cache line."""

from dataclasses import dataclass
from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import If, Signal

from litespike.cores.lib.logic import delay_line, register
from litespike.cores.lib.queues import Queue
from litespike.cores.lib.ram import READ_LATENCY, Ram

LINE_BITS = 128
LINE_BYTES = LINE_BITS // 8
LINE = [("data", LINE_BITS)]
#: A write stores `value` as the upper half of a line, and 0 as the lower. A read gives the
#: number of lines that `COUNT` takes from `value`.
REQUEST = [("write", 1), ("address", 27), ("value", LINE_BITS // 2)]
COUNT = slice(48, 63)
LINE_QUEUE = 16
_REFRESH_BEATS = 6  # that the controller adds to the chip's own


@dataclass(frozen=True)
class DramSpeed:
    """The DRAM's bandwidth.

    bus_cycles: core clocks per system clock, raised by the share of time lost to refresh.
    line_beats: system clocks that the DRAM's pins and port take for a line.
    """

    bus_cycles: float
    line_beats: float

    @staticmethod
    def of(memtype: str, pins: int, phases: int, timing: Any, ratio: float) -> "DramSpeed":
        """`timing` is LiteDRAM's, and `ratio` that of the core's clock to the system's."""
        bits = pins * phases * (1 if memtype == "SDR" else 2)
        # LiteDRAM's width converter rests for a clock after each line.
        rest = port_bits(memtype, pins, phases) < LINE_BITS
        usable = 1 - (timing.tRFC + timing.tRP + timing.tRCD + _REFRESH_BEATS) / timing.tREFI
        return DramSpeed(round(ratio / usable, 3), max(LINE_BITS / bits, 1.0) + rest)


def port_bits(memtype: str, pins: int, phases: int) -> int:
    """The width of LiteDRAM's native port."""
    return pins * {"SDR": phases, "DDR3": 8, "DDR4": 8}.get(memtype, 2 * phases)


class BlockLines(LiteXModule):
    """Serves reads of `ram`, a line a clock.

    Interface (`sys` domain):
        requests: stream in.
        lines:    stream out.
    """

    def __init__(self, ram: Ram, address_bits: int) -> None:
        self.requests = requests = stream.Endpoint(REQUEST)
        self.queue = queue = Queue("line_queue", LINE, LINE_QUEUE)
        self.lines = queue.source
        count = requests.value[COUNT]
        address, left = register(address_bits, "address"), register(len(count), "left")
        reading, room, final = Signal(), Signal(), register(1, "final")
        valid = delay_line(self, reading & room, READ_LATENCY)
        self.comb += [
            requests.ready.eq(~reading),
            queue.sink.valid.eq(valid[-1]),
            queue.sink.data.eq(ram.read(valid[0], address)[0]),
        ]
        self.sync += [
            room.eq(queue.level < LINE_QUEUE - READ_LATENCY - 3),
            If(
                ~reading,
                reading.eq(requests.valid),
                address.eq(requests.address),
                left.eq(count),
                final.eq(count == 1),
            ).Elif(
                room,
                reading.eq(~final),
                address.eq(address + 1),
                left.eq(left - 1),
                final.eq(left == 2),
            ),
        ]
