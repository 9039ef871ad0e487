"""TTL pins: edges in, pulses out, and the sync signal."""

from litex.gen import LiteXModule
from migen import Cat, If, Signal
from migen.genlib.cdc import MultiReg

from litespike.cores.closed_loop.ports import GAP_BITS, WIDTH_BITS
from litespike.cores.io.scheduler import Scheduler
from litespike.cores.ir.loop import PIN_EDGES
from litespike.cores.lib.logic import delayed, index_bits, register
from litespike.cores.lib.queues import Skid


class Edges(LiteXModule):
    """Count rising edges while `armed`, and give a channel for each when the next step opens.

    Interface (`sys` domain):
        pins:   in, asynchronous. A level must last two clocks.
        source: stream out.
        merged: out, pulse: a pin has risen more than `PIN_EDGES` times in a step.
        busy:   out, from the clock after `opens`.
    """

    def __init__(self, count: int, armed: Signal, opens: Signal) -> None:
        self.pins, self.merged, self.busy = Signal(count, name="ttl_in"), Signal(), Signal()
        self.output = Skid([("channel", index_bits(count))])
        self.source, out = self.output.source, self.output.sink
        level, bits = Signal(count), PIN_EDGES.bit_length()
        self.specials += MultiReg(self.pins, level)
        rose, lost = register(count, "rose"), register(count, "lost")
        noted = [Signal(bits, name="edges") for _ in range(count)]
        for pin, edges in enumerate(noted):
            self.sync += [
                If(rose[pin] & (edges != PIN_EDGES), edges.eq(edges + 1)),
                lost[pin].eq(rose[pin] & (edges == PIN_EDGES) & ~opens),
                If(~armed, edges.eq(0)),
                If(opens, edges.eq(rose[pin])),
            ]

        # The present pin's edges are counted down, and the other pins' shift in behind them.
        taken, scanning, final = register(count * bits, "taken"), Signal(), register(1, "final")
        channel, left = register(index_bits(count), "channel"), taken[:bits]
        self.comb += [
            out.valid.eq(scanning & (left != 0)),
            out.channel.eq(channel),
            self.busy.eq(scanning | self.source.valid),
        ]
        self.sync += [
            rose.eq(level & ~delayed(self, level, 1)),
            self.merged.eq(lost != 0),
            If(out.valid & out.ready, left.eq(left - 1)),
            If(
                scanning & (left == 0),
                taken.eq(taken >> bits),
                channel.eq(channel + 1),
                final.eq(channel == max(count - 2, 0)),
                If(final, scanning.eq(0)),
            ),
            If(opens, taken.eq(Cat(noted)), scanning.eq(1), channel.eq(0), final.eq(count == 1)),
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
