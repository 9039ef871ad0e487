"""The gateware of the pools: their summed outputs, and the conductances that those make."""

from collections.abc import Mapping
from typing import Any

from litex.gen import LiteXModule
from migen import Cat, If, Module, Mux, Signal

from litespike.cores.arith.pipeline import Pipeline
from litespike.cores.hodgkin_huxley.neuron import CONDUCTANCE
from litespike.cores.hodgkin_huxley.shape import INITIAL_SUMS, Shape
from litespike.cores.lib.logic import delay_line, delayed, index_bits, register
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.memory.window import Window
from litespike.cores.ring.values import Port


class TableReader(LiteXModule):
    """Read a table from its first entry to entry `last`, one per clock.

    Interface (`sys` domain):
        start:  argument, pulse.
        valid:  out, `fields` show an entry; first `1 + READ_LATENCY` clocks after `start`.
        fields: out, by name.
        reading: out, from the clock after `start` until the last entry is read.
    """

    def __init__(self, table: Ram, widths: Mapping[str, int], last: Signal, start: Signal) -> None:
        self.reading, entry = Signal(), register(len(last), "entry")
        self.sync += [
            If(self.reading, entry.eq(entry + 1), If(entry == last, self.reading.eq(0))),
            If(start, self.reading.eq(1), entry.eq(0)),
        ]
        (word,) = table.read(self.reading, entry)
        self.valid = delayed(self, self.reading, READ_LATENCY)
        self.fields = {name: Signal(width, name=name) for name, width in widths.items()}
        self.comb += Cat(*self.fields.values()).eq(word)


class Pools(LiteXModule):
    """A step's couplings read the previous step's sums, while the new sums accumulate.

    Interface (`sys` domain):
        start, restore, odd: arguments; two pulses, and the low bit of the step.
        conductances: memories by transmitter, with a word per pool, for the caller to read.
        port: in a ring. The couplings then read totals, to which every board has added its sums.
    """

    def __init__(
        self, shape: Shape, window: Window, start: Signal, restore: Signal, odd: Any
    ) -> None:
        self._sums, self._sum_bits = window.rams["pool_sums"], shape.sum_bits
        first, old, self._new = Signal(), register(2, "old_sums"), register(1, "new_sums")
        self.sync += [
            If(start, old.eq(Mux(first, INITIAL_SUMS, odd)), self._new.eq(~odd), first.eq(0)),
            If(restore, first.eq(1)),
        ]
        last, schedule = window.registers["last_link"], shape.coupling_schedule
        self.couplings = couplings = TableReader(
            window.rams["links"], shape.coupling_fields, last, start
        )

        # Lists indexed by the clocks since the coupling was read.
        done = READ_LATENCY + schedule.latency
        valid = delay_line(self, couplings.valid, done)

        def coupling(name: str, stage: int) -> Signal:
            return delay_line(self, couplings.fields[name], stage, valid)[-1]

        self.product = product = Pipeline(schedule, valid[READ_LATENCY:])
        stage = schedule.needs["sum"]
        if shape.remote:
            totals = self._add_port(shape, window, Mux(first, INITIAL_SUMS, odd))
            (total,) = totals.read(valid[stage], coupling("source", stage))
        else:
            (total,) = self._sums.read(valid[stage], Cat(coupling("source", stage), old))
        self.comb += [
            product.inputs["sum"].eq(total),
            product.inputs["strength"].eq(
                coupling("strength", READ_LATENCY + schedule.needs["strength"])
            ),
        ]
        inhibits, closes, pool = (coupling(name, done) for name in ("inhibits", "closes", "pool"))
        part = Cat(product.outputs["conductance"])
        self.conductances: dict[str, Ram] = {}
        for name, mine in (("ampa", ~inhibits), ("gaba", inhibits)):
            self.conductances[name] = ram = Ram(name, CONDUCTANCE.bits, shape.pools)
            self.submodules += ram
            term = Mux(mine, part, 0)
            ram.write(*_accumulate(self, valid[done], closes, pool, term, CONDUCTANCE.bits))

    def _add_port(self, shape: Shape, window: Window, latest: Any) -> Ram:
        self.port = port = Port(shape.sum_bits)
        self.totals = totals = Ram("pool_totals", shape.sum_bits, shape.pools)
        bits = index_bits(shape.pools)
        part, cleared = register(2, "latest_sums"), register(bits, "cleared")
        self.comb += port.value.eq(*self._sums.read(port.asks, Cat(port.asked[:bits], part)))
        (before,) = totals.read(port.gives, port.index)
        after = register(shape.sum_bits, "total")
        self.sync += [
            If(port.preparing, cleared.eq(cleared - 1), If(cleared == 0, port.preparing.eq(0))),
            If(
                port.opens,
                part.eq(latest),
                port.preparing.eq(1),
                cleared.eq(window.registers["last_pool"]),
            ),
            after.eq(before + port.given),
        ]
        totals.write(port.preparing, cleared, 0)
        totals.write(delayed(self, port.gives, READ_LATENCY + 1), port.index, after)
        return totals

    def collect(self, valid: Signal, closes: Signal, pool: Signal, outputs: list[Any]) -> int:
        """Add up a slot's new `outputs`. Returns the clocks until the sum is in memory."""
        terms, clocks = outputs, 0
        while clocks == 0 or len(terms) > 1:  # a register first, then an adder tree
            count = 2 if clocks else 1
            groups = [terms[at : at + count] for at in range(0, len(terms), count)]
            terms = [register(len(outputs[0]) + clocks, "outputs") for _ in groups]
            adds = [t.eq(sum(g[1:], g[0])) for t, g in zip(terms, groups, strict=True)]
            self.sync += If(valid, *adds)
            valid, closes, pool = (delayed(self, x, 1) for x in (valid, closes, pool))
            clocks += 1
        done, pool, total = _accumulate(self, valid, closes, pool, terms[0], self._sum_bits)
        self._sums.write(done, Cat(pool, self._new), total)
        return clocks + 2


def _accumulate(
    module: Module, valid: Signal, closes: Signal, pool: Signal, term: Any, bits: int
) -> tuple[Signal, Signal, Signal]:
    """Sum the terms of each pool. Gives a pulse, the pool and its sum, a clock after its last."""
    fresh, done, total = Signal(reset=1), Signal(), register(bits, "total")
    module.sync += [
        If(valid, total.eq(Mux(fresh, 0, total) + term), fresh.eq(closes)),
        done.eq(valid & closes),
    ]
    return done, delayed(module, pool, 1), total
