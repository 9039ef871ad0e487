"""The queue of timed inputs: spikes of sources, and stimulus currents."""

import numpy as np
from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import FSM, Cat, If, NextState, NextValue, Signal

from litespike.cores.circuit import LONGEST_INPUT, Inputs
from litespike.cores.contract import EVENT, STEP_BITS
from litespike.cores.io.scheduler import NEVER, Command, Scheduler
from litespike.cores.layout import ADDRESS_BITS, Block, Layout, Words
from litespike.cores.logic import delayed, log2, register, saturating_counter
from litespike.cores.ram import READ_LATENCY
from litespike.cores.window import Window

#: An entry, lowest bits first. It acts on `more` + 1 consecutive ids or window addresses.
_ENTRY = {
    "tick": STEP_BITS + 1,
    "more": log2(LONGEST_INPUT),
    "is_write": 1,
    "target": ADDRESS_BITS,
    "spare": 32 - ADDRESS_BITS,
    "value": 32,
}
ENTRY_CYCLES = 8  # and one for each id or address


def block(depth: int) -> Block:
    return Block("inputs", sum(_ENTRY.values()), depth)


def pack(inputs: Inputs, layout: Layout) -> Words:
    fields = {
        "tick": inputs["tick"],
        "more": inputs["count"] - 1,
        "is_write": inputs["is_current"],
        "target": inputs["id"] + inputs["is_current"] * layout["stimulus"].base,
        "spare": np.zeros(len(inputs), np.int64),
        "value": inputs["current"],
    }
    table = np.stack([fields[name] for name in _ENTRY], 1)
    return layout["inputs"].pack(table, list(_ENTRY.values()))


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
        self.source = stream.Endpoint(EVENT)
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
        self.comb += self.source.id.eq(self.address)

        self.fsm = fsm = FSM()
        fsm.act("IDLE", If(scheduler.opens | scheduler.starts, NextState("CHECK")))
        fsm.act("CHECK", If(pending, NextState("FETCH")).Else(NextState("IDLE")))
        fsm.act("FETCH", fetch.eq(1), NextState("COMPARE"))
        fsm.act(
            "COMPARE",
            NextValue(due, field["tick"] <= Cat(computing, scheduler.step)),
            NextValue(overdue, field["tick"][1:] < scheduler.step),
            NextValue(self.address, field["target"]),
            NextValue(more, field["more"]),
            If(delayed(self, fetch, READ_LATENCY), NextState("DECIDE")),
        )
        fsm.act(
            "DECIDE",
            late.eq(overdue),
            If(due, NextValue(self.tail, self.tail + 1), NextState("ACT")).Else(NextState("IDLE")),
        )
        fsm.act(
            "ACT",
            self.write.eq(field["is_write"]),
            self.source.valid.eq(~field["is_write"]),
            If(
                field["is_write"] | self.source.ready,
                NextValue(self.address, self.address + 1),
                NextValue(more, more - 1),
                If(more == 0, NextState("CHECK")),
            ),
        )
        self.comb += self.busy.eq(~fsm.ongoing("IDLE"))
        fsm.act("IDLE", If(scheduler.restores, NextValue(self.tail, 0)))
        self.sync += If(scheduler.restores & overwritten, head.eq(0), until.eq(0))
