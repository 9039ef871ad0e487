"""Populations and views. Their values live on the host, and a run uploads them."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyNN import common, errors
from pyNN.parameters import ArrayParameter, LazyArray, ParameterSpace, simplify

from litespike.cores.ir.models import Floats, Ints
from litespike.pynn import simulator, translation
from litespike.pynn.assemblies import Assembly, index_among, selected
from litespike.pynn.cells import Cell, Values
from litespike.pynn.recording import Recorder
from litespike.pynn.simulator import state
from litespike.pynn.unavailable import Unavailable
from litespike.util.errors import LiteSpikeWarning


class ID(int, common.IDMixin):
    """One cell."""


class _Cells:
    """What a population and its views share. `_members` gives the population and the indices."""

    _simulator = simulator
    _assembly_class = Assembly
    celltype: Any
    size: int

    def _members(self) -> tuple["Population", Ints]:
        raise NotImplementedError

    def initialize(self, **initial_values: Any) -> None:
        """Set state variables, now and for every reset. Random values are drawn once."""
        population, neurons = self._members()
        known, drawn = self.celltype.default_initial_values, {}
        for key, value in initial_values.items():
            if key not in known:
                raise errors.NonExistentParameterError(key, type(self.celltype).__name__, known)
            lazy = LazyArray(value, shape=(self.size,), dtype=float)
            drawn[key] = _per_cell(lazy, self.size)
        population._store(neurons, drawn)
        for key, values in drawn.items():
            whole = simplify(population._values[key].copy())
            population.initial_values[key] = LazyArray(whole, (population.size,), float)
            population._states.append((key, np.full(population.size, np.nan)))
            population._states[-1][1][neurons] = values

    def _set_cell_initial_value(self, cell: Any, variable: str, value: float) -> None:
        cell.as_view().initialize(**{variable: value})

    def _get_view(self, selector: Any, label: str | None = None) -> "PopulationView":
        return PopulationView(self, selector, label)

    def _get_parameters(self, *names: str) -> Any:
        population, neurons = self._members()
        schema = self.celltype.get_schema()
        known = {key: simplify(population._values[key][neurons]) for key in names if key in schema}
        return ParameterSpace(known, schema, (self.size,))

    def _set_parameters(self, parameter_space: Any) -> None:
        population, neurons = self._members()
        values = {key: _per_cell(lazy, self.size) for key, lazy in parameter_space.items()}
        population._store(neurons, values)
        population._changed |= values.keys()


class Population(_Cells, common.Population):
    """Cells of one type."""

    _recorder_class = Recorder

    def __init__(
        self, size: Any, cellclass: Any, cellparams: Any = None, *arguments: Any, **keys: Any
    ) -> None:
        state.check_set_up()
        if isinstance(cellclass, type):  # PyNN's older form, which it has broken
            cellclass, cellparams = cellclass(**(cellparams or {})), None
        self._values: Values = {}
        self._changed: set[str] = set()  # parameters, since the last run
        self._states: list[tuple[str, Floats]] = []  # likewise; NaN for the cells left alone
        self._live: dict[str, Any] = {}  # the keys of a live input
        try:
            super().__init__(size, cellclass, cellparams, *arguments, **keys)
        except BaseException:
            state.recorders.discard(vars(self).get("recorder"))
            raise
        state.populations.append(self)
        state.structure_change = f"the population {self.label!r} was made"

    def _members(self) -> tuple["Population", Ints]:
        return self, np.arange(self.size)

    def _create_cells(self) -> None:
        kind, others = type(self.celltype).__name__, state.populations
        if not issubclass(type(self.celltype), Cell):
            raise Unavailable(f"{self.label}: this {kind} is not a cell type of litespike.pynn")
        if self.size < 1:
            raise errors.InvalidDimensionsError(f"{self.label}: needs a cell, got {self.size}")
        self._name = translation.name_for(self.label, (other._name for other in others))
        first = sum(other.size for other in others)
        self.all_cells = np.array([ID(first + n) for n in range(self.size)], object)
        for cell in self.all_cells:
            cell.parent = self
        self._mask_local = np.ones(self.size, bool)
        parameters = self.celltype.native_parameters
        parameters.shape = (self.size,)
        self._set_parameters(parameters)

    def _store(self, neurons: Ints, changes: Values) -> None:
        """If one value is refused, none is stored."""
        for key, values in changes.items():
            self.celltype._check(key, values, f"{self._name}.{key}", state.dt)
        if "spike_times" in changes and self._values:
            self._warn_of_past_spikes(neurons, changes["spike_times"])
        for key, values in changes.items():
            self._values.setdefault(key, np.empty(self.size, values.dtype))[neurons] = values

    def _warn_of_past_spikes(self, neurons: Ints, trains: NDArray[Any]) -> None:
        missed = 0
        for old, new in zip(self._values["spike_times"][neurons], trains, strict=True):
            added = np.setdiff1d(new.value, old.value)
            missed += int(np.sum(~translation.in_future(added, state.dt, state.step)))
        if missed:
            warnings.warn(
                f"{self._name}.spike_times: {missed:,} new time(s) are not after the present, "
                f"{state.t:g} ms, and fire only after a reset()",
                LiteSpikeWarning,
                stacklevel=5,
            )


class PopulationView(_Cells, common.PopulationView):
    """Some cells of a population."""

    id_to_index = index_among

    def __init__(self, parent: Any, selector: Any, label: str | None = None) -> None:
        # A copy, as PyNN sorts the script's own array.
        chosen = selected(parent, selector)
        super().__init__(parent, selector if isinstance(selector, slice) else chosen, label)

    def index_from_parent_index(self, indices: Any) -> Any:
        return self.id_to_index(self.parent.all_cells[indices])

    def record(self, variables: Any, *arguments: Any, **keys: Any) -> None:
        if variables is None:  # PyNN would stop recording the whole population
            self.recorder._stop(self.all_cells)
        else:
            super().record(variables, *arguments, **keys)

    def _members(self) -> tuple[Population, Ints]:
        return self.grandparent, self.index_in_grandparent(np.arange(self.size))


def _per_cell(lazy: Any, size: int) -> NDArray[Any]:
    """For a single cell, PyNN evaluates to a bare value."""
    value = lazy.evaluate(simplify=False)
    values: Any = (
        [value] * size if isinstance(value, ArrayParameter) else np.broadcast_to(value, size)
    )
    if not isinstance(values[0], ArrayParameter):
        return np.array(values, float)
    # Copies, since the script may go on to change its own arrays.
    copies = np.empty(size, object)
    for cell, sequence in enumerate(values):
        copies[cell] = type(sequence)(np.array(sequence.value, float).ravel())
    return copies
