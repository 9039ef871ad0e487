"""A PyNN backend: `import pyNN.litespike as sim`, or `litespike.pynn`. See docs/pynn.md."""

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
    IF_cond_exp_gsfa_grr,
    IF_curr_alpha,
    IF_curr_delta,
    IF_curr_exp,
    Izhikevich,
    SpikeSourceArray,
    SpikeSourceGamma,
    SpikeSourcePoisson,
    SpikeSourcePoissonRefractory,
)
from litespike.pynn.composed import (
    LIF,
    AdExp,
    AlphaPSR,
    BetaPSR,
    CondAlphaPostSynapticResponse,
    CondBetaPostSynapticResponse,
    CondExpPostSynapticResponse,
    CurrExpPostSynapticResponse,
    ExpPSR,
    GIF_cond_exp,
    PointNeuron,
)
from litespike.pynn.connectors import (
    DisplacementDependentProbabilityConnector,
    DistanceDependentProbabilityConnector,
)
from litespike.pynn.control import (
    NativeRNG,
    add_input,
    add_output,
    connect,
    create,
    end,
    get_current_time,
    get_max_delay,
    get_min_delay,
    get_network,
    get_ports,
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
from litespike.pynn.currents import ACSource, DCSource, NoisyCurrentSource, StepCurrentSource
from litespike.pynn.populations import Population, PopulationView
from litespike.pynn.projections import Projection
from litespike.pynn.synapses import (
    MultiQuantalSynapse,
    SimpleStochasticSynapse,
    StaticSynapse,
    StochasticTsodyksMarkramSynapse,
    TsodyksMarkramSynapse,
)

__all__ = [
    "GSLRNG", "LIF", "ACSource", "AdExp", "AllToAllConnector", "AlphaPSR", "ArrayConnector",
    "Assembly", "BetaPSR", "CSAConnector", "CloneConnector", "CondAlphaPostSynapticResponse",
    "CondBetaPostSynapticResponse", "CondExpPostSynapticResponse", "CurrExpPostSynapticResponse",
    "DCSource", "DisplacementDependentProbabilityConnector",
    "DistanceDependentProbabilityConnector", "EIF_cond_alpha_isfa_ista", "EIF_cond_exp_isfa_ista",
    "ExpPSR", "FixedNumberPostConnector", "FixedNumberPreConnector", "FixedProbabilityConnector",
    "FixedTotalNumberConnector", "FromFileConnector", "FromListConnector", "GIF_cond_exp",
    "HH_cond_exp", "IF_cond_alpha", "IF_cond_exp", "IF_cond_exp_gsfa_grr", "IF_curr_alpha",
    "IF_curr_delta", "IF_curr_exp", "IndexBasedProbabilityConnector", "Izhikevich",
    "MultiQuantalSynapse", "NativeRNG", "Network", "NoisyCurrentSource", "NumpyRNG",
    "OneToOneConnector", "PointNeuron", "Population", "PopulationView", "Projection",
    "RandomDistribution", "Sequence", "SimpleStochasticSynapse", "SmallWorldConnector", "Space",
    "SpikeSourceArray", "SpikeSourceGamma", "SpikeSourcePoisson", "SpikeSourcePoissonRefractory",
    "StaticSynapse", "StepCurrentSource", "StochasticTsodyksMarkramSynapse",
    "TsodyksMarkramSynapse", "add_input", "add_output", "connect", "create", "end", "errors",
    "get_current_time", "get_max_delay", "get_min_delay", "get_network", "get_ports",
    "get_time_step", "initialize", "list_standard_models", "num_processes", "random", "rank",
    "record", "reset", "run", "run_for", "run_until", "set", "setup", "space",
]  # fmt: skip

# PyNN's other models have their names here too, and say why they cannot be used.
_lacking = _unavailable.placeholders(but=__all__)
globals().update(_lacking)
__all__ += list(_lacking)
