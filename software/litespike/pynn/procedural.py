"""Which of a script's projections can stay rules, and their keys in a network."""

import math
from typing import Any

from pyNN import connectors
from pyNN.random import RandomDistribution

from litespike.pynn.synapses import StaticSynapse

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


def rule_of(projection: Any, connector: Any) -> dict[str, Any] | None:
    """None if its synapses must be listed."""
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
