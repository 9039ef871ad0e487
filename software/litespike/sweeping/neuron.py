"""A neuron of the user's own in a sweep. A network only names it, and no worker has it."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from litespike.compiler import compile_network
from litespike.cores.models import NeuronModel
from litespike.cores.registry import add_users_model, users_model
from litespike.network import Network


@dataclass(frozen=True)
class OwnNeuron:
    """It goes with each trial, as `measure` does."""

    model: NeuronModel

    @staticmethod
    def of(network: Network) -> "OwnNeuron | None":
        own = users_model(population.model for population in network.populations.values())
        return OwnNeuron(own) if own else None

    def identity(self, network: Network) -> object:
        """Its name has a fingerprint of the equations; defaults and formulas show in the fields."""
        return [self.model.name, compile_network(network).circuit.fields]

    def define(self) -> None:
        add_users_model(self.model)

    def __reduce__(self) -> tuple[Any, ...]:
        # It holds local functions, which the standard library's executors cannot send.
        import cloudpickle

        return _received, (cloudpickle.dumps(replace(self.model)),)


@cache  # so that a worker compiles it once
def _received(sent: bytes) -> OwnNeuron:
    import cloudpickle

    return OwnNeuron(cloudpickle.loads(sent))
