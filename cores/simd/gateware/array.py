"""The SIMD array: a sequencer, its elements, and the spikes between them."""

from typing import Any

from migen import If, Mux, Signal

from litespike.cores.base.contract import FAULT, Gateware
from litespike.cores.lib.logic import delayed, log2, register
from litespike.cores.memory.window import Window
from litespike.cores.simd import timing
from litespike.cores.simd.gateware.access import Access
from litespike.cores.simd.gateware.element import Element
from litespike.cores.simd.gateware.sequencer import Control, Sequencer
from litespike.cores.simd.gateware.spikes import Delivery, Sender
from litespike.cores.simd.shape import Shape

GROUP = 4  # elements that share the registers of their instruction


class SimdArray(Gateware):
    """A step hands the last one's spikes to the elements, and then runs the program.

    A restore is the same, with the routine at address 0. Once the watchdog has cut a routine
    short, `FAULT` is set and steps run nothing until the next restore.
    """

    def __init__(self, shape: Shape, window: Window) -> None:
        super().__init__()
        registers, launch, restoring = window.registers, Signal(), Signal()
        entry = Mux(restoring, 0, registers["step_entry"])
        spikes = Signal(shape.spike_bits)
        if shape.count_bits:
            entry = Mux(
                delayed(self, spikes > 1, 1) & ~restoring, registers["repeating_entry"], entry
            )
        self.sequencer = sequencer = Sequencer(shape, window, launch, entry, spikes)
        elements = self._add_elements(shape, registers)

        last = Mux(self.restore, shape.spike_words - 1, registers["last_spike_word"])
        copies = [element.fired for element in elements]
        self.delivery = Delivery(shape, copies, self.sink, self.start | self.restore, last)
        if shape.count_bits:
            self._add_most_spikes(shape, spikes)
        stage = timing.commit(shape.lanes) + 1
        marks = (sequencer.tap(name, stage) for name in ("closes", "begins"))
        self.sender = Sender(shape, [element.spiked for element in elements], *marks)
        self.comb += [
            self.sender.source.connect(self.source),
            self.busy.eq(self.delivery.busy | sequencer.busy | self.sender.busy),
        ]
        self.sync += [
            launch.eq(self.delivery.done & ~registers[FAULT]),
            If(self.start | self.restore, restoring.eq(self.restore)),
            If(sequencer.cut, registers[FAULT].eq(1)),
            If(self.restore, registers[FAULT].eq(0)),
        ]
        self._count([element.saturated for element in elements])

        layout, synapses = window.layout, shape.elements * shape.slots
        self._accesses = [
            Access(
                window,
                [element.rams[name] for element in elements],
                items,
                words,
                layout[name],
                more,
            )
            for name, items, words, more in (
                ("variables", shape.neurons, shape.neuron_words, layout["stimulus"]),
                ("synapses", synapses, shape.synapse_words, None),
                ("wiring", synapses, 1, None),
            )
        ]
        self.submodules += self._accesses

    def finalize(self, *arguments: Any, **keys: Any) -> None:
        for access in self._accesses:  # before the memories are made
            access.preload()
        super().finalize(*arguments, **keys)

    def _add_most_spikes(self, shape: Shape, most: Signal) -> None:
        """At least the largest count that can still be on its way to a synapse.

        It is the largest of this block of `max_delay` steps and of the one before.
        """
        count, recent = self.delivery.tally.count, Signal(len(most))
        ends = delayed(self, self.step[: log2(shape.max_delay)] == 0, 1)
        self.sync += [
            If(self.start & ends, most.eq(recent), recent.eq(0)),
            If(count > recent, recent.eq(count)),
            If(count > most, most.eq(count)),
            If(self.restore, most.eq(0), recent.eq(0)),
        ]

    def _add_elements(self, shape: Shape, registers: dict[str, Signal]) -> list[Element]:
        bits = log2(shape.max_delay)
        now, reach = delayed(self, self.step[:bits], 1), register(bits, "reach")
        old = delayed(self, self.step[bits:] != 0, 1)
        self.sync += reach.eq(Mux(old, shape.max_delay - 1, now))
        elements = []
        for first in range(0, shape.elements, GROUP):
            size = registers["last_row_size"]
            used = delayed(self, (registers["last_row"] != 0) | (size > first), 1)
            self.submodules += (control := Control(self.sequencer, used))
            for index in range(first, min(first + GROUP, shape.elements)):
                elements.append(
                    Element(shape, control, delayed(self, size <= index, 1), now, reach)
                )
        self.submodules += elements
        return elements

    def _count(self, flags: list[Signal]) -> None:
        """Add them up in at most four clocks."""
        while len(flags) > 1:
            groups = [flags[at : at + GROUP] for at in range(0, len(flags), GROUP)]
            # Not straight into `flags`: Migen from before July 2024 fails to name such a variable.
            totals = [register(min(len(group[0]) + 2, 8), "count") for group in groups]
            self.sync += [total.eq(sum(group)) for total, group in zip(totals, groups, strict=True)]
            flags = totals
        self.comb += self.saturations.eq(flags[0])
