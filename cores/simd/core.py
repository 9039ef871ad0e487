"""The SIMD array as a core: sizing, fitting and memory images."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from litespike.cores.base.contract import (
    USUAL_COUNT_BITS,
    Cycles,
    Gateware,
    SoftwareModel,
    count_bits_for,
    require,
    require_repeats,
)
from litespike.cores.base.cost import Cost
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Ints, NeuronModel, Scope
from litespike.cores.ir.partition import whole_of
from litespike.cores.lib.logic import index_bits, power_of_two
from litespike.cores.memory.layout import Block, Layout, Segment
from litespike.cores.memory.window import Window
from litespike.cores.simd import placement, timing
from litespike.cores.simd.gateware.array import SimdArray
from litespike.cores.simd.isa import FIXED, FLOAT, STIMULUS, Lanes, Operand, Space
from litespike.cores.simd.language.assembler import Assembly, switches
from litespike.cores.simd.language.linker import Code, link
from litespike.cores.simd.models import ProgramModel, Shipped, model_of
from litespike.cores.simd.shape import SPIKE_WORD, WATCHDOG_BITS, Shape
from litespike.util.errors import FitError

_CYCLE_GOAL = 7000  # of a step, when nothing else chooses the elements
_SPARE_IDS = 64
_WATCHDOG_SLACK = 1024  # clocks
_CONTROL_LUTS = 900
_ELEMENT = {FIXED: Cost(multipliers=1, luts=750), FLOAT: Cost(multipliers=4, luts=1900)}


@dataclass(frozen=True, kw_only=True)
class _Programmable(Shape):
    @classmethod
    def program(cls, text: str, file: str) -> NeuronModel:
        return model_of(text, file, cls.lanes)

    @classmethod
    def for_neurons(cls, neurons: int, **given: Any) -> Self:
        size: dict[str, Any] = {
            "elements": 8,
            "neurons": neurons,
            "ids": neurons + _SPARE_IDS,
            "count_bits": USUAL_COUNT_BITS * (given.get("ids") != neurons),
        } | given
        return cls._holding(
            {"slots": _rows(size["neurons"], size["elements"]) * size["ids"]} | size
        )

    @classmethod
    def for_circuit(cls, circuit: Circuit, **given: Any) -> Self:
        program, step = _model(circuit).program, link(_assembly(circuit)).step
        work = step.cycles(circuit.neurons, len(circuit.synapses.pre))
        enough = (x for x in cls.speeds if work <= _CYCLE_GOAL * x["elements"])
        size = next(enough, cls.speeds[-1]) | given
        bits = count_bits_for(circuit)
        longest = len(link(_model(circuit).fullest(circuit.dt), bits > 0).words)
        needs = {
            "count_bits": bits,
            "neurons": circuit.neurons,
            "ids": circuit.ids,
            "slots": placement.slots(circuit.synapses, max(size["elements"], 1)),
            "neuron_words": power_of_two(max(program.size(Space.NEURON), 2)),
            "synapse_words": power_of_two(max(program.size(Space.SYNAPSE), 2)),
            "max_delay": int(circuit.synapses.delay.max(initial=1)),
            "program_words": power_of_two(max(longest, 512)),
        }
        return cls._holding(needs | size)

    @classmethod
    def _holding(cls, size: dict[str, Any]) -> Self:
        size["neurons"] = max(_rows(size["neurons"], size["elements"]), 2) * size["elements"]
        size["ids"], size["slots"] = max(size["ids"], 2 * SPIKE_WORD), max(size["slots"], 2)
        size["max_delay"] = power_of_two(max(size.get("max_delay", cls.max_delay), 2))
        return cls(**size)

    @classmethod
    def for_simulation(cls, circuit: Circuit) -> Self:
        # Idle memory costs a simulator nothing, and elements do.
        room: dict[str, Any] = {"neuron_words": 64, "synapse_words": 16, "program_words": 8192}
        large: dict[str, Any] = {"count_bits": 8 * _has_sources(circuit), **room}
        for core in (
            cls(
                elements=10, neurons=2560, ids=8192, slots=8192, max_delay=512, count_bits=8, **room
            ),
            cls(elements=100, neurons=12800, ids=16384, slots=1024, max_delay=256, **large),
        ):
            if core.holds(circuit):
                return core
        return cls.for_circuit(circuit, elements=16)

    @staticmethod
    def software_model(circuit: Circuit) -> SoftwareModel:
        from litespike.cores.simd.software_model import SimdSoftwareModel  # numba is slow to import

        return SimdSoftwareModel(circuit)

    def rounded_up(self) -> Self:
        """With room for other programs, so that they need no other build."""
        usual = ("neuron_words", "synapse_words", "program_words")
        return replace(self, **{k: max(getattr(self, k), getattr(Shape, k)) for k in usual})

    def cost(self) -> Cost:
        spikes = Cost.of_memory(SPIKE_WORD * self.spike_bits, self.spike_words)
        history = Cost.of_memory(self.spike_bits, self.slots * self.max_delay)
        element = _ELEMENT[self.lanes] + spikes + history + Cost(luts=25 * self.count_bits)
        queue = Cost.of_memory(self.elements + index_bits(self.neurons), power_of_two(self.rows))
        dividers = 2 * (self.elements != power_of_two(self.elements))
        return element * self.elements + spikes + queue + Cost((), dividers, _CONTROL_LUTS)

    def gateware(self, window: Window) -> Gateware:
        return SimdArray(self, window)

    def check(self, circuit: Circuit) -> None:
        if circuit.core != self.name:
            raise FitError(
                f"{circuit.place}: the network is for the core {circuit.core}, but the board "
                f'has {self.name}; set core = "{self.name}" in it'
            )
        program, synapses = _model(circuit).program, circuit.synapses
        for needed, capacity, what in (
            (circuit.neurons, self.neurons, "neurons"),
            (circuit.ids, self.ids, "neurons and sources"),
            (self._used(circuit)[1], self.slots, "synapses on one element"),
            (int(synapses.delay.max(initial=1)), self.max_delay, "steps of delay"),
            (program.size(Space.NEURON), self.neuron_words, "words for each neuron"),
            (program.size(Space.SYNAPSE), self.synapse_words, "words for each synapse"),
            (len(self._code(circuit).words), self.program_words, "words of program"),
            (self._watchdog(circuit), (1 << WATCHDOG_BITS) - 1, "cycles for its watchdog"),
        ):
            require(circuit, needed, capacity, what)
        require_repeats(circuit, self.count_bits)

    def cycles(self, circuit: Circuit) -> Cycles:
        code, used, most = self._code(circuit), self._used(circuit), int(circuit.repeats.max())
        least = timing.quiet_cycles(self.lanes, circuit.ids, code.step.cycles(*used))
        sending = timing.sending_cycles(self.elements, used[0], _spiking_turn(_assembly(circuit)))
        if most > 1 and code.repeating:
            sending += code.repeating.cycles(*used, most) - code.step.cycles(*used)
        spikes = circuit.ids + circuit.most_repeats
        worst = least + sending + 2 * (spikes - circuit.neurons)
        return Cycles(worst, 2 * spikes + timing.TURN, least)

    def full_cycles(self) -> int:
        """Of the shipped Izhikevich program, as no bound holds for every program."""
        model = self.models["izhikevich"]
        assert isinstance(model, ProgramModel)
        assembly = model.fullest(model.dt)
        program = link(assembly).step.cycles(self.rows, self.slots)
        sending = timing.sending_cycles(self.elements, self.rows, _spiking_turn(assembly))
        sources = 2 * max(self.ids - self.neurons, 0)
        return timing.quiet_cycles(self.lanes, self.ids, program) + sending + sources

    def block_of(self, model: NeuronModel, layout: Layout, field: str) -> Block | None:
        assert isinstance(model, ProgramModel)
        return self._words(layout, model.program.words[field])

    def synapse_entries(self, circuit: Circuit) -> Ints:
        return placement.entries(circuit.synapses, self.elements)

    def entries(self, circuit: Circuit, model: NeuronModel, field: str) -> Ints | None:
        # A parameter that the loaded code leaves out must not seem to be settable.
        assert isinstance(model, ProgramModel)
        heeded = model.program.words[field] in _assembly(circuit).reads
        heeded &= field not in switches(model.program) or bool(circuit.group.fields[field].any())
        return super().entries(circuit, model, field) if heeded or field in model.state else None

    def fault(self, circuit: Circuit) -> str:
        return timing.watchdog_message(circuit.place, _assembly(circuit))

    def parameter_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        code, (rows, slots) = self._code(circuit), self._used(circuit)
        registers = {
            "step_entry": code.step.entry,
            "repeating_entry": (code.repeating or code.step).entry,
            "watchdog": self._watchdog(circuit),
            "last_row": rows - 1,
            "last_row_size": circuit.neurons - (rows - 1) * self.elements,
            "last_slot": slots - 1,
            "last_spike_word": (circuit.ids - 1) // SPIKE_WORD,
        }
        widths = list(self.lanes.encoding.values())
        return [
            Segment.of(layout["code"], [word.fields() for word in code.words], widths),
            *(
                Segment.of(layout[name], value)
                for name, value in registers.items()
                if name in layout
            ),
            *self._variables(circuit, layout, circuit.group.fields),
        ]

    def synapse_image(self, circuit: Circuit, layout: Layout) -> list[Segment]:
        synapses, entries = circuit.synapses, self.synapse_entries(circuit)
        count = self._used(circuit)[1] * self.elements

        def placed(values: Any) -> Ints:
            column = np.zeros(count, np.int64)
            column[entries] = values
            return column

        parts = synapses.pre, synapses.post // self.elements, synapses.delay - 1, 1
        wiring = np.stack([placed(part) for part in parts], 1)
        return [
            Segment.of(layout["wiring"], wiring, list(self.wiring.values())),
            *self._variables(circuit, layout, {k: placed(x) for k, x in synapses.words.items()}),
        ]

    def _variables(
        self, circuit: Circuit, layout: Layout, words: Mapping[str, Ints]
    ) -> list[Segment]:
        """Parameters and initial values. The program's own reset does the rest."""
        program, model = _model(circuit).program, circuit.group.model
        fields = {**model.fields, **(model.synapse.fields if model.synapse else {})}
        places = {k: program.words[k] for k in words if fields[k].scope is not Scope.STATE}
        places |= {name: place for name, place in program.initial.items() if name in words}
        return [Segment.of(self._words(layout, at), words[name]) for name, at in places.items()]

    def _words(self, layout: Layout, place: Operand) -> Block:
        """One word of every neuron, or of every synapse."""
        if place == (Space.NEURON, STIMULUS):
            return layout["stimulus"]
        block, items = layout["variables"], self.neurons
        if place.space is Space.SYNAPSE:
            block, items = layout["synapses"], self.elements * self.slots
        return replace(block, base=block.address(place.at * power_of_two(items)), entries=items)

    def _used(self, circuit: Circuit) -> tuple[int, int]:
        """The rows and the slots that the loops go through."""
        rows = max(_rows(circuit.neurons, self.elements), 1)
        return rows, placement.slots(circuit.synapses, self.elements)

    def _watchdog(self, circuit: Circuit) -> int:
        code, used, most = self._code(circuit), self._used(circuit), (1 << self.spike_bits) - 1
        longest = (code.repeating or code.step).cycles(*used, most)
        return max(longest, code.step.cycles(*used), code.restore.cycles(*used)) + _WATCHDOG_SLACK

    def _code(self, circuit: Circuit) -> Code:
        return link(_assembly(circuit), self.count_bits > 0 and _has_sources(circuit))


@dataclass(frozen=True, kw_only=True)
class Simd(_Programmable):
    """With 16-bit lanes."""

    name: ClassVar[str] = FIXED.core
    lanes: ClassVar[Lanes] = FIXED
    models: ClassVar[Mapping[str, NeuronModel]] = Shipped(FIXED)


@dataclass(frozen=True, kw_only=True)
class SimdFloat(_Programmable):
    """With float32 lanes."""

    name: ClassVar[str] = FLOAT.core
    lanes: ClassVar[Lanes] = FLOAT
    models: ClassVar[Mapping[str, NeuronModel]] = Shipped(FLOAT)

    @property
    def safe_hz(self) -> float:
        return 100e6


def _rows(neurons: int, elements: int) -> int:
    return -(-neurons // max(elements, 1))


def _model(circuit: Circuit) -> ProgramModel:
    assert isinstance(circuit.group.model, ProgramModel)
    return circuit.group.model


def _assembly(circuit: Circuit) -> Assembly:
    """`.ifused` asks about the whole network, so all boards of a ring run the same code."""
    return _model(circuit).assembly(circuit.dt, whole_of(circuit).group.fields)


def _has_sources(circuit: Circuit) -> bool:
    return whole_of(circuit).ids > whole_of(circuit).neurons


def _spiking_turn(assembly: Assembly) -> int:
    """At least the clocks between two rows' spikes."""
    return min((n for on, n in link(assembly).step.loops if on is Space.NEURON), default=1)
