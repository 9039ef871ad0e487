"""A generator of beats, with the 16 lanes that it aims."""

from functools import cache
from types import SimpleNamespace

from litex.gen import LiteXModule
from migen import Cat, If, Signal

from litespike.cores.arith import Function, Value, where
from litespike.cores.ir import procedural as scheme
from litespike.cores.ir.procedural import (
    BEAT,
    BEAT_BITS,
    GROUPS,
    LANES,
    PHASE_BITS,
    ROW_BITS,
    WORD_BITS,
)
from litespike.cores.lib.logic import log2, register
from litespike.cores.lib.queues import Queue
from litespike.cores.procedural.gateware.bank import LOAD, Bank
from litespike.cores.procedural.gateware.stages import Stages, Tables, Timed, schedule_of, traced
from litespike.cores.procedural.shape import Shape

NUDGE = traced(
    lambda x: {"nudge": scheme.nudge_of(x.dither, x.span)},
    {"dither": 8, "span": WORD_BITS},
    {"nudge": scheme.NUDGE_BITS},
)
_NEXT_WORD = traced(
    lambda x: {"word": scheme.lane_word(x.word, x.gap, 1)},
    {"word": WORD_BITS, "gap": WORD_BITS - 1},
    {"word": WORD_BITS},
)


def job_layout(shape: Shape) -> dict[str, int]:
    """`count` of a source's beats, which are `generators` apart."""
    own = {
        "stream": 32,
        "start": PHASE_BITS,
        "turn": 3,
        "bundle": shape.tables["visits"][1]["bundle"],
    }
    return own | {"beat": BEAT_BITS, "count": BEAT_BITS - log2(shape.generators) + 1}


@cache
def placed(bits: int) -> Function:
    """A lane's row on this board, which has rows of that many bits."""

    def body(x: SimpleNamespace) -> dict[str, Value]:
        row = scheme.row_of(x.word, x.span, x.nudge, x.coarse)
        return {"row": row + x.base, "inside": where(row < x.low, 0, row < x.high)}

    inputs = dict.fromkeys(("word", "span"), WORD_BITS) | {"nudge": scheme.NUDGE_BITS}
    inputs |= {"coarse": 1, "low": ROW_BITS, "high": ROW_BITS + 1, "base": bits}
    return traced(body, inputs, {"row": bits, "inside": 1})


class Generator(LiteXModule):
    """Makes a beat a clock. Each lane has one of the `banks`, or two that take turns by row.

    Interface (`sys` domain):
        jobs:   stream in, with no `ready`: watch `level`.
        paused: in, begin no further job.
        active: out, a beat is under way.
        busy:   out, or a job is queued.
    """

    def __init__(self, shape: Shape, tables: Tables, banks: list[list[Bank]]) -> None:
        layout = job_layout(shape)
        self.queue = queue = Queue(
            "jobs", list(layout.items()), shape.jobs, in_luts=not shape.runs_ahead
        )
        self.jobs, self.level, self.paused = queue.sink, queue.level, Signal()
        job = {name: register(bits, name) for name, bits in layout.items()}
        running, free, head = Signal(), Signal(reset=1), queue.source
        taken = head.valid & ~self.paused
        self.comb += head.ready.eq(free & ~self.paused)
        self.sync += If(
            free,
            running.eq(taken),
            free.eq(~taken | (head.count == 1)),
            *(x.eq(getattr(head, name)) for name, x in job.items()),
        ).Else(
            free.eq(job["count"] == 2),
            job["count"].eq(job["count"] - 1),
            job["beat"].eq(job["beat"] + shape.generators),
        )
        self.stages = stages = Stages(running)
        self.active, self.busy = Signal(), Signal()
        self.sync += [
            self.active.eq(running | stages.busy),
            self.busy.eq(queue.sink.valid | queue.busy | running | stages.busy),
        ]

        given = {name: Timed(x) for name, x in job.items()}
        bundle = tables.read(stages, "strides", given["bundle"])
        # Its cuts are wide and are needed late, so they are read late.
        late = min(schedule_of(BEAT).needs[name] for name in scheme.CUTS) - 1
        bundle |= tables.read(stages, "bundles", Timed(stages.at(given["bundle"], late), late))
        beat = stages.run(BEAT, **given, **bundle)
        # Late, so that its number waits for the draws and not all of its row.
        late = max(beat["word"].stage - 4, beat["branch"].stage)
        number = stages.step(
            stages.at(bundle["branches"], late) + stages.at(beat["branch"], late),
            late,
            len(bundle["branches"].signal),
        )
        branch = tables.read(stages, "branches", number)
        aim = beat | branch | stages.run(NUDGE, **beat, **branch)
        stage = max(x.stage for x in (branch["weights"], beat["level"]))
        level = Cat(stages.at(beat["level"], stage), stages.at(branch["weights"], stage))
        weight = tables.read(stages, "weights", Timed(level, stage))["weight"]

        part = (
            Timed(beat["group"].signal[log2(shape.generators) :], beat["group"].stage)
            if shape.generators < GROUPS
            else None
        )
        function = placed(shape.tables["branches"][1]["base"])
        aim["word"] = Timed(stages.at(aim["word"], aim["nudge"].stage), aim["nudge"].stage)
        for lane in range(LANES):
            found = stages.run(function, **aim)
            stage = max(x.stage for x in found.values())
            row, inside = stages.at(found["row"], stage), stages.flag(found["inside"], stage)
            for half, bank in enumerate(banks[lane]):
                if len(banks[lane]) == 1:
                    target = Cat(stages.at(part, stage), row) if part else row
                    self.comb += [bank.hit.eq(inside), bank.target.eq(target)]
                else:
                    self.comb += [bank.hit.eq(inside & (row[0] == half)), bank.target.eq(row[1:])]
                self.comb += bank.weight.eq(stages.at(weight, stage + LOAD - 1))
            if not lane:
                self.first_read = stage
            aim |= stages.run(_NEXT_WORD, **aim)
        stages.valid(stage + LOAD + 3)
