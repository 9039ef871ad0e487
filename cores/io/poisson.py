"""Poisson sources: in each step, each fires with its own chance."""

from functools import cache
from types import SimpleNamespace

import numpy as np
from litex.gen import LiteXModule
from migen import If, Signal

from litespike.cores.arith import Format, Function, Value, random
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.pipeline import Pipeline, Schedule
from litespike.cores.circuit import Circuit
from litespike.cores.contract import EVENT, ID_BITS
from litespike.cores.cost import Cost
from litespike.cores.layout import Block, Layout, Segment
from litespike.cores.logic import delay_line, index_bits, register
from litespike.cores.queues import Queue
from litespike.cores.ram import READ_LATENCY
from litespike.cores.window import Window

CHANCE = Format(32, 31, signed=False)
_QUEUE = 32
LATENCY = 40  # clocks, with margin
SOURCE_CYCLES = 4  # its draw, and the exchange's turns to and from its spike


@cache
def draw() -> Function:
    def body(x: SimpleNamespace) -> dict[str, Value]:
        return {"spike": (random.words(x.stream, x.step)[0].wrap(31) >> 31) < x.chance}

    inputs = {"stream": random.STREAM, "step": random.STEP, "chance": CHANCE}
    return Function(body, inputs, {"spike": FLAG})


@cache
def _schedule() -> Schedule:
    return Schedule(draw(), ["step"])


def cost() -> Cost:
    return Cost.of_pipeline(_schedule()) + Cost.of_memory(ID_BITS, _QUEUE)


def blocks(sources: int) -> list[Block]:
    return [
        Block("poisson_chance", CHANCE.bits, sources),
        Block("poisson_stream", random.STREAM.bits, sources),
        Block("poisson_count", index_bits(sources + 1)),
        Block("poisson_first_id", ID_BITS),
    ]


def image(circuit: Circuit, layout: Layout) -> list[Segment]:
    values = {
        "poisson_chance": circuit.poisson_chance,
        "poisson_stream": circuit.poisson_stream,
        "poisson_count": np.array(len(circuit.poisson_chance)),
        "poisson_first_id": np.array(circuit.neurons),
    }
    return [Segment.of(layout[name], words) for name, words in values.items()]


class PoissonSources(LiteXModule):
    """Draw for one source per clock, from the pulse `start` on.

    Interface (`sys` domain):
        source: stream out, spikes. When it stalls, so do the draws.
        busy:   out.
    """

    def __init__(self, window: Window, start: Signal, step: Signal) -> None:
        schedule = _schedule()
        end = READ_LATENCY + schedule.latency
        self.queue = queue = Queue("poisson_queue", EVENT, _QUEUE)
        self.source, self.busy = queue.source, Signal()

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
        self.comb += [
            pipeline.inputs["step"].eq(step),
            queue.sink.valid.eq(valid[end] & pipeline.outputs["spike"][0]),
            queue.sink.id.eq(counter(end, window.registers["poisson_first_id"], ID_BITS)),
        ]
        undecided = Signal(len(count))
        self.sync += [If(valid[end], undecided.eq(undecided - 1)), If(start, undecided.eq(count))]
        self.comb += self.busy.eq((undecided != 0) | queue.busy)
