"""Probes: state variables, read through the window after a step."""

import numpy as np
from litex.gen import LiteXModule
from migen import If, Signal

from litespike.cores.base.contract import Core
from litespike.cores.io.scheduler import Scheduler
from litespike.cores.ir.circuit import Circuit
from litespike.cores.lib.logic import delayed, index_bits, register
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.layout import ADDRESS_BITS, Block, Layout, Segment
from litespike.cores.memory.window import Window

LATENCY = READ_LATENCY + Window.LATENCY + 8  # and one clock for each probe


def blocks(probes: int) -> list[Block]:
    return [
        Block("probes", ADDRESS_BITS, probes),
        Block("probe_count", index_bits(probes + 1)),
        Block("probe_interval", 32),
    ]


def image(circuit: Circuit, layout: Layout, core: Core) -> list[Segment]:
    addresses = [core.address(circuit, layout, name, neuron) for name, neuron in circuit.probes]
    return [
        Segment.of(layout["probes"], np.array(addresses, np.int64)),
        Segment.of(layout["probe_count"], len(addresses)),
        Segment.of(layout["probe_interval"], circuit.probe_interval),
    ]


class Prober(LiteXModule):
    """After every `probe_interval`-th step, read the listed addresses, one per clock.

    Interface (`sys` domain):
        sample:        out, pulse: a sample begins.
        read, address: out, to the window.
        answered:      in, the window shows the value of probe number `index`.
        busy:          out.
    """

    def __init__(self, window: Window, scheduler: Scheduler) -> None:
        self.sample, self.answered, self.busy = Signal(), Signal(), Signal()
        count = window.registers["probe_count"]
        asked, self.index = register(len(count), "asked"), register(len(count), "probe")
        asking, due, steps, last = Signal(), Signal(), Signal(32, reset=1), register(len(count))
        (self.address,) = window.rams["probes"].read(asking, asked)
        self.read = delayed(self, asking, READ_LATENCY)
        self.sync += [
            self.sample.eq(scheduler.probes & due),
            If(
                scheduler.starts,
                due.eq((steps == window.registers["probe_interval"]) & (count != 0)),
                last.eq(count - 1),
            ),
            If(scheduler.probes, steps.eq(steps + 1)),
            If(asking, asked.eq(asked + 1), If(asked == last, asking.eq(0))),
            If(
                self.answered,
                self.index.eq(self.index + 1),
                If(self.index == last, self.busy.eq(0)),
            ),
            If(self.sample, asking.eq(1), asked.eq(0), self.index.eq(0)),
            If(scheduler.probes & due, self.busy.eq(1)),
            If(self.sample | scheduler.restores, steps.eq(1)),
        ]
