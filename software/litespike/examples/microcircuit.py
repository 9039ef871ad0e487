"""The cortical microcircuit of Potjans and Diesmann (2014), with procedural synapses."""

import math
import tomllib

from litespike.network import Network
from litespike.util.errors import InputError

__all__ = ["microcircuit"]

#: Each population's size, inputs from outside, and the mean and deviation of its initial v.
_POPULATIONS = {
    "L23E": (20683, 1600, -68.28, 5.36),
    "L23I": (5834, 1500, -63.16, 4.57),
    "L4E": (21915, 2100, -63.33, 4.74),
    "L4I": (5479, 1900, -63.45, 4.94),
    "L5E": (4850, 2000, -63.11, 4.94),
    "L5I": (1065, 1900, -61.66, 4.55),
    "L6E": (14395, 2900, -66.72, 5.46),
    "L6I": (2948, 2100, -61.43, 4.48),
}
#: The chance that a pair is connected, by target and source.
_CHANCES = [
    [0.1009, 0.1689, 0.0437, 0.0818, 0.0323, 0, 0.0076, 0],
    [0.1346, 0.1371, 0.0316, 0.0515, 0.0755, 0, 0.0042, 0],
    [0.0077, 0.0059, 0.0497, 0.135, 0.0067, 0.0003, 0.0453, 0],
    [0.0691, 0.0029, 0.0794, 0.1597, 0.0033, 0, 0.1057, 0],
    [0.1004, 0.0622, 0.0505, 0.0057, 0.0831, 0.3726, 0.0204, 0],
    [0.0548, 0.0269, 0.0257, 0.0022, 0.06, 0.3158, 0.0086, 0],
    [0.0156, 0.0066, 0.0211, 0.0166, 0.0572, 0.0197, 0.0396, 0.2252],
    [0.0364, 0.001, 0.0034, 0.0005, 0.0277, 0.008, 0.0658, 0.1443],
]
_WEIGHT = 0.0878085  # nA, for a PSP of 0.15 mV
_OUTSIDE_HZ, _TAU_SYN = 8, 0.5
_HEAD = """\
# One square millimetre of cortex, after Potjans and Diesmann (2014): four layers of excitatory and
# inhibitory neurons. At full size it has 77,169 neurons and 299 million synapses, none of which is
# stored. {}

dt = 0.1
duration = 200
seed = 1
precision = "compact"
"""
_STEADY = "A steady current stands for the rest of the brain; poisson.toml has spikes."
_POISSON = "Poisson spikes stand for the rest of the brain."
_CELLS = """
[populations.{name}]
model = "lif"
size = {size}
cm = 0.25
tau_m = 10
tau_syn_E = {tau}
tau_syn_I = {tau}
tau_refrac = 2
v = {{ normal = [{mean}, {sd}] }}
"""
_STIMULUS = """
[[stimuli]]
to = "{}"
poisson = {{ inputs = {}, rate = {}, weight = {} }}
"""
_PROJECTION = """
[[projections]]
from = "{}"
to = "{}"
total = {}
procedural = true
weight = {{ normal = [{:.7g}, {:.7g}] }}
delay = {{ normal = [{}, {}], min = 0.05 }}
"""


def _text(poisson: bool, scale: float = 1) -> str:
    parts = [_HEAD.format(_POISSON if poisson else _STEADY)]
    for name, (size, outside, mean, sd) in _POPULATIONS.items():
        parts += _CELLS.format(name=name, size=round(size * scale), tau=_TAU_SYN, mean=mean, sd=sd)
        if poisson:
            parts += _STIMULUS.format(name, outside, _OUTSIDE_HZ, _WEIGHT)
        else:
            parts += f"current = {outside * _OUTSIDE_HZ * _WEIGHT * _TAU_SYN / 1000:.7g}\n"
    for target, chances in zip(_POPULATIONS, _CHANCES, strict=True):
        for source, chance in zip(_POPULATIONS, chances, strict=True):
            if not chance:
                continue
            pairs = _POPULATIONS[source][0] * _POPULATIONS[target][0]
            total = round(scale * math.log1p(-chance) / math.log1p(-1 / pairs))
            weight, delay = (_WEIGHT, 1.5) if source.endswith("E") else (-4 * _WEIGHT, 0.75)
            weight *= 2 if (source, target) == ("L4E", "L23E") else 1
            spread = abs(weight) / 10
            parts += _PROJECTION.format(source, target, total, weight, spread, delay, delay / 2)
    return "".join(parts)


def microcircuit(scale: float = 1, poisson: bool = False, seed: int = 1) -> Network:
    """The example with that share of its neurons, each of which keeps its number of inputs."""
    if not 0.01 <= scale <= 10:
        raise InputError(f"microcircuit: scale must be from 0.01 to 10, got {scale}")
    return Network.from_dict(tomllib.loads(_text(poisson, scale)) | {"seed": seed})


def files() -> dict[str, bytes]:
    return {"network.toml": _text(False).encode(), "poisson.toml": _text(True).encode()}
