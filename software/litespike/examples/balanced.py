"""The current-based network of Vogels and Abbott (2005), a usual benchmark of simulators."""

import tomllib

from litespike.network import Network

__all__ = ["balanced"]

_CELLS = """
[populations.{name}]
model = "lif"
size = {size}
cm = 0.2  # nF
tau_m = 20
tau_syn_E = 5
tau_syn_I = 10
tau_refrac = 5
v_rest = -49  # above the threshold, so that the network needs no input
v_thresh = -50
v_reset = -60
v = {{ uniform = [-60, -50] }}
"""
_PROJECTION = """
[[projections]]
from = "{}"
to = "{}"
probability = 0.02
weight = {}  # nA
delay = 0.1
"""
_TOML = f"""\
# Sparse excitation and inhibition that balance in irregular firing, after Vogels and Abbott (2005).
# This is the current-based form, known as CUBA. Times are in ms.

dt = 0.1
duration = 1000
seed = 1
{_CELLS.format(name="exc", size=3200)}{_CELLS.format(name="inh", size=800)}\
{"".join(_PROJECTION.format("exc", target, 0.0162) for target in ("exc", "inh"))}\
{"".join(_PROJECTION.format("inh", target, -0.09) for target in ("exc", "inh"))}
[record]
traces = ["exc[0].v"]
"""


def balanced(seed: int = 1) -> Network:
    """The example, drawn with any seed."""
    return Network.from_dict(tomllib.loads(_TOML) | {"seed": seed})


def files() -> dict[str, bytes]:
    return {"network.toml": _TOML.encode()}
