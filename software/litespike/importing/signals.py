"""What reaches each node of neurons: all that lies between two such nodes, multiplied out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from litespike.compiler.rounding import Rounding
from litespike.cores.ir.models import Ints
from litespike.importing.cells import CELLS, shape_of
from litespike.importing.graph import INPUT, Graph, Node
from litespike.importing.maps import MAPS, Shape, spread

#: The source of biases: one element that is always 1.
BIAS = None


@dataclass(frozen=True)
class Signal:
    """A sum of terms: by source and by delay in steps, a matrix on that source's spikes."""

    shape: Shape
    terms: dict[tuple[str | None, int], Any]


class Signals:
    def __init__(self, graph: Graph, dt: float) -> None:
        self._graph, self._dt = graph, dt
        self._known: dict[str, Signal | None] = {}
        self.rounding = Rounding()

    def into(self, node: Node) -> Signal:
        """The sum of its edges."""
        parts = [(source, self._out_of(source)) for source in self._graph.before(node.name)]
        if not parts and node.kind in MAPS:
            raise node.error("no edge leads to it")
        shape = parts[0][1].shape if node.kind in MAPS else shape_of(node)
        terms: dict[tuple[str | None, int], Any] = {}
        for source, part in parts:
            if math.prod(part.shape) != math.prod(shape):
                raise node.error(f"takes the shape {shape}, and {source.name!r} gives {part.shape}")
            for key, matrix in part.terms.items():
                _add(terms, key, matrix)
        return Signal(shape, terms)

    def _out_of(self, node: Node) -> Signal:
        if node.name not in self._known:
            self._known[node.name] = None
            self._known[node.name] = self._mapped(node) if node.kind in MAPS else _spikes(node)
        if (signal := self._known[node.name]) is None:
            raise node.error("is in a circle of edges that has no neuron")
        return signal

    def _mapped(self, node: Node) -> Signal:
        given = self.into(node)
        matrix, shape, bias = MAPS[node.kind](node, given.shape)
        terms: dict[tuple[str | None, int], Any] = {}
        for later, part in self._by_delay(node, shape, matrix):
            for (source, delay), term in given.terms.items():
                _add(terms, (source, delay + later), part @ term)
        if bias is not None:
            _add(terms, (BIAS, 0), sparse.csr_matrix(bias[:, None]))
        return Signal(shape, terms)

    def _by_delay(self, node: Node, shape: Shape, matrix: Any) -> Iterator[tuple[int, Any]]:
        if node.kind != "Delay":
            yield 0, matrix
            return
        delays = 1000 * spread(node, "delay", shape)
        if delays.min() < 0:
            raise node.error(f"a delay must not be negative, got {delays.min() / 1000:g} s")
        # A float32 is rarely on the grid to the last bit.
        nearest = np.rint(delays / self._dt) * self._dt
        delays = np.where(np.isclose(delays, nearest, rtol=1e-6, atol=0), nearest, delays)
        steps: Ints = self.rounding.steps(delays, self._dt, f"{node.place}: delay")
        for later in np.unique(steps).tolist():
            yield later, sparse.diags((steps == later).astype(float), format="csr")


def _spikes(node: Node) -> Signal:
    if node.kind != INPUT and not CELLS[node.kind].fires:
        raise node.error(
            "has no spikes, and LiteSpike's synapses carry only those; it can lead only to outputs"
        )
    shape = shape_of(node)
    return Signal(shape, {(node.name, 0): sparse.identity(math.prod(shape), format="csr")})


def _add(terms: dict[tuple[str | None, int], Any], key: tuple[str | None, int], new: Any) -> None:
    terms[key] = terms[key] + new if key in terms else new
