"""The sequencer, and the registers through which its words reach the elements."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any

from litex.gen import LiteXModule
from migen import Cat, If, Mux, Signal

from litespike.cores.lib.logic import any_of, delay_line, delayed, index_bits, log2, register
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.window import Window
from litespike.cores.simd import timing
from litespike.cores.simd.isa import DELAY_SLOTS, Flow, Op
from litespike.cores.simd.shape import WATCHDOG_BITS, Shape

assert DELAY_SLOTS == READ_LATENCY


class Sequencer(LiteXModule):
    """Fetch a word in every clock, from `entry` to a halt. Nothing stalls it but the watchdog.

    Interface (`sys` domain):
        start, entry: arguments; the first is a pulse.
        spikes:  argument, the turns that a `Flow.REPEAT` makes.
        busy:    out, from the clock after `start` until the pipeline has drained.
        cut:     out, pulse: the watchdog has stopped the program.
        `tap`:   out, at any stage from 1 on: each field of the encoding, and
            item:          the row or slot at hand;
            opens, closes: this is an item's first word, or follows its last;
            begins:        this word begins a loop;
            turn:          of a `Flow.REPEAT`, from 0;
            synaptic, last: the loop is over synapses; the item is its last.
    """

    def __init__(
        self, shape: Shape, window: Window, start: Signal, entry: Any, spikes: Signal
    ) -> None:
        registers, encoding = window.registers, shape.lanes.encoding
        fetching, address = Signal(), register(log2(shape.program_words), "address")
        (word,) = window.rams["code"].read(fetching, address)
        ends = zip(encoding.items(), accumulate(encoding.values()), strict=True)
        fields = {name: word[end - bits : end] for (name, bits), end in ends}

        # The words that were on their way at a halt are dropped.
        live, self.cut, stop = Signal(READ_LATENCY), Signal(), Signal()
        does = {flow: live[-1] & (fields["flow"] == flow) for flow in Flow}
        begins, again, turns = Signal(), Signal(), Signal()
        bits = index_bits(max(shape.rows, shape.slots))
        item, left = register(bits, "item"), register(bits, "left")
        top, last, synaptic = register(len(address), "top"), register(1, "last"), Signal()
        turned = delay_line(self, turns, DELAY_SLOTS + 1)
        self.comb += [
            stop.eq(does[Flow.HALT] | self.cut),
            begins.eq(does[Flow.NEURONS] | does[Flow.SYNAPSES]),
            again.eq(does[Flow.AGAIN]),
            turns.eq(again & ~last),
        ]
        count = Mux(does[Flow.SYNAPSES], registers["last_slot"], registers["last_row"])
        self.sync += [
            fetching.eq(start | (fetching & ~stop)),
            live.eq(Mux(stop, 0, Cat(fetching, live[:-1]))),
            If(fetching, address.eq(address + 1)),
            If(turns, address.eq(top)),
            If(does[Flow.JUMP], address.eq(fields["b"])),
            If(start, address.eq(entry)),
            If(turned[DELAY_SLOTS], item.eq(item + 1), left.eq(left - 1)),
            If(begins, item.eq(0), left.eq(count), top.eq(fields["b"])),
            If(begins, synaptic.eq(does[Flow.SYNAPSES])),
            last.eq(left == 0),
        ]

        turn, repeats = Signal(max(shape.count_bits, 1)), register(1, "repeats")
        if shape.count_bits:
            self.sync += [
                repeats.eq(turn + 1 < spikes),
                If(does[Flow.REPEAT], turn.eq(Mux(repeats, turn + 1, 0))),
                If(does[Flow.REPEAT] & repeats, address.eq(fields["b"])),
                If(start, turn.eq(0)),
            ]

        values = fields | {
            "turn": turn,
            "op": Mux(live[-1], fields["op"], Op.NOP),
            "to_space": Mux(live[-1], fields["to_space"], 0),
            "b_space": Mux(live[-1], fields["b_space"], 0),
            "item": item,
            "begins": begins,
            "opens": delayed(self, begins, 1) | turned[-1],
            "closes": delayed(self, again, DELAY_SLOTS + 1),
            "synaptic": synaptic,
        }
        self._taps = {name: [None, delayed(self, x, 1)] for name, x in values.items()}
        self._taps["last"] = [None, last]
        self._add_watchdog(shape, registers["watchdog"], start, fetching)

    def _add_watchdog(self, shape: Shape, limit: Signal, start: Signal, fetching: Signal) -> None:
        left, draining = register(WATCHDOG_BITS + 1, "watchdog"), Signal(timing.drain(shape.lanes))
        self.busy = Signal()
        self.sync += [
            If(fetching, left.eq(left - 1)),
            If(start, left.eq(limit)),
            self.cut.eq(fetching & left[-1] & ~self.cut),
            draining.eq(Cat(fetching, draining[:-1])),
            self.busy.eq(start | fetching | (draining[:-2] != 0)),
        ]

    def tap(self, name: str, stage: int) -> Signal:
        taps = self._taps[name]
        while len(taps) <= stage:
            taps.append(delayed(self, taps[-1], 1))
        return taps[stage]


class Control(LiteXModule):
    """The sequencer's taps for a few elements, each from a register of their own.

    While `used` is low those stay 0, which is no operation. That also keeps synthesis from merging
    the registers of all groups into one with a great fan-out.
    """

    def __init__(self, sequencer: Sequencer, used: Signal) -> None:
        self._sequencer, self._used = sequencer, used
        self._known: dict[tuple[Any, ...], Signal] = {}

    def field(self, name: str, stage: int) -> Signal:
        return self._held(stage, (name,), lambda value: value)

    def among(self, name: str, stage: int, *values: int) -> Signal:
        return self._held(stage, (name,), lambda x: any_of(x == int(n) for n in values), *values)

    def doing(self, stage: int, *ops: Op) -> Signal:
        return self.among("op", stage, *ops)

    def both(self, first: str, second: str, stage: int) -> Signal:
        return self._held(stage, (first, second), lambda a, b: a & b)

    def _held(
        self, stage: int, names: tuple[str, ...], how: Callable[..., Any], *more: int
    ) -> Signal:
        if (key := (stage, names, more)) not in self._known:
            value = how(*(self._sequencer.tap(name, stage - 1) for name in names))
            self._known[key] = held = register(len(value), "_".join(names))
            self.sync += If(self._used, held.eq(value)).Else(held.eq(0))
        return self._known[key]
