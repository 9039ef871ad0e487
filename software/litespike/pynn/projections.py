"""Projections, whose synapses are in order of source, and then of target."""

import warnings
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyNN import common, errors
from pyNN.parameters import LazyArray, ParameterSpace
from pyNN.space import Space

from litespike.cores.ir.models import Floats, Ints
from litespike.pynn import connectors, simulator
from litespike.pynn.simulator import state
from litespike.pynn.synapses import StaticSynapse, Synapse
from litespike.pynn.unavailable import Unavailable
from litespike.util.errors import LiteSpikeWarning

_ENDS = ("presynaptic_index", "postsynaptic_index")
_MOST_SITES = 100  # each is a spike of one source in one step


class Connection(common.Connection):
    """One synapse, with the attributes of its type."""

    def __init__(self, projection: "Projection", index: int) -> None:
        self.__dict__.update(_projection=projection, _index=index)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._projection._columns:
            raise AttributeError(f"a synapse has no {name}")
        return self._projection._columns[name][self._index].item()

    def __setattr__(self, name: str, value: float) -> None:
        if name not in self._projection._attributes:
            raise AttributeError(f"a synapse's {name} cannot be set")
        self._projection._store(name, np.array([value], float), slice(self._index, self._index + 1))

    def as_tuple(self, *names: str) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in names)


class Projection(common.Projection):
    """Weights can change at any time, and all else at time 0: before a run, or after a reset."""

    _simulator = simulator
    _static_synapse_class = StaticSynapse
    _listed_among = 0  # the number of procedural projections when its synapses were listed

    def __init__(
        self,
        presynaptic_neurons: Any,
        postsynaptic_neurons: Any,
        connector: Any,
        synapse_type: Any = None,
        source: str | None = None,
        receptor_type: str | None = None,
        space: Any = None,
        label: str | None = None,
    ) -> None:
        pre, post = presynaptic_neurons, postsynaptic_neurons
        if not getattr(post, "receptor_types", True):
            raise errors.ConnectionError(f"{post.label}: a spike source takes no input")
        super().__init__(
            pre, post, connector, synapse_type, source, receptor_type, space or Space(), label
        )
        if not isinstance(self.synapse_type, Synapse):
            kind = type(self.synapse_type).__name__
            raise Unavailable(f"{self.label}: this {kind} is no synapse type of litespike.pynn")
        if source is not None or connector.location_selector is not None:
            raise Unavailable(f"{self.label}: LiteSpike's cells have no compartments to choose")
        for end in (pre, post):
            for part in getattr(end, "populations", [end]):
                state.check_present(part._members()[0])

        self._attributes = tuple(self.synapse_type.default_parameters)
        self._starts: dict[str, Floats] = {}  # of the state variables that were initialized
        self._rule = connectors.rule_of(self, connector) if state.procedural else None
        if self._rule:
            state.rules.append(self)
        else:
            self._list(connector)
            state.projections.append(self)
        state.structure_change = f"the projection {self.label!r} was made"

    @property
    def _columns(self) -> dict[str, NDArray[Any]]:
        if not self._rule:
            return self._listed
        if self._listed_among != len(state.rules):  # a further rule may change its draws
            rule = state.expanded(self)
            self._keep(
                [rule.pre.astype(int), rule.post, *(getattr(rule, x) for x in self._attributes)]
            )
            self._listed_among = len(state.rules)
        return self._listed

    def _list(self, connector: Any) -> None:
        kinds = [int, int, *[float] * len(self._attributes)]
        self._drawn: list[list[NDArray[Any]]] = [[np.zeros(0, kind)] for kind in kinds]
        connectors.connect(connector, self)
        drawn = [np.concatenate(column) for column in self._drawn]
        del self._drawn
        self._keep(drawn)
        for name, size in zip(_ENDS, self.shape, strict=True):
            indices = self._columns[name]
            self._require((indices >= 0) & (indices < size), name, f"from 0 to {size - 1}", indices)
        for name in self._attributes:
            self._check(name, self._columns[name])
        self._warn_of_excitation(self._columns["weight"])

    def _keep(self, drawn: Sequence[NDArray[Any]]) -> None:
        order = np.argsort(drawn[0] * self.post.size + drawn[1], kind="stable")
        names = _ENDS + self._attributes
        self._listed = {name: column[order] for name, column in zip(names, drawn, strict=True)}

    def __len__(self) -> int:
        return len(self._columns["weight"])

    def __getitem__(self, index: int | slice) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [Connection(self, place) for place in chosen]
        return Connection(self, chosen)

    @property
    def connections(self) -> Any:
        return iter(self)

    def set(self, **attributes: Any) -> None:
        """As in PyNN. A list has a value for each synapse, in the order of `get`."""
        changes, others = {}, {}
        for name, value in attributes.items():
            given = np.array(value, float) if isinstance(value, list | tuple) else value
            is_list = isinstance(given, np.ndarray) and given.shape not in ((), self.shape)
            if is_list and name in self._attributes:
                changes[name] = self._by_synapse(name, given)
            else:
                others[name] = given
        space = ParameterSpace(others, self.synapse_type.get_schema(), self.shape)
        ends = tuple(self._columns[name] for name in _ENDS)
        for name, lazy in self._handle_distance_expressions(space).items():
            # The whole matrix, so that random values are those that other backends draw.
            changes[name] = np.broadcast_to(lazy.evaluate(simplify=True), self.shape)[ends]
        for name, values in changes.items():
            self._check(name, values)
        for name, values in changes.items():
            self._store(name, values, slice(None))

    def save(
        self, attribute_names: Any, file: Any, format: str = "list", *rest: Any, **keys: Any
    ) -> None:
        if (
            attribute_names in self._attributes and format == "list"
        ):  # or each letter heads a column
            attribute_names = [attribute_names]
        super().save(attribute_names, file, format, *rest, **keys)

    def _by_synapse(self, name: str, values: Floats) -> Floats:
        """From a value for each synapse, for each pair of cells that has any, or for all."""
        pairs, which = np.unique(self._pairs(), return_inverse=True)
        if values.shape in ((len(self),), (len(self), 1), (1,)):
            return np.broadcast_to(values.ravel(), len(self))
        if values.shape == pairs.shape:
            return values[which]
        raise errors.InvalidDimensionsError(
            f"{self.label}: {name} needs {len(self):,} values, or a matrix of the shape "
            f"{self.shape}, got the shape {values.shape}"
        )

    def _convergent_connect(
        self, sources: Ints, target: int, location_selector: None = None, **attributes: Any
    ) -> None:
        if isinstance(target, common.IDMixin):  # as from a CSAConnector that has values
            raise Unavailable(f"{self.label}: this connector gives cells in place of their indices")
        values: tuple[Any, ...] = (
            sources,
            target,
            *(attributes[name] for name in self._attributes),
        )
        for column, value in zip(self._drawn, values, strict=True):
            column.append(
                np.broadcast_to(np.ravel(value), np.size(sources)).astype(column[0].dtype)
            )

    def _ids(self) -> Ints:
        """The cells at both ends of each synapse."""
        ends = zip((self.pre, self.post), _ENDS, strict=True)
        return np.stack([end.all_cells.astype(np.int64)[self._columns[name]] for end, name in ends])

    def _pairs(self) -> Ints:
        """Each synapse's place in the flattened matrix."""
        return np.asarray(np.ravel_multi_index([self._columns[x] for x in _ENDS], self.shape))

    def _get_attributes_as_list(self, names: Sequence[str]) -> list[tuple[Any, ...]]:
        return list(zip(*(self._columns[name].tolist() for name in names), strict=True))

    def _get_attributes_as_arrays(
        self, names: Sequence[str], multiple_synapses: str = "sum"
    ) -> list[Floats]:
        filled, firsts, counts = np.unique(self._pairs(), return_index=True, return_counts=True)
        matrices = []
        for name in names:
            values, matrix = self._columns[name], np.full(self.shape, np.nan)
            if multiple_synapses in ("first", "last"):
                matrix.flat[filled] = values[firsts + (counts - 1) * (multiple_synapses == "last")]
            else:
                join = {"sum": np.add, "min": np.minimum, "max": np.maximum}[multiple_synapses]
                matrix.flat[filled] = join.reduceat(values, firsts)
            matrices.append(matrix)
        return matrices

    def initialize(self, **initial_values: Any) -> None:
        """Set state variables, for time 0 and every reset."""
        kind, drawn = self.synapse_type, {}
        for name, value in initial_values.items():
            if name not in kind._starts:
                raise errors.NonExistentParameterError(name, type(kind).__name__, kind._starts)
            lazy = LazyArray(
                deepcopy(value) if isinstance(value, LazyArray) else value, dtype=float
            )
            lazy.shape = (len(self),)
            drawn[name] = np.broadcast_to(lazy.evaluate(simplify=True), len(self))
            self._check(name, drawn[name])
        self._starts |= drawn
        state.structure_change = f"the projection {self.label!r} was initialized"

    def _store(self, name: str, values: Floats, where: slice) -> None:
        if self._rule:
            raise Unavailable(f"{self.label}: its synapses are procedural, so no {name} can be set")
        self._check(name, values)
        if name == "weight":
            self._warn_of_excitation(values)
        if name == "weight" and state.step:
            state.note_new_weights(self)
        else:
            state.structure_change = f"a {name} of the projection {self.label!r} was set"
        self._columns[name][where] = values

    def _check(self, name: str, values: Floats) -> None:
        self._require(np.isfinite(values), name, "finite", values)
        if name in ("p", "U", "u"):
            self._require((values >= 0) & (values <= 1), name, "from 0 to 1", values)
        elif name in ("n", "a"):
            good = (values >= 0) & (values <= _MOST_SITES) & (values % 1 == 0)
            self._require(good, name, f"a whole number from 0 to {_MOST_SITES}", values)
        elif name != "weight":
            self._require(values >= 0, name, "0 or more", values)
        elif self.post.conductance_based:
            self._require(values >= 0, name, "0 or more, as it is a conductance", values)

    def _warn_of_excitation(self, weights: Floats) -> None:
        """PyNN checks the sign of a synapse type's weight, and not those of a list or of `set`."""
        by_sign = self.receptor_type == "inhibitory" and not self.post.conductance_based
        if by_sign and (count := np.count_nonzero(weights > 0)):
            warnings.warn(
                f"{self.label}: {count:,} weight(s) are positive and so excite, though the "
                "receptor_type is inhibitory; make them negative",
                LiteSpikeWarning,
                stacklevel=3,
            )

    def _require(self, good: NDArray[np.bool_], name: str, rule: str, values: Floats) -> None:
        if not good.all():
            wrong = values[good.argmin()]
            raise errors.ConnectionError(f"{self.label}: a {name} must be {rule}, got {wrong:g}")
