"""A CRC over part of the window, with which the host verifies what it loaded."""

import zlib
from functools import reduce
from operator import xor

from litex.gen import LiteXModule
from migen import Cat, If, Signal

from litespike.cores.io.scheduler import Command, Scheduler
from litespike.cores.lib.logic import register
from litespike.cores.memory.layout import ADDRESS_BITS

_ONES = (1 << 32) - 1


def crc_step(state: Signal, data: Signal) -> Cat:
    """CRC-32's register after the bytes of `data`. zlib shows it inverted."""
    # The CRC is linear in register ^ data, so zlib can give each bit's contribution.
    effects = [zlib.crc32(bytes(len(data) // 8), _ONES ^ 1 << n) ^ _ONES for n in range(32)]
    mixed = [state[n] ^ data[n] if n < len(data) else state[n] for n in range(32)]
    return Cat(
        reduce(xor, (mixed[n] for n in range(32) if effects[n] >> bit & 1)) for bit in range(32)
    )


class Checksum(LiteXModule):
    """zlib's CRC-32 of `CRC_COUNT` little-endian words from `CRC_START`, a word per clock.

    LiteEth's engine is not used because a simulator would evaluate it on every clock.

    Interface (`sys` domain):
        wants, address: out, a read of the window, which `granted` (in) takes.
        answered:       in, `data` is the next word.
        value, busy:    out.
    """

    def __init__(self, scheduler: Scheduler, data: Signal) -> None:
        self.wants, self.granted, self.answered, self.busy = (Signal() for _ in range(4))
        self.address, self.value = register(ADDRESS_BITS, "address"), Signal(32)
        to_ask, to_hear = (register(ADDRESS_BITS + 1, name) for name in ("to_ask", "to_hear"))
        state, start = register(32, "crc"), register(ADDRESS_BITS, "start")

        following = crc_step(state, data)
        some = scheduler.value != 0
        self.comb += self.value.eq(~state)
        self.sync += [
            If(
                self.granted,
                self.address.eq(self.address + 1),
                to_ask.eq(to_ask - 1),
                If(to_ask == 1, self.wants.eq(0)),
            ),
            If(
                self.answered,
                state.eq(following),
                to_hear.eq(to_hear - 1),
                If(to_hear == 1, self.busy.eq(0)),
            ),
            If(scheduler.given[Command.CRC_START], start.eq(scheduler.value)),
            # A repeated command must not restart a CRC whose reads are still in flight.
            If(
                scheduler.given[Command.CRC_COUNT] & ~self.busy,
                self.address.eq(start),
                state.eq(_ONES),
                to_ask.eq(scheduler.value),
                to_hear.eq(scheduler.value),
                self.wants.eq(some),
                self.busy.eq(some),
            ),
        ]
