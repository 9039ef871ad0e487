"""The all-to-all multiply-accumulate pipeline."""

from functools import cache
from types import SimpleNamespace
from typing import Any

from litex.gen import LiteXModule
from migen import Cat, If, Mux, Signal

from litespike.cores.arith import Format, Function, Value
from litespike.cores.arith.pipeline import Pipeline, Schedule, StageEnable
from litespike.cores.dssn.neuron import OUTPUT
from litespike.cores.dssn.shape import Shape
from litespike.cores.lib.logic import delay_line, delayed, log2, register
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.memory.window import Window

_COUNTERS = 4  # copies of the address: the weights may fill the chip, too far for one register
_OPERANDS = READ_LATENCY + 1  # one more register between block RAM and multiplier


@cache
def product_tree(lanes: int, weight_bits: int) -> Schedule:
    def body(x: SimpleNamespace) -> dict[str, Value]:
        given = vars(x)
        # Lanes that share an address counter are placed together, so they are added first.
        order = sorted(range(lanes), key=lambda lane: lane % _COUNTERS)
        return {"total": Value.sum([given[f"weight{n}"] * given[f"output{n}"] for n in order])}

    inputs = {f"weight{n}": Format(weight_bits) for n in range(lanes)}
    inputs |= {f"output{n}": OUTPUT for n in range(lanes)}
    total = Format(weight_bits + OUTPUT.bits + log2(lanes), OUTPUT.fraction)
    return Schedule(Function(body, inputs, {"total": total}))


def sum_latency(shape: Shape) -> int:
    """The clocks from the read of a row's last word to its sum."""
    return _OPERANDS + product_tree(shape.multipliers, shape.weight_bits).latency + 1


class _AddressCounter(LiteXModule):
    """Count through the weight memory, a word per clock: downwards, so that both ends are 0."""

    def __init__(self, window: Window, start: Signal) -> None:
        last_address, last_word = window.registers["last_address"], window.registers["last_word"]
        self.running = Signal()
        self.address = register(len(last_address), "address")
        self.word = register(len(last_word), "word")
        self.sync += [
            self.running.eq(start | (self.running & (self.address != 0))),
            self.address.eq(Mux(self.running, self.address - 1, last_address)),
            self.word.eq(Mux(self.running & (self.word != 0), self.word - 1, last_word)),
        ]


class WeightedSums(LiteXModule):
    """Give each neuron, from the last to the first, the sum of its weights times the outputs.

    The outputs are double-buffered: a step reads one half while `store` fills the other.

    Interface (`sys` domain):
        start:    argument, pulse. The first word is read in the next clock.
        half:     argument, which outputs to read.
        row_ends: out, a row's last word is being read.
        total:    out, that row's sum, `sum_latency` clocks later.

    Throughput: a word per clock. It cannot stall.
    """

    def __init__(self, shape: Shape, window: Window, start: Signal, half: Any) -> None:
        self._lanes = shape.multipliers
        tree = product_tree(shape.multipliers, shape.weight_bits)
        counters = [_AddressCounter(window, start) for _ in range(min(_COUNTERS, shape.banks))]
        self.submodules += counters
        self.row_ends = counters[0].running & (counters[0].word == 0)
        valid = delay_line(self, counters[0].running, _OPERANDS + tree.latency)
        ended = delayed(self, self.row_ends, sum_latency(shape))

        read = window.rams["weights"].read(
            [counter.running for counter in counters], [counter.address for counter in counters]
        )
        weights = [register(len(bank), "weights") for bank in read]
        self.specials += (enable := StageEnable(valid[READ_LATENCY]))
        self.sync += If(enable.output, *(a.eq(b) for a, b in zip(weights, read, strict=True)))
        self._outputs = Ram("outputs", OUTPUT.bits, 2 * shape.words, shape.multipliers)
        outputs = self._outputs.read(
            [delayed(self, counter.running, 1) for counter in counters],
            [delayed(self, Cat(half, counter.word), 1) for counter in counters],
        )

        self.tree = Pipeline(tree, valid[_OPERANDS:])
        for lane, output in enumerate(outputs):
            at = lane // shape.banks * shape.weight_bits
            weight = weights[lane % shape.banks][at : at + shape.weight_bits]
            self.comb += [
                self.tree.inputs[f"weight{lane}"].eq(weight),
                self.tree.inputs[f"output{lane}"].eq(output),
            ]

        self.total = register((shape.sum_bits, True), "sum")
        so_far, term = Signal.like(self.total), Signal.like(self.total)
        self.comb += [so_far.eq(Mux(ended, 0, self.total)), term.eq(self.tree.outputs["total"])]
        self.sync += If(valid[-1], self.total.eq(so_far + term)).Else(self.total.eq(0))

    def store(self, enable: Any, neuron: Signal, output: Any, *, half: Any) -> None:
        """Set a neuron's output. Callers must not write in the same clock."""
        lane, word = neuron[: log2(self._lanes)], neuron[log2(self._lanes) :]
        enables = [enable & (lane == n) for n in range(self._lanes)]
        self._outputs.write(enables, Cat(half, word), output)
