"""The names that the unit array keeps for itself, so that no user's variable can take one."""

from functools import cache

from litespike.cores.arith.function import SATURATED
from litespike.cores.engine.design import Design
from litespike.cores.ir.models import MOST_SUMS
from litespike.cores.neurons.neuron import CURRENT, common_fields
from litespike.cores.registry import CORES, DEFAULT_CORE

#: Inputs and results of a neuron's pipeline.
SIGNALS = {"id", "step", "spike", SATURATED, "synaptic", "inhibitory", "model_index"}
SIGNALS |= {"column_sums", *(f"weight_sum{n or ''}" for n in range(MOST_SUMS))}
SIGNALS |= {*common_fields(CURRENT, 0, MOST_SUMS)}


@cache
def reserved_names() -> frozenset[str]:
    """`SIGNALS`, and the memories around a neuron's own."""
    core = CORES[DEFAULT_CORE].for_neurons(2)
    return frozenset(SIGNALS | Design.around(core).layout.keys() - core.built_for[0].fields.keys())
