"""One design for all boards of a ring, so that one bitstream serves them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

from litespike.cores.base.contract import Core
from litespike.cores.engine.design import Design
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.partition import Partition
from litespike.cores.registry import CORES
from litespike.targets.sizing.sizer import Sizer
from litespike.util.errors import FitError, TooLarge

Shape = TypeVar("Shape", Design, Core)


@dataclass(frozen=True)
class RingSizer(Sizer):
    """Every candidate holds all `parts`, whichever of them it is asked about."""

    parts: Sequence[Partition]

    def candidates(self, circuit: Circuit) -> list[Design]:
        kind = CORES[circuit.core]

        def make(given: dict[str, Any]) -> Design:
            try:
                return _holding([Design.least_for(x, **given) for x in self.parts], self.parts)
            except FitError as error:  # a choice that suits one part may not suit another
                raise TooLarge(str(error)) from None

        return self._variants(kind, make, kind.choices(circuit, **self.given))


def heaviest(parts: Sequence[Partition]) -> Partition:
    return max(parts, key=lambda part: (len(part.synapses.pre), part.neurons))


def ring_sizer(parts: Sequence[Partition], board: Sizer) -> RingSizer:
    return RingSizer(board.target, board.options, board.given, parts)


def design_for_parts(parts: Sequence[Partition], board: Sizer | None) -> Design:
    """With no `board`, for the plain virtual one."""
    if board:
        return ring_sizer(parts, board).for_circuit(heaviest(parts))
    designs = [Design.for_simulation(part) for part in parts]
    # Where the parts would take different stores, the one in DRAM holds them all.
    kind = type(max(designs, key=lambda design: design.core.dram_bytes).core)
    cores = [kind.for_simulation(part) for part in parts]
    return _holding([replace(x, core=c) for x, c in zip(designs, cores, strict=True)], parts)


def with_ring(design: Design, boards: int, board: Sizer) -> Design:
    """A design for no network in particular, which hears that many boards like itself."""
    core = design.core.with_remote_neurons((boards - 1) * design.core.neurons)
    return board.checked(replace(design, core=core, ring=True), f"for a ring of {boards}")


def _holding(designs: Sequence[Design], parts: Sequence[Partition]) -> Design:
    design = _largest(designs)
    for part in parts:
        design.check(part)
    return design


def _largest(shapes: Sequence[Shape]) -> Shape:
    """Build parameters are capacities, so the largest of each serves all."""
    changes: dict[str, Any] = {}
    for field in fields(shapes[0]):
        values = [getattr(shape, field.name) for shape in shapes]
        if len(set(values)) > 1:
            changes[field.name] = _largest(values) if field.name == "core" else max(values)
    return replace(shapes[0], **changes)
