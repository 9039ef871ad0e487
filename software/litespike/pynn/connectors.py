"""PyNN's connectors, corrected where their shared code drops an option or misreads a value.

Wherever that code is right, a seed draws the synapses that it draws on other backends.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyNN import connectors, errors
from pyNN.parameters import LazyArray
from pyNN.random import NumpyRNG, RandomDistribution
from pyNN.recording.files import StandardTextFile

from litespike.cores.ir.models import Ints
from litespike.pynn.synapses import StaticSynapse
from litespike.pynn.unavailable import Unavailable

_RULES = {
    connectors.FixedTotalNumberConnector: "total",
    connectors.FixedNumberPostConnector: "outdegree",
}
#: Each distribution's name in a network, and its two parameters.
_DISTRIBUTIONS = {
    "uniform": ("uniform", "low", "high"),
    "normal": ("normal", "mu", "sigma"),
    "normal_clipped": ("normal", "mu", "sigma"),
    "lognormal": ("lognormal", "mu", "sigma"),
}


class DistanceDependentProbabilityConnector(connectors.DistanceDependentProbabilityConnector):
    """`d_expression` is text or a function. PyNN's own takes a function for text."""

    def __init__(self, d_expression: Any, *arguments: Any, **keys: Any) -> None:
        super().__init__("d" if callable(d_expression) else d_expression, *arguments, **keys)
        if callable(d_expression):
            self.d_expression = d_expression
            self.distance_function = LazyArray(d_expression)


class DisplacementDependentProbabilityConnector(
    connectors.DisplacementDependentProbabilityConnector
):
    """PyNN's own drops `location_selector` and `safe`."""

    def __init__(self, disp_function: Any, *arguments: Any, **keys: Any) -> None:
        if not callable(disp_function):
            raise TypeError(f"disp_function must be a function, got {disp_function!r}")
        expression = self.DisplacementExpression(disp_function)
        connectors.IndexBasedProbabilityConnector.__init__(self, expression, *arguments, **keys)


def rule_of(projection: Any, connector: Any) -> dict[str, Any] | None:
    """Its keys as a procedural projection; None if its synapses must be listed."""
    pre, post, kind = projection.pre, projection.post, _RULES.get(type(connector))
    whole = all(getattr(x, "_members", None) and x._members()[0] is x for x in (pre, post))
    if not (kind and whole and type(projection.synapse_type) is StaticSynapse):
        return None
    if not (connector.with_replacement and isinstance(connector.n, int) and connector.n):
        return None
    if pre is post and connector.allow_self_connections is not True:
        return None
    values = {key: _value(x) for key, x in projection.synapse_type.parameter_space.items()}
    return None if None in values.values() else {kind: connector.n, "procedural": True, **values}


def _value(lazy: Any) -> float | dict[str, Any] | None:
    if lazy.is_homogeneous:
        return float(lazy.base_value) if not lazy.operations else None
    given = lazy.base_value
    if lazy.operations or not (
        isinstance(given, RandomDistribution) and given.name in _DISTRIBUTIONS
    ):
        return None
    name, *pair = _DISTRIBUTIONS[given.name]
    value: dict[str, Any] = {name: [float(given.parameters[key]) for key in pair]}
    if given.name == "normal_clipped":
        ends = {"min": given.parameters["low"], "max": given.parameters["high"]}
        value |= {key: float(end) for key, end in ends.items() if math.isfinite(end)}
    return value


def connect(connector: Any, projection: Any) -> None:
    """Make the projection's synapses. A subclass's own `connect` is called unchanged."""
    clone = copy.copy(connector)

    def standard(projection: Any, columns: Any, distance_map: Any = None) -> None:
        # From a single source, PyNN makes columns of no dimension, and then fails.
        def arrays(*mask: Any) -> Iterator[NDArray[Any]]:
            return map(np.atleast_1d, columns(*mask))

        chosen = arrays if projection.pre.size == 1 else columns
        type(connector)._standard_connect(clone, projection, chosen, distance_map)

    clone._standard_connect, clone._get_connection_map_no_mutual_connections = standard, _no_mutual
    _OVERRIDES.get(type(connector).connect, type(connector).connect)(clone, projection)


def _ids(projection: Any) -> tuple[Ints, Ints]:
    return projection.pre.all_cells.astype(np.int64), projection.post.all_cells.astype(np.int64)


def _no_mutual(projection: Any) -> Any:
    """For "NoMutual": of two cells that are both on both sides, only the later one projects."""
    pre, post = _ids(projection)
    also_post, also_pre = np.isin(pre, post), np.isin(post, pre)
    return LazyArray(
        lambda i, j: (pre[i] > post[j]) | ~(also_post[i] & also_pre[j]), shape=projection.shape
    )


def _forbidden_self_pairs(connector: Any, projection: Any) -> tuple[Ints, Ints]:
    """The indices of the sources and targets that are one cell, if those must not be joined."""
    _, pre, post = np.intersect1d(*_ids(projection), return_indices=True)
    if connector.allow_self_connections == "NoMutual" and len(pre):
        kind = type(connector).__name__
        raise Unavailable(f"{projection.label}: a {kind} cannot keep to 'NoMutual'")
    return (pre[:0], post[:0]) if connector.allow_self_connections else (pre, post)


def _number(drawn: Any, choices: int, projection: Any) -> int:
    if drawn < 0 or drawn != int(drawn):
        cause = f"n must be a whole number from 0 on, and its distribution gave {drawn:g}"
        raise errors.ConnectionError(f"{projection.label}: {cause}")
    if drawn and not choices:
        cause = "with no self-connections, a cell has no other to be joined to"
        raise errors.ConnectionError(f"{projection.label}: {cause}")
    return int(drawn)


def _next_n(connector: Any) -> Any:
    return connector.n if isinstance(connector.n, int) else connector.n.next()


def _uniform(rng: Any, count: int, size: int) -> Ints:
    return np.asarray(rng.next(count, "uniform_int", {"low": 0, "high": size}), np.int64)


def _partners(connector: Any, projection: Any, n: Any, size: int, excluded: int | None) -> Ints:
    """`n` of `size` cells. With no replacement, all are taken before any is taken again."""
    count = _number(n, size - (excluded is not None), projection)
    if connector.with_replacement or not count:
        chosen = _uniform(connector.rng, count, size)
        while len(again := np.flatnonzero(chosen == excluded)):
            chosen[again] = _uniform(connector.rng, len(again), size)
        return chosen
    cells = np.delete(np.arange(size), [] if excluded is None else [excluded])
    rounds, rest = divmod(count, len(cells))
    last = connector.rng.permutation(cells)[:rest] if rest else cells[:0]
    return np.concatenate([np.tile(cells, rounds), last])


def _fixed_number_pre(connector: Any, projection: Any) -> None:
    sources, targets = projection.shape
    pre, post = _forbidden_self_pairs(connector, projection)
    itself = dict(zip(post.tolist(), pre.tolist(), strict=True))

    def columns(mask: Any = None) -> Iterator[Ints]:
        n = connector.n
        for target, count in enumerate([n] * targets if isinstance(n, int) else n.next(targets)):
            yield _partners(connector, projection, count, sources, itself.get(target))

    connector._standard_connect(projection, columns)


def _fixed_number_post(connector: Any, projection: Any) -> None:
    sources, targets = projection.shape
    itself = dict(
        zip(*(x.tolist() for x in _forbidden_self_pairs(connector, projection)), strict=True)
    )
    rows = [
        _partners(connector, projection, _next_n(connector), targets, itself.get(source))
        for source in range(sources)
    ]
    pre = np.repeat(np.arange(sources), list(map(len, rows)))
    _connect_pairs(connector, projection, pre, np.concatenate(rows))


def _fixed_total_number(connector: Any, projection: Any) -> None:
    excluded = np.sort(
        np.ravel_multi_index(_forbidden_self_pairs(connector, projection), projection.shape)
    )
    pairs, rng = projection.pre.size * projection.post.size - len(excluded), connector.rng
    connector.n = count = _number(_next_n(connector), pairs, projection)
    if not count:
        return
    if connector.with_replacement and not len(excluded) and rng.parallel_safe:
        if not isinstance(rng, NumpyRNG):
            connectors.FixedTotalNumberConnector.connect(connector, projection)
            return
        # PyNN's own draws, which it takes one at a time.
        rng.binomial(count, 1.0)
        _connect_pairs(connector, projection, *rng.randint(0, projection.shape, (count, 2)).T)
        return
    if connector.with_replacement or 4 * count > pairs:
        chosen = _partners(connector, projection, count, pairs, None)
    else:  # so few that a list of all pairs would waste memory
        chosen = np.zeros(0, np.int64)
        while len(chosen) < count:
            chosen = np.union1d(chosen, _uniform(rng, count - len(chosen), pairs))
    chosen += np.searchsorted(excluded - np.arange(len(excluded)), chosen, "right")
    _connect_pairs(connector, projection, *np.divmod(chosen, projection.post.size))


def _connect_pairs(connector: Any, projection: Any, pre: Ints, post: Ints) -> None:
    order = np.argsort(post, kind="stable")
    columns = np.split(pre[order], np.searchsorted(post[order], range(1, projection.post.size)))
    connector._standard_connect(projection, lambda mask=None: columns)


def _from_array(connector: Any, projection: Any) -> None:
    """PyNN would take the 0 and 1 of a matrix of numbers for the indices of sources."""
    given = connector.array
    array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
    if array.shape not in ((), projection.shape) or not np.isin(array, (0, 1)).all():
        cause = f"the array must have the shape {projection.shape}, and only True and False"
        raise errors.ConnectionError(f"{projection.label}: {cause}")
    connection_map = LazyArray(np.broadcast_to(array != 0, projection.shape))
    connector._connect_with_map(projection, connection_map)


def _from_file(connector: Any, projection: Any) -> None:
    file = connector.file
    if connector.distributed and not getattr(file, "_is_of_rank", False):
        file.rename(f"{file.name}.0")
        file._is_of_rank = True
    if isinstance(file, StandardTextFile) and hasattr(file, "fileobj"):
        file.fileobj.seek(0)  # for a second projection
    named = file.get_metadata().get("columns")
    rows = np.atleast_2d(file.read())
    names = ("weight", "delay")[: 2 * (rows.shape[1] > 2)] if named is None else named
    _connect_rows(connector, projection, rows, [x for x in names if x not in ("i", "j")])


def _from_list(connector: Any, projection: Any) -> None:
    _connect_rows(connector, projection, connector.conn_list, connector.column_names)


def _connect_rows(connector: Any, projection: Any, rows: Any, names: Sequence[str]) -> None:
    """PyNN drops rows, gives functions of distance an index, and draws alike for every target."""
    known = projection.synapse_type.get_parameter_names()
    if not set(names) <= set(known) or len(set(names)) < len(names):
        raise ValueError(f"{projection.label}: the columns can be {known}, got {list(names)}")
    if not rows.size:
        return
    if rows.shape[1] != 2 + len(names):
        cause = f"a row must have i, j and {list(names)}, got {rows.shape[1]} numbers"
        raise errors.ConnectionError(f"{projection.label}: {cause}")
    for name, index, size in zip(("source", "target"), rows.T, projection.shape, strict=False):
        good = (index >= 0) & (index < size) & (index == np.floor(index))
        projection._require(good, f"{name}'s index", f"a whole number from 0 to {size - 1}", index)
    pre, post = rows[:, :2].T.astype(np.int64)
    maps, order = (
        connector._parameters_from_synapse_type(projection),
        np.argsort(post, kind="stable"),
    )
    targets, firsts = np.unique(post[order], return_index=True)
    for done, (target, mine) in enumerate(zip(targets, np.split(order, firsts[1:]), strict=True)):
        values = {name: rows[mine, 2 + column] for column, name in enumerate(names)}
        values |= {
            name: lazy[pre[mine], target] for name, lazy in maps.items() if name not in names
        }
        projection._convergent_connect(pre[mine], target, **values)
        if connector.callback:
            connector.callback((done + 1) / len(targets))


def _small_world(connector: Any, projection: Any) -> None:
    raise Unavailable(f"{projection.label}: PyNN does not implement its SmallWorldConnector")


_OVERRIDES: dict[Any, Callable[[Any, Any], None]] = {
    connectors.ArrayConnector.connect: _from_array,
    connectors.FixedNumberPostConnector.connect: _fixed_number_post,
    connectors.FixedNumberPreConnector.connect: _fixed_number_pre,
    connectors.FixedTotalNumberConnector.connect: _fixed_total_number,
    connectors.FromFileConnector.connect: _from_file,
    connectors.FromListConnector.connect: _from_list,
    connectors.SmallWorldConnector.connect: _small_world,
}
