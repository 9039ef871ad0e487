"""The one thin wrapper that makes any design a LiteX peripheral."""

from collections.abc import Sequence
from typing import Any

from litex.gen import LiteXModule
from litex.soc.interconnect.csr import CSRStatus, CSRStorage
from litex.soc.interconnect.csr_eventmanager import (
    EventManager,
    EventSourceLevel,
    EventSourcePulse,
)
from migen import Case, ClockDomainsRenamer, Constant, If, Mux, Signal
from migen.genlib.cdc import MultiReg, PulseSynchronizer

from litespike.cores.closed_loop import packets
from litespike.cores.engine.design import Design
from litespike.cores.engine.gateware import Engine
from litespike.cores.io.records import RECORD
from litespike.cores.io.scheduler import COMMAND, NEVER, Command
from litespike.cores.lib.logic import delayed, register
from litespike.cores.memory.layout import window_words
from litespike.cores.memory.lines import LINE, REQUEST
from litespike.cores.ring.wire import Phy
from litespike.soc.peripheral.buffer import AxiStorage, RingWriter, Storage
from litespike.soc.peripheral.crossing import Crossing, Snapshot, WindowBridge
from litespike.soc.peripheral.dram import DramLines, OuterBlock
from litespike.soc.peripheral.stream import StreamReceiver, StreamSender
from litespike.soc.registers import HOST_MEMORY, REGISTERS, RING, of_ports


class Peripheral(LiteXModule):
    """An engine in `clock_domain`, with its registers, window and ring buffer in `sys`.

    Each register, of `REGISTERS` or `further`, is an attribute. Reset the two domains together,
    for at least 100 clocks: pipelines have no reset, and must drain.

    Interface (`sys` domain):
        ev:        interrupts: `done`, `records` and `overrun`.
        may_start: in, 1 unless driven; an embedded network waits for it.
    """

    def get_memories(self) -> list[Any]:
        """None, or LiteX would map each one into the CSR space."""
        return []

    def __init__(
        self,
        design: Design,
        storage: Storage,
        clock_domain: str,
        lines: DramLines | None,
        phys: Sequence[Phy] = (),
    ) -> None:
        self.design, self._domain = design, clock_domain
        self.further = RING * design.ring + of_ports(design.ports)
        self.further += HOST_MEMORY * isinstance(storage, AxiStorage)
        self._registers = REGISTERS + self.further
        self.engine = engine = ClockDomainsRenamer(clock_domain)(Engine(design, phys))
        self.storage = storage
        self.ring = ring = RingWriter(storage, design.step_bytes() if design.elastic else 0)
        self.window = window = WindowBridge(window_words(design.layout), clock_domain)
        self.commands = Crossing(COMMAND, "sys", clock_domain)
        self.records = records = Crossing(RECORD, clock_domain, "sys")
        self.snapshot = Snapshot(engine.status, clock_domain)
        self.specials += [
            MultiReg(ring.full, engine.buffer_full, clock_domain),
            MultiReg(ring.discard, engine.discarding, clock_domain),
        ]
        self.comb += [
            self.commands.source.connect(engine.commands),
            window.accesses.connect(engine.accesses),
            engine.replies.connect(window.replies),
            engine.records.connect(records.sink),
            records.source.connect(ring.sink),
        ]

        for spec in self._registers:
            keys = {"name": spec.name, "description": spec.description}
            if spec.command or spec.writable:
                csr = CSRStorage(spec.bits, atomic_write=True, write_from_dev=spec.writable, **keys)
            else:
                csr = CSRStatus(spec.bits, **keys)
            setattr(self, spec.name, csr)
        self.may_start = Signal(reset=1)
        if design.elastic:
            self.specials += MultiReg(ring.short, engine.buffer_short, clock_domain)
        self.bus = window.bus
        self.outer: OuterBlock | None = None
        if lines:
            self._add_dram(lines, clock_domain)
        if isinstance(storage, AxiStorage):
            error = self.record_error.status
            self.comb += storage.permit.eq(self.record_permit.storage)
            self.sync += error.eq((error | storage.failed) & ~ring.discard)
        if design.ring:
            self._add_ring_registers(clock_domain)
        if design.ports:
            self._heard = Signal()
            self.life = life = PulseSynchronizer("sys", clock_domain)
            self.comb += [
                life.i.eq(self.heartbeat.re | self._heard),
                engine.live.host_seen.eq(life.o),
            ]
        self._add_status(self._add_commands())

    def add_stream(self, port: Any, clk_hz: float) -> None:
        """Serve the event stream on a 32-bit LiteEth UDP port in `sys`."""
        live, domain, seen = self.engine.live, self._domain, self.snapshot.values
        step, clear = seen["step"], self.ring.discard
        self.receiver = receiver = StreamReceiver(port.source, step, clear)
        self.sender = sender = StreamSender(port.sink, receiver, step, clear, clk_hz)
        for layout, source, sink, domains in (
            (packets.ARRIVING, receiver.now, live.intake.now, ("sys", domain)),
            (packets.ARRIVING_TIMED, receiver.timed, live.intake.timed, ("sys", domain)),
            (packets.LEAVING, live.leaving, sender.sink, (domain, "sys")),
        ):
            self.submodules += (crossing := Crossing(layout, *domains))
            self.comb += [source.connect(crossing.sink), crossing.source.connect(sink)]
        self.comb += [self._heard.eq(receiver.host_seen), sender.unsent.eq(seen["unsent_events"])]
        for name, count in (receiver.counters | sender.counters).items():
            self.comb += getattr(self, name).status.eq(count)

    def _add_ring_registers(self, domain: str) -> None:
        """These bypass the command FIFO, in which a reset waits for the present step to end."""
        ring_interface, role = self.engine.ring_interface, self.ring_role
        self.specials += [
            MultiReg(self.ring_key.storage, ring_interface.key, domain),
            MultiReg(self.ring_patience.storage, ring_interface.timeout, domain),
            MultiReg(role.storage[0], ring_interface.joined, domain),
            MultiReg(role.storage[1], ring_interface.leads, domain),
        ]
        # A host that takes the board over may not know of the ring, which would stall it forever.
        self.comb += role.we.eq(self.session.re | (self.reset.re & self.reset.storage))

    def _add_dram(self, lines: DramLines, domain: str) -> None:
        (block,) = (block for block in self.design.layout.values() if block.in_dram)
        self.lines = lines
        self.requests = Crossing(REQUEST, domain, "sys")
        self.arrivals = Crossing(LINE, "sys", domain)
        self.outer = outer = OuterBlock(block, lines, self.window.bus, self.design.layout)
        self.bus = outer.bus
        requests, arrivals = self.engine.dram
        self.comb += [
            requests.connect(self.requests.sink),
            self.requests.source.connect(lines.requests),
            lines.lines.connect(self.arrivals.sink),
            self.arrivals.source.connect(arrivals),
            outer.crc_start.eq(self.crc_start.storage),
            outer.crc_count.eq(self.crc_count.storage),
            outer.crc_asked.eq(self.crc_count.re),
        ]

    def add_events(self) -> None:
        self.ev = ev = EventManager()
        ev.done = EventSourcePulse("done", "The steps are done, and their records stored.")
        ev.records = EventSourceLevel("records", "The buffer holds records that are not freed.")
        ev.overrun = EventSourcePulse("overrun", "A real-time step ended late.")
        ev.finalize()
        overruns, stepped = self.overruns.status, Signal()
        moved = (self.step.status != delayed(self, self.step.status, 1)) & ~self.ring.discard
        self.sync += [
            stepped.eq(moved | (stepped & self.busy.status)),
            ev.done.trigger.eq(stepped & ~self.busy.status),
            ev.records.trigger.eq(self.ring.head != self.ring.tail),
            ev.overrun.trigger.eq((overruns != delayed(self, overruns, 1)) & (overruns != 0)),
        ]

    def start_alone(self, inputs: int) -> None:
        """Run in real time after each reset, until a host brings a network of its own.

        The window holds the network, and its queue that many `inputs`.
        """
        script = {
            Command.RESET: 1,
            Command.INPUT_HEAD: inputs,
            Command.REALTIME: 1,
            Command.RUN_UNTIL: NEVER,
        }
        for spec in REGISTERS:
            if spec.command in script:
                getattr(self, spec.name).storage.reset = Constant(script[spec.command], spec.bits)
        sink, done, replaced = self.commands.sink, Signal(max=len(script) + 1), register()
        cases = {
            at: [sink.valid.eq(1), sink.command.eq(command), sink.value.eq(value), done.eq(at + 1)]
            for at, (command, value) in enumerate(script.items())
        }
        self.sync += [
            If(self.session.re, replaced.eq(1)),
            If(self.may_start & ~replaced & ~sink.valid, Case(done, cases)),
        ]

    def _add_commands(self) -> Signal:
        """Returns a signal that is high until the snapshot shows the effect of every command."""
        sink, done = self.commands.sink, self.snapshot.values["done_commands"]
        sent = Signal(len(done))
        self.sync += [sink.valid.eq(0), If(sink.valid & sink.ready, sent.eq(sent + 1))]
        self.sync += If(
            sink.valid & (~sink.ready | (sink.command == Command.RESET)),
            self.lost_command.status.eq(~sink.ready),
        )
        for spec in REGISTERS:
            if spec.command:
                csr = getattr(self, spec.name)
                asked = csr.storage[0] if spec.command in (Command.STOP, Command.RESET) else 1
                if self.outer and spec.command is Command.CRC_COUNT:
                    asked = ~self.outer.crc_inside
                self.sync += If(
                    csr.re & asked,
                    sink.valid.eq(1),
                    sink.command.eq(spec.command),
                    sink.value.eq(csr.storage),
                )
        return sink.valid | (sent != done)

    def _add_status(self, commanding: Signal) -> None:
        seen, ring, sink = self.snapshot.values, self.ring, self.commands.sink
        taken, flowing = Signal(len(seen["queued"])), Signal()
        resets, resetting = Signal(len(seen["resets"])), Signal()
        self.comb += [
            resetting.eq(sink.valid & sink.ready & (sink.command == Command.RESET)),
            flowing.eq((taken != seen["queued"]) | ring.busy),
            ring.tail.eq(self.record_tail.storage),
            self.record_tail.we.eq(ring.discard),
            self.session.we.eq(resetting),
        ]
        # A reset empties the buffer once the core has taken it and the last old record is gone.
        restarted = (seen["resets"] == resets) & ~flowing
        self.sync += [
            If(ring.sink.valid & ring.sink.ready, taken.eq(taken + 1)),
            self.bus_clocks.status.eq(self.bus_clocks.status + 1),
            If(restarted, ring.discard.eq(0)),
            If(resetting, ring.discard.eq(1), resets.eq(resets + 1)),
            If(self.step.we, self.step_high.status.eq(seen["step"][32:])),
        ]
        shown: dict[str, Any] = {
            **seen,
            "busy": commanding | seen["busy"] | ring.discard | (flowing & ~ring.full),
            "crc_busy": commanding | seen["crc_busy"],
            "record_pending": flowing | seen["gap"],
            "record_head": ring.head,
            "record_size": self.storage.size,
        }
        if self.outer:
            shown["crc_busy"] |= self.outer.crc_busy
            shown["crc"] = Mux(self.outer.crc_inside, self.outer.crc, seen["crc"])
        for spec in self._registers:
            if spec.name in shown:
                self.comb += getattr(self, spec.name).status.eq(shown[spec.name])
