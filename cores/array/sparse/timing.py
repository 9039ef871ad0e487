"""The clocks that the sparse store takes to deliver spikes: a bound, and an estimate."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from litespike.cores.array.sparse.chains import LINK_CYCLES
from litespike.cores.array.sparse.rows import SLOTS, Rows, rows_of
from litespike.cores.array.sparse.shape import SparseShape
from litespike.cores.array.sparse.sums import GAP
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Floats
from litespike.cores.memory.lines import DramSpeed

_CHIP_TRIP = 32  # core clocks from taking a spike to the link of its first line
# In system clocks, as LiteDRAM's controller takes them on the virtual board.
_DRAM_TRIP = 34  # from a request to its first line
_SEEK = 9.0  # to open another row, which the other port hides behind a long burst
_CHANGE = 0.5  # from one port to the other
_RECORD = 3.0  # to write a spike's record between reads
_SPILL = 10.0  # to write a link, and to read it in the next step
_WORST = 3.0  # times the usual: every burst in one bank, and the host reading too


@dataclass(frozen=True)
class Load:
    """What one spike of each id takes: `lines` in `bursts`, and steps of waiting."""

    lines: Floats
    bursts: Floats
    waits: Floats
    chain: int  # the most bursts of one source that are due in one step


_known: WeakKeyDictionary[Rows, dict[int, Load]] = WeakKeyDictionary()


def load_of(circuit: Circuit, units: int) -> Load:
    rows, ids = rows_of(circuit.synapses), circuit.ids
    if units not in (loads := _known.setdefault(rows, {})):
        loads[units] = Load(
            lines=np.bincount(rows.source, rows.lines(units), ids).astype(float) + 1,
            bursts=np.bincount(rows.source, None, ids).astype(float) + 1,
            waits=np.maximum(rows.longest_delays(ids) - 1.0, 0),
            chain=2 + len(rows.source) - rows.pairs,
        )
    return loads[units]


def mean_cycles(shape: SparseShape, load: Load, chance: Floats, dram: DramSpeed | None) -> float:
    """Of a step's deliveries, under heavy load, where ids have a mean of `chance` spikes."""
    lines, bursts, waits = (float(x @ chance) for x in (load.lines, load.bursts, load.waits))
    spikes = float(chance.sum())
    dispatching = LINK_CYCLES * (spikes + bursts + waits)
    adding = float(spike_cycles(shape, load) @ chance) - dispatching
    if dram is None:
        return adding + dispatching + 2 * _CHIP_TRIP
    moving = lines * dram.line_beats
    beats = max(moving + bursts * _CHANGE, (moving + bursts * _SEEK) / 2) + spikes * _RECORD
    beats += max(waits - shape.waiting, 0) * (_SPILL + 2 * dram.line_beats)
    fetching = (beats + 2 * _DRAM_TRIP) * dram.bus_cycles
    return max(fetching, adding, dispatching) + _CHIP_TRIP


def spike_cycles(shape: SparseShape, load: Load) -> Floats:
    """Of one spike of each id, on chip."""
    adding = load.lines * SLOTS / shape.units + load.bursts * (GAP + 1)
    return adding + LINK_CYCLES * (1 + load.bursts + load.waits)


def worst_cycles(shape: SparseShape, load: Load, spikes: Floats, dram: DramSpeed | None) -> int:
    """Of a step's deliveries, where every id has had that many `spikes` in every step."""
    cycles = mean_cycles(shape, load, spikes, None)
    trip = _CHIP_TRIP + (dram.bus_cycles * _DRAM_TRIP * _WORST if dram else 0)
    if dram:
        cycles += _WORST * mean_cycles(shape, load, spikes, dram)
    return round(cycles + (load.chain + 1) * trip)
