"""The DSSN core's build parameters, and the memories that follow from them."""

from dataclasses import dataclass
from typing import Any, ClassVar

from litespike.cores.arith.pipeline import Schedule
from litespike.cores.base.bank import field_blocks
from litespike.cores.base.contract import ID_BITS, Core
from litespike.cores.base.limits import check_model, check_power, check_ranges
from litespike.cores.dssn.neuron import DSSN, OUTPUT, step_schedule
from litespike.cores.ir.models import NeuronModel
from litespike.cores.lib.logic import index_bits, log2, power_of_two
from litespike.cores.memory.layout import Block
from litespike.cores.ring.values import remote_field


@dataclass(frozen=True, kw_only=True)
class Shape(Core):
    """A neuron's weights are a row of words. Source j is lane `j % multipliers` of its word.

    multipliers: weights that are multiplied and added per clock.
    synapses: cells of weight memory. A network takes its neurons times its sources, rounded up
        to whole words.
    remote: neurons on the other boards of a ring.
    """

    name: ClassVar[str] = "dssn"
    models: ClassVar[dict[str, NeuronModel]] = {DSSN.name: DSSN}
    speeds: ClassVar[list[dict[str, Any]]] = [{"multipliers": n} for n in (4, 8, 16, 32, 64, 128)]
    weight_lag: ClassVar[int | None] = 0
    per_remote: ClassVar[tuple[str, ...]] = ("remote",)

    model: str = DSSN.name
    multipliers: int
    synapses: int
    remote: int = remote_field()

    def __post_init__(self) -> None:
        check_power(self, "multipliers", 2, 256)
        check_ranges(
            self,
            weight_bits=(2, 32),
            neurons=(2 * self.multipliers, 1 << 16),
            remote=(0, (1 << 16) - self.neurons),
            ids=(self.neurons, 1 << ID_BITS),
            synapses=(2 * self.multipliers, 1 << 30),
        )
        check_model(self)

    @property
    def sources(self) -> int:
        """The neurons whose outputs it keeps."""
        return self.neurons + self.remote

    @property
    def words(self) -> int:
        """In the longest row."""
        return -(-self.sources // self.multipliers)

    @property
    def depth(self) -> int:
        """Of the weight memory, in words."""
        return self.synapses // self.multipliers

    @property
    def banks(self) -> int:
        """Of the weight memory. Lane l lies in bank `l % banks`, whose entries fit a bus word."""
        return max(self.multipliers * power_of_two(self.weight_bits) // 32, 1)

    @property
    def sum_bits(self) -> int:
        return self.weight_bits + OUTPUT.bits + log2(self.sources)

    @property
    def schedule(self) -> Schedule:
        return step_schedule(self.sum_bits)

    def pipelines(self) -> dict[str, Schedule]:
        return {self.model: self.schedule}

    def blocks(self) -> list[Block]:
        width = self.multipliers // self.banks * self.weight_bits
        return [
            *field_blocks(DSSN.fields, self.neurons),
            Block("any_neurons", 1),
            Block("last_neuron", index_bits(self.neurons)),
            Block("last_word", index_bits(self.words)),
            Block("last_address", index_bits(self.depth)),
            Block("weights", width, self.depth * self.banks, self.banks),
        ]
