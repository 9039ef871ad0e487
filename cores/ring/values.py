"""The ring's interface to a core whose synapses carry graded values instead of spikes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from migen import Signal

from litespike.cores.ir.circuit import Circuit
from litespike.cores.ring.wire import INDEX_BITS

GIVE_CYCLES = 7


def remote_field() -> Any:
    """The build parameter `remote`: neurons on other boards. With 0, the core has no `Port`."""
    return field(default=0, metadata={"optional": True})


@dataclass(frozen=True)
class Export:
    """The values that a board sends: `count` from `start` on. `offset` makes an index global."""

    start: int
    count: int
    offset: int


class Exporter(ABC):
    """A `Core` whose gateware has the attribute `port`."""

    @abstractmethod
    def export(self, circuit: Circuit) -> Export: ...


class Port:
    """Before each step, every board's values are read and written to all boards, itself included.

    Interface (`sys` domain):
        opens:     in, pulse: a step begins.
        preparing: out, from the next clock on: the core cannot take values yet.
        asks, asked: in, a read strobe and a local index.
        value:     out, that value, `READ_LATENCY` clocks later.
        gives, index, given: in, a write strobe, a global index and its value. The last two are
                   held for `GIVE_CYCLES`.
    """

    def __init__(self, bits: int) -> None:
        self.opens, self.preparing, self.asks, self.gives = (Signal() for _ in range(4))
        self.asked, self.index = Signal(INDEX_BITS), Signal(INDEX_BITS)
        self.value, self.given = Signal(bits), Signal(bits)
