"""Every core and neuron model, by name. A new core is registered here and nowhere else."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from typing import Any, cast

from litespike.cores.array.core import Array
from litespike.cores.base.contract import Core
from litespike.cores.dssn.core import Dssn
from litespike.cores.hodgkin_huxley.core import HodgkinHuxley
from litespike.cores.ir.models import NeuronModel
from litespike.cores.neurons import catalogue as _users
from litespike.cores.procedural.core import ProceduralLif
from litespike.cores.simd.core import Simd, SimdFloat

_REGISTERED: list[type[Core]] = [Array, Dssn, HodgkinHuxley, Simd, SimdFloat, ProceduralLif]  # type: ignore[type-abstract]

CORES = {core.name: core for core in _REGISTERED}
DEFAULT_CORE = Array.name
PROGRAM_CORE = Simd.name  # for a program, unless the network names another
PROCEDURAL_CORE = ProceduralLif.name  # for procedural synapses, if it can run their network
#: A view, as users add models to a core. Of cores that share a model, the first is its own.
MODELS: Mapping[str, NeuronModel] = ChainMap(*(cast(Any, core.models) for core in CORES.values()))

# Users' own neurons run on the unit array.
HOW_TO_ADD, discover = _users.HOW_TO_ADD, _users.discover


def users_models(keywords: Iterable[str]) -> list[NeuronModel]:
    """Those among `keywords` that a user has defined."""
    own = set(keywords) & _users.MODELS.keys() - _users.BUILT_IN
    return [_users.MODELS[keyword] for keyword in sorted(own)]


def add_variant(model: NeuronModel) -> None:
    """Let designs name a model from equations. Its keyword belongs to its network alone."""
    _users.MODELS.setdefault(model.name, cast(Any, model))


def add_users_model(model: NeuronModel) -> None:
    _users.MODELS[model.keyword] = _users.MODELS[model.name] = cast(Any, model)
