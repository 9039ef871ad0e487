"""The unit array in the registry: it chooses among its synapse stores."""

from typing import Any, ClassVar

import numpy as np

from litespike.cores.array.dense.core import DenseArray
from litespike.cores.array.shape import Shape
from litespike.cores.array.sparse.core import SparseArray
from litespike.cores.array.sparse.rows import WEIGHT_BITS, fits_lines, rows_of, weight_bits_of
from litespike.cores.base.contract import Core, require_weight_bits
from litespike.cores.ir.circuit import Circuit
from litespike.util.errors import InputError, suggest

STORES: dict[str, type[Shape]] = {"dense": DenseArray, "sparse": SparseArray, "dram": SparseArray}
_MOST_CELLS = 1 << 24  # of a dense store that any FPGA, or the virtual board, holds
_FEW_CELLS = 1 << 22  # so few load quickly, even if most are empty
_EMPTY_CELLS = 16  # per synapse: with more, the sparse store is much smaller


class Array(Shape):
    """Never built itself: each of its constructors gives the array with one of the `STORES`."""

    speeds: ClassVar[list[dict[str, Any]]] = DenseArray.speeds

    @classmethod
    def of(cls, **parameters: Any) -> Core:
        parameters.setdefault("receptors", False)
        return _kind(parameters.get("store", "dense"))(**parameters)

    @classmethod
    def build_parameters(cls) -> list[str]:
        return list(dict.fromkeys(DenseArray.build_parameters() + SparseArray.build_parameters()))

    @classmethod
    def choices(cls, circuit: Circuit | None, **given: Any) -> list[dict[str, Any]]:
        if circuit is None:
            return _kind(given.get("store", "dense")).choices(None, **given)
        if (store := given.get("store", _implied(given))) is not None:
            return _kind(store).choices(circuit, **given)
        dense = [{"store": "dense", **speed} for speed in DenseArray.speeds]
        if not fits_lines(circuit):
            if circuit.neurons * len(np.unique(circuit.synapses.pre)) > _MOST_CELLS:
                require_weight_bits(circuit, weight_bits_of(circuit), WEIGHT_BITS)
            return dense
        return dense * (_cells(circuit) <= _MOST_CELLS) + SparseArray.choices(circuit, **given)

    @classmethod
    def for_circuit(cls, circuit: Circuit, **given: Any) -> Core:
        store = given.get("store") or _implied(given)
        store = store or ("sparse" if _is_sparse(circuit) else "dense")
        return _kind(store).for_circuit(circuit, **_own(given | {"store": store}))

    @classmethod
    def for_simulation(cls, circuit: Circuit) -> Core:
        if not _is_sparse(circuit):
            dense = DenseArray.for_simulation(circuit)
            if not fits_lines(circuit) or dense.holds(circuit):
                return dense
        return SparseArray.for_simulation(circuit)

    @classmethod
    def for_neurons(cls, neurons: int, **given: Any) -> Core:
        return _kind(given.get("store", "dense")).for_neurons(neurons, **_own(given))

    @classmethod
    def without_sources(cls, neurons: int, **given: Any) -> Core:
        """Always with the dense store, which holds the most neurons all to all."""
        return DenseArray.without_sources(neurons, **_own(given | {"store": "dense"}))


def _kind(store: str) -> type[Shape]:
    if store not in STORES:
        raise InputError(f"there is no store {store!r}; {suggest(store, STORES)}")
    return STORES[store]


def _implied(given: dict[str, Any]) -> str | None:
    """A parameter or a width of weights that only the dense store has asks for that store."""
    other_width = given.get("weight_bits", WEIGHT_BITS) != WEIGHT_BITS
    return "dense" if other_width or set(given) - set(SparseArray.build_parameters()) else None


def _own(given: dict[str, Any]) -> dict[str, Any]:
    store = given.get("store", "dense")
    known = _kind(store).build_parameters()
    if others := [name for name in given if name not in known]:
        advice = suggest(others[0], known)
        raise InputError(f"the {store} store has no build parameter {others[0]!r}; {advice}")
    return given


def _cells(circuit: Circuit) -> int:
    return circuit.neurons * rows_of(circuit.synapses).pairs


def _is_sparse(circuit: Circuit) -> bool:
    if not fits_lines(circuit) or (cells := _cells(circuit)) <= _FEW_CELLS:
        return False
    return cells > min(_MOST_CELLS, _EMPTY_CELLS * len(circuit.synapses.pre))
