"""Neurons that LiteSpike does not ship: as a user's tables, and separately as Python for SciPy."""

from types import SimpleNamespace

import numpy as np
from numpy import cosh, exp, tanh
from scipy.integrate import solve_ivp

GATE = {"range": [0, 1]}


def _morris_lecar(v, w, current):
    opened, steady = (1 + tanh((v + 1.2) / 18)) / 2, (1 + tanh((v - 2) / 30)) / 2
    inward = current - 2 * (v + 60) - 4.4 * opened * (v - 120) - 8 * w * (v + 84)
    return inward / 20, 0.04 * (steady - w) * cosh((v - 2) / 60)


def _wang_buzsaki(v, h, n, current):
    am, bm = -0.1 * (v + 35) / (exp(-0.1 * (v + 35)) - 1), 4 * exp(-(v + 60) / 18)
    ah, bh = 0.07 * exp(-(v + 58) / 20), 1 / (exp(-0.1 * (v + 28)) + 1)
    an, bn = -0.01 * (v + 34) / (exp(-0.1 * (v + 34)) - 1), 0.125 * exp(-(v + 44) / 80)
    outward = 35 * (am / (am + bm)) ** 3 * h * (v - 55) + 9 * n**4 * (v + 90) + 0.1 * (v + 65)
    return current - outward, 5 * (ah * (1 - h) - bh * h), 5 * (an * (1 - n) - bn * n)


def _hindmarsh_rose(x, y, z, current):
    return y - x**3 + 3 * x**2 - z + current, 1 - 5 * x**2 - y, 0.006 * (4 * (x + 1.6) - z)


def _mihalas_niebur(v, theta, i1, i2, current):
    dv = current + i1 + i2 - 0.05 * (v + 70)
    return dv, 0.005 * (v + 70) - 0.01 * (theta + 50), -0.2 * i1, -0.02 * i2


MODELS = {
    # Morris and Lecar 1981, with Rinzel and Ermentrout's parameters.
    "morris_lecar": SimpleNamespace(
        table={
            "equations": """
                m_inf = (1 + tanh((v - v1) / v2)) / 2
                w_inf = (1 + tanh((v - v3) / v4)) / 2
                lambda = phi * cosh((v - v3) / (2 * v4))
                dv/dt = (current - g_l * (v - e_l) - g_ca * m_inf * (v - e_ca)
                         - g_k * w * (v - e_k)) / cm
                dw/dt = lambda * (w_inf - w)""",
            "threshold": "v > 10",
            "parameters": {"v1": -1.2, "v2": 18, "v3": 2, "v4": 30, "phi": 0.04, "cm": 20}
            | {"g_l": 2, "g_ca": 4.4, "g_k": 8, "e_l": -60, "e_ca": 120, "e_k": -84},
            "state": {"v": {"start": -60, "range": [-100, 100]}, "w": {"start": 0.01, **GATE}},
        },
        rates=_morris_lecar,
        crossing=lambda v, w: v - 10,
        current=100,
        dt=0.1,
        duration=300,
    ),
    "wang_buzsaki": SimpleNamespace(  # 1996
        table={
            "equations": """
                alpha_m = -0.1 * (v + 35) / (exp(-0.1 * (v + 35)) - 1)
                beta_m = 4 * exp(-(v + 60) / 18)
                alpha_h = 0.07 * exp(-(v + 58) / 20)
                beta_h = 1 / (exp(-0.1 * (v + 28)) + 1)
                alpha_n = 0.01 * (v + 34) / (1 - exp(-0.1 * (v + 34)))
                beta_n = 0.125 * exp(-(v + 44) / 80)
                m = alpha_m / (alpha_m + beta_m)
                channels = g_na * m**3 * h * (v - 55) + g_k * n**4 * (v + 90)
                dv/dt = current - channels - 0.1 * (v + 65)
                dh/dt = phi * (alpha_h * (1 - h) - beta_h * h)
                dn/dt = phi * (alpha_n * (1 - n) - beta_n * n)""",
            "threshold": "v > 0",
            "parameters": {"g_na": 35, "g_k": 9, "phi": 5},
            "state": {"v": {"start": -64, "range": [-100, 60]}}
            | {"h": {"start": 0.78, **GATE}, "n": {"start": 0.09, **GATE}},
        },
        rates=_wang_buzsaki,
        crossing=lambda v, h, n: v,
        current=1,
        dt=0.01,
        duration=60,
    ),
    "fitzhugh_nagumo": SimpleNamespace(  # FitzHugh 1961
        table={
            "equations": "dv/dt = v - v**3 / 3 - w + current; dw/dt = (v + a - b * w) / tau",
            "threshold": "v > 1",
            "parameters": {"a": 0.7, "b": 0.8, "tau": 12.5},
            "state": {"v": {"start": -1, "range": [-3, 3]}, "w": {"start": -0.5, "range": [-2, 3]}},
        },
        rates=lambda v, w, current: (v - v**3 / 3 - w + current, (v + 0.7 - 0.8 * w) / 12.5),
        crossing=lambda v, w: v - 1,
        current=0.5,
        dt=0.1,
        duration=200,
    ),
    "hindmarsh_rose": SimpleNamespace(  # 1984
        table={
            "equations": """
                dx/dt = y - a * x**3 + b * x**2 - z + current
                dy/dt = c - d * x**2 - y
                dz/dt = r * (s * (x - x_rest) - z)""",
            "threshold": "x > 1",
            "parameters": {"a": 1, "b": 3, "c": 1, "d": 5, "r": 0.006, "s": 4, "x_rest": -1.6},
            "state": {
                "x": {"start": -1.5, "range": [-3, 3]},
                "y": {"start": -10, "range": [-30, 5]},
            }
            | {"z": {"start": 1.8, "range": [-1, 5]}},
        },
        rates=_hindmarsh_rose,
        crossing=lambda x, y, z: x - 1,
        current=2.5,
        dt=0.02,
        duration=80,
    ),
    # Mihalas and Niebur 2009, tonic bursting, with currents in mV/ms.
    "mihalas_niebur": SimpleNamespace(
        table={
            "equations": """
                dv/dt = current + i1 + i2 - g * (v - e_l)
                dtheta/dt = a * (v - e_l) - b * (theta - theta_inf)
                di1/dt = -k1 * i1
                di2/dt = -k2 * i2""",
            "threshold": "v >= theta",
            "reset": "v = e_l; theta = max(theta, -60); i1 = 10; i2 += -0.6",
            "parameters": {"g": 0.05, "e_l": -70, "a": 0.005, "b": 0.01, "theta_inf": -50}
            | {"k1": 0.2, "k2": 0.02},
            "state": {"v": {"start": -70, "range": [-128, 0]}}
            | {"theta": {"start": -50, "range": [-100, 0]}}
            | {"i1": {"start": 0, "range": [0, 16]}, "i2": {"start": 0, "range": [-16, 0]}},
        },
        rates=_mihalas_niebur,
        crossing=lambda v, theta, i1, i2: v - theta,
        reset=lambda v, theta, i1, i2: (-70, max(theta, -60), 10, i2 - 0.6),
        current=2,
        dt=0.01,
        duration=40,
    ),
}


def on_scipy(model):
    """The times of its spikes, and its first variable after each step."""
    times = np.arange(1, round(model.duration / model.dt) + 1) * model.dt
    state, now, spikes, trace = [x["start"] for x in model.table["state"].values()], 0, [], []

    def crossing(_, y):
        return model.crossing(*y)

    crossing.direction, crossing.terminal = 1, hasattr(model, "reset")
    while True:
        solution = solve_ivp(
            lambda _, y: model.rates(*y, model.current),
            (now, times[-1]),
            state,
            "DOP853",
            times[times > now],
            events=crossing,
            rtol=1e-10,
            atol=1e-12,
        )
        spikes, trace = [*spikes, *solution.t_events[0]], [*trace, *solution.y[0]]
        if solution.status == 0:
            return np.array(spikes), np.array(trace)
        now, state = spikes[-1], model.reset(*solution.y_events[0][-1])
