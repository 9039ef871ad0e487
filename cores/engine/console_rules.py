"""A model's rules on its keys, as the linear inequalities that the console's `set` can check."""

import struct
from collections.abc import Iterator, Sequence

import numpy as np

from litespike.cores.ir.circuit import STRENGTH, Circuit
from litespike.cores.ir.models import Limit, NeuronModel
from litespike.cores.ir.partition import whole_of

NANO = 10**9
_TERMS, _ONE = 3, 1000  # the terms in a rule, and 1.0 as a stored factor
RULE = struct.Struct(f"<{_TERMS}Bx{_TERMS}iq")  # `litespike_rule`


def limits_of(model: NeuronModel, dt: float, circuit: Circuit | None) -> Iterator[Limit]:
    """The model's limits. They apply to every population, so they use the strongest coupling."""
    for key in (*model.positive, *{"noise_dt"} & model.defaults.keys()):
        yield Limit({key: -1}, 0, strict=True)
    for key in (*model.not_negative, *{"noise"} & model.defaults.keys()):
        yield Limit({key: -1}, 0)
    yield from model.limits(dt, _strongest_coupling(circuit) if circuit else 0.0)


def packed(limit: Limit, keys: Sequence[str]) -> bytes | None:
    """A limit as the firmware reads it, over the directory's `keys`; None if it cannot be."""
    spare = [0] * (_TERMS - len(limit.terms))
    if limit.most is None or len(limit.terms) > _TERMS or not limit.terms.keys() <= set(keys):
        return None
    if not abs(limit.most) < NANO:
        return None
    factors = (round(factor * _ONE) for factor in limit.terms.values())
    most = round(limit.most * NANO) - limit.strict
    return RULE.pack(*map(keys.index, limit.terms), *spare, *factors, *spare, most)


def _strongest_coupling(circuit: Circuit) -> float:
    pools = whole_of(circuit).pools
    sums = np.bincount(pools.target, pools.strength * pools.sizes[pools.source])
    return float(sums.max(initial=0)) * STRENGTH.unit
