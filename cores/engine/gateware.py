"""The engine: a core and all other logic in the core's clock domain."""

from collections.abc import Sequence
from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, If, Memory, Signal

from litespike.cores.base.contract import EVENT
from litespike.cores.closed_loop.gateware import LiveIO
from litespike.cores.engine.design import LUT_RAM_DEPTH, Design
from litespike.cores.io.checksum import Checksum
from litespike.cores.io.inputs import InputQueue
from litespike.cores.io.poisson import PoissonSources
from litespike.cores.io.probes import Prober
from litespike.cores.io.recorder import Recorder
from litespike.cores.io.scheduler import Command, Scheduler
from litespike.cores.lib.logic import any_of, delayed, saturating_counter
from litespike.cores.lib.queues import Skid
from litespike.cores.memory.layout import ADDRESS_BITS
from litespike.cores.memory.window import Window
from litespike.cores.ring.interface import RingInterface
from litespike.cores.ring.wire import Phy

ACCESS = [("write", 1), ("address", ADDRESS_BITS), ("data", 32)]
REPLY = [("data", 32)]


class Engine(LiteXModule):
    """A core with its scheduler, inputs, probes and recorder.

    Only these streams and `status` cross to another clock domain, so no step waits on a crossing.

    Interface (`sys` domain):
        commands:     stream in.
        accesses:     stream in, to the window. They are served between steps, at least one in
                      each gap; a free-running step waits for them.
        replies:      stream out, the read data. It cannot stall, so issue one read at a time.
        records:      stream out.
        buffer_full:  in, the ring buffer after `records` has no room.
        buffer_short: in, for an elastic design: that buffer has no room for a whole step.
        discarding:   in, that buffer is being emptied after a reset, so no step may start.
        dram:         the core's DRAM streams.
        status:       out, signals by name.
        ring_interface: for a design in a ring, whose lanes are `phys`.
        live:         the `LiveIO` of a design with `ports`.
    """

    def __init__(self, design: Design, phys: Sequence[Phy] = ()) -> None:
        self._lut_ram = design.lut_ram
        self.host = Skid(ACCESS)
        self.accesses, self.replies = self.host.sink, stream.Endpoint(REPLY)
        self.buffer_full, self.buffer_short, self.discarding = Signal(), Signal(), Signal()
        self.window = window = Window(design.layout)
        self.scheduler = scheduler = Scheduler(window)
        self.core = core = design.core.gateware(window)
        self.inputs = inputs = InputQueue(window, scheduler, design.inputs)
        self.prober = Prober(window, scheduler)
        self._writers: list[Any] = [inputs]
        notes = None
        if design.ports:
            self.live = LiveIO(design.ports, design.core.ids, window, scheduler, inputs)
            self._writers.append(self.live.intake)
            notes = self.live.notes
        self.recorder = recorder = Recorder(window, scheduler, self.prober, design.records, notes)
        self.checksum = Checksum(scheduler, window.data_out)
        self.commands, self.records = scheduler.commands, recorder.source
        self.dram = core.dram

        senders: list[Any] = [core, inputs]
        if design.poisson:
            self.poisson = PoissonSources(window, scheduler.starts, scheduler.step)
            senders.append(self.poisson)
        if design.ports:
            senders.append(self.live)
            outputs = self.live.outputs
            self.comb += [outputs.spike.eq(recorder.spike), outputs.id.eq(recorder.id)]
        sources, held = [sender.source for sender in senders], self.discarding
        if design.ring:
            self.ring_interface = ring_interface = RingInterface(
                design.core, window, scheduler, core, phys
            )
            sources[:1], held = ring_interface.sources, held | ring_interface.held
            senders.append(ring_interface)
        exchanging = self._add_exchange(sources, design.elastic)
        self._share_window()

        reader_waits, spikes, resets = Signal(), Signal(32), Signal(5)
        clocks = Signal(32)
        self.sync += [
            clocks.eq(clocks + 1),
            If(scheduler.given[Command.RECORD_WAIT], reader_waits.eq(scheduler.value[0])),
            If(recorder.spike, spikes.eq(spikes + 1)),
            If(scheduler.restores, spikes.eq(0)),
            # Late enough for `queued` to include the last record from before the reset.
            If(delayed(self, scheduler.restores, 4), resets.eq(resets + 1)),
        ]
        busy = [part.busy for part in [*senders, self.prober, recorder]]
        room = recorder.room | (self.buffer_full & ~reader_waits)
        if design.elastic:  # a step stalled by the host would lock the host out of the window
            room &= ~(self.buffer_short & reader_waits)
        self.comb += [
            scheduler.held.eq(held),
            core.start.eq(scheduler.starts),
            core.restore.eq(scheduler.restores),
            core.step.eq(scheduler.step),
            core.stamp.eq(scheduler.stamp),
            scheduler.working.eq(any_of(delayed(self, flag, 1) for flag in [*busy, exchanging])),
            scheduler.willing.eq(
                inputs.fed & room & ~self.host.source.valid & ~self.checksum.wants
            ),
        ]
        self.status = {
            "busy": scheduler.running,
            "crc_busy": self.checksum.busy,
            "done_commands": scheduler.done_commands,
            "resets": resets,
            "step": scheduler.step,
            "spikes": spikes,
            "overruns": scheduler.overruns,
            "max_lag": scheduler.max_lag,
            "cycles": scheduler.cycles,
            "max_cycles": scheduler.max_cycles,
            "saturations": saturating_counter(self, core.saturations, scheduler.restores),
            "dropped": recorder.dropped,
            "queued": recorder.queued,
            "gap": recorder.unmarked,
            "input_tail": inputs.tail,
            "late_inputs": inputs.late,
            "crc": self.checksum.value,
            "clocks": clocks,
            **(self.ring_interface.status if design.ring else {}),
            **(self.live.counters if design.ports else {}),
        }

    def get_fragment(self) -> Any:
        fragment = super().get_fragment()
        for memory in fragment.specials:
            if self._lut_ram and isinstance(memory, Memory) and memory.depth <= LUT_RAM_DEPTH:
                memory.attr.add(("ram_style", "distributed"))
        return fragment

    def _add_exchange(self, sources: list[stream.Endpoint], elastic: bool) -> Signal:
        """Send every spike to the core and to the recorder."""
        self.exchange = exchange = Skid(EVENT)
        # Arbitration: a sender keeps the grant while it has spikes; then priority is fixed.
        turns = [Signal(name="turn") for _ in sources]
        for at, (turn, source) in enumerate(zip(turns, sources, strict=True)):
            self.comb += If(turn, *source.connect(exchange.sink))
            earlier = Cat(0, *(other.valid for other in sources[:at]))
            self.sync += If(~exchange.sink.valid, turn.eq(source.valid & (earlier == 0)))
        spikes, inside = exchange.source, exchange.source.valid
        if elastic:
            self.gate = gate = Skid(EVENT)
            passing = delayed(self, self.recorder.room | self.buffer_full, 1)
            self.comb += [
                gate.sink.valid.eq(spikes.valid & passing),
                gate.sink.id.eq(spikes.id),
                spikes.ready.eq(gate.sink.ready & passing),
            ]
            spikes, inside = gate.source, inside | gate.source.valid
        self.comb += [
            spikes.connect(self.core.sink),
            self.recorder.spike.eq(spikes.valid & spikes.ready),
            self.recorder.id.eq(spikes.id),
        ]
        return inside

    def _share_window(self) -> None:
        window, host, checksum = self.window, self.host.source, self.checksum
        writers, prober, idle = self._writers, self.prober, self.scheduler.idle
        served = Signal()
        self.comb += [
            host.ready.eq(idle),
            served.eq(idle & host.valid),
            checksum.granted.eq(idle & ~host.valid & checksum.wants),
        ]
        readers = [
            (served & ~host.write, self.replies.valid),
            (checksum.granted, checksum.answered),
            (prober.read, prober.answered),
        ]
        for asks, answered in readers:
            self.comb += answered.eq(delayed(self, asks, 1 + window.latency))
        self.comb += self.replies.data.eq(window.data_out)
        self.sync += [
            window.read.eq(any_of(asks for asks, _ in readers)),
            window.write.eq(any_of([served & host.write, *(x.write for x in writers)])),
            If(served, window.address.eq(host.address), window.data_in.eq(host.data)),
            If(checksum.granted, window.address.eq(checksum.address)),
            If(prober.read, window.address.eq(prober.address)),
            *(
                If(x.write, window.address.eq(x.address), window.data_in.eq(x.value))
                for x in writers
            ),
        ]
