"""From the spike flags of parallel units to a stream of ids."""

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, If, Mux, Signal

from litespike.cores.lib.logic import index_bits, register
from litespike.cores.lib.queues import Queue


class SpikeQueue(LiteXModule):
    """Queues up to `rows` vectors of `spikes`, a bit per unit, and serialises them as ids.

    `source` gives one id per clock. `busy` is high while a spike is entering or queued.
    """

    def __init__(
        self, spikes: list[Signal], row: Signal, rows: int, source: stream.Endpoint
    ) -> None:
        units = len(spikes)
        self.queue = queue = Queue("spike_queue", [("spikes", units), ("row", len(row))], rows)
        left, left_row = Signal(units), register(len(row), "spike_row")
        rest, unit = Signal(units), Signal(index_bits(units))
        self.comb += [
            queue.sink.valid.eq(Cat(spikes) != 0),
            queue.sink.spikes.eq(Cat(spikes)),
            queue.sink.row.eq(row),
            rest.eq(left & (left - 1)),
            *(If(left[n], unit.eq(n)) for n in reversed(range(units))),
            source.valid.eq(left != 0),
            source.id.eq(Cat(unit, left_row) if units > 1 else left_row),
            queue.source.ready.eq((left == 0) | (source.ready & (rest == 0))),
        ]
        self.sync += If(
            queue.source.ready,
            left.eq(Mux(queue.source.valid, queue.source.spikes, 0)),
            left_row.eq(queue.source.row),
        ).Elif(source.ready, left.eq(rest))
        self.busy = queue.sink.valid | queue.busy | source.valid
