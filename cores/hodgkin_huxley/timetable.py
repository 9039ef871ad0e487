"""What the core does in each clock of a step, worked out on the host.

Two tables run in parallel from the start of a step: couplings compute the pools' conductances, and
slots update their neurons. Idle slots delay a pool until its couplings are done.
"""

from dataclasses import dataclass

import numpy as np

from litespike.cores.hodgkin_huxley.shape import Shape
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Ints
from litespike.cores.ir.partition import whole_of


@dataclass(frozen=True, eq=False)
class Timetable:
    """A row per clock, with the columns of `Shape.coupling_fields` and `Shape.slot_fields`."""

    couplings: Ints
    slots: Ints
    waits: int  # slots with no members

    @staticmethod
    def of(circuit: Circuit, shape: Shape) -> "Timetable":
        pools, units = circuit.pools, shape.units
        starts, ends = pools.starts, pools.starts + pools.sizes
        whole = whole_of(circuit)
        inhibits = whole.group.fields["inhibits"][whole.pools.starts]
        onto = np.searchsorted(pools.target, np.arange(len(starts) + 1))
        rows = [range(a // units, (b - 1) // units + 1) for a, b in zip(starts, ends, strict=True)]

        def johnson(pool: int) -> tuple[int, int]:
            """Johnson's rule for two machines in series, which minimises idle time."""
            first, second = max(onto[pool + 1] - onto[pool], 1), len(rows[pool])
            return (0, first) if first < second else (1, -second)

        couplings: list[tuple[int, ...]] = []
        slots: list[tuple[int, ...]] = []
        idle, waits = (0, 0, 0, 0), 0
        for pool in sorted(np.flatnonzero(pools.sizes).tolist(), key=johnson):
            mine = slice(onto[pool], onto[pool + 1])
            pairs = list(zip(pools.strength[mine], pools.source[mine], strict=True)) or [(0, 0)]
            couplings += [
                (strength, source, pool, inhibits[source], at == len(pairs))
                for at, (strength, source) in enumerate(pairs, 1)
            ]
            wait = max(len(couplings) - 1 - shape.lead - len(slots), 0)
            slots, waits = slots + [idle] * wait, waits + wait
            for row in rows[pool]:
                low, high = max(starts[pool] - row * units, 0), min(ends[pool] - row * units, units)
                slots.append((row, (1 << high) - (1 << low), pool, row == rows[pool][-1]))
        return Timetable(
            np.array(couplings or [(0, 0, 0, 0, 1)], np.int64),
            np.array(slots or [idle], np.int64),
            waits,
        )
