"""The queue of timed inputs: spikes of sources, and stimulus currents."""

import numpy as np
from litex.gen import LiteXModule
from migen import Cat, If, Signal

from litespike.cores.base.contract import EVENT, STEP_BITS
from litespike.cores.io.scheduler import NEVER, Command, Scheduler
from litespike.cores.ir.circuit import LONGEST_INPUT, Inputs
from litespike.cores.lib.logic import delayed, log2, one_hot, register, saturating_counter
from litespike.cores.lib.queues import Skid
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.layout import ADDRESS_BITS, Block, Layout, Words
from litespike.cores.memory.window import Window

#: An entry, lowest bits first. It acts on `more` + 1 consecutive ids or window addresses.
_ENTRY = {
    "tick": STEP_BITS + 1,
    "more": log2(LONGEST_INPUT),
    "is_write": 1,
    "target": ADDRESS_BITS,
    "spare": 32 - ADDRESS_BITS,
    "value": 32,
}
ENTRY_CYCLES = 10  # and one for each id or address


def block(depth: int) -> Block:
    return Block("inputs", sum(_ENTRY.values()), depth)


def first_current(layout: Layout) -> int:
    """The address from which the ids of currents count, and of other writes."""
    return layout["stimulus"].base if "stimulus" in layout else 0


def pack(inputs: Inputs, layout: Layout) -> Words:
    fields = {
        "tick": inputs["tick"],
        "more": inputs["count"] - 1,
        "is_write": inputs["is_current"],
        "target": inputs["id"] + inputs["is_current"] * first_current(layout),
        "spare": np.zeros(len(inputs), np.int64),
        "value": inputs["current"],
    }
    table = np.stack([fields[name] for name in _ENTRY], 1)
    return block(len(table)).pack(table, list(_ENTRY.values()))


class InputQueue(LiteXModule):
    """Carry out the entries of a ring that the host fills, each at its tick.

    Entry n lies at n modulo the depth. The host writes entries, then advances the head, and
    says up to which step the queue is complete. An entry that is overdue is carried out before
    the next step, and counted. A reset rewinds the queue, unless its start has been overwritten.

    Interface (`sys` domain):
        source: stream out, spikes.
        write, address, value: out, to the window.
        fed:    out, the next step's inputs are all here.
        tail, late, busy: out.
    """

    def __init__(self, window: Window, scheduler: Scheduler, depth: int) -> None:
        self.output = Skid(EVENT)
        self.source = self.output.source
        self.write, self.address = Signal(), register(ADDRESS_BITS, "target")
        self.tail, self.fed, self.busy = Signal(32), Signal(), Signal()

        head, seen_head, until = Signal(32), Signal(32), Signal(STEP_BITS, reset=NEVER)
        computing, pending, overwritten = Signal(), Signal(), Signal()
        self.sync += [
            If(scheduler.given[Command.INPUT_HEAD], head.eq(scheduler.value)),
            If(scheduler.given[Command.INPUT_UNTIL], until.eq(scheduler.value)),
            # Entries that come in mid-step wait, or they would write to memory in use.
            If(scheduler.idle, seen_head.eq(head), computing.eq(0)),
            If(scheduler.starts, computing.eq(1)),
            pending.eq(self.tail != seen_head),
            overwritten.eq(head > depth),
            self.fed.eq(scheduler.begun < until),
        ]

        fetch = Signal()
        (entry,) = window.rams["inputs"].read(fetch, self.tail[: log2(depth)])
        ends = np.cumsum(list(_ENTRY.values())).tolist()
        field = {
            name: entry[end - _ENTRY[name] : end] for name, end in zip(_ENTRY, ends, strict=True)
        }
        self.value = field["value"]
        due, overdue, late = register(1, "due"), register(1, "overdue"), Signal()
        more = register(_ENTRY["more"], "more")
        self.late = saturating_counter(self, late, scheduler.restores)

        idle, checking, fetching, deciding, writing, sending = (Signal() for _ in range(6))
        compare, final, moves = delayed(self, fetch, READ_LATENCY), register(1, "final"), Signal()
        out = self.output.sink
        one_hot(
            self,
            [
                (idle, scheduler.opens | scheduler.starts, checking),
                (checking, pending, fetch),
                (checking, ~pending, idle),
                (fetch, 1, fetching),
                (fetching, compare, deciding),
                (deciding, ~due, idle),
                (deciding, due & field["is_write"], writing),
                (deciding, due & ~field["is_write"], sending),
                (writing, final, checking),
                (sending, final & out.ready, checking),
            ],
        )
        self.comb += [
            self.write.eq(writing),
            out.valid.eq(sending),
            out.id.eq(self.address),
            moves.eq(writing | (sending & out.ready)),
            self.busy.eq(~idle | self.source.valid),
        ]
        self.sync += [
            late.eq(deciding & overdue),
            If(
                compare,
                due.eq(field["tick"] <= Cat(computing, scheduler.step)),
                overdue.eq(field["tick"][1:] < scheduler.step),
                self.address.eq(field["target"]),
                more.eq(field["more"]),
                final.eq(field["more"] == 0),
            ),
            If(moves, self.address.eq(self.address + 1), more.eq(more - 1), final.eq(more == 1)),
            If(deciding & due, self.tail.eq(self.tail + 1)),
            If(scheduler.restores, self.tail.eq(0)),
        ]
        self.sync += If(scheduler.restores & overwritten, head.eq(0), until.eq(0))
