"""What a core exchanges with its node: spikes during a step, or graded values before it."""

from litex.gen import LiteXModule
from migen import Cat, If, Mux, Signal

from litespike.cores.base.contract import EVENT, Gateware
from litespike.cores.io.scheduler import Scheduler
from litespike.cores.lib.logic import any_of, delay_line, delayed, one_hot, register
from litespike.cores.lib.queues import Skid
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.window import Window
from litespike.cores.ring.node import RingNode
from litespike.cores.ring.values import GIVE_CYCLES, Port
from litespike.cores.ring.wire import INDEX_BITS


class SpikeTraffic(LiteXModule):
    """Sends and receives spikes, and translates between this board's ids and the network's.

    Interface (`sys` domain):
        sources: streams out, of the core's own spikes and of the other boards'.
        busy:    out.
    """

    def __init__(
        self, window: Window, scheduler: Scheduler, core: Gateware, node: RingNode, alone: Signal
    ) -> None:
        first, below, above = (window.registers[f"ring_{x}"] for x in ("offset", "below", "above"))
        skids = [Skid(EVENT) for _ in range(4)] + [Skid([*EVENT, ("below", 1)])]
        self.submodules += skids
        local, leaving, renamed, arrived, sorted_ = skids
        self.sources, spikes = [local.source, arrived.source], core.source
        self.comb += [
            spikes.ready.eq(local.sink.ready & leaving.sink.ready),
            local.sink.valid.eq(spikes.valid & leaving.sink.ready),
            leaving.sink.valid.eq(spikes.valid & local.sink.ready),
            local.sink.id.eq(spikes.id),
            leaving.sink.id.eq(spikes.id),
            leaving.source.connect(renamed.sink, omit={"id"}),
            renamed.sink.id.eq(leaving.source.id + first),
            node.outgoing.valid.eq(renamed.source.valid),
            node.outgoing.content.eq(renamed.source.id),
            renamed.source.ready.eq(node.outgoing.ready | alone),
            sorted_.sink.valid.eq(node.incoming.valid),
            node.incoming.ready.eq(sorted_.sink.ready),
            sorted_.sink.id.eq(node.incoming.content),
            sorted_.sink.below.eq(node.incoming.content < first),
            sorted_.source.connect(arrived.sink, omit={"id", "below"}),
            arrived.sink.id.eq(sorted_.source.id + Mux(sorted_.source.below, below, above)),
            node.begins.eq(scheduler.starts),
        ]
        # Latch the core's first idle clock: later it is busy with arriving spikes, and sends none.
        done, quiet = Signal(), delayed(self, ~core.busy & ~scheduler.starts, 1)
        self.sync += [
            If(quiet, done.eq(1)),
            node.finished.eq(done & ~leaving.source.valid & ~renamed.source.valid),
            If(scheduler.starts, done.eq(0), node.finished.eq(0)),
        ]
        self.busy = any_of([node.busy, *(skid.source.valid for skid in skids)])


class ValueTraffic(LiteXModule):
    """Exchanges graded values as a step opens, so they include what the host or a reset has set.

    Interface (`sys` domain):
        sources: streams out, of the core's spikes, which are not sent to other boards.
        busy:    out.
    """

    def __init__(
        self, window: Window, scheduler: Scheduler, core: Gateware, node: RingNode, alone: Signal
    ) -> None:
        offset, start, count = (window.registers[f"ring_{x}"] for x in ("offset", "start", "count"))
        port: Port = core.port
        outgoing, incoming, self.sources = node.outgoing, node.incoming, [core.source]
        left, index = register(len(count), "left"), register(INDEX_BITS, "index")
        idle, waiting, checking, reading, giving, sending, gave = (Signal() for _ in range(7))
        some = delayed(self, left != 0, 1)
        one_hot(
            self,
            [
                (idle, scheduler.opens, waiting),
                # Let the host's last window access finish, as before a core starts.
                (waiting, delayed(self, scheduler.opens, 4), checking),
                (checking, some, port.asks),
                (checking, ~some, idle),
                (port.asks, 1, reading),
                (reading, delayed(self, port.asks, READ_LATENCY), giving),
                (giving, gave, sending),
                (sending, outgoing.ready | alone, checking),
            ],
        )
        given = delay_line(self, port.gives, GIVE_CYCLES - 3)
        taking = gave | incoming.ready
        free = delayed(self, (Cat(taking, *given) == 0) & ~port.preparing & ~port.opens, 1)
        self.comb += [
            port.opens.eq(scheduler.opens),
            node.begins.eq(scheduler.opens),
            node.finished.eq(idle),
            outgoing.valid.eq(sending),
        ]
        self.sync += [
            If(scheduler.opens, left.eq(count), port.asked.eq(start)),
            If(port.asks, left.eq(left - 1), port.asked.eq(port.asked + 1)),
            If(port.asks, index.eq(port.asked + offset)),
            If(reading, outgoing.content.eq(Cat(index, port.value))),
            incoming.ready.eq(free & ~taking & incoming.valid),
            gave.eq(free & ~taking & ~incoming.valid & giving),
            port.gives.eq(taking),
            If(incoming.ready, Cat(port.index, port.given).eq(incoming.content)),
            If(gave, Cat(port.index, port.given).eq(outgoing.content)),
        ]
        self.busy = node.busy | ~idle | ~free
