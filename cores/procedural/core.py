"""The procedural core in the registry: sizing, fitting and cycles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from litespike.cores.arith.pipeline import Schedule
from litespike.cores.base.contract import Cycles, Gateware, SoftwareModel, Work, require
from litespike.cores.base.cost import Cost
from litespike.cores.ir import drive
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import COMPACT, Floats, NeuronModel
from litespike.cores.ir.partition import whole_of
from litespike.cores.ir.procedural import LANES, LEVELS, ROW
from litespike.cores.lib.logic import power_of_two
from litespike.cores.memory.layout import Layout, Segment
from litespike.cores.memory.lines import DramSpeed
from litespike.cores.memory.window import Window
from litespike.cores.procedural import image, neuron, timing
from litespike.cores.procedural.gateware.top import ProceduralGateware, cost_of
from litespike.cores.procedural.gateware.update import update_schedule
from litespike.cores.procedural.routes import Routes, routes_of
from litespike.cores.procedural.shape import LAG, MOST_LINES, MOST_SPILL, REFILL, Shape
from litespike.util.errors import FitError, InputError

_TYPICAL_HZ = 4
_SIMULATED = {
    "populations": 16,
    "visits": 1024,
    "bundles": 16,
    "projections": 64,
    "distributions": 16,
}


@dataclass(frozen=True, kw_only=True)
class ProceduralLif(Shape):
    event_driven: ClassVar[bool] = True
    speeds: ClassVar[list[dict[str, Any]]] = [{"lanes": LANES << n} for n in range(5)]

    @classmethod
    def stand_in(cls, model: NeuronModel, precision: str) -> NeuronModel | None:
        ours = (x for x in cls.models.values() if x.keyword == model.keyword)
        return next(ours, None) if precision == COMPACT else None

    @classmethod
    def accept(cls, circuit: Circuit, names: Sequence[str]) -> None:
        routes = routes_of(circuit)
        for pool in routes.runs[: routes.pools]:
            words = {name: circuit.words(name, pool.first, pool.size) for name in drive.fields(0)}
            if cause := neuron.drive_fault(words):
                raise InputError(
                    f"{circuit.place}: the poisson stimulus of {names[pool.population]!r} {cause} "
                    f"on the core {cls.name}"
                )

    @classmethod
    def choices(cls, circuit: Circuit | None, **given: Any) -> list[dict[str, Any]]:
        if circuit is None:
            raise InputError(f"the core {cls.name} is sized for a network; give one with --for")
        return cls.speeds

    @classmethod
    def for_circuit(cls, circuit: Circuit, **given: Any) -> Self:
        row = max(given.get("lanes", LANES), ROW)
        size = _least(circuit, row)
        for name in ("populations", "visits", "bundles", "projections", "distributions"):
            size[name] = power_of_two(size[name])
        size["lines"] = max(size["lines"], min(power_of_two(size["lines"] * 9 // 8), MOST_LINES))
        size["waiting"] = min(power_of_two(size["spill"] + 8), 2048 if row == ROW else 4096)
        return cls(**size | given)

    @classmethod
    def for_simulation(cls, circuit: Circuit) -> Self:
        size = _least(circuit, ROW)
        least = _SIMULATED | dict.fromkeys(("neurons", "ids"), 1 << 14)
        least |= dict.fromkeys(("lines", "spill"), 1 << 19)
        size |= {name: power_of_two(max(size[name], n)) for name, n in least.items()}
        size["stimuli"] = True
        return cls(**size)

    @classmethod
    def for_neurons(cls, neurons: int, **given: Any) -> Self:
        """In one population, with delays of up to 64 steps."""
        row = max(given.get("lanes", LANES), ROW)
        size: dict[str, Any] = {"ids": max(neurons, 2), "spill": 64 * neurons}
        size["lines"] = 2 * (neurons + 2 * row)
        given.pop("weight_bits", None)
        return cls(**size | given, neurons=max(-(-neurons // row), 2) * row)

    def with_dram_speed(self, dram: DramSpeed) -> Self:
        return replace(self, **vars(dram))

    def with_remote_neurons(self, remote: int) -> Self:
        raise InputError(f"a ring of the core {self.name} is sized for a network; give --for")

    def waste(self, circuit: Circuit) -> str | None:
        if self.spill < max(self.lines, MOST_LINES // 4):
            return None
        return f"DRAM has room for all to fire in every step, and {_shorten(circuit)}"

    def cost(self) -> Cost:
        return cost_of(self)

    def pipelines(self) -> dict[str, Schedule]:
        return dict.fromkeys(self.models, update_schedule(self.stimuli, self.poisson_stimuli))

    def gateware(self, window: Window) -> Gateware:
        return ProceduralGateware(self, window)

    @staticmethod
    def software_model(circuit: Circuit) -> SoftwareModel:
        # numba is slow to import
        from litespike.cores.procedural.software_model import ProceduralSoftwareModel

        return ProceduralSoftwareModel(circuit)

    def parameter_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        return image.parameter_image(self, circuit, layout)

    def synapse_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        return image.synapse_image(self, circuit, layout)

    def check(self, circuit: Circuit) -> None:
        super().check(circuit)
        routes = routes_of(circuit, self.row)
        needs, advice = _needs(circuit, routes, self.row), "build it --for this network"
        for name in ("stimuli", "poisson_stimuli"):
            if needs[name] and not getattr(self, name):
                raise FitError(
                    f"{circuit.place}: the network has {name.replace('_', ' ')}, and the board "
                    "was built without; build it --for a network that has them from the start"
                )
        for name, what in _CAPACITIES.items():
            require(circuit, needs[name], getattr(self, name), what, advice)
        longest = int(np.diff(routes.lists).max(initial=0))
        require(circuit, longest, image.LONGEST_LIST, "stored synapses of one source and delay")

    def cycles(self, circuit: Circuit) -> Cycles:
        routes = routes_of(circuit, self.row)
        least = routes.positions // self.lanes
        spikes = _by_run(routes, circuit.busiest(routes.by_id(routes.lifetimes)))
        delivery = timing.worst_delivery(self, timing.load_of(self, routes, worst=True), spikes)
        delivery = math.ceil(delivery + timing.SPIKE * spikes.sum()) + 2 * timing.OVERHEAD
        return Cycles(least + delivery + LAG, delivery, least)

    def mean_cycles(self, circuit: Circuit, chance: Floats) -> Work:
        routes = routes_of(circuit, self.row)
        delivery = timing.mean_delivery(self, timing.load_of(self, routes), _by_run(routes, chance))
        return Work(routes.positions // self.lanes, delivery + timing.OVERHEAD)

    def typical_cycles(self, circuit: Circuit) -> float:
        return self.mean_cycles(
            circuit, np.full(circuit.ids, _TYPICAL_HZ * circuit.dt / 1000)
        ).clocks

    def full_cycles(self) -> int:
        beats = self.ids * self.neurons // self.lanes
        return self.depth + 2 * timing.OVERHEAD + self.spill + beats


_CAPACITIES = {
    "neurons": "places for neurons, as each population takes whole rows",
    "ids": "neurons and sources",
    "populations": "populations, of which a ring may count one thrice",
    "visits": "steps of delay, added up over its sources",
    "bundles": "bundles of procedural projections",
    "projections": "procedural projections",
    "distributions": "distributions of weights",
    "spill": "spikes in flight if all fire in every step",
    "lines": "lines of DRAM, one for each neuron and stored synapse",
}


def _least(circuit: Circuit, row: int) -> dict[str, Any]:
    size = _needs(circuit, routes_of(circuit, row), row)
    require(circuit, size["spill"], MOST_SPILL, _CAPACITIES["spill"], _shorten(circuit))
    return size


def _shorten(circuit: Circuit) -> str:
    longest = int(routes_of(circuit).lifetimes.max()) * circuit.dt
    return f"its delays reach {longest:.3g} ms, so shorten them, or give their distribution a max"


def _needs(circuit: Circuit, routes: Routes, row: int) -> dict[str, Any]:
    whole = whole_of(circuit)
    counts = {
        "populations": len(routes.runs),
        "visits": len(routes.ages),
        "bundles": len(routes.bundles["key"]),
        "projections": len(routes.branches["span"]),
        "distributions": len(routes.weights) // LEVELS,
        "lines": image.lines_of(routes),
        "ids": circuit.ids,
    }
    return {name: max(count, 2) for name, count in counts.items()} | {
        "neurons": max(routes.positions, 2 * row),
        "spill": max(circuit.room_for(routes.by_id(routes.lifetimes)), REFILL),
        "stimuli": bool(whole.inputs["is_current"].any()),
        "poisson_stimuli": any(group.fields[drive.WEIGHT].any() for group in whole.groups),
    }


def _by_run(routes: Routes, by_id: Floats) -> Floats:
    return np.add.reduceat(by_id, [run.first for run in routes.runs])
