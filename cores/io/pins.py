"""TTL pins: edges in, pulses out, and the sync signal."""

from litex.gen import LiteXModule
from migen import Cat, If, Signal
from migen.genlib.cdc import MultiReg

from litespike.cores.io.ports import GAP_BITS, WIDTH_BITS
from litespike.cores.io.scheduler import Scheduler
from litespike.cores.logic import delayed, index_bits, register
from litespike.cores.queues import Skid


class Edges(LiteXModule):
    """Note rising edges while `armed`, and give their channels when the next step opens.

    Interface (`sys` domain):
        pins:   in, asynchronous. A level must last two clocks.
        source: stream out.
        merged: out, pulse: a pin has risen again before its edge was taken.
        busy:   out, from the clock after `opens`.
    """

    def __init__(self, count: int, armed: Signal, opens: Signal) -> None:
        self.pins, self.merged, self.busy = Signal(count, name="ttl_in"), Signal(), Signal()
        self.output = Skid([("channel", index_bits(count))])
        self.source, out = self.output.source, self.output.sink
        level, noted, taken = Signal(count), Signal(count), register(count, "taken")
        self.specials += MultiReg(self.pins, level)
        rose, again = register(count, "rose"), register(count, "again")
        scanning, final = Signal(), register(1, "final")
        channel = register(index_bits(count), "channel")
        self.comb += [
            out.valid.eq(scanning & taken[0]),
            out.channel.eq(channel),
            self.busy.eq(scanning | self.source.valid),
        ]
        self.sync += [
            rose.eq(level & ~delayed(self, level, 1)),
            noted.eq(noted | rose),
            again.eq(noted & rose),
            self.merged.eq(again != 0),
            If(
                scanning & out.ready,
                taken.eq(Cat(taken[1:], 0) if count > 1 else 0),
                channel.eq(channel + 1),
                final.eq(channel == max(count - 2, 0)),
                If(final, scanning.eq(0)),
            ),
            If(~armed, noted.eq(0)),
            If(
                opens,
                *(taken.eq(noted), noted.eq(rose), again.eq(0)),
                *(scanning.eq(1), channel.eq(0), final.eq(count == 1)),
            ),
        ]


class Pulser(LiteXModule):
    """One output pin. It keeps its gap in clocks, so late steps and resets cannot shorten it.

    A pulse that is asked for too early waits, until `expires`.

    Interface (`sys` domain):
        asked:    in, pulse.
        armed:    in; without it the pin is low from the next clock.
        pin:      out, from a register.
        withheld: out, pulse: one that was asked for will not come.
    """

    def __init__(self, times: Signal, armed: Signal, expires: Signal) -> None:
        self.asked, self.pin, self.withheld = Signal(), Signal(name="ttl_out"), Signal()
        waiting, begins = Signal(), Signal()
        width, gap = register(WIDTH_BITS + 1, "width"), Signal(GAP_BITS + 1, reset=1 << GAP_BITS)
        lapses = waiting & ~begins & (expires | ~armed)
        self.sync += [
            begins.eq(waiting & gap[-1] & armed & ~expires & ~begins),
            self.withheld.eq(lapses),
            If(lapses | begins, waiting.eq(0)),
            If(self.asked, waiting.eq(1)),
            If(~gap[-1], gap.eq(gap - 1)),
            If(self.pin, width.eq(width - 1)),
            If(width[-1], self.pin.eq(0)),
            If(begins, width.eq(times[:WIDTH_BITS]), gap.eq(times[WIDTH_BITS:]), self.pin.eq(1)),
            If(~armed, self.pin.eq(0)),
        ]


class SyncPin(LiteXModule):
    """`pin` rises as each real-time step opens whose number is a multiple of `period`.

    It falls half a period later, or when the run stops.
    """

    def __init__(self, period: Signal, scheduler: Scheduler, live: Signal) -> None:
        self.pin = Signal(name="ttl_sync")
        phase, last = Signal(len(period)), register(len(period), "last_phase")
        first, half, final = (register(1, name) for name in ("first", "half", "final"))
        opens = delayed(self, scheduler.opens, 1)
        self.sync += [
            last.eq(period - 1),
            first.eq((phase == 0) & (period != 0)),
            half.eq(phase == period[1:]),
            final.eq(phase == last),
            If(opens, phase.eq(phase + 1), If(final, phase.eq(0))),
            If(opens & half, self.pin.eq(0)),
            If(opens & first, self.pin.eq(1)),
            If(~live, self.pin.eq(0)),
            If(scheduler.restores, phase.eq(0)),
        ]
