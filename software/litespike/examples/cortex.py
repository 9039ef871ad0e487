"""The network with which Pani et al. (2017) validate their FPGA design."""

import io
import tomllib
from typing import Any

import numpy as np

from litespike.network import Network
from litespike.network.draws import Stream
from litespike.network.formats.saving import csv_text
from litespike.util.errors import InputError

__all__ = ["cortex"]

_MAX_SIZE = 10_000  # all to all, this is the limit on synapses

_TOML = """\
# The validation network of Pani et al. (2017): Izhikevich neurons, connected all to all.
# Times are in ms, and paths are relative to this file.

dt = 0.1
duration = 2000
seed = 1  # for draws that you add; the tables and matrices are fixed

[populations.exc]
model = "izhikevich"
size = 768
a = 0.02
b = 0.2
current = 4
parameters = "exc.csv"  # c and d of each neuron, from regular spiking to chattering

[populations.inh]
model = "izhikevich"
size = 256
c = -65
d = 2
current = 2
parameters = "inh.csv"  # a and b of each neuron, from low-threshold to fast spiking

# A matrix is indexed [pre, post] and holds sixteenths of a current that lasts one step.
# A weight is a jump in mV, so the scale is 0.1 / 16.
{projections}
[record]
traces = ["exc[0].v", "inh[0].v"]
""".format(
    projections="".join(
        f'\n[[projections]]\nfrom = "{source}"\nto = "{target}"\n'
        f'matrix = "{source}-{target}.npy"\nscale = 0.00625\ndelay = 1.0\n'
        for source in ("exc", "inh")
        for target in ("exc", "inh")
    )
)


def _data(size: int, seed: int) -> dict[str, Any]:
    """The tables and matrices, by file name."""
    stream = Stream(seed)
    q = stream.uniform(size) ** 2
    split = 3 * size // 4
    parts = {"exc": slice(split), "inh": slice(split, size)}
    weights = np.empty((size, size), np.int8)
    for pre in range(size):
        weights[pre] = np.rint((8 if pre < split else -16) * stream.uniform(size))
    return {
        "exc.csv": {"c": -65 + 15 * q[:split], "d": 8 - 6 * q[:split]},
        "inh.csv": {"a": 0.02 + 0.08 * q[split:], "b": 0.25 - 0.05 * q[split:]},
        **{f"{a}-{b}.npy": weights[parts[a], parts[b]] for a in parts for b in parts},
    }


def cortex(size: int = 1024, seed: int = 1, scale: float = 1 / 160) -> Network:
    """The example at any size. With `scale` 1/16, the paper's weights are jumps in mV."""
    if not 2 <= size <= _MAX_SIZE or seed < 0:
        rule = f"size must be from 2 to {_MAX_SIZE:,} and seed at least 0"
        raise InputError(f"cortex: {rule}, got {size} and {seed}")
    data = _data(size, seed)
    document = tomllib.loads(_TOML)
    document["seed"] = seed
    for name, population in document["populations"].items():
        population["size"] = len(data[f"{name}-exc.npy"])
        population["parameters"] = data[population["parameters"]]
    for projection in document["projections"]:
        projection.update(matrix=data[projection["matrix"]], scale=scale)
    return Network.from_dict(document)


def files() -> dict[str, bytes]:
    contents = {"network.toml": _TOML.encode()}
    for name, value in _data(1024, 1).items():
        if isinstance(value, dict):
            contents[name] = "".join(csv_text(value)).encode()
        else:
            np.save(buffer := io.BytesIO(), value)
            contents[name] = buffer.getvalue()
    return contents
