"""The stages of the pipeline, and the clocks of a step that are not the program's.

A stage is the clocks since an instruction's word came out of the program memory.
"""

from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.simd.isa import Lanes
from litespike.cores.simd.language.assembler import Assembly
from litespike.cores.simd.shape import SPIKE_WORD

LOOKUP = 2  # an element reads a synapse's connection,
SOURCE = LOOKUP + READ_LATENCY  # then whether its source has fired,
LOAD = SOURCE + 2  # a variable,
SELECT = LOAD + READ_LATENCY  # and registers.
COMPUTE = SELECT + 1
SCAN = 8  # elements whose spikes are looked at in one clock
TURN = 12  # clocks, with margin, that a spike takes to leave and come back
_START = 6


def commit(lanes: Lanes) -> int:
    """The stage at which a result is stored, unless the element is frozen."""
    return COMPUTE + lanes.latency


def drain(lanes: Lanes) -> int:
    """The clocks after a program's last word until its spikes and saturations have been taken."""
    return commit(lanes) + 4


def quiet_cycles(lanes: Lanes, ids: int, program: int) -> int:
    return -(-ids // SPIKE_WORD) + _START + program + drain(lanes)


def sending_cycles(elements: int, rows: int, turn: int) -> int:
    """What a step takes longer if all fire, in a loop of `turn` clocks."""
    row = elements + 3 * -(-elements // SCAN) + 1
    return row + max(row - turn, 0) * (rows - 1) + 2 * TURN


def watchdog_message(place: str, assembly: Assembly) -> str:
    cause = "was the program overwritten, or did the bitstream miss timing?"
    if assembly.endless:
        jump = assembly.endless[0]
        cause = f"{jump.file}:{jump.line}: `{jump.text}` leads back for ever"
    return f"{place}: the watchdog stopped a program that did not end its step; {cause}"
