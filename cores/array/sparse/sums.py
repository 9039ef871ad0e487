"""Two banks of accumulators: weights are added into one while the neurons read the other."""

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, If, Mux, Replicate, Signal

from litespike.cores.array.sparse.rows import SLOTS, WEIGHT_BITS
from litespike.cores.array.sparse.shape import SparseShape
from litespike.cores.lib.logic import delay_line, delayed, index_bits, register
from litespike.cores.lib.ram import READ_LATENCY, WRITE_LATENCY, Ram
from litespike.cores.memory.lines import LINE, LINE_BITS

_WRITE = READ_LATENCY + 2  # the stage at which a sum is written back
#: Idle clocks after a burst. Within one, no neuron comes twice, so no sum is read while stale.
GAP = _WRITE + WRITE_LATENCY - 1


class Accumulators(LiteXModule):
    """Each unit adds one synapse a clock to the sums of the step that `stamp` names.

    Interface (`sys` domain):
        sink:  stream in, lines.
        link:  out, the upper half of a line, in the clock in which `linked` is high.
        clear: in, pulse: empty both banks.
        busy:  out.
    """

    def __init__(self, shape: SparseShape, stamp: Signal) -> None:
        self.sink, self.clear, self.busy = stream.Endpoint(LINE), Signal(), Signal()
        self._shape, self._row_bits = shape, index_bits(shape.rows)
        width = len(shape.neuron.sums) * shape.sum_bits
        self._banks = [Ram("sums", width, shape.rows, shape.units) for _ in range(2)]
        self.submodules += self._banks

        beating, slots = self._add_beats()
        self._add_adders(slots, beating, stamp)
        self._clearing, self._cleared = Signal(), register(self._row_bits, "cleared")
        self.sync += [
            If(self._clearing, self._cleared.eq(self._cleared + 1)),
            If(self._cleared == shape.rows - 1, self._clearing.eq(0)),
            If(self.clear, self._clearing.eq(1), self._cleared.eq(0)),
        ]
        self.comb += self.busy.eq(beating | ~self.sink.ready | self._clearing)

    def take(self, valid: Signal, row: Signal, step: Signal) -> list[Signal]:
        """Each unit's sums of a row, `least_lead` clocks later. They are then cleared."""
        odd, taken = delayed(self, step[0], 1), delay_line(self, valid, READ_LATENCY)
        emptied, place = Signal(2), register(self._row_bits, "emptied")
        self.sync += [
            emptied.eq(Cat(valid & ~odd, valid & odd) | Replicate(self._clearing, 2)),
            place.eq(Mux(self._clearing, self._cleared, row)),
        ]
        for parity, bank in enumerate(self._banks):
            bank.read(valid & (odd == parity), row)
            bank.write(emptied[parity], place, 0)
        return [self._picked(unit, odd, taken[-1]) for unit in range(self._shape.units)]

    def _picked(self, unit: int, odd: Signal, valid: Signal) -> Signal:
        even_word, odd_word = (bank.data[unit] for bank in self._banks)
        word = register(len(even_word), "sums")
        self.sync += If(valid, word.eq(Mux(odd, odd_word, even_word)))
        return word

    def _add_beats(self) -> tuple[Signal, list[Signal]]:
        """Cut lines into beats of a slot for each unit."""
        sink, units = self.sink, self._shape.units
        beats, half = SLOTS // units, LINE_BITS // 2
        line, left, pause = register(LINE_BITS, "line"), Signal(beats), Signal(beats + GAP + 1)
        self.link, self.linked = register(half - 1, "link"), Signal()
        last, taken = sink.data[-1], sink.valid & sink.ready
        self.comb += sink.ready.eq(~pause[0])
        self.sync += [
            left.eq(Mux(taken, (1 << beats) - 1, left >> 1)),
            pause.eq(pause >> 1),
            If(taken, pause.eq(Mux(last, (1 << beats + GAP) - 1, (1 << beats - 1) - 1))),
            self.linked.eq(taken & last),
            If(
                sink.ready,
                line.eq(Cat(sink.data[:half], Mux(last, 0, sink.data[half:]))),
                self.link.eq(sink.data[half:]),
            ).Else(line.eq(line >> 32 * units)),
        ]
        return left[0], [line[32 * unit : 32 * unit + 32] for unit in range(units)]

    def _add_adders(self, slots: list[Signal], beating: Signal, stamp: Signal) -> None:
        shape, bits = self._shape, self._shape.sum_bits
        odd = delayed(self, stamp[0], 1)
        reading, writing, rows, sums = [], [], [], []
        for unit, slot in enumerate(slots):
            weight, row = slot[:WEIGHT_BITS], slot[WEIGHT_BITS:][: self._row_bits]
            valid = delay_line(self, beating & (weight != 0), 1 + _WRITE)
            rows.append(delay_line(self, row, 1 + _WRITE, [beating, *valid[1:]])[1:])
            named = [slot[WEIGHT_BITS + shape.row_bits : -1]] if shape.receptor_bits else []
            synapse = delay_line(self, Cat(weight, *named), _WRITE, [beating, *valid[1:]])[-1]
            weight = synapse[:WEIGHT_BITS]
            old = self._picked(unit, odd, valid[1 + READ_LATENCY])
            term = Cat(weight, Replicate(weight[-1], bits - WEIGHT_BITS))
            new = [register(bits, "sum") for _ in shape.neuron.sums]
            for at, total in enumerate(new):
                mine = Mux(synapse[WEIGHT_BITS:] == at, term, 0) if named else term
                self.sync += If(valid[-2], total.eq(old[at * bits :][:bits] + mine))
            reading.append(valid[1])
            writing.append(valid[-1])
            sums.append(Cat(new))
        for parity, bank in enumerate(self._banks):
            bank.read([x & (odd == parity) for x in reading], [row[0] for row in rows])
            bank.write([x & (odd == parity) for x in writing], [row[-1] for row in rows], sums)
