"""The neuron models that the unit array computes."""

from litespike.cores.array.izhikevich import IZHIKEVICH
from litespike.cores.array.lif import LIF, LIF_DELTA
from litespike.cores.array.neuron import ArrayNeuron

MODELS: dict[str, ArrayNeuron] = {model.name: model for model in (IZHIKEVICH, LIF, LIF_DELTA)}
