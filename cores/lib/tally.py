"""A memory of spike counts."""

from typing import Any

from litex.gen import LiteXModule
from migen import Cat, Constant, If, Mux, Signal

from litespike.cores.lib.logic import any_of, delay_line, delayed, index_bits, log2, register
from litespike.cores.lib.ram import READ_LATENCY, WRITE_LATENCY, Ram

_WRITE = 2 + READ_LATENCY  # the pipeline stage that writes a word back


class Tally(LiteXModule):
    """`depth` words of `lanes` counters, each word stored as `bits` bit planes, LSB first.

    The counters saturate. The owner reads and clears `ram` while `busy` is low.

    Interface (`sys` domain):
        valid, index: arguments: add one to counter `index % lanes` of word `index // lanes`.
                      Throughput: one per clock.
        count:        out, each new count for one clock, else 0.
        busy:         out.
    """

    def __init__(
        self, name: str, lanes: int, bits: int, depth: int, valid: Any, index: Any
    ) -> None:
        self.ram = Ram(name, lanes * bits, depth)
        taken = delay_line(self, valid, _WRITE)
        indexes = delay_line(self, index[: log2(lanes) + index_bits(depth)], _WRITE, taken)
        addresses = [x[log2(lanes) :] for x in indexes]

        # Forward a word whose write-back is still in the pipeline: the RAM's copy is stale.
        flight = READ_LATENCY + WRITE_LATENCY - 1
        same = [taken[1 + n] & (addresses[1 + n] == addresses[1]) for n in range(1, flight + 1)]
        matches = delayed(self, Cat(same), 1)
        (word,) = self.ram.read(taken[2] & (matches == 0), addresses[2])
        late, old, new = delayed(self, matches, READ_LATENCY), *(Signal(len(word)) for _ in "ab")
        recent = delay_line(self, new, flight)
        for n in reversed(range(flight)):
            word = Mux(late[n], recent[1 + n], word)

        lane = register(lanes, "lane")
        self.sync += If(taken[-2], lane.eq(Constant(1, lanes) << indexes[-2][: log2(lanes)]))
        planes, carry, full = planes_of(old, lanes), lane, Constant((1 << lanes) - 1)
        for plane in planes:
            full = full & plane
        for plane, result in zip(planes, planes_of(new, lanes), strict=True):
            self.comb += result.eq(plane ^ carry | full)
            carry = carry & plane
        self.comb += old.eq(word)
        self.ram.write(taken[-1], addresses[-1], new)

        written, which = delayed(self, taken[-1], 1), delayed(self, lane, 1)
        self.count = register(bits, "count")
        digits = [(plane & which) != 0 for plane in planes_of(recent[1], lanes)]
        self.sync += self.count.eq(Mux(written, Cat(digits), 0))
        self.busy = any_of(taken[1:])


def planes_of(word: Any, lanes: int) -> list[Any]:
    return [word[at : at + lanes] for at in range(0, len(word), lanes)]
