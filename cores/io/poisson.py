"""Poisson sources: in each step, each draws a count and sends that many spikes."""

from functools import cache
from types import SimpleNamespace

import numpy as np
from litex.gen import LiteXModule
from migen import Cat, If, Signal

from litespike.cores.arith import Format, Function, Value, random
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.pipeline import Pipeline, Schedule
from litespike.cores.base.contract import EVENT, ID_BITS
from litespike.cores.base.cost import Cost
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.distribution import WORD_BITS
from litespike.cores.lib.logic import delay_line, index_bits, register
from litespike.cores.lib.queues import Queue
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.layout import Block, Layout, Segment
from litespike.cores.memory.window import Window

TAIL = Format(WORD_BITS + 1, signed=False)
_QUEUE = 32
_SPIKE_QUEUE = 16
_LATENCY = 52  # clocks, with margin
_TABLE_CYCLES = 7  # of a source that fires, to find where its spikes end
_TURN_CYCLES = 4  # of the exchange, to and from a spike


@cache
def draw() -> Function:
    def body(x: SimpleNamespace) -> dict[str, Value]:
        word = random.words(x.stream, x.step)[0].wrap(WORD_BITS)
        return {"spike": word < x.chance, "word": word}

    inputs = {"stream": random.STREAM, "step": random.STEP, "chance": TAIL}
    return Function(body, inputs, {"spike": FLAG, "word": TAIL})


@cache
def _schedule() -> Schedule:
    return Schedule(draw(), ["step"])


def cost(tails: int) -> Cost:
    queues = Cost.of_memory(ID_BITS + WORD_BITS + index_bits(tails), _QUEUE)
    queues += Cost.of_memory(ID_BITS, _SPIKE_QUEUE)
    return Cost.of_pipeline(_schedule()) + queues + Cost(luts=250)


def added_cycles(sources: int, repeats: int, computing: int) -> int:
    """The most that they add to a step. Tables are read while the core is `computing` anyway."""
    reading = sources * _TABLE_CYCLES + repeats
    return max(reading - computing, 0) + (sources + repeats) * _TURN_CYCLES + _LATENCY


def mean_cycles(circuit: Circuit) -> float:
    means = circuit.poisson.means
    return max(len(means), float((means - (_TABLE_CYCLES - 1) * np.expm1(-means)).sum()))


def blocks(sources: int, tails: int) -> list[Block]:
    tables = [
        Block("poisson_table", index_bits(tails), sources),
        Block("poisson_tails", TAIL.bits, tails),
    ]
    return [
        *tables * bool(tails),
        Block("poisson_chance", TAIL.bits, sources),
        Block("poisson_stream", random.STREAM.bits, sources),
        Block("poisson_count", index_bits(sources + 1)),
        Block("poisson_first_id", ID_BITS),
    ]


def image(circuit: Circuit, layout: Layout) -> list[Segment]:
    values = {
        "poisson_table": circuit.poisson.start,
        "poisson_tails": circuit.poisson.further,
        "poisson_chance": circuit.poisson.first,
        "poisson_stream": circuit.poisson_stream,
        "poisson_count": np.array(len(circuit.poisson)),
        "poisson_first_id": np.array(circuit.neurons),
    }
    return [Segment.of(layout[name], words) for name, words in values.items() if name in layout]


class PoissonSources(LiteXModule):
    """Draw for one source per clock, from the pulse `start` on. One that fires then goes through
    its table, with a further spike for each tail that exceeds its word.

    Interface (`sys` domain):
        source: stream out, spikes. When it stalls, so do the draws.
        busy:   out.
    """

    def __init__(self, window: Window, start: Signal, step: Signal) -> None:
        schedule = _schedule()
        end = READ_LATENCY + schedule.latency
        table = window.rams["poisson_table"]
        firing = [*EVENT, ("word", WORD_BITS), ("table", len(table.data[0]))]
        self.queue = queue = Queue("poisson_queue", firing, _QUEUE)
        self.spikes = Queue("poisson_spikes", EVENT, _SPIKE_QUEUE)
        self.source, self.busy = self.spikes.source, Signal()

        count = window.registers["poisson_count"]
        left, drawing, room = register(len(count), "left"), Signal(), Signal()
        valid = delay_line(self, drawing & room, end)
        self.sync += [
            room.eq(queue.level < _QUEUE - end - 2),
            If(valid[0], left.eq(left - 1), If(left == 1, drawing.eq(0))),
            If(start, left.eq(count), drawing.eq(count != 0)),
        ]

        def counter(stage: int, first: Signal | int, bits: int) -> Signal:
            value = register(bits, "index")
            self.sync += [If(valid[stage], value.eq(value + 1)), If(start, value.eq(first))]
            return value

        self.pipeline = pipeline = Pipeline(schedule, valid[READ_LATENCY:])
        for name in ("stream", "chance"):
            at = schedule.needs[name]
            (word,) = window.rams[f"poisson_{name}"].read(valid[at], counter(at, 0, len(count)))
            self.comb += pipeline.inputs[name].eq(word)
        at, drawn = end - READ_LATENCY, READ_LATENCY + schedule.gives["word"]
        word = delay_line(self, pipeline.outputs["word"], end - drawn, valid[drawn:])[-1]
        self.comb += [
            pipeline.inputs["step"].eq(step),
            queue.sink.word.eq(word),
            queue.sink.table.eq(table.read(valid[at], counter(at, 0, len(count)))[0]),
            queue.sink.valid.eq(valid[end] & pipeline.outputs["spike"][0]),
            queue.sink.id.eq(counter(end, window.registers["poisson_first_id"], ID_BITS)),
        ]
        undecided = Signal(len(count))
        self.sync += [If(valid[end], undecided.eq(undecided - 1)), If(start, undecided.eq(count))]
        walking = self._add_walk(window)
        self.comb += self.busy.eq((undecided != 0) | queue.busy | walking | self.spikes.busy)

    def _add_walk(self, window: Window) -> Signal:
        """Tails are read ahead, one per clock, and those after the last spike are dropped."""
        firing, out = self.queue.source, self.spikes.sink
        walking, room, above = Signal(), Signal(), register(1, "above")
        asked = Signal(READ_LATENCY + 1)
        word, at = register(WORD_BITS, "word"), register(len(firing.table), "tail")
        (tail,) = window.rams["poisson_tails"].read(walking & room, at)
        self.comb += firing.ready.eq(~walking & room)
        self.sync += [
            room.eq(self.spikes.level < _SPIKE_QUEUE - len(asked) - 4),
            If(walking, above.eq(word < tail), asked.eq(Cat(room, asked[:-1]))),
            If(walking & room, at.eq(at + 1)),
            out.valid.eq(asked[-1] & above),
            If(asked[-1] & ~above, walking.eq(0), asked.eq(0)),
            If(
                firing.valid & firing.ready,
                *(walking.eq(1), out.valid.eq(1)),
                *(out.id.eq(firing.id), word.eq(firing.word), at.eq(firing.table)),
            ),
        ]
        return walking
