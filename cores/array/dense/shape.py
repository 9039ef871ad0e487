"""The dense store's build parameters, and the memories that follow from them."""

from dataclasses import dataclass, field
from functools import cache
from itertools import product
from types import SimpleNamespace
from typing import ClassVar

from litespike.cores.arith import Format, Function, Value, where
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.array.shape import Shape
from litespike.cores.base.limits import check_power, check_ranges
from litespike.cores.lib.logic import index_bits, log2
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.layout import Block

GROUP_LANES = 16  # narrower groups would skip more, but waste block RAM


@cache
def adder_tree(lanes: int, weight_bits: int, sums: int, count_bits: int) -> Schedule:
    """With `count_bits`, each group of lanes has its sum moved up by its own `shift`."""
    width = min(lanes, GROUP_LANES) if count_bits else lanes
    shift_bits, groups = log2(max(count_bits, 1)), lanes // width

    def body(x: SimpleNamespace) -> dict[str, Value]:
        given = vars(x)

        def total(terms: list[Value]) -> Value:
            parts = [Value.sum(terms[n * width :][:width]) for n in range(groups)]
            for n, bit in product(range(groups), range(shift_bits)):
                moves = (given[f"shift{n}"] >> bit).wrap(1)
                parts[n] = where(moves, parts[n] << (1 << bit), parts[n])
            return Value.sum(parts)

        return {
            f"total{at}": total(
                [where(given[f"spike{at}_{n}"], given[f"weight{n}"], 0) for n in range(lanes)]
            )
            for at in range(sums)
        }

    inputs = {f"weight{n}": Format(weight_bits) for n in range(lanes)}
    inputs |= {f"spike{at}_{n}": FLAG for at, n in product(range(sums), range(lanes))}
    inputs |= {f"shift{n}": Format(max(shift_bits, 1), signed=False) for n in range(groups)}
    form = Format(weight_bits + log2(lanes) + (1 << shift_bits) - 1)
    return Schedule(Function(body, inputs, {f"total{n}": form for n in range(sums)}))


@dataclass(frozen=True, kw_only=True)
class DenseShape(Shape):
    """lanes: weights that each unit adds per clock.
    columns: sources, each once for every delay and sum that it has.
    synapses: cells of weight memory. A network takes its neurons times its columns, rounded up
        to whole units and lanes.
    max_delay: in steps.
    counted, count_bits: the first `counted` columns count a source's spikes in a step, in that many
        bits. The others take one.
    """

    per_remote: ClassVar[tuple[str, ...]] = ("ids", "columns")

    store: str = "dense"
    lanes: int
    columns: int
    synapses: int
    max_delay: int = 64
    counted: int = field(default=0, metadata={"optional": True})
    count_bits: int = field(default=0, metadata={"optional": True})

    def __post_init__(self) -> None:
        super().__post_init__()
        check_power(self, "lanes", 2, 256)
        check_power(self, "max_delay", 2, 1 << 16)
        check_ranges(self, weight_bits=(2, 32))
        check_ranges(self, columns=(2 * self.lanes, 1 << 20))
        check_ranges(self, synapses=(2 * self.units * self.lanes, 1 << 30))
        check_ranges(self, counted=(0, 1 << 20), count_bits=(2, 8) if self.counted else (0, 0))

    @property
    def words(self) -> int:
        """Of the spike register, which has a bit per column."""
        return -(-self.columns // self.lanes)

    @property
    def counted_words(self) -> int:
        return -(-self.counted // self.lanes)

    @property
    def entries_listed(self) -> int:
        """The most words that a step adds up: a counted one comes again for each bit."""
        return self.words + self.counted_words * self.count_bits

    @property
    def shift_bits(self) -> int:
        return log2(max(self.count_bits, 1))

    @property
    def groups(self) -> int:
        """Lanes form groups that each skip empty words on their own."""
        return max(self.lanes // GROUP_LANES, 1)

    @property
    def depth(self) -> int:
        """Of a unit's weight memory."""
        return self.synapses // (self.units * self.lanes)

    @property
    def sum_bits(self) -> int:
        repeats = self.counted_words * ((1 << self.count_bits) - 2)
        return self.weight_bits + log2((self.words + repeats) * self.lanes)

    @property
    def tree(self) -> Schedule:
        """A word of weights, masked and added up for each sum."""
        return adder_tree(self.lanes, self.weight_bits, len(self.neuron.sums), self.count_bits)

    @property
    def adding_stage(self) -> int:
        """The clocks from reading a word of the spike register until its weights are ready."""
        return 2 * READ_LATENCY + 1

    @property
    def least_lead(self) -> int:
        return self.adding_stage + self.tree.latency + 1

    @property
    def fanout_widths(self) -> tuple[int, int]:
        """A source's first column, and how many it has."""
        return index_bits(self.words * self.lanes), log2(self.max_delay * len(self.neuron.sums)) + 1

    def store_blocks(self) -> list[Block]:
        banks = self.units * self.groups
        width = self.lanes // self.groups * self.weight_bits
        named = self.lanes // self.groups * self.receptor_bits
        return [
            Block("last_word", index_bits(self.words)),
            *[Block("counted_words", index_bits(self.counted_words + 1))] * bool(self.counted),
            Block("fanout", sum(self.fanout_widths), self.ids),
            Block("delays", log2(self.max_delay), self.words * self.lanes),
            *[Block("column_sums", named, self.words * self.groups, self.groups)] * bool(named),
            Block("weights", width, self.depth * banks, banks),
        ]
