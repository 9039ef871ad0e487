"""A core with the capacities of what surrounds it: all that a bitstream fixes."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from litespike.cores.base.contract import Core, require
from litespike.cores.base.cost import Cost
from litespike.cores.closed_loop.ports import Ports, missing
from litespike.cores.io import inputs, poisson, probes, recorder, scheduler
from litespike.cores.io.records import RECORD_BYTES
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Floats, Transmission
from litespike.cores.ir.partition import Partition
from litespike.cores.lib.logic import power_of_two
from litespike.cores.memory.layout import Layout, Segment, lay_out
from litespike.cores.neurons.derived import from_recipe
from litespike.cores.registry import CORES, add_variant
from litespike.cores.ring import interface
from litespike.util.errors import FitError, suggest

LUT_RAM_DEPTH = 512
_CONTROL_LUTS = 1900  # of scheduler, queues and checksum, as measured
_DRAM_PORT_LUTS = 2000
_USUAL_TAILS = 1024
_TAILS_PER_SOURCE = 6  # a table for a mean of 0.1 spikes a step
_MOST_SPARE_TAILS = 1 << 14  # a deeper memory needs a slow multiplexer
_CHEAP_TAILS = 4096  # eight block RAMs


@dataclass(frozen=True)
class Design:
    """A core, and the capacities of the engine around it.

    poisson: Poisson sources; with 0 their generator is left out.
    tails: entries for their tables. A board with none draws one spike at most, and is refused.
    inputs: entries in the queue of timed inputs, which the host refills during a run.
    probes: traced variables.
    records: the queue before the ring buffer, which must hold the records of one step.
    elastic: that queue may be smaller. Spikes stall when it fills, if the buffer has room.
    step_spikes: the most that the buffer of an elastic design takes in a step, if above 2 an id.
    lut_ram: keep memories of up to `LUT_RAM_DEPTH` words in LUTs, to spare block RAM.
    ring: it can share a network with other boards.
    ports: for live inputs and outputs.
    """

    core: Core
    poisson: int = 256
    inputs: int = 512
    probes: int = 64
    records: int = 1024
    lut_ram: bool = False
    elastic: bool = False
    tails: int = field(default=_USUAL_TAILS, metadata={"optional": True})
    step_spikes: int = field(default=0, metadata={"optional": True})
    ring: bool = field(default=False, metadata={"optional": True})
    ports: Ports | None = field(default=None, metadata={"optional": True})

    def __post_init__(self) -> None:
        if self.ring and self.ports:
            raise ValueError("a board of a ring has no live inputs or outputs")
        for name in ("inputs", "probes", "records"):
            value = getattr(self, name)
            if value < 2 or value != power_of_two(value):
                raise ValueError(f"{name} must be a power of two, at least 2, got {value}")
        if self.poisson < 0 or self.poisson == 1:
            raise ValueError(f"poisson must be 0 or at least 2, got {self.poisson}")
        if not self.poisson:
            object.__setattr__(self, "tails", 0)
        _ = self.layout  # raises if the memories exceed the window

    @staticmethod
    def around(core: Core) -> "Design":
        """A design with the default capacities around `core`."""
        design = Design(core, records=power_of_two(max(core.ids + 96, 512)))
        if core.dram_bytes:
            design = Design(core, records=512, elastic=True)
        takes_spikes = core.transmission is Transmission.SPIKES
        return design if takes_spikes else replace(design, poisson=0)

    @staticmethod
    def bare(core: Core) -> "Design":
        """A design with the least capacities around `core`, for a network with no sources."""
        return replace(Design.around(core), poisson=0, probes=16)

    @staticmethod
    def for_circuit(circuit: Circuit, **given: Any) -> "Design":
        """A small design that holds `circuit`, whose core has the `given` build parameters."""
        least = Design.least_for(circuit, **given)
        return least.with_spare_tails(lambda design: design.tails <= _CHEAP_TAILS)

    @staticmethod
    def least_for(circuit: Circuit, **given: Any) -> "Design":
        """`for_circuit`, with no room kept for other Poisson rates."""
        sources = len(circuit.poisson)
        core = CORES[circuit.core].for_circuit(circuit, **given)
        elastic = core.dram_bytes > 0  # its steps wait for the DRAM anyway
        replayed = circuit.loop.most_records  # live inputs are timed ones in a replay
        design = Design(
            core,
            poisson=sources and max(sources, 2),
            inputs=power_of_two(max(2 * circuit.busiest_inputs[0] + replayed, 512)),
            probes=power_of_two(max(len(circuit.probes), 16)),
            records=power_of_two(max(recorder.reserve(circuit, elastic), 512)),
            elastic=elastic,
            tails=power_of_two(max(len(circuit.poisson.further), _USUAL_TAILS // 2)),
            step_spikes=_step_spikes(circuit, core) * elastic,
            ring=isinstance(circuit, Partition),
            ports=Ports.for_circuit(circuit) if _is_live(circuit) else None,
        )
        design.check(circuit)
        return design

    @staticmethod
    def for_simulation(circuit: Circuit) -> "Design":
        """The virtual board's design: one of a few, so that builds are reused."""
        core = CORES[circuit.core].for_simulation(circuit)
        elastic = core.dram_bytes > 0
        design = Design(
            core,
            poisson=core.ids,
            inputs=1 << 15,
            probes=1 << 14,
            records=power_of_two(max(recorder.reserve(circuit, elastic), 1 << 16)),
            elastic=elastic,
            tails=power_of_two(max(len(circuit.poisson.further) * 3 // 2, 16 * core.ids)),
            step_spikes=_step_spikes(circuit, core) * elastic,
            ring=isinstance(circuit, Partition),
        )
        if _is_live(circuit):
            design = replace(design, ports=Ports.for_simulation(circuit))
        design.check(circuit)
        return design

    def with_spare_tails(self, fits: Callable[["Design"], bool]) -> "Design":
        """With room for each Poisson source to get a rate of its own, or as much as `fits`."""
        tails = power_of_two(min(_TAILS_PER_SOURCE * self.poisson, _MOST_SPARE_TAILS))
        while tails > self.tails:
            if fits(larger := replace(self, tails=tails)):
                return larger
            tails //= 2
        return self

    def describe(self) -> dict[str, Any]:
        parts: dict[str, Any] = {"core": _described(self.core) | {"name": self.core.name}}
        if recipes := [model.recipe for model in self.core.built_for if model.recipe]:
            parts["models"] = recipes  # so that a host needs no network to know the board
        return _described(self) | parts | ({"ports": _described(self.ports)} if self.ports else {})

    @staticmethod
    def from_description(description: dict[str, Any]) -> "Design":
        description = dict(description)
        for recipe in description.pop("models", ()):
            add_variant(from_recipe(recipe))
        parameters = dict(description["core"])
        name = parameters.pop("name")
        if name not in CORES:
            raise ValueError(f"unknown core {name!r}; {suggest(name, CORES)}")
        parts: dict[str, Any] = {"core": CORES[name].of(**parameters)}
        if "ports" in description:
            parts["ports"] = Ports(**{"repeats": False} | description["ports"])
        return Design(**{"tails": 0, **description, **parts})

    @cached_property
    def layout(self) -> Layout:
        return lay_out(
            [
                *self.core.blocks(),
                scheduler.PERIOD,
                inputs.block(self.inputs),
                *(poisson.blocks(self.poisson, self.tails) if self.poisson else []),
                *probes.blocks(self.probes),
                *recorder.blocks(self.core.ids, self.records),
                *(interface.blocks(self.core) if self.ring else []),
                *(self.ports.blocks(self.core.ids) if self.ports else []),
            ]
        )

    def check(self, circuit: Circuit) -> None:
        """Raise `FitError` unless the design holds `circuit`."""
        if isinstance(circuit, Partition) and not self.ring:
            raise FitError(f"{circuit.place}: the board was built without --ring")
        if _is_live(circuit):
            if not self.ports:
                raise missing(circuit, "live inputs and outputs")
            circuit = self._as_taken(circuit)
            self.ports.check(circuit, self.core.ids)
        if len(circuit.poisson) and self.poisson and not self.tails:
            raise FitError(
                f"{circuit.place}: the board was built by LiteSpike 0.1, whose Poisson sources "
                "fire at most once a step and so are not Poisson; build it again"
            )
        self.core.check(circuit)
        require(circuit, len(circuit.poisson), self.poisson, "Poisson sources")
        advice = "use fewer different rates, or build it --for a network with these"
        require(
            circuit, len(circuit.poisson.further), self.tails, "words of Poisson tables", advice
        )
        require(circuit, len(circuit.probes), self.probes, "traces")
        require(circuit, circuit.busiest_inputs[0], self.inputs, "timed inputs in one step")
        reserve = recorder.reserve(circuit, self.elastic)
        advice = "leave fast sources out of record.spikes" * bool(len(circuit.poisson))
        require(circuit, reserve, self.records, "records in one step", advice)
        if self.elastic:
            require(circuit, circuit.most_spikes, self._step_spikes, "spikes in one step", advice)

    def worst_cycles(self, circuit: Circuit) -> int:
        """A bound on the clocks of a step, whatever fires. A ring's links are not in it."""
        entries, _, currents = circuit.busiest_inputs
        core = self.core.cycles(circuit)
        cycles = scheduler.OVERHEAD + core.worst
        if self.ring:
            cycles += interface.local_cycles(self.core, circuit)
        if entries:
            cycles += (entries + 2) * inputs.ENTRY_CYCLES + currents
        if self.ports:
            cycles += self.ports.worst_cycles(circuit.loop)
        early = (circuit.inputs["tick"] % 2 == 0) & ~circuit.inputs["is_current"]
        if early.any() or len(circuit.loop.sources):
            cycles += core.delivery  # of spikes that precede a step
        if len(circuit.poisson):
            repeats = circuit.most_repeats
            computing = max(core.worst - core.delivery, 0)
            cycles += poisson.added_cycles(len(circuit.poisson), repeats, computing)
        if circuit.probes:
            cycles += len(circuit.probes) + probes.LATENCY
        return cycles

    def highest_rate(self, circuit: Circuit, budget: float) -> float | None:
        """The neurons' mean rate in Hz up to which steps take `budget` cycles on average.

        Sources fire at their own mean rates. None unless the core is `event_driven`.
        """
        if not self.core.event_driven:
            return None
        mean_cycles, low, high = self._mean_cycles(circuit), 0.0, 1.0
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if mean_cycles(middle) <= budget else (low, middle)
        return float(f"{1000 * low / circuit.dt:.3g}")

    def mean_cycles(self, circuit: Circuit, rate: float) -> float:
        """An estimate for neurons that fire at `rate` Hz, and sources at their own rates."""
        return self._mean_cycles(circuit)(min(rate * circuit.dt / 1000, 1))

    def _mean_cycles(self, circuit: Circuit) -> Callable[[float], float]:
        chance, drawing = _source_chances(circuit), poisson.mean_cycles(circuit)
        around = scheduler.OVERHEAD + len(circuit.probes) / circuit.probe_interval

        def at(spikes: float) -> float:
            chance[: circuit.neurons] = spikes
            return around + max(self.core.mean_cycles(circuit, chance).clocks, drawing)

        return at

    def step_bytes(self) -> int:
        """A bound on the records that one step, and the queue, add to the ring buffer."""
        return RECORD_BYTES * (self._step_spikes + self.probes + 2 * self.records)

    @property
    def _step_spikes(self) -> int:
        return self.step_spikes or 2 * self.core.ids

    def full_cycles(self) -> int:
        """`worst_cycles` for any circuit that it holds, timed inputs and sources' repeats aside."""
        core = self.core.full_cycles()
        computing = max(core - 2 * self.core.ids, 0)
        sources = self.poisson and poisson.added_cycles(self.poisson, 0, computing)
        return scheduler.OVERHEAD + core + sources + self.probes + probes.LATENCY

    def cost(self) -> Cost:
        cost = self.core.cost() + Cost.of_memory(8 * RECORD_BYTES, self.records)
        cost += poisson.cost(self.tails) if self.poisson else Cost()
        cost += interface.cost(self.core) if self.ring else Cost()
        cost += self.ports.cost(self.core.ids) if self.ports else Cost()
        for block in self.layout.values():
            if block.in_dram:
                cost += Cost(luts=_DRAM_PORT_LUTS)
                continue
            if block.lag:
                continue
            if block.in_luts:
                cost += Cost.of_lut_ram(block.width, block.depth)
            elif block.entries > 1:
                cost += Cost.of_memory(block.width, block.depth) * block.banks
            cost += Cost(luts=block.width * block.banks)  # the window's read and write multiplexers
        return cost + Cost(luts=_CONTROL_LUTS)

    def parameter_image(self, circuit: Circuit, clock_hz: float) -> list[Segment]:
        """The part of the image that can change without a new upload."""
        period = round(circuit.dt * 1e-3 * clock_hz * (1 << scheduler.PERIOD_FRACTION))
        if not 1 << scheduler.PERIOD_FRACTION <= period < 1 << scheduler.PERIOD.width:
            raise FitError(
                f"{circuit.place}: a clock of {clock_hz:g} Hz cannot time dt = {circuit.dt}"
            )
        ports, ids, circuit = self.ports, self.core.ids, self._as_taken(circuit)
        return [
            Segment.of(self.layout[scheduler.PERIOD.name], period),
            *self.core.parameter_image(circuit, self.layout),
            *(poisson.image(circuit, self.layout) if self.poisson else []),
            *probes.image(circuit, self.layout, self.core),
            *recorder.image(circuit, self.layout, self.records, self.elastic),
            *(interface.image(self.core, circuit, self.layout) if self.ring else []),
            *(ports.image(circuit, self.layout, ids, clock_hz) if ports else []),
        ]

    def _as_taken(self, circuit: Circuit) -> Circuit:
        if self.ports and not self.ports.repeats:
            return replace(circuit, loop=replace(circuit.loop, repeats=False))
        return circuit


def _step_spikes(circuit: Circuit, core: Core) -> int:
    return power_of_two(circuit.most_spikes) * (circuit.most_spikes > 2 * core.ids)


def _is_live(circuit: Circuit) -> bool:
    if circuit.loop and isinstance(circuit, Partition):
        raise FitError(f"{circuit.place}: live inputs and outputs need one board, not a ring")
    return bool(circuit.loop)


def _described(shape: Design | Core | Ports) -> dict[str, Any]:
    """Leaves out unused optional features, so that adding one changes no design's signature."""
    unused = {x.name for x in fields(shape) if "optional" in x.metadata and not vars(shape)[x.name]}
    return {name: value for name, value in asdict(shape).items() if name not in unused}


def _source_chances(circuit: Circuit) -> Floats:
    """The mean spikes in a step, by id; 0 for the neurons."""
    spikes = circuit.inputs[~circuit.inputs["is_current"]]
    edges = np.bincount(spikes["id"], None, circuit.ids + 1)
    edges -= np.bincount(spikes["id"] + spikes["count"], None, circuit.ids + 1)
    chance: Floats = np.cumsum(edges)[:-1] / (spikes["tick"].max(initial=0) // 2 + 1)
    chance[circuit.poisson_ids] = circuit.poisson.means
    return chance
