"""Every core and neuron model, by name. A new core is registered here and nowhere else."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any, cast

from litespike.cores.array.core import Array
from litespike.cores.contract import Core
from litespike.cores.dssn.core import Dssn
from litespike.cores.hodgkin_huxley.core import HodgkinHuxley
from litespike.cores.models import NeuronModel
from litespike.cores.simd.core import Simd, SimdFloat

_REGISTERED: list[type[Core]] = [Array, Dssn, HodgkinHuxley, Simd, SimdFloat]  # type: ignore[type-abstract]

CORES = {core.name: core for core in _REGISTERED}
DEFAULT_CORE = Array.name
PROGRAM_CORE = Simd.name  # for a program, unless the network names another
#: A view, as users add models to a core. Of cores that share a model, the first is its own.
MODELS: Mapping[str, NeuronModel] = ChainMap(*(cast(Any, core.models) for core in CORES.values()))
