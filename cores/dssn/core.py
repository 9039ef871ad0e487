"""The DSSN pipeline as a core: sizing, fitting and memory images."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from litespike.cores.base.bank import field_image
from litespike.cores.base.contract import (
    Cycles,
    Gateware,
    SoftwareModel,
    require,
    require_weight_bits,
)
from litespike.cores.base.cost import Cost
from litespike.cores.dssn.gateware import DssnPipeline, pipeline_start
from litespike.cores.dssn.matrix import matrix_of
from litespike.cores.dssn.neuron import DSSN, OUTPUT
from litespike.cores.dssn.shape import Shape
from litespike.cores.dssn.synapses import product_tree
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.partition import Partition, first_of, remote_of, whole_of
from litespike.cores.lib.logic import index_bits, power_of_two
from litespike.cores.memory.layout import Layout, Segment
from litespike.cores.memory.window import Window
from litespike.cores.ring.values import Export, Exporter

_CYCLE_GOAL = 14_000  # for the weighted sums: half of a step at 75 MHz
_QUEUE_LATENCY = 8  # clocks, with margin, that the spike queue adds when it is not bypassed
_CONTROL_LUTS = 500


@dataclass(frozen=True, kw_only=True)
class Dssn(Shape, Exporter):
    """DSSN neurons, with every weight on the chip."""

    @classmethod
    def for_neurons(cls, neurons: int, **given: Any) -> Self:
        return cls._sized({"neurons": neurons, "ids": neurons, "weight_bits": 16}, given, neurons)

    @classmethod
    def for_circuit(cls, circuit: Circuit, **given: Any) -> Self:
        matrix = matrix_of(circuit.synapses)
        bits = min(matrix.weight_bits, 32)
        needs = {"neurons": circuit.neurons, "ids": circuit.ids, "weight_bits": bits}
        needs["remote"] = remote_of(circuit)
        return cls._sized(needs, given, given.get("neurons", matrix.sources))

    @classmethod
    def _sized(cls, needs: dict[str, Any], given: dict[str, Any], sources: int) -> Self:
        """With weights from `sources` neurons, and as fast as the cycle goal asks."""
        cells = (needs | given)["neurons"] * sources
        enough = (x for x in cls.speeds if cells <= _CYCLE_GOAL * x["multipliers"])
        size = needs | next(enough, cls.speeds[-1]) | given
        lanes = max(size["multipliers"], 1)
        size["neurons"] = max(size["neurons"], 2 * lanes)
        size["ids"] = max(size["ids"], size["neurons"])
        size.setdefault("synapses", size["neurons"] * max(-(-sources // lanes), 1) * lanes)
        return cls(**size)

    @classmethod
    def for_simulation(cls, circuit: Circuit) -> Self:
        # Idle memory costs a simulator nothing; multipliers do, and wide weights take long to load.
        whole, in_ring = whole_of(circuit), isinstance(circuit, Partition)
        if whole.neurons < 256 and whole.ids <= 2048:
            small = cls(neurons=256, ids=2048, synapses=1 << 16, multipliers=16, weight_bits=32)
            return replace(small, remote=256 * in_ring)
        bits = min(power_of_two(max(matrix_of(circuit.synapses).weight_bits, 16)), 32)
        large = cls(neurons=8192, ids=16384, synapses=1 << 24, multipliers=64, weight_bits=bits)
        return replace(large, remote=3 * 8192 * in_ring)

    @staticmethod
    def software_model(circuit: Circuit) -> SoftwareModel:
        from litespike.cores.dssn.software_model import DssnSoftwareModel  # numba is slow to import

        return DssnSoftwareModel(circuit)

    def rounded_up(self) -> Self:
        # Synthesis then stacks no layers of block RAM, whose slow outputs need a multiplexer.
        return replace(self, synapses=power_of_two(self.depth) * self.multipliers)

    def cost(self) -> Cost:
        return (
            Cost.of_pipeline(self.schedule)
            + Cost.of_pipeline(product_tree(self.multipliers, self.weight_bits))
            + Cost.of_memory(OUTPUT.bits, 2 * self.words) * self.multipliers
            + Cost.of_memory(index_bits(self.neurons), power_of_two(self.neurons))
            + Cost(luts=_CONTROL_LUTS)
        )

    def gateware(self, window: Window) -> Gateware:
        return DssnPipeline(self, window)

    def export(self, circuit: Circuit) -> Export:
        if not isinstance(circuit, Partition):
            return Export(0, 0, 0)  # the pipeline keeps its own outputs
        needed = int(circuit.whole.synapses.pre.max(initial=-1)) + 1 - first_of(circuit)
        return Export(0, min(max(needed, 0), circuit.neurons), first_of(circuit))

    def check(self, circuit: Circuit) -> None:
        super().check(circuit)
        require(circuit, whole_of(circuit).neurons, self.sources, "neurons on all its boards")
        rows, words = self._used(circuit)
        cells = rows * words * self.multipliers
        require(circuit, cells, self.synapses, "weight cells (neurons times sources)")
        require_weight_bits(circuit, matrix_of(circuit.synapses).weight_bits, self.weight_bits)

    def cycles(self, circuit: Circuit) -> Cycles:
        (rows, words), delivery = self._used(circuit), self._sending_cycles(circuit.ids)
        queueing = _QUEUE_LATENCY * (words <= 2)  # spikes this close together are queued
        if circuit.ids > circuit.neurons:  # neurons and sources then share the spike bus
            queueing = delivery
        return Cycles(rows * words + self._latency + queueing, delivery, rows * words)

    def full_cycles(self) -> int:
        return (
            min(self.neurons * self.words, self.depth)
            + self._latency
            + self._sending_cycles(self.ids)
        )

    def parameter_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        return field_image(DSSN.fields, circuit.group.fields, layout)

    def synapse_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        matrix, (rows, words) = matrix_of(circuit.synapses), self._used(circuit)
        weights = np.zeros((rows, words * self.multipliers), np.int32)
        weights[matrix.post, matrix.pre] = matrix.weight
        lanes = self.multipliers // self.banks
        by_bank = weights.reshape(-1, lanes, self.banks).transpose(0, 2, 1)
        return [
            Segment.of(layout["any_neurons"], circuit.neurons > 0),
            Segment.of(layout["last_neuron"], rows - 1),
            Segment.of(layout["last_word"], words - 1),
            Segment.of(layout["last_address"], rows * words - 1),
            Segment.of(layout["weights"], by_bank, [self.weight_bits] * lanes),
        ]

    @property
    def _latency(self) -> int:
        return pipeline_start(self) + self.schedule.latency + 1

    @staticmethod
    def _sending_cycles(spikes: int) -> int:
        """A spike takes one clock to send, and another if the sender changes."""
        return 2 * spikes + _QUEUE_LATENCY

    def _used(self, circuit: Circuit) -> tuple[int, int]:
        """The rows, and the words in each, that a circuit takes."""
        sources = matrix_of(circuit.synapses).sources
        return max(circuit.neurons, 1), max(-(-sources // self.multipliers), 1)
