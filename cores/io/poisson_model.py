"""The Poisson sources' software model."""

from functools import cache
from typing import Any

import numba
import numpy as np

from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.software import column_update
from litespike.cores.io.poisson import draw
from litespike.cores.ir.circuit import Circuit, Counts

_LANES = 8
_ROWS = ["stream", "chance", "word", "spike", SATURATED]


def draw_counts(circuit: Circuit, first: int, last: int) -> Counts:
    """The spikes of each Poisson source in steps `first` to `last` - 1."""
    tables, sources = circuit.poisson, len(circuit.poisson)
    counts = np.zeros((last - first, sources), np.uint8)
    if sources:
        table = np.zeros((len(_ROWS), -(-sources // _LANES) * _LANES), np.int64)
        table[0, :sources], table[1, :sources] = circuit.poisson_stream, tables.first
        _kernel()(first, table, tables.further, tables.start, tables.most, counts)
    return counts


@cache
def _kernel() -> Any:
    update = column_update(draw(), _ROWS, ["step"], _LANES)

    @numba.njit(nogil=True)
    def run(first: int, table: Any, further: Any, start: Any, most: Any, counts: Any) -> None:
        step = np.zeros(1, np.int64)
        for row in range(len(counts)):
            step[0] = first + row
            for column in range(0, table.shape[1], _LANES):
                update(table, column, step)
            for source in range(counts.shape[1]):
                word = table[2, source]
                if table[3, source]:
                    # Bisection with no branch on the word, which a processor could not predict.
                    at, left = start[source], most[source]
                    while left > 1:
                        half = left >> 1
                        at += half * (word < further[at + half - 1])
                        left -= half
                    counts[row, source] = 1 + at - start[source]

    return run
