"""Sixteen million synapses, which an ECPIX-5 keeps in its DRAM."""

import tomllib

from litespike.network import Network

__all__ = ["large"]

_TOML = """\
# 16,384 regular-spiking neurons with 1,000 synapses each. They all fire together at first, and
# have drifted apart by 400 ms. See what it takes with: litespike plan network.toml --target ecpix5

dt = 0.1
duration = 1000
seed = 1

[populations.cells]
model = "izhikevich"
size = 16384
current = { uniform = [3.3, 4.2] }

[[projections]]
from = "cells"
to = "cells"
indegree = 1000
weight = { uniform = [-0.06, 0.05] }
delay = { uniform = [0.3, 0.9] }  # each goes to the nearest step
"""


def large(indegree: int = 1000, delay: tuple[float, float] = (0.3, 0.9)) -> Network:
    """The example, with any number of synapses for each neuron and any range of delays."""
    document = tomllib.loads(_TOML)
    document["projections"][0].update(indegree=indegree, delay={"uniform": list(delay)})
    return Network.from_dict(document)


def files() -> dict[str, bytes]:
    return {"network.toml": _TOML.encode()}
