"""From ids to populations: for arriving spikes, and for the window's access to neurons."""

from types import SimpleNamespace

from litex.gen import LiteXModule
from migen import If, Mux, Record, Signal

from litespike.cores.arith import Format, Function, Value
from litespike.cores.base.contract import EVENT
from litespike.cores.lib.logic import any_of, delayed, log2, register
from litespike.cores.lib.queues import Queue, Skid
from litespike.cores.memory.layout import window_words
from litespike.cores.memory.window import Window
from litespike.cores.procedural import neuron
from litespike.cores.procedural.gateware.bank import Requests, request_layout
from litespike.cores.procedural.gateware.stages import Stages, Tables, Timed, joined, split
from litespike.cores.procedural.shape import Shape


def _shown(x: SimpleNamespace) -> dict[str, Value]:
    return {"v": Value(neuron.shown(x.word, x.rest, x.reset).node).wrap(neuron.V.bits)}


_SHOWN = Function(
    _shown,
    {"word": neuron.WORD, "rest": neuron.V, "reset": neuron.WORD},
    {"v": Format(neuron.V.bits, signed=False)},
)


class Access(LiteXModule):
    """Interface (`sys` domain):
    sink:     stream in, spikes. The window has priority.
    arrivals: stream out, those that have synapses, as entries of the walker's list.
    request:  out, to the banks, for the window's access to `v` and `stimulus`.
    pressing: out, arrivals should not wait for the end of the sweep.
    busy:     out, an id is on its way to either. `waiting` is high while there are arrivals.
    """

    def __init__(self, shape: Shape, window: Window, tables: Tables) -> None:
        self._shape, self._window, self._tables = shape, window, tables
        depth = 256 if shape.runs_ahead else 32
        self.skid = skid = Skid(EVENT)
        self.queue = queue = Queue(
            "arrivals", [("entry", sum(shape.entry.values()))], depth, in_luts=not shape.runs_ahead
        )
        self.sink, self.arrivals, self.waiting = skid.sink, queue.source, queue.busy
        self.pressing = delayed(self, queue.level >= depth // 2, 1) if shape.runs_ahead else 1
        self.request = request = Record(request_layout(shape), reset_less=True)

        hits, top = {}, log2(window_words(window.layout))
        for block in (x for x in window.layout.values() if x.lag):
            hits[block.name] = window.address[log2(block.span) : top] == block.base >> log2(
                block.span
            )
        room, accesses = Signal(), window.read | window.write
        spikes, reads, writes, is_v, is_stimulus = (Signal() for _ in range(5))
        number, value = register(shape.id_bits, "id"), register(len(request.value) + 2, "value")
        self.comb += skid.source.ready.eq(room & ~accesses)
        self.sync += [
            spikes.eq(skid.source.valid & skid.source.ready),
            reads.eq(window.read),
            writes.eq(window.write),
            is_v.eq(hits["v"]),
            is_stimulus.eq(hits.get("stimulus", 0)),
            number.eq(Mux(accesses, window.address[: log2(shape.neurons)], skid.source.id)),
            value.eq(window.data_in),
        ]
        entering = Signal()
        self.comb += entering.eq(spikes | ((reads | writes) & (is_v | is_stimulus)))
        self.stages = stages = Stages(entering)
        given = {
            "spikes": spikes,
            "reads": reads,
            "writes": writes,
            "is_v": is_v,
            "id": number,
            "value": value,
        }
        self._given = {name: Timed(x) for name, x in given.items()}
        self._run = run = tables.search(stages, "id", self._given["id"])
        row = tables.read(stages, "runs", run) | tables.read(stages, "levels", run)
        self._stage = stage = row["head"].stage
        now = {name: stages.at(x, stage) for name, x in (self._given | row).items()}
        entry = {"index": now["id"] - now["origin"], "visit": now["head"]}
        valid, self.busy = stages.valid(stage), Signal()
        self.sync += [
            queue.sink.valid.eq(valid & now["spikes"] & (now["head"] != 0)),
            queue.sink.entry.eq(joined(self, shape.entry, entry)),
            room.eq(queue.level < depth - stage - 6),
            request.valid.eq(valid & ~now["spikes"]),
            request.position.eq(now["id"] + now["offset"]),
            request.value.eq(Mux(now["is_v"], now["value"] - now["rest"], now["value"])),
            request.reads.eq(now["reads"]),
            request.sets_word.eq(now["writes"] & now["is_v"]),
            request.sets_stimulus.eq(now["writes"] & ~now["is_v"]),
        ]
        early = [stages.valid(n) for n in range(stage + 2)]
        halves = [Signal() for _ in range(2)]
        self.sync += [x.eq(any_of(early[n::2])) for n, x in enumerate(halves)]
        self.comb += self.busy.eq(any_of([*halves, skid.source.valid, spikes, queue.sink.valid]))

    def answer(self, requests: Requests) -> None:
        """Return what the banks have read to the window."""
        stages, stage = self.stages, self._stage + 1 + requests.latency
        word = {
            name: Timed(x, stage) for name, x in split(requests.answer, self._shape.word).items()
        }
        levels = self._tables.read(
            stages, "levels", Timed(stages.at(self._run, stage - 3), stage - 3)
        )
        v = stages.run(_SHOWN, **word, **levels)["v"]
        stimulus = stages.at(word["stimulus"], v.stage) if "stimulus" in word else 0
        chosen = stages.step(
            Mux(stages.at(self._given["is_v"], v.stage), v.signal, stimulus), v.stage, 32
        )
        due = self._window.latency - 2  # the first stage follows the access by a clock
        self.comb += If(
            stages.flag(self._given["reads"], due), self._window.late.eq(stages.at(chosen, due))
        )
