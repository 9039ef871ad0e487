"""The SIMD array's build parameters, and the memories that follow from them."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from litespike.cores.base.contract import FAULT, Core
from litespike.cores.base.limits import check_power, check_ranges
from litespike.cores.ir.models import PROGRAM
from litespike.cores.lib.logic import index_bits, log2, power_of_two
from litespike.cores.memory.layout import Block
from litespike.cores.simd.isa import MOST_WORDS, Lanes
from litespike.util.errors import TooLarge

SPIKE_WORD = 32  # ids whose spikes are handed to the elements in one clock
WATCHDOG_BITS = 28
_POWERS = {
    "neuron_words": (2, MOST_WORDS),
    "synapse_words": (2, MOST_WORDS),
    "max_delay": (2, 1 << 12),
    "program_words": (64, 1 << 16),
}


@dataclass(frozen=True, kw_only=True)
class Shape(Core):
    """elements: processing elements. Each has `rows` of the `neurons`, and `slots` synapses.
    neuron_words, synapse_words: room for a program's variables.
    max_delay: in steps.
    program_words: room for its instructions.
    count_bits: of a source's spikes in one step; with 0 it has at most one.
    weight_bits: always the lanes' width, as a program owns the format of its weights.
    """

    lanes: ClassVar[Lanes]
    speeds: ClassVar[list[dict[str, Any]]] = [
        {"elements": n} for n in (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 100, 128)
    ]

    model: str = PROGRAM
    weight_bits: int = 0
    elements: int
    slots: int
    neuron_words: int = 32
    synapse_words: int = 4
    max_delay: int = 16
    program_words: int = 1024
    count_bits: int = field(default=0, metadata={"optional": True})

    def __post_init__(self) -> None:
        object.__setattr__(self, "weight_bits", self.lanes.bits)
        check_ranges(
            self,
            elements=(1, 255),
            neurons=(2 * self.elements, 1 << 17),
            ids=(2 * SPIKE_WORD, 1 << 20),
            slots=(2, 1 << 16),
            count_bits=(0, 8),
            **_POWERS,
        )
        for name, (low, high) in _POWERS.items():
            check_power(self, name, low, high)
        if self.neurons % self.elements:
            raise ValueError(f"neurons must be a multiple of {self.elements}, got {self.neurons}")
        if self.model != PROGRAM:
            raise ValueError(f"model must be {PROGRAM!r}, got {self.model!r}")
        if (bits := sum(self.wiring.values())) > 32:
            raise TooLarge(f"a synapse's source, target and delay take {bits} bits, and have 32")

    @property
    def rows(self) -> int:
        return self.neurons // self.elements

    @property
    def spike_bits(self) -> int:
        return max(self.count_bits, 1)

    @property
    def spike_words(self) -> int:
        return -(-self.ids // SPIKE_WORD)

    @property
    def wiring(self) -> dict[str, int]:
        """The parts of a synapse's connection, lowest first. `lag` is its delay less one."""
        source, row = index_bits(self.ids), index_bits(self.rows)
        return {"source": source, "row": row, "lag": log2(self.max_delay), "used": 1}

    def blocks(self) -> list[Block]:
        """Word w of neuron i is entry `w * power_of_two(neurons) + i`; synapses' lie likewise."""
        bits, banks, synapses = self.lanes.bits, self.elements, self.elements * self.slots

        def words(name: str, count: int, items: int, depth: int) -> Block:
            entries = (count - 1) * power_of_two(items) + items
            return Block(name, bits, entries, banks, own_depth=depth)

        return [
            Block("code", sum(self.lanes.encoding.values()), self.program_words),
            # A neuron's last word is a block of its own, as timed inputs write to it by name.
            words("variables", self.neuron_words - 1, self.neurons, self.neuron_words * self.rows),
            Block("stimulus", bits, self.neurons, own_depth=1),
            words("synapses", self.synapse_words, synapses, self.synapse_words * self.slots),
            Block("wiring", sum(self.wiring.values()), synapses, banks, own_depth=self.slots),
            Block("step_entry", log2(self.program_words)),
            *[Block("repeating_entry", log2(self.program_words))] * bool(self.count_bits),
            Block("watchdog", WATCHDOG_BITS),
            Block(FAULT, 1),
            Block("last_row", index_bits(self.rows)),
            Block("last_row_size", index_bits(self.elements + 1)),
            Block("last_slot", index_bits(self.slots)),
            Block("last_spike_word", index_bits(self.spike_words)),
        ]
