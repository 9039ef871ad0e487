"""The Hodgkin-Huxley mini-columns as a core: sizing, fitting and memory images."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from litespike.cores.base.bank import field_image
from litespike.cores.base.contract import Cycles, Gateware, SoftwareModel, require
from litespike.cores.base.cost import Cost
from litespike.cores.hodgkin_huxley.gateware import MiniColumns
from litespike.cores.hodgkin_huxley.neuron import CONDUCTANCE, pool_sums, step_schedule
from litespike.cores.hodgkin_huxley.shape import INITIAL_SUMS, Shape
from litespike.cores.hodgkin_huxley.timetable import Timetable
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.partition import remote_of, whole_of
from litespike.cores.lib.logic import index_bits, power_of_two
from litespike.cores.memory.layout import Layout, Segment
from litespike.cores.memory.window import Window
from litespike.cores.ring.values import Export, Exporter

_OVERHEAD = 17  # clocks, with margin: from a slot's read to its pipelines, and on to the recorder
_DELIVERY = 12  # clocks, with margin, from a source to the recorder
_IGNORED = ("weight_bits", "columns")  # sizing passes these to every core


@dataclass(frozen=True, kw_only=True)
class HodgkinHuxley(Shape, Exporter):
    @classmethod
    def for_neurons(cls, neurons: int, **given: Any) -> Self:
        return cls._sized({"neurons": neurons, "ids": neurons}, given)

    @classmethod
    def for_circuit(cls, circuit: Circuit, **given: Any) -> Self:
        needs = {
            "neurons": circuit.neurons,
            "ids": circuit.ids,
            "pools": max(len(circuit.pools.sizes), cls.pools),
            "couplings": max(len(circuit.pools.source), cls.couplings),
            "remote": remote_of(circuit),
        }
        return cls._sized(needs, given)

    @classmethod
    def _sized(cls, needs: dict[str, Any], given: dict[str, Any]) -> Self:
        size: dict[str, Any] = {"units": 1} | needs
        size |= {name: value for name, value in given.items() if name not in _IGNORED}
        if unknown := size.keys() - {field.name for field in fields(cls)}:
            raise ValueError(f"{cls.name} has no {min(unknown)}; its speed is set by units")
        size["neurons"] = max(size["neurons"], 2 * size["units"])
        size["ids"] = max(size["ids"], size["neurons"])
        return cls(**size)

    @classmethod
    def for_simulation(cls, circuit: Circuit) -> Self:
        # Idle memory costs a simulator nothing, so one class serves all.
        core = cls(neurons=8192, ids=16384, units=2, pools=1024, couplings=16384)
        return replace(core, remote=15 * core.neurons) if remote_of(circuit) else core

    @staticmethod
    def software_model(circuit: Circuit) -> SoftwareModel:
        # numba is slow to import
        from litespike.cores.hodgkin_huxley.software_model import MiniColumnsSoftwareModel

        return MiniColumnsSoftwareModel(circuit)

    def cost(self) -> Cost:
        return (
            Cost.of_pipeline(step_schedule()) * self.units
            + Cost.of_pipeline(self.coupling_schedule)
            + Cost.of_memory(CONDUCTANCE.bits, self.pools) * 2
            + Cost.of_memory(self.units + index_bits(self.rows), power_of_two(self.most_rows))
            + Cost.of_memory(self.sum_bits, self.pools) * bool(self.remote)
            + Cost(luts=500)
        )

    def gateware(self, window: Window) -> Gateware:
        return MiniColumns(self, window)

    def export(self, circuit: Circuit) -> Export:
        mine = np.flatnonzero(circuit.pools.sizes)
        return Export(int(mine.min(initial=len(circuit.pools.sizes))), len(mine), 0)

    def check(self, circuit: Circuit) -> None:
        super().check(circuit)
        total = self.neurons + self.remote
        require(circuit, whole_of(circuit).neurons, total, "neurons on all its boards")
        require(circuit, len(circuit.pools.sizes), self.pools, "pools (populations of neurons)")
        require(circuit, len(circuit.pools.source), self.couplings, "couplings")

    def cycles(self, circuit: Circuit) -> Cycles:
        table, latency = Timetable.of(circuit, self), step_schedule().latency
        return Cycles(
            # Spikes leave one per clock, so when all fire, more units are no faster.
            worst=table.waits + circuit.ids + latency + _OVERHEAD,
            delivery=circuit.ids - circuit.neurons + _DELIVERY,
            least=len(table.slots) + latency,
        )

    def full_cycles(self) -> int:
        # In Johnson's order, slots wait at most for one pool's couplings, plus the number by which
        # couplings exceed rows.
        waits = max(max(self.coupling_entries - self.rows, 0) + self.pools - self.lead, 0)
        return waits + self.ids + step_schedule().latency + _OVERHEAD

    def parameter_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        group = circuit.group
        sums = pool_sums(group.fields["s"], circuit.pools)
        return [
            *field_image(group.model.fields, group.fields, layout),
            Segment.of(layout["pool_sums"], sums, first=INITIAL_SUMS * power_of_two(self.pools)),
        ]

    def synapse_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        table, last_pool = Timetable.of(circuit, self), max(len(circuit.pools.sizes) - 1, 0)
        return [
            *([Segment.of(layout["last_pool"], last_pool)] if self.remote else []),
            Segment.of(layout["links"], table.couplings, list(self.coupling_fields.values())),
            Segment.of(layout["last_link"], len(table.couplings) - 1),
            Segment.of(layout["slots"], table.slots, list(self.slot_fields.values())),
            Segment.of(layout["last_slot"], len(table.slots) - 1),
        ]
