"""Which steps Euler's method can take, which depends on dt times the conductance."""

import math
from collections.abc import Mapping

import numpy as np

from litespike.cores.ir.models import Floats, Limit, Setting

DT = 2.0**-7
LONGEST_DT = 0.02  # with the default conductances
SHORTEST_DT = 2.0**-12
_SODIUM_OPEN = 0.9  # the share of g_na that a spike opens, from rest
# V diverges from 2 on, but already above this a spike can ring down through 0 mV and count twice.
_MOST_GAIN = 1.85


def dt_fault(dt: float) -> str | None:
    if dt > LONGEST_DT:
        return (
            f"Euler's method is unstable for hodgkin_huxley above {LONGEST_DT} ms, got {dt:g}; "
            f"use dt = {DT} (1/128 ms), the default"
        )
    if dt < SHORTEST_DT:
        return (
            f"the core's number formats need at least {SHORTEST_DT} ms (1/4096), got {dt:g}; "
            f"use that, or dt = {DT} (1/128 ms), the default"
        )
    return None


def conductance_fault(parameters: Mapping[str, Floats], setting: Setting) -> tuple[str, str] | None:
    """The key to blame and the cause, if a population's conductances are too high for dt."""
    parts = {
        "g_na": np.maximum(_SODIUM_OPEN, 1 - 1.25 * parameters["n"]) * parameters["g_na"],
        "g_k": parameters["g_k"],
        "g_leak": parameters["g_leak"],
        "": np.array(setting.coupling),
    }
    # Sodium closes as potassium opens, so their peaks do not add up.
    channels = np.maximum(parts["g_na"], parts["g_k"])
    peak = float(np.max(channels + parts["g_leak"])) + setting.coupling
    if peak * setting.dt <= _MOST_GAIN:
        return None
    works = 2.0 ** math.floor(math.log2(1 / peak))  # at which a spike does not overshoot either
    return max(parts, key=lambda key: np.max(parts[key])), (
        f"with channels and couplings the conductance can reach {peak:.4g}, and there Euler's "
        f"method is unstable at dt = {setting.dt:g}; use dt = {works}"
    )


def conductance_limits(dt: float, coupling: float) -> list[Limit]:
    """`conductance_fault` as linear rules, which accept nothing that it refuses."""
    most = _MOST_GAIN / dt - coupling
    return [
        Limit({"g_k": 1, "g_leak": 1}, most),
        Limit({"g_na": _SODIUM_OPEN, "g_leak": 1}, most),
        # For n below 0.08: 1 / (1 - 1.25 n) is at least 1 + 1.25 n, which is at most 1.1 there.
        Limit({"g_na": 1, "g_leak": 2 - _SODIUM_OPEN, "n": -1.25 * most}, most),
    ]
