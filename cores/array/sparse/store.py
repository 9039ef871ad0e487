"""The sparse synapse store: a spike fetches its row, and adds it to its targets' sums."""

from migen import If, Signal

from litespike.cores.array.gateware import Store
from litespike.cores.array.sparse.chains import Chains
from litespike.cores.array.sparse.shape import SparseShape
from litespike.cores.array.sparse.sums import Accumulators
from litespike.cores.lib.logic import delay_line, index_bits, register
from litespike.cores.lib.queues import Skid
from litespike.cores.memory.lines import LINE, BlockLines
from litespike.cores.memory.window import Window


class SparseStore(Store):
    """While the neurons take this step's sums, a row a clock, the next step's are gathered."""

    def __init__(
        self, shape: SparseShape, window: Window, step: Signal, stamp: Signal, lead: int
    ) -> None:
        self.accumulators = sums = Accumulators(shape, stamp)
        self.chains = chains = Chains(shape, sums.linked, sums.link)
        self.start, self.clear, self.sink = chains.start, chains.clear, chains.sink
        self.busy, self.valid, self.crowded = Signal(), Signal(), Signal()
        self.row, self.last = register(index_bits(shape.rows), "row"), register(1, "last")

        if shape.in_dram:
            self.arrivals = Skid(LINE)
            self.dram, lines = (chains.requests, self.arrivals.sink), self.arrivals.source
        else:
            self.memory = BlockLines(window.rams["synapses"], index_bits(shape.lines))
            self.comb += chains.requests.connect(self.memory.requests)
            lines = self.memory.lines

        running, row = Signal(), register(len(self.row), "next_row")
        final = row == window.registers["last_row"]
        self.comb += [
            lines.connect(sums.sink),
            sums.clear.eq(self.clear),
            self.busy.eq(running | chains.busy | sums.busy),
        ]
        self.sync += [
            self.valid.eq(running & ~self.crowded),
            If(
                running & ~self.crowded,
                self.row.eq(row),
                self.last.eq(final),
                row.eq(row + 1),
                If(final, running.eq(0)),
            ),
            If(self.start, running.eq(1), row.eq(0)),
        ]
        valid = delay_line(self, self.valid, lead - shape.least_lead)
        words = sums.take(valid[-1], delay_line(self, self.row, len(valid) - 1, valid)[-1], step)
        bits = shape.sum_bits
        self.sums = [
            [word[at * bits :][:bits] for word in words] for at in range(len(shape.neuron.sums))
        ]
