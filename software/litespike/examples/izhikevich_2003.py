"""The network of Izhikevich's "Simple model of spiking neurons" (2003)."""

import tomllib

from litespike.cores.ir.models import Floats
from litespike.network import Network
from litespike.network.draws import Stream
from litespike.network.formats.saving import csv_text

__all__ = ["izhikevich_2003"]

_PROJECTION = """
[[projections]]
from = "{}"
to = "{}"
probability = 1
weight = {{ uniform = {} }}
"""
_TOML = f"""\
# 1,000 noisy neurons, connected all to all, after Izhikevich (2003), with his steps of 1 ms.

dt = 1
duration = 1000
seed = 1  # for the weights and the noise; the tables are fixed

[populations.exc]
model = "izhikevich"
scheme = "half_steps"
size = 800
noise = 5
parameters = "exc.csv"  # c and d of each neuron, from regular spiking to chattering

[populations.inh]
model = "izhikevich"
scheme = "half_steps"
size = 200
d = 2
noise = 2
parameters = "inh.csv"  # a and b of each neuron, from low-threshold to fast spiking

# A weight is a current for one step. The ranges stop just short of 0, so that none rounds to it.\
{"".join(_PROJECTION.format("exc", target, "[0.0001, 0.5]") for target in ("exc", "inh"))}\
{"".join(_PROJECTION.format("inh", target, "[-1, -0.0001]") for target in ("exc", "inh"))}
[record]
traces = ["exc[0].v"]
"""


def _tables() -> dict[str, dict[str, Floats]]:
    stream = Stream(2003)
    q, r = stream.uniform(800) ** 2, stream.uniform(200)
    return {
        "exc.csv": {"c": -65 + 15 * q, "d": 8 - 6 * q},
        "inh.csv": {"a": 0.02 + 0.08 * r, "b": 0.25 - 0.05 * r},
    }


def izhikevich_2003(seed: int = 1) -> Network:
    """The example, with the weights and noise of any seed."""
    document, tables = tomllib.loads(_TOML), _tables()
    for population in document["populations"].values():
        population["parameters"] = tables[population["parameters"]]
    return Network.from_dict(document | {"seed": seed})


def files() -> dict[str, bytes]:
    tables = {name: "".join(csv_text(table)).encode() for name, table in _tables().items()}
    return {"network.toml": _TOML.encode(), **tables}
