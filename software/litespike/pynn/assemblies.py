"""Assemblies, whose cells are numbered through their populations and views in turn."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from pyNN import common, errors
from pyNN.parameters import ArrayParameter

from litespike.cores.ir.models import Ints
from litespike.pynn import simulator
from litespike.pynn.recording import block_of
from litespike.pynn.simulator import state

#: Parameters with a list for each cell.
_LISTS = ("spike_times", "tau_eta", "tau_gamma", "a_eta", "a_gamma")


def index_among(cells: Any, ids: Any) -> Any:
    """The index of each id in a view or an assembly. Unlike PyNN's, it refuses a non-member."""
    own = cells.all_cells.astype(np.int64)
    wanted = np.array(list(ids) if np.iterable(ids) else ids, np.int64)
    order = np.argsort(own)
    found = order[np.searchsorted(own[order], wanted) % len(own)]
    if len(absent := np.extract(own[found] != wanted, wanted)):
        raise IndexError(f"{cells.label}: has no cell with the ID {absent[0]}")
    return found if wanted.ndim else int(found)


def selected(cells: Any, selector: Any) -> Ints:
    """The indices that a slice, a mask or a list chooses. PyNN puts those of a list in order."""
    is_slice = isinstance(selector, slice)
    chosen: Ints = np.arange(cells.size)[selector if is_slice else list(selector)]
    if not chosen.size:
        cause = f"a view needs a cell, and {selector!r} selects none of the {cells.size}"
        raise errors.InvalidDimensionsError(f"{cells.label}: {cause}")
    return chosen if is_slice else np.unique(chosen)


class Assembly(common.Assembly):
    """Populations and views, taken as one."""

    _simulator = simulator
    id_to_index = index_among

    @property
    def receptor_types(self) -> list[str]:
        # PyNN treats the first as excitatory, but returns them in a set's arbitrary order.
        return sorted(super().receptor_types)

    @property
    def position_generator(self) -> Callable[[Any], Any]:
        # PyNN's version returns the transpose of what a population's does.
        positions = self.positions.T
        return lambda index: positions[index]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return super().__getitem__(range(self.size)[index])
        chosen = selected(self, index)
        views = [
            part[mine - first]
            for part, first in self._parts()
            if len(mine := chosen[(chosen >= first) & (chosen < first + part.size)])
        ]
        backwards = chosen[0] > chosen[-1]
        return Assembly(*([view[::-1] for view in reversed(views)] if backwards else views))

    def set(self, **parameters: Any) -> None:
        self._require_in_all(parameters, lambda cell: cell.default_parameters)
        for part, first in self._parts():
            part.set(**self._values_for(part, first, parameters))

    def initialize(self, **initial_values: Any) -> None:
        self._require_in_all(initial_values, lambda cell: cell.default_initial_values)
        for part, first in self._parts():
            part.initialize(**self._values_for(part, first, initial_values))

    def record(self, variables: Any, to_file: Any = None, *arguments: Any, **keys: Any) -> None:
        # PyNN would have each population overwrite the file of the one before.
        super().record(variables, None, *arguments, **keys)
        if isinstance(to_file, str):
            state.write_on_end.append((self, variables, to_file))

    def get_data(
        self,
        variables: Any = "all",
        gather: bool = True,
        clear: bool = False,
        annotations: dict[str, Any] | None = None,
    ) -> Any:
        """A signal's `channel_index` is the index in the assembly."""
        parts = [
            (part.recorder, part._members()[1], first + np.arange(part.size))
            for part, first in self._parts()
        ]
        block = block_of(parts, variables, clear, self.label)
        block.description = self.describe()
        for part in self.populations:
            block.annotate(**part.recorder.metadata)
        block.annotate(label=self.label, size=self.size, last_index=self.size)
        block.annotate(first_id=int(self.first_id), last_id=int(self.last_id))
        block.annotate(**self.annotations | (annotations or {}))
        return block

    def _insert(self, element: Any) -> None:
        """Refuse a partial overlap, where PyNN drops the part or keeps shared cells twice."""
        if not isinstance(element, common.BasePopulation):
            raise TypeError(f"an assembly is of populations, got a {type(element).__name__}")
        own = self.all_cells.astype(np.int64) if self.populations else []
        shared = np.isin(element.all_cells.astype(np.int64), own)
        if not shared.any():
            self.populations.append(element)
        elif not shared.all():
            cause = f"{shared.sum():,} of its {element.size:,} cells are in the assembly already"
            raise errors.InvalidDimensionsError(f"{element.label}: {cause}; add only the others")

    def _require_in_all(self, keys: Iterable[str], known: Callable[[Any], Any]) -> None:
        """Refuse a key that one cell type lacks, before the parts that have it are changed."""
        for cell in (part.celltype for part in self.populations):
            if unknown := [key for key in keys if key not in known(cell)]:
                raise errors.NonExistentParameterError(unknown[0], type(cell).__name__, known(cell))

    def _parts(self) -> Iterator[tuple[Any, int]]:
        """Each population or view, with the assembly's index of its first cell."""
        first = 0
        for part in self.populations:
            yield part, first
            first += part.size

    def _values_for(self, part: Any, first: int, values: Mapping[str, Any]) -> dict[str, Any]:
        """A part's share of what is given for each cell, as a list or a function of the index."""

        def share(key: str, value: Any) -> Any:
            if callable(value):
                return lambda index: value(index + first)
            if not isinstance(value, list | tuple | np.ndarray) or len(value) != self.size:
                return value
            each = isinstance(value[0], ArrayParameter) or np.iterable(value[0])
            return value[first:][: part.size] if each or key not in _LISTS else value

        return {key: share(key, value) for key, value in values.items()}
