"""The unit array with the sparse store: sizing, fitting and the image of its synapses."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar, Self

import numpy as np

from litespike.cores.array.gateware import UnitArray
from litespike.cores.array.shape import needs_of, round_up, spared_by
from litespike.cores.array.sparse import timing
from litespike.cores.array.sparse.chains import LINK_QUEUE, REQUEST_QUEUE, SLACK
from litespike.cores.array.sparse.rows import (
    MOST_NEURONS,
    ROW_BITS,
    SLOTS,
    WEIGHT_BITS,
    rows_of,
    weight_bits_of,
)
from litespike.cores.array.sparse.shape import MOST_LINES, SparseShape
from litespike.cores.array.sparse.store import SparseStore
from litespike.cores.base.contract import Cycles, Gateware, Work, require, require_weight_bits
from litespike.cores.base.cost import Cost
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Floats
from litespike.cores.ir.partition import whole_of
from litespike.cores.lib.logic import log2, power_of_two
from litespike.cores.memory.layout import Layout, Segment
from litespike.cores.memory.lines import LINE_BITS, LINE_QUEUE, REQUEST, DramSpeed
from litespike.cores.memory.window import Window
from litespike.cores.neurons.neuron import EXTRAS
from litespike.util.errors import InputError, TooLarge

_WAITING = 1024  # spikes on chip, in a store that can spill the rest to DRAM
_SPARE_SOURCES = 256
_ROOM_BITS = 2  # of a sum, so that a Poisson rate can be raised during a run
_SEGMENT = 1 << 20  # words that are verified together
_FEW_ROWS = 16  # of parameters: few enough for LUT RAM
_LUTS = 900  # of its control; an estimate


@dataclass(frozen=True, kw_only=True)
class SparseArray(SparseShape):
    event_driven: ClassVar[bool] = True
    speeds: ClassVar[list[dict[str, Any]]] = [{"units": units} for units in (1, 2, SLOTS)]

    @classmethod
    def choices(cls, circuit: Circuit | None, **given: Any) -> list[dict[str, Any]]:
        """On chip before DRAM, and with every input and parameter before only those in use."""
        if circuit is None:
            raise InputError(
                f"--store {given['store']}: only dense is sized for the device; any other needs a "
                "network"
            )
        stores = [given["store"]] if "store" in given else ["sparse", "dram"]
        return [
            {"store": store, **speed, **(_minimal(circuit, given | speed) if minimal else {})}
            for store, minimal, speed in product(stores, (False, True), cls.speeds)
        ]

    @classmethod
    def for_circuit(cls, circuit: Circuit, **given: Any) -> Self:
        _check_format(circuit)
        units = given.get("units", 2)
        needs = needs_of(circuit) | {
            "units": units,
            "lines": _lines(circuit, units if units in (1, 2) else SLOTS),
            "accumulator_bits": min(
                _sum_bits(circuit) + _ROOM_BITS * (len(circuit.poisson) > 0), 48
            ),
        }
        return cls._sized(spared_by(circuit) | needs | given, _in_flight(circuit))

    @classmethod
    def for_neurons(cls, neurons: int, **given: Any) -> Self:
        """With one delay for each source, of up to 2 steps on chip and 64 in DRAM."""
        ids = given.get("ids", neurons + _SPARE_SOURCES)
        needs = {"neurons": neurons, "ids": ids, "units": 2, "lines": ids * (neurons // SLOTS + 3)}
        needs["accumulator_bits"] = WEIGHT_BITS + ids.bit_length()
        return cls._sized(needs | given, ids * (64 if given.get("store") == "dram" else 2))

    @classmethod
    def _sized(cls, size: dict[str, Any], in_flight: int) -> Self:
        size["neurons"] = max(round_up(size["neurons"], size["units"]), 2 * size["units"])
        size["ids"] = max(size["ids"], size["neurons"])
        size["lines"] = max(size["lines"], size["ids"])
        room = power_of_two(in_flight + SLACK)
        if size.get("store") == "dram":  # which is plentiful, so leave room for other seeds
            lines = max(size["lines"], min(power_of_two(size["lines"] * 9 // 8), MOST_LINES))
            size = {"waiting": min(room, _WAITING), "spill": room} | size | {"lines": lines}
        size.setdefault("waiting", room)
        return cls(**size)

    @classmethod
    def for_simulation(cls, circuit: Circuit) -> Self:
        # Idle memory costs a simulator no time, but its DRAM takes the host's.
        _check_format(circuit)
        most = max(_lines(circuit, SLOTS), _in_flight(circuit) + SLACK)
        lines = 1 << 20 if most <= 1 << 20 else MOST_LINES
        size = needs_of(circuit)
        rows = 1 << ROW_BITS - log2(max(len(x.sums) for x in whole_of(circuit).models))
        size.update(neurons=min(SLOTS * rows, MOST_NEURONS), ids=2 * MOST_NEURONS)
        size["accumulator_bits"] = (
            28 if _sum_bits(circuit) + 8 * (circuit.ids > circuit.neurons) <= 28 else 48
        )
        return cls(**size, store="dram", lines=lines, spill=lines, units=SLOTS, waiting=1 << 14)

    def store_cost(self) -> Cost:
        link, sums = (
            sum(bits for _, bits in self.link_layout),
            len(self.neuron.sums) * self.sum_bits,
        )
        lines = Cost() if self.in_dram else Cost.of_memory(LINE_BITS, LINE_QUEUE)
        return (
            (Cost.of_memory(sums, self.rows) * 2 + Cost(luts=5 * sums)) * self.units
            + Cost.of_memory(link, LINK_QUEUE)
            + Cost.of_memory(link, self.waiting)
            + Cost.of_memory(sum(bits for _, bits in REQUEST), REQUEST_QUEUE)
            + lines
            + Cost(luts=_LUTS)
        )

    def gateware(self, window: Window) -> Gateware:
        return UnitArray(self, window, SparseStore)

    def check_store(self, circuit: Circuit) -> None:
        _check_format(circuit)
        lines = "lines of synapses (four in each, and part of one for each delay of a source)"
        require(circuit, _lines(circuit, self.units), self.lines, lines)
        advice = "use fewer weight_bits"
        require(circuit, _sum_bits(circuit), self.sum_bits, "bits in its sums of weights", advice)
        room = (self.spill or self.waiting) - SLACK
        flying = "spikes in flight if all fire in every step"
        require(circuit, _in_flight(circuit), room, flying, "use shorter delays")

    def synapse_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        block, words = (
            layout["synapses"],
            rows_of(circuit.synapses).image(circuit.ids, self.units, self.row_bits),
        )
        return [
            Segment(block.name, block.base + at, words[at : at + _SEGMENT])
            for at in range(0, len(words), _SEGMENT)
        ]

    def cycles(self, circuit: Circuit) -> Cycles:
        load, least = timing.load_of(circuit, self.units), self.used_rows(circuit) + self.latency
        spikes = circuit.busiest(timing.spike_cycles(self, load))
        delivery = timing.worst_cycles(self, load, spikes, self._dram)
        return Cycles(least + delivery, delivery, least)

    def mean_cycles(self, circuit: Circuit, chance: Floats) -> Work:
        delivery = timing.mean_cycles(self, timing.load_of(circuit, self.units), chance, self._dram)
        return Work(self.latency, max(self.used_rows(circuit), delivery - self.latency))

    def full_cycles(self) -> int:
        lines = np.full(self.ids, self.lines / self.ids)
        waits = np.full(self.ids, (self.spill or self.waiting) / self.ids)
        load = timing.Load(lines, lines, waits, 2)
        return (
            self.rows
            + self.latency
            + timing.worst_cycles(self, load, np.ones(self.ids), self._dram)
        )

    @property
    def _dram(self) -> DramSpeed | None:
        return DramSpeed(self.bus_cycles, self.line_beats) if self.in_dram else None

    def with_dram_speed(self, dram: DramSpeed) -> Self:
        return replace(self, **vars(dram)) if self.in_dram else self


def _check_format(circuit: Circuit) -> None:
    require(circuit, circuit.neurons, MOST_NEURONS, "neurons")
    require_weight_bits(circuit, weight_bits_of(circuit), WEIGHT_BITS)


def _lines(circuit: Circuit, units: int) -> int:
    return int(timing.load_of(circuit, units).lines.sum())


def _in_flight(circuit: Circuit) -> int:
    longest = rows_of(circuit.synapses).longest_delays(circuit.ids)
    return circuit.room_for(longest * (longest > 1))


def _sum_bits(circuit: Circuit) -> int:
    largest = rows_of(circuit.synapses).largest_sum(circuit.repeats)
    return max(largest.bit_length(), WEIGHT_BITS) + 1


def _minimal(circuit: Circuit, given: dict[str, Any]) -> dict[str, Any]:
    """The build parameters that leave each neuron only the memory that this circuit uses."""
    minimal: dict[str, Any] = {name: extra.used_by(circuit) for name, extra in EXTRAS.items()}
    try:
        plain = SparseArray.for_circuit(circuit, **minimal, store="dram", units=given["units"])
    except TooLarge:  # for so many units, which must not rule out the other choices
        return minimal
    for shared_start in True, False:
        sharing = replace(plain, parameter_rows=2, shared_start=shared_start)
        rows = max(power_of_two(int(sharing.rows_of(circuit).max(initial=0)) + 1), 2)
        if rows <= max(_FEW_ROWS, plain.rows // 8):
            return minimal | {"parameter_rows": rows, "shared_start": shared_start}
    return minimal
