"""NIR's neurons as equations, with ranges that follow from a graph's own weights."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from litespike.cores.ir.models import COMPACT, FLOAT32, FULL, Floats
from litespike.importing.graph import INPUT, Node
from litespike.importing.maps import Shape, spread

INPUT_RECEPTOR, REST = "input", "rest_"
_FIRING = ("v_threshold", "v_reset")
#: A neuron with no leak has no bound. Its v has room for this many steps of its strongest input.
_STEPS_OF_ROOM = {FLOAT32: 1 << 16, FULL: 64, COMPACT: 1}


@dataclass(frozen=True)
class Cell:
    """slopes: by variable, its derivative in ms."""

    slopes: Mapping[str, str]
    keys: tuple[str, ...]

    @property
    def fires(self) -> bool:
        return _FIRING[0] in self.keys


_PERFECT = {"v": "r * current / 1000"}
_LEAKY = {"v": "(v_leak - v + r * current) / tau"}
# The frameworks update i first, and v with the new i.
_SYNAPTIC = {"i": "slope", "v": "(v_leak - v + r * (i + dt * slope)) / tau_mem"}
_SLOPE = "slope = (w_in * current - i) / tau_syn"
_SYNAPTIC_KEYS = ("tau_syn", "tau_mem", "r", "v_leak", "w_in")

CELLS = {
    "LIF": Cell(_LEAKY, ("tau", "r", "v_leak", *_FIRING)),
    "CubaLIF": Cell(_SYNAPTIC, (*_SYNAPTIC_KEYS, *_FIRING)),
    "IF": Cell(_PERFECT, ("r", *_FIRING)),
    "LI": Cell(_LEAKY, ("tau", "r", "v_leak")),
    "CubaLI": Cell(_SYNAPTIC, _SYNAPTIC_KEYS),
    "I": Cell(_PERFECT, ("r",)),
}


def shape_of(node: Node) -> Shape:
    """Of an input, or of a node of neurons."""
    given = node.content.output_type["output"] if node.kind == INPUT else node.content.r.shape
    shape = np.atleast_1d(given)
    if shape.size and (shape.dtype.kind not in "iu" or shape.ndim > 1 or shape.min() < 1):
        raise node.error(f"its shape must be whole numbers from 1 on, got {given}")
    return tuple(shape.tolist())


def parameters_of(node: Node, dt: float) -> dict[str, Floats]:
    """For each neuron, with times in ms."""
    values = {key: spread(node, key, shape_of(node)) for key in CELLS[node.kind].keys}
    for key in (key for key in values if key.startswith("tau")):
        values[key] = 1000 * values[key]
        if (least := values[key].min()) <= dt / 2:
            advice = "; give the --dt with which the network was trained" * bool(least > 0)
            cause = f"must be over half of dt, {dt:g} ms, or Euler's steps diverge"
            raise node.error(f"{key} {cause}, got {least:g} ms{advice}")
    return values


@dataclass(frozen=True)
class Layer:
    """A node's neurons. In any step, a neuron's input is within ±`reach`.

    lag: the steps by which it runs behind the training framework.
    """

    node: Node
    values: dict[str, Floats]
    bias: Floats
    reach: Floats
    lag: int

    @property
    def waits(self) -> bool:
        """Whether it would move by itself before its first input is due."""
        return self.lag > 0 and bool(self.bias.any() or np.any(self.values.get("v_leak", 0)))

    def keys(self) -> dict[str, Floats]:
        """Those of its population."""
        keys = self.values | ({"current": self.bias} if self.bias.any() else {})
        if np.any(above := self.values.get("v_threshold", np.zeros(1)) < 0):
            keys["v"] = np.where(above, self.values["v_reset"], 0.0)
        return keys | ({"awake": np.full(len(self.bias), 1.0 - self.lag)} if self.waits else {})

    def gains(self, dt: float) -> dict[str, Floats]:
        """What an input of 1 adds to each variable in its step."""
        x = self.values
        if "tau_syn" not in x:
            return {"v": dt * x["r"] / x.get("tau", 1000)}
        gain = dt * x["w_in"] / x["tau_syn"]
        return {"i": gain, "v": gain * dt * x["r"] / x["tau_mem"]}

    def bounds(self, dt: float, precision: str) -> dict[str, float]:
        """The largest magnitude of each variable."""
        x, reach, bounds = self.values, self.reach, {}

        def overshoot(tau: Floats) -> Floats:
            return np.asarray(np.maximum(1, dt / (2 * tau - dt)))

        if "tau_syn" in x:
            reach = bounds["i"] = np.abs(x["w_in"]) * reach * overshoot(x["tau_syn"])
        v = np.abs(x["r"]) * reach
        if "v_leak" in x:
            v = (v + np.abs(x["v_leak"])) * overshoot(x["tau" if "tau" in x else "tau_mem"])
        else:
            v = v * dt / 1000 * _STEPS_OF_ROOM[precision]
        bounds["v"] = np.max([v, *(2 * np.abs(x[key]) for key in _FIRING if key in x)], axis=0)
        return {name: float(values.max()) for name, values in bounds.items()}


def model_of(layers: Sequence[Layer], dt: float, precision: str, split: bool) -> dict[str, Any]:
    """One `[models.NAME]` for layers of one type, so that they share a datapath.

    split: each variable has a receptor for what rounding has left of the weights.
    """
    cell, waits = CELLS[layers[0].node.kind], any(layer.waits for layer in layers)
    lines = [_SLOPE] * ("i" in cell.slopes)
    state: dict[str, Any] = {}
    for name, slope in cell.slopes.items():
        lines.append(f"d{name}/dt = {'on * ' * waits}{slope}")
        most = _power_above(max(layer.bounds(dt, precision)[name] for layer in layers))
        state[name] = {"range": [-most, most]}
    if waits:
        lines += [
            "# A layer stands still until its first input is due, and awake has counted to 1."
        ]
        lines += ["on = max(awake, 0)", "dawake/dt = (1 - on) / dt"]
        most = _power_above(max(layer.lag for layer in layers))
        state["awake"] = {"start": 1, "range": [-most, most]}
    parameters = {}
    for key in cell.keys:
        every = np.concatenate([layer.values[key] for layer in layers]).tolist()
        span = {"default": every[0], "range": [min(every), max(every)]}
        parameters[key] = span if min(every) < max(every) else every[0]
    firing = {"threshold": "v > v_threshold", "reset": "v = v_reset"} if cell.fires else {}
    return {
        "equations": "\n".join(lines) + "\n",
        **firing,
        "method": "euler",
        "dt": dt,
        "max_current": _power_above(max(float(layer.reach.max()) for layer in layers)),
        "check_stability": False,  # `parameters_of` has the exact condition
        "receptors": {INPUT_RECEPTOR: "current"} | {REST + x: x for x in cell.slopes if split},
        "parameters": parameters,
        "state": state,
    }


def _power_above(value: float) -> float:
    return float(2.0 ** (math.floor(math.log2(value)) + 1)) if value else 1.0
