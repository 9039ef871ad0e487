"""A PyNN backend: `import litespike.pynn as sim`. See docs/pynn.md."""

# ruff: noqa: E402

from litespike.util.extras import require as _require

_require("pyNN", "pynn", "litespike.pynn")

from pyNN import errors, random, space
from pyNN.connectors import (
    AllToAllConnector,
    ArrayConnector,
    CloneConnector,
    CSAConnector,
    FixedNumberPostConnector,
    FixedNumberPreConnector,
    FixedProbabilityConnector,
    FixedTotalNumberConnector,
    FromFileConnector,
    FromListConnector,
    IndexBasedProbabilityConnector,
    OneToOneConnector,
    SmallWorldConnector,
)
from pyNN.network import Network
from pyNN.parameters import Sequence
from pyNN.random import GSLRNG, NumpyRNG, RandomDistribution
from pyNN.space import Space

from litespike.pynn import unavailable as _unavailable
from litespike.pynn.assemblies import Assembly
from litespike.pynn.cells import (
    EIF_cond_alpha_isfa_ista,
    EIF_cond_exp_isfa_ista,
    HH_cond_exp,
    IF_cond_alpha,
    IF_cond_exp,
    IF_curr_alpha,
    IF_curr_delta,
    IF_curr_exp,
    Izhikevich,
    SpikeSourceArray,
    SpikeSourcePoisson,
)
from litespike.pynn.connectors import (
    DisplacementDependentProbabilityConnector,
    DistanceDependentProbabilityConnector,
)
from litespike.pynn.control import (
    connect,
    create,
    end,
    get_current_time,
    get_max_delay,
    get_min_delay,
    get_network,
    get_time_step,
    initialize,
    list_standard_models,
    num_processes,
    rank,
    record,
    reset,
    run,
    run_for,
    run_until,
    set,
    setup,
)
from litespike.pynn.currents import DCSource, StepCurrentSource
from litespike.pynn.populations import Population, PopulationView
from litespike.pynn.projections import Projection, StaticSynapse
from litespike.pynn.unavailable import NativeRNG

__all__ = [
    "GSLRNG", "AllToAllConnector", "ArrayConnector", "Assembly", "CSAConnector", "CloneConnector",
    "DCSource", "DisplacementDependentProbabilityConnector",
    "DistanceDependentProbabilityConnector", "EIF_cond_alpha_isfa_ista", "EIF_cond_exp_isfa_ista",
    "FixedNumberPostConnector", "FixedNumberPreConnector", "FixedProbabilityConnector",
    "FixedTotalNumberConnector", "FromFileConnector", "FromListConnector", "HH_cond_exp",
    "IF_cond_alpha", "IF_cond_exp", "IF_curr_alpha", "IF_curr_delta", "IF_curr_exp",
    "IndexBasedProbabilityConnector", "Izhikevich", "NativeRNG", "Network", "NumpyRNG",
    "OneToOneConnector", "Population", "PopulationView", "Projection", "RandomDistribution",
    "Sequence", "SmallWorldConnector", "Space", "SpikeSourceArray", "SpikeSourcePoisson",
    "StaticSynapse", "StepCurrentSource", "connect", "create", "end", "errors", "get_current_time",
    "get_max_delay", "get_min_delay", "get_network", "get_time_step", "initialize",
    "list_standard_models", "num_processes", "random", "rank", "record", "reset", "run", "run_for",
    "run_until", "set", "setup", "space",
]  # fmt: skip

# PyNN's other models have their names here too, and say why they cannot be used.
_lacking = _unavailable.placeholders(but=__all__)
globals().update(_lacking)
__all__ += list(_lacking)
