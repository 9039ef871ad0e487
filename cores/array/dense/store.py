"""The dense synapse store of Pani et al. (2017), which here skips empty spike words."""

from migen import Cat, If, Mux, Signal

from litespike.cores.arith.pipeline import Pipeline
from litespike.cores.array.dense.delays import DelayRing
from litespike.cores.array.dense.shape import DenseShape
from litespike.cores.array.gateware import Store
from litespike.cores.lib.logic import any_of, delay_line, delayed, index_bits, register
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.memory.window import Window


class DenseStore(Store):
    """A step lists the non-empty words of the spike register, per group of lanes. Each row then
    takes one clock per entry of the longest list, and at least one."""

    def __init__(
        self, shape: DenseShape, window: Window, step: Signal, stamp: Signal, lead: int
    ) -> None:
        self._shape, self._window = shape, window
        self.ring = ring = DelayRing(shape, window, step, stamp)
        self.start, self.clear, self.sink = ring.scan, ring.clear, ring.sink
        self.busy, self.valid = Signal(), Signal()
        self.row, self.last = register(index_bits(shape.rows), "row"), register(1, "last")

        self._count_bits = index_bits(shape.entries_listed + 1)
        listed, last_pass = self._add_lists()

        # This loop is tight, so it is tied to nothing far away: it has its own copy of the last
        # row, and the array stays busy for it until that row has been updated.
        running, row_ends = Signal(), Signal()
        passes, row = register(self._count_bits, "passes"), register(len(self.row), "next_row")
        final = row == delayed(self, window.registers["last_row"], 1)
        self.comb += [
            row_ends.eq(running & (passes == last_pass)),
            self.busy.eq(ring.busy),
        ]
        self.sync += [
            self.valid.eq(row_ends),
            If(
                running,
                passes.eq(Mux(row_ends, 0, passes + 1)),
                self.row.eq(row),
                self.last.eq(final),
            ),
            If(row_ends, row.eq(row + 1), If(final, running.eq(0))),
            If(delayed(self, self.start, 1), passes.eq(0), row.eq(0)),
            If(listed, running.eq(1)),
        ]
        # The same sequence, delayed: delaying two flags is cheaper than delaying the sums.
        lag = lead - shape.least_lead
        self.sums = self._add_sums(delayed(self, running, lag + 1), delayed(self, self.valid, lag))

    def _add_lists(self) -> tuple[Signal, Signal]:
        shape, ring = self._shape, self.ring
        width = shape.lanes // shape.groups
        word = delay_line(self, ring.word, 1, [ring.valid])[1]
        bits = delay_line(self, ring.bits, 1, [ring.valid])[1]
        shift = [delay_line(self, ring.shift, 1, [ring.valid])[1]] if shape.counted else []
        entry_bits = len(word) + width + shape.shift_bits
        self._lists = Ram("spike_words", entry_bits, shape.entries_listed, shape.groups)
        self._counts = [register(self._count_bits, "count") for _ in range(shape.groups)]
        longest, last_pass = (register(self._count_bits, name) for name in ("longest", "last_pass"))
        found, entries = [], []
        for group, count in enumerate(self._counts):
            lanes = slice(group * width, (group + 1) * width)
            found.append(delayed(self, ring.valid & (ring.bits[lanes] != 0), 1))
            entries.append(Cat(word, bits[lanes], *shift))
            self.sync += [If(found[-1], count.eq(count + 1)), If(self.start, count.eq(0))]
        self._lists.write(found, self._counts, entries)
        grows = any_of(f & (n == longest) for f, n in zip(found, self._counts, strict=True))
        self.sync += [
            If(grows, longest.eq(longest + 1), last_pass.eq(longest)),
            If(self.start, longest.eq(0), last_pass.eq(0)),
        ]
        return delayed(self, ring.valid & ring.last, 1), last_pass

    def _add_sums(self, running: Signal, row_ends: Signal) -> list[list[Signal]]:
        shape = self._shape
        tree = shape.tree
        width, word_bits = shape.lanes // shape.groups, index_bits(shape.words)
        fetch, add = READ_LATENCY + 1, shape.adding_stage
        ends = delay_line(self, row_ends, add + tree.latency + 1)

        entry = register(self._count_bits, "entry")
        self.sync += [
            If(running, entry.eq(Mux(row_ends, 0, entry + 1))),
            If(self.start, entry.eq(0)),
        ]
        live = [running & (entry < count) for count in self._counts]
        taps = [delay_line(self, flag, fetch) for flag in live]
        valid = delay_line(self, any_of(tap[1] for tap in taps), add + tree.latency - 1)
        valid.insert(0, running)
        listed = self._lists.read(running, entry)

        address_bits = index_bits(shape.depth)
        base, words = register(address_bits, "base"), register(word_bits + 1, "words")
        self.sync += [
            If(ends[READ_LATENCY], base.eq(base + words)),
            If(self.start, base.eq(0), words.eq(self._window.registers["last_word"] + 1)),
        ]
        addresses = [register(address_bits, "address") for _ in listed]
        masks = [register(width, "mask") for _ in listed]
        for item, tap, address, mask in zip(listed, taps, addresses, masks, strict=True):
            self.sync += If(
                valid[READ_LATENCY],
                address.eq(base + item[:word_bits]),
                mask.eq(Mux(tap[READ_LATENCY], item[word_bits:][:width], 0)),
            )
        weights = self._window.rams["weights"].read([tap[fetch] for tap in taps], addresses)
        spikes = delay_line(self, Cat(masks), READ_LATENCY - 1, valid[fetch:])[-1]
        words_listed = [item[:word_bits] for item in listed]
        by_sum = self._by_sum(spikes, words_listed, valid[READ_LATENCY], valid[add - 1])

        shifts = {
            f"shift{group}": delay_line(self, item[-shape.shift_bits :], lag, valid[READ_LATENCY:])
            for group, item in enumerate(listed if shape.counted else [])
            if (lag := add - READ_LATENCY + tree.needs[f"shift{group}"])
        }

        sums: list[list[Signal]] = [[] for _ in by_sum]
        for unit in range(shape.units):
            adder = Pipeline(tree, valid[add:])
            self.submodules += adder
            self.comb += [adder.inputs[name].eq(taps[-1]) for name, taps in shifts.items()]
            for lane in range(shape.lanes):
                word, at = weights[unit * shape.groups + lane // width], lane % width
                self.comb += [
                    *(adder.inputs[f"spike{n}_{lane}"].eq(x[lane]) for n, x in enumerate(by_sum)),
                    adder.inputs[f"weight{lane}"].eq(
                        word[at * shape.weight_bits : (at + 1) * shape.weight_bits]
                    ),
                ]
            for n, totals in enumerate(sums):
                form = (shape.sum_bits, True)
                total, so_far, term = register(form, "sum"), Signal(form), Signal(form)
                self.comb += [
                    so_far.eq(Mux(ends[-1], 0, total)),
                    term.eq(adder.outputs[f"total{n}"]),
                ]
                self.sync += [
                    If(valid[-1], total.eq(so_far + term)).Elif(ends[-1] | self.start, total.eq(0))
                ]
                totals.append(total)
        return sums

    def _by_sum(
        self, spikes: Signal, words: list[Signal], asks: Signal, valid: Signal
    ) -> list[Signal]:
        """A clock later, for each sum, the `spikes` of the columns that lead to it."""
        bits, lanes = self._shape.receptor_bits, range(len(spikes))
        if not bits:
            return delay_line(self, spikes, 1, [valid])[1:]
        named = Cat(self._window.rams["column_sums"].read([asks] * len(words), words))
        chosen = [
            Cat(spikes[lane] & (named[lane * bits :][:bits] == n) for lane in lanes)
            for n in range(len(self._shape.neuron.sums))
        ]
        return [delay_line(self, x, 1, [valid])[1] for x in chosen]
