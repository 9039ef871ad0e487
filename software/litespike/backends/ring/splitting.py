"""Which neurons go on which board."""

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from litespike.cores.engine.design import Design
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.partition import Partition, part_of
from litespike.util.errors import FitError


def split(circuit: Circuit, shares: Sequence[float]) -> list[Partition]:
    """Runs of neurons in the proportion of `shares`, and at least one neuron in each."""
    boards = len(shares)
    if circuit.neurons < boards:
        raise FitError(
            f"{circuit.place}: the network has {circuit.neurons:,} neuron(s), too few for {boards} "
            "boards"
        )
    spare = (circuit.neurons - boards) * np.cumsum([0, *shares]) / sum(shares)
    edges = (np.rint(spare).astype(int) + np.arange(boards + 1)).tolist()
    return [part_of(circuit, first, end, boards) for first, end in pairwise(edges)]


def split_among(circuit: Circuit, designs: Sequence[Design]) -> list[Partition]:
    """In proportion to the boards' sizes if that fits; else each in turn takes all that it can."""
    parts = split(circuit, [design.core.neurons for design in designs])
    try:
        for design, part in zip(designs, parts, strict=True):
            design.check(part)
    except FitError:
        with suppress(FitError):
            return _filled(circuit, designs)
        raise
    return parts


def _filled(circuit: Circuit, designs: Sequence[Design]) -> list[Partition]:
    parts, boards, first = [], len(designs), 0
    for at, design in enumerate(designs, 1):
        end = circuit.neurons - (boards - at)
        if at < boards:
            end = max(_most(circuit, design, first, end, boards), first + 1)
        parts.append(part_of(circuit, first, end, boards))
        design.check(parts[-1])
        first = end
    return parts


def _most(circuit: Circuit, design: Design, first: int, last: int, boards: int) -> int:
    def too_many(end: int) -> bool:
        try:
            design.check(part_of(circuit, first, end, boards))
        except FitError:
            return True
        return False

    return first + bisect_left(range(first + 1, last + 1), True, key=too_many)
