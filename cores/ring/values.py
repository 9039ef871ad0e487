"""What a core whose neurons hear graded values, and not spikes, offers the ring."""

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
    """A board's values: `count` from index `start` on, which the ring knows as that + `offset`."""

    start: int
    count: int
    offset: int


class Exporter(ABC):
    """A `Core` whose gateware has the attribute `port`."""

    @abstractmethod
    def export(self, circuit: Circuit) -> Export: ...


class Port:
    """Before each step, every board's values are read, and given to every board, itself included.

    Interface (`sys` domain):
        opens: in, pulse. Nothing is given until `preparing` (out) is low, from the next clock on.
        asks, asked: in, a pulse and an index; `value` (out) is that one `READ_LATENCY` later.
        gives, index, given: in, a pulse, an index of the ring and its value. They stay for
               `GIVE_CYCLES`.
    """

    def __init__(self, bits: int) -> None:
        self.opens, self.preparing, self.asks, self.gives = (Signal() for _ in range(4))
        self.asked, self.index = Signal(INDEX_BITS), Signal(INDEX_BITS)
        self.value, self.given = Signal(bits), Signal(bits)
