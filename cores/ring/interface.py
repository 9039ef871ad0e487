"""What a design needs to be in a ring: its registers, their image, and the gateware."""

from collections.abc import Sequence

from litex.gen import LiteXModule
from migen import ResetInserter, Signal

from litespike.cores.base.contract import FAULT, ID_BITS, Core, Gateware
from litespike.cores.base.cost import Cost
from litespike.cores.io.scheduler import Scheduler
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.partition import first_of, whole_of
from litespike.cores.lib.logic import delayed
from litespike.cores.memory.layout import Block, Layout, Segment
from litespike.cores.memory.window import Window
from litespike.cores.ring import wire
from litespike.cores.ring.data_link import DataLink
from litespike.cores.ring.node import RingNode
from litespike.cores.ring.traffic import SpikeTraffic, ValueTraffic
from litespike.cores.ring.values import Exporter

SIDES = ("next", "previous")  # items leave for the next board, and arrive from the previous one
VALUE_CYCLES = 14  # to read one of a board's own values and give it to its core
_LUTS = 2000  # with two lanes on plain pins


def blocks(core: Core) -> list[Block]:
    if isinstance(core, Exporter):
        return [Block(f"ring_{x}", wire.INDEX_BITS + 1) for x in ("offset", "start", "count")]
    return [Block(f"ring_{x}", ID_BITS) for x in ("offset", "below", "above")]


def image(core: Core, circuit: Circuit, layout: Layout) -> list[Segment]:
    if isinstance(core, Exporter):
        values = vars(core.export(circuit))
    else:  # `below` and `above` are added to remote ids on either side of this board's range
        sources = whole_of(circuit).ids - whole_of(circuit).neurons
        values = {"offset": first_of(circuit), "below": circuit.neurons + sources, "above": sources}
    return [Segment.of(layout[f"ring_{name}"], value) for name, value in values.items()]


def cost(core: Core) -> Cost:
    words = wire.item_words(core.transmission)
    return Cost.of_memory(16 * words, wire.BUFFER) * 2 + Cost(luts=_LUTS)


def local_cycles(core: Core, circuit: Circuit) -> int:
    """The clocks that the ring interface adds to a step, without the time on the links."""
    if isinstance(core, Exporter):
        return VALUE_CYCLES * (core.export(circuit).count + 1) + len(circuit.pools.sizes)
    return 8


class RingInterface(LiteXModule):
    """Joins a core to the ring. `phys` are in the order of `SIDES`; one alone joins two boards.

    Interface (`sys` domain):
        joined:  in; while it is low, the board runs alone.
        key:     in, the seed of the frames' CRC.
        leads, timeout: in, as on `RingNode`.
        sources, busy:  out, as on `SpikeTraffic` and `ValueTraffic`.
        held:    out, no step may start.
        status:  out, signals by name.
    """

    def __init__(
        self,
        shape: Core,
        window: Window,
        scheduler: Scheduler,
        core: Gateware,
        phys: Sequence[wire.Phy],
    ) -> None:
        if len(phys) not in (1, 2):
            raise ValueError(f"a board in a ring has one lane or two, got {len(phys)}")
        self.joined, self.key, self.held = Signal(), Signal(wire.KEY_BITS), Signal()
        kind = shape.transmission
        words, last = wire.item_words(kind), len(phys) - 1
        links = [
            DataLink(phy, self.joined, self.key, words, sends=at == 0, receives=at == last)
            for at, phy in enumerate(phys)
        ]
        self.submodules += links
        receiver, transmitter = links[-1].parts.receiver, links[0].parts.transmitter
        self.node = node = ResetInserter()(RingNode(receiver, transmitter, wire.item_layout(kind)))
        self.leads, self.timeout, alone = node.leads, node.timeout, node.reset
        make = ValueTraffic if isinstance(shape, Exporter) else SpikeTraffic
        self.traffic = traffic = make(window, scheduler, core, node, alone)
        self.sources, self.busy = traffic.sources, traffic.busy

        # Other boards follow board 0's time. Holding them between steps stops their own timers.
        rested = node.leads | delayed(self, scheduler.idle, 1)
        self.comb += [node.opens.eq(scheduler.opens), node.fails.eq(window.registers.get(FAULT, 0))]
        self.sync += [alone.eq(~self.joined), self.held.eq(~alone & ~(node.allowed & rested))]
        self.status = {
            "ring_number": node.number,
            "ring_boards": node.boards,
            "ring_broken": node.broken,
            "ring_resends": links[0].resends,
        }
        for side, link in zip(SIDES, (links[0], links[-1]), strict=True):
            self.status |= {
                f"ring_{side}_{name}": getattr(link, name) for name in ("up", "errors", "outages")
            }
