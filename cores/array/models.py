"""The neuron models that the unit array computes."""

from litespike.cores.array.izhikevich import IZHIKEVICH
from litespike.cores.array.neuron import ArrayNeuron

MODELS: dict[str, ArrayNeuron] = {IZHIKEVICH.name: IZHIKEVICH}
