"""The conductance-based network of Vogels and Abbott (2005), a usual benchmark of simulators."""

import tomllib

from litespike.network import Network

__all__ = ["coba"]

_CELLS = """
[populations.{name}]
model = "lif_cond"
size = {size}
cm = 0.2  # nF
tau_m = 20
tau_syn_E = 5
tau_syn_I = 10
tau_refrac = 5
v_rest = -60
v_thresh = -50
v_reset = -60
e_rev_E = 0
e_rev_I = -80
current = 0.2  # nA, which keeps the network from ever falling silent
v = {{ uniform = [-60, -50] }}
"""
_PROJECTION = """
[[projections]]
from = "{}"
to = "{}"
receptor = "{}"
probability = 0.02
weight = {}  # uS
delay = 0.1
"""
_TOML = f"""\
# Sparse excitation and inhibition that balance in irregular firing, after Vogels and Abbott (2005).
# This is the conductance-based form, known as COBA. Times are in ms.

dt = 0.1
duration = 1000
seed = 1
{_CELLS.format(name="exc", size=3200)}{_CELLS.format(name="inh", size=800)}\
{"".join(_PROJECTION.format("exc", target, "excitatory", 0.006) for target in ("exc", "inh"))}\
{"".join(_PROJECTION.format("inh", target, "inhibitory", 0.067) for target in ("exc", "inh"))}
[record]
traces = ["exc[0].v", "exc[0].gsyn_exc", "exc[0].gsyn_inh"]
"""


def coba(seed: int = 1) -> Network:
    """The example, drawn with any seed."""
    return Network.from_dict(tomllib.loads(_TOML) | {"seed": seed})


def files() -> dict[str, bytes]:
    return {"network.toml": _TOML.encode()}
