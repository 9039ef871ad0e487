"""The user's own neurons in a sweep. A network only names them, and no worker has them."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from litespike.compiler import compile_network
from litespike.cores.ir.models import NeuronModel
from litespike.cores.registry import add_users_model, users_models
from litespike.network import Network


@dataclass(frozen=True)
class OwnNeuron:
    """It goes with each trial, as `measure` does."""

    models: tuple[NeuronModel, ...]

    @staticmethod
    def of(network: Network) -> "OwnNeuron | None":
        own = users_models(population.model for population in network.populations.values())
        return OwnNeuron(tuple(own)) if own else None

    def identity(self, network: Network) -> object:
        """A name has a fingerprint of the equations; defaults and formulas show in the fields."""
        identity: list[object] = []
        for group in compile_network(network).circuit.groups:
            further = group.model.scales[1:]  # which follow from the weights
            identity += (
                group.model.name,
                {k: x for k, x in group.fields.items() if k not in further},
            )
        return identity

    def define(self) -> None:
        for model in self.models:
            add_users_model(model)

    def __reduce__(self) -> tuple[Any, ...]:
        # It holds local functions, which the standard library's executors cannot send.
        import cloudpickle

        return _received, (cloudpickle.dumps(tuple(map(replace, self.models))),)


@cache  # so that a worker compiles it once
def _received(sent: bytes) -> OwnNeuron:
    import cloudpickle

    return OwnNeuron(cloudpickle.loads(sent))
