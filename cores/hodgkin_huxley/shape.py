"""The core's build parameters, and the memories and latencies that follow from them."""

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

from litespike.cores.arith import Format, Function
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.base.bank import field_blocks
from litespike.cores.base.contract import ID_BITS, Core
from litespike.cores.base.limits import check_model, check_power, check_ranges
from litespike.cores.hodgkin_huxley.neuron import CONDUCTANCE, HODGKIN_HUXLEY, step_schedule
from litespike.cores.hodgkin_huxley.rates import GATE
from litespike.cores.ir.circuit import STRENGTH
from litespike.cores.ir.models import NeuronModel
from litespike.cores.lib.logic import index_bits, log2, power_of_two
from litespike.cores.lib.ram import READ_LATENCY, WRITE_LATENCY
from litespike.cores.memory.layout import Block
from litespike.cores.ring.values import remote_field

#: `pool_sums` has a part for even steps, one for odd steps, and this one for the first.
INITIAL_SUMS = 2


@dataclass(frozen=True, kw_only=True)
class Shape(Core):
    """Neuron i is row `i // units` of unit `i % units`.

    units: pipelines, each of which updates one neuron per clock.
    pools: populations of neurons.
    couplings: coupled pairs of pools.
    remote: neurons on the other boards of a ring. Pools are counted over all boards.
    weight_bits: of a coupling's strength; fixed.
    """

    name: ClassVar[str] = "hodgkin_huxley"
    models: ClassVar[dict[str, NeuronModel]] = {HODGKIN_HUXLEY.name: HODGKIN_HUXLEY}
    speeds: ClassVar[list[dict[str, Any]]] = [{"units": units} for units in (1, 2, 4, 8)]
    weight_lag: ClassVar[int | None] = 0
    per_remote: ClassVar[tuple[str, ...]] = ("remote",)

    model: str = HODGKIN_HUXLEY.name
    weight_bits: int = STRENGTH.bits
    units: int = 1
    pools: int = 32
    couplings: int = 128
    remote: int = remote_field()

    def __post_init__(self) -> None:
        check_power(self, "units", 1, 16)
        check_ranges(
            self,
            neurons=(2 * self.units, 1 << 16),
            remote=(0, (1 << 20) - self.neurons),
            ids=(self.neurons, 1 << ID_BITS),
            pools=(2, 1 << 16),
            couplings=(1, 1 << 20),
        )
        check_model(self)

    @property
    def rows(self) -> int:
        return -(-self.neurons // self.units)

    @property
    def most_rows(self) -> int:
        """The most row updates in a step: a row counts once for each pool that it lies in."""
        return min(self.rows + self.pools, self.neurons)

    @property
    def coupling_entries(self) -> int:
        """A pool with no coupling onto it takes an entry too, which clears its conductances."""
        return self.couplings + self.pools

    @property
    def slot_fields(self) -> dict[str, int]:
        """What the units do in one clock: the `members` of a row that lie in one pool."""
        pool = index_bits(self.pools)
        return {"row": index_bits(self.rows), "members": self.units, "pool": pool, "closes": 1}

    @property
    def coupling_fields(self) -> dict[str, int]:
        """A coupling. Here and in a slot, `closes` marks the last one of a pool."""
        pool = index_bits(self.pools)
        return {"strength": STRENGTH.bits, "source": pool, "pool": pool, "inhibits": 1, "closes": 1}

    @property
    def sum_bits(self) -> int:
        return GATE + log2(self.neurons + self.remote)

    @property
    def coupling_schedule(self) -> Schedule:
        return _coupling_schedule(self.sum_bits)

    def pipelines(self) -> dict[str, Schedule]:
        return {self.model: step_schedule()}

    @property
    def lead(self) -> int:
        """By how many clocks a pool's first slot may precede its last coupling."""
        needed = min(step_schedule().needs[name] for name in ("ampa", "gaba"))
        return needed - (READ_LATENCY + self.coupling_schedule.latency + 1 + WRITE_LATENCY)

    def blocks(self) -> list[Block]:
        slots = self.most_rows + self.coupling_entries
        return [
            *field_blocks(HODGKIN_HUXLEY.fields, self.rows, self.units),
            Block("slots", sum(self.slot_fields.values()), slots),
            Block("last_slot", index_bits(slots)),
            Block("links", sum(self.coupling_fields.values()), self.coupling_entries),
            Block("last_link", index_bits(self.coupling_entries)),
            Block("pool_sums", self.sum_bits, (INITIAL_SUMS + 1) * power_of_two(self.pools)),
            *([Block("last_pool", index_bits(self.pools))] if self.remote else []),
        ]


@cache
def _coupling_schedule(sum_bits: int) -> Schedule:
    # The compiler keeps the couplings onto a pool within the format, so nothing wraps.
    most = 1 << CONDUCTANCE.bits - CONDUCTANCE.fraction
    function = Function(
        lambda x: {"conductance": (x.sum * x.strength).floor(CONDUCTANCE.fraction) % most},
        {"sum": Format(sum_bits, GATE, signed=False), "strength": STRENGTH},
        {"conductance": CONDUCTANCE},
    )
    return Schedule(function, spaced=True)
