"""The list of spikes in flight, and the walk that finds the synapses due of each."""

from functools import cache
from types import SimpleNamespace
from typing import Any

from litex.gen import LiteXModule
from migen import Cat, If, ResetInserter, Signal

from litespike.cores.arith import Function, Value
from litespike.cores.ir.procedural import BEAT_BITS, REACH
from litespike.cores.lib.logic import any_of, delayed, index_bits, log2, register
from litespike.cores.lib.queues import Queue
from litespike.cores.procedural.gateware.generator import Generator, job_layout
from litespike.cores.procedural.gateware.stages import Stages, Tables, Timed, joined, split, traced
from litespike.cores.procedural.shape import LINE_ADDRESS_BITS, Shape

_SHORT, _LONG = 32, 64  # places of a queue that a visit reaches at once, or after its draws
_REACTION = 6  # clocks from a queue's filling until the walk admits no more


@cache
def _dealt(generators: int, number: int, bits: int) -> Function:
    """The beats of a visit that fall to one generator."""

    def body(x: SimpleNamespace) -> dict[str, Value]:
        skipped = (number - x.turn - x.begin).wrap(log2(generators))
        left = (x.end - x.begin + generators - 1) - skipped
        return {"beat": x.begin + skipped, "count": left >> log2(generators)}

    inputs = {"begin": BEAT_BITS, "end": BEAT_BITS, "turn": 3}
    return traced(body, inputs, {"beat": BEAT_BITS, "count": bits})


class Walker(LiteXModule):
    """Visits a spike a clock. It keeps one that has later synapses, or sends it to `spills`.

    Interface (`sys` domain):
        arrivals, refills: arguments, streams in of new spikes and of spilled ones.
        turns:      in, pulse, while it is not `busy`: walk all the spikes that it has kept.
        listens:    in, take arrivals.
        visits_all, visits_newborn: in. Other spikes are kept as they are.
        clear:      in, pulse, while it is not `busy`: forget them all.
        fetches:    stream out, the lines of the stored lists that are due.
        spills:     stream out.
        busy:       out. It does not cover the spikes that wait for their next turn.
    """

    def __init__(
        self, shape: Shape, tables: Tables, generators: list[Generator], arrivals: Any, refills: Any
    ) -> None:
        self.turns, self.listens, self.clear, self.busy = (Signal() for _ in range(4))
        self.visits_all, self.visits_newborn = Signal(), Signal()
        layout = [("entry", sum(shape.entry.values()))]
        self.waiting = waiting = ResetInserter()(Queue("waiting", layout, shape.waiting))
        self.again = again = Queue("again", layout, _SHORT, in_luts=True)
        self.spilling = spilling = Queue("spills", layout, _LONG, in_luts=True)
        self.fetching = fetching = Queue(
            "fetches", [("address", LINE_ADDRESS_BITS)], _SHORT, in_luts=True
        )
        self.spills, self.fetches = spilling.source, fetching.source

        added, left = (Signal(index_bits(shape.waiting + 1)) for _ in range(2))
        admits, older, entering = (Signal() for _ in range(3))
        entry = register(layout[0][1], "entry")
        # A spike that comes again has priority, so few others can join those that are looping.
        sources = [
            (again.source, 1),
            (arrivals, self.listens),
            (waiting.source, older),
            (refills, 1),
        ]
        turns = self._add_arbiter(sources, admits, entering, entry)
        self.sync += [
            waiting.reset.eq(self.clear),
            If(waiting.sink.valid, added.eq(added + 1)),
            If(turns[2], left.eq(left - 1), older.eq(left != 1)),
            If(self.turns, left.eq(added), older.eq(added != 0), added.eq(0)),
            If(self.clear, added.eq(0)),
        ]

        self.stages = stages = Stages(entering)
        spike = {name: Timed(x) for name, x in split(entry, shape.entry).items()}
        visit = tables.read(stages, "visits", spike["visit"])
        stage = visit["low"].stage
        now = {name: stages.at(x, stage) for name, x in (spike | visit).items()}
        acts = self.visits_all | (self.visits_newborn & now["newborn"])
        acting, repeats = stages.step(acts, stage), stages.step(acts & now["more"], stage)
        spike["visit"] = stages.step(now["visit"] + acts, stage, shape.entry["visit"])
        generates = stages.step(acts & ~now["stored"], stage)

        def later(stage: int) -> Any:
            return joined(
                self, shape.entry, {name: stages.at(x, stage) for name, x in spike.items()}
            )

        self.comb += [
            again.sink.valid.eq(stages.flag(repeats, stage + 1)),
            again.sink.entry.eq(later(stage + 1)),
        ]
        self.sync += [
            fetching.sink.valid.eq(stages.valid(stage) & acts & now["stored"]),
            fetching.sink.address.eq(now["low"] + now["index"]),
        ]

        key = tables.read(stages, "keys", visit["bundle"])["key"]
        stream = stages.step(key.signal + stages.at(spike["index"], key.stage), key.stage, 32)
        reached = stages.run(REACH, stream=stream, **visit)
        last = 0
        for number, generator in enumerate(generators):
            dealt = stages.run(
                _dealt(len(generators), number, job_layout(shape)["count"]), **reached
            )
            job = {"stream": stream, **visit, **reached, **dealt}
            last = max(job[name].stage for name in job_layout(shape))
            some = stages.at(job["count"], last) != 0
            self.sync += [
                generator.jobs.valid.eq(stages.flag(generates, last) & some),
                *(
                    getattr(generator.jobs, name).eq(stages.at(job[name], last))
                    for name in job_layout(shape)
                ),
            ]

        stage, room = reached["offset"].stage, Signal()
        ends = stages.step(reached["offset"].signal >= stages.at(visit["ends"], stage), stage)
        stage += 1
        kept = (
            stages.valid(stage)
            & ~stages.at(repeats, stage)
            & ~(stages.at(acting, stage) & ends.signal)
        )
        leaving = register(len(entry), "leaving")
        self.comb += [waiting.sink.entry.eq(leaving), spilling.sink.entry.eq(leaving)]
        self.sync += [
            room.eq(waiting.level < shape.waiting - 4),
            leaving.eq(later(stage)),
            waiting.sink.valid.eq(kept & room),
            spilling.sink.valid.eq(kept & ~room),
        ]
        stages.valid(max(last, stage) + 2)

        spare = [(x.level, shape.jobs - last) for x in generators]
        spare += [(spilling.level, _LONG - stage), (fetching.level, _SHORT - acting.stage)]
        assert all(places > _REACTION + 4 for _, places in spare)
        full = [delayed(self, level >= places - _REACTION, 1) for level, places in spare]
        queues = again, spilling, fetching
        self.sync += [
            admits.eq(~any_of(full)),
            self.busy.eq(any_of([older, entering, stages.busy, *(x.busy for x in queues)])),
        ]

    def _add_arbiter(
        self, sources: list[tuple[Any, Any]], admits: Signal, entering: Signal, entry: Signal
    ) -> list[Any]:
        """Grants the first source that is allowed and has a spike. Returns which is taken from."""
        grants, taken = Signal(len(sources)), []
        wants = [source.valid & allowed for source, allowed in sources]
        for at, (source, allowed) in enumerate(sources):
            self.comb += source.ready.eq(grants[at] & allowed)
            taken.append(source.valid & source.ready)
            self.sync += [
                grants[at].eq(admits & wants[at] & (Cat(0, *wants[:at]) == 0)),
                If(grants[at], entry.eq(source.entry)),
            ]
        self.sync += entering.eq(any_of(taken))
        return taken
