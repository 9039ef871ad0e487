"""Model A of Brunel (2000), in its asynchronous irregular state."""

import tomllib

from litespike.network import Network
from litespike.util.errors import InputError

__all__ = ["brunel"]

_SIZE = 12_500
_CELLS = """
[populations.{name}]
model = "lif_delta"
size = {size}
tau_m = 20
tau_refrac = 2
v_rest = 0
v_thresh = 20
v_reset = 10
v = 0

[[stimuli]]
to = "{name}"
poisson = {{ inputs = 1000, rate = 20, weight = 0.1 }}
"""
_PROJECTION = """
[[projections]]
from = "{}"
to = "{}"
indegree = {}
weight = {}  # mV
delay = 1.5
"""
_TOML = f"""\
# A sparse random network that inhibition dominates, after Brunel (2000): model A, with g = 5 and
# an outside drive of twice the threshold rate. It has 15,625,000 synapses. Times are in ms.

dt = 0.1
duration = 200
seed = 1
{_CELLS.format(name="exc", size=10_000)}{_CELLS.format(name="inh", size=2500)}\
{"".join(_PROJECTION.format("exc", target, 1000, 0.1) for target in ("exc", "inh"))}\
{"".join(_PROJECTION.format("inh", target, 250, -0.5) for target in ("exc", "inh"))}
[record]
traces = ["exc[0].v"]
"""


_PROCEDURAL = f"""\
# Brunel's network with fixed out-degrees, whose synapses are generated and not stored.

dt = 0.1
duration = 200
seed = 1
precision = "compact"
{_CELLS.format(name="exc", size=10_000)}{_CELLS.format(name="inh", size=2500)}""" + "".join(
    _PROJECTION.replace("indegree", "procedural = true\noutdegree").format(source, *target, weight)
    for source, weight in (("exc", 0.1), ("inh", -0.5))
    for target in (("exc", 1000), ("inh", 250))
)


def brunel(size: int = _SIZE, seed: int = 1) -> Network:
    """The example at any size. Fewer synapses are stronger, so that their mean input stays."""
    if size < 50 or size % 50:
        raise InputError(f"brunel: size must be a multiple of 50, got {size}")
    document = tomllib.loads(_TOML)
    for population in document["populations"].values():
        population["size"] = population["size"] * size // _SIZE
    for projection in document["projections"]:
        projection["indegree"] = projection["indegree"] * size // _SIZE
        projection["weight"] *= _SIZE / size
    return Network.from_dict(document | {"seed": seed})


def files() -> dict[str, bytes]:
    return {"network.toml": _TOML.encode(), "procedural.toml": _PROCEDURAL.encode()}
