"""All of an engine's live inputs and outputs, with what keeps them safe."""

from typing import Any

from litex.gen import LiteXModule
from migen import Cat, Constant, If, Signal

from litespike.cores.closed_loop.intake import Intake
from litespike.cores.closed_loop.outputs import Outputs
from litespike.cores.closed_loop.packets import LEAVING
from litespike.cores.closed_loop.pins import Edges, Pulser, SyncPin
from litespike.cores.closed_loop.ports import COUNTER_BITS, GAP_BITS, WIDTH_BITS, Ports
from litespike.cores.io.inputs import InputQueue
from litespike.cores.io.records import RECORD
from litespike.cores.io.scheduler import Scheduler
from litespike.cores.lib.logic import delayed, log2, saturating_counter
from litespike.cores.lib.queues import Queue, Skid
from litespike.cores.memory.window import Window

_TIMES = WIDTH_BITS + GAP_BITS


class LiveIO(LiteXModule):
    """Nothing comes in or goes out unless the steps run in real time.

    Interface (`sys` domain):
        intake, outputs: submodules, whose remaining ports the engine connects.
        source:    stream out, spikes.
        notes:     stream out, records.
        leaving:   stream out, events; if there is a stream.
        host_seen: in, pulse: restart the host's watchdog.
        pins_in, pins_out, sync_pin: those that the design has.
        counters:  out, by name.
        busy:      out.
    """

    def __init__(
        self, ports: Ports, ids: int, window: Window, scheduler: Scheduler, queue: InputQueue
    ) -> None:
        self._window, self._scheduler, self.host_seen = window, scheduler, Signal()
        self._live = live = delayed(self, scheduler.realtime & scheduler.running, 1)
        self._happenings: dict[str, list[Any]] = {}
        edges = None
        if ports.pins_in:
            self.edges = edges = Edges(ports.pins_in, live, scheduler.opens & scheduler.realtime)
            self.pins_in = edges.pins
        self.intake = intake = Intake(ports, ids, window, scheduler, queue, edges)
        self.outputs = outputs = Outputs(ports, ids, window, scheduler)
        self.merger = merger = Skid(RECORD)
        self.source, self.notes = intake.source, merger.source
        self.comb += [
            intake.age.eq(outputs.age),
            intake.notes.connect(merger.sink),
            If(outputs.notes.valid, *outputs.notes.connect(merger.sink, omit={"ready"})),
            outputs.notes.ready.eq(merger.sink.ready),
        ]
        self.busy = intake.busy | outputs.busy | self.notes.valid
        self._happenings |= {
            "late_events": [intake.late],
            "merged_events": [edges.merged if edges else Constant(0)],
            "blanked_events": [intake.blanked],
            "unknown_events": [intake.unknown],
            "limited_pulses": [outputs.limited],
            "withheld_pulses": [outputs.withheld],
        }
        self._add_watchdog()
        if ports.pins_out:
            self._add_pulsers(ports.pins_out)
        if ports.sync:
            self.syncer = SyncPin(window.registers["sync_period"], scheduler, live)
            self.sync_pin = self.syncer.pin
        if ports.stream:
            self._add_leaving(ports.stream)
        self.counters = {name: self._counter(x) for name, x in self._happenings.items()}

    def _counter(self, pulses: list[Any]) -> Signal:
        while len(pulses) > 1:
            groups = [pulses[at : at + 3] for at in range(0, len(pulses), 3)]
            pulses = [delayed(self, sum(group[1:], group[0]), 1) for group in groups]
        return saturating_counter(self, pulses[0], self._scheduler.restores, COUNTER_BITS)

    def _add_watchdog(self) -> None:
        timeout, muted = self._window.registers["host_timeout"], self.outputs.muted
        left = Signal(len(timeout) + 1, name="watchdog")
        self.sync += [
            If(self._scheduler.opens & ~left[-1], left.eq(left - 1)),
            If(delayed(self, self.host_seen | ~self._live, 1), left.eq(timeout)),
            muted.eq(left[-1] & delayed(self, timeout != 0, 1)),
        ]
        self._happenings["host_timeouts"] = [delayed(self, muted & ~delayed(self, muted, 1), 1)]

    def _add_pulsers(self, count: int) -> None:
        scheduler, outputs = self._scheduler, self.outputs
        # With no step to come the run is stopping, though its last step may not be over.
        armed = delayed(self, scheduler.realtime & scheduler.more & ~outputs.muted, 1)
        times, expires = self._window.registers["pin_times"], delayed(self, scheduler.probes, 1)
        pulsers = [Pulser(times[_TIMES * n :][:_TIMES], armed, expires) for n in range(count)]
        self.submodules += pulsers
        for channel, pulser in enumerate(pulsers):
            chosen = outputs.channel[: log2(count) + 1] == channel
            self.sync += pulser.asked.eq(outputs.pulse & scheduler.realtime & chosen)
        self.pins_out = Cat(pulser.pin for pulser in pulsers)
        self._happenings["withheld_pulses"] += [pulser.withheld for pulser in pulsers]

    def _add_leaving(self, depth: int) -> None:
        self.queue = queue = Queue("leaving_queue", LEAVING, depth)
        self.leaving, events = queue.source, self.outputs.events
        offered = delayed(self, events.valid & self._scheduler.realtime, 1)
        barred = delayed(self, (queue.level >= depth - 1) | self.outputs.muted, 1)
        self.comb += [
            queue.sink.valid.eq(offered & ~barred),
            queue.sink.payload.raw_bits().eq(delayed(self, events.payload.raw_bits(), 1)),
        ]
        self._happenings["unsent_events"] = [delayed(self, offered & barred, 1)]
