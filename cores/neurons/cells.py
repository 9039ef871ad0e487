"""The cells that are shipped as equations, with PyNN's names, units and defaults."""

from typing import Any

from litespike.cores.equations.definition import Table
from litespike.cores.ir.models import COMPACT

#: By unit: what a state variable may reach, in general and at the compact precision.
_RANGES = {
    "mV": ((-256, 256), (-128, 128)),
    "nA": ((-512, 512), (-32, 32)),
    "uS": ((0, 256), (0, 4)),
    "nS": ((0, 65536), (0, 8192)),
    "mV/ms": ((-512, 512), (-128, 128)),
    "": ((0, 1), (0, 1)),
}
#: The parameters for which one bitstream serves. Others get a datapath of their own.
_USUAL = {"cm": (0.05, 4), "tau_m": (2, 100), "tau_w": (10, 1000), "g_leak": (0.002, 0.2)}
_USUAL |= {"tau_syn_E": (0.1, 50), "tau_syn_I": (0.1, 50), "delta_T": (0.5, 6)}
_VOLTAGES = {"v_rest": (-90, -40), "v_reset": (-90, -40), "v_thresh": (-70, -30)}
_VOLTAGES |= {"v_spike": (-50, 30), "v_offset": (-70, -50), "e_rev_leak": (-90, -50)}
_VOLTAGES |= {"e_rev_E": (-20, 20), "e_rev_I": (-100, -50), "e_rev_Na": (40, 60)}
_VOLTAGES |= {"e_rev_K": (-110, -70)}
_POSITIVE = ("cm", "tau_m", "tau_w", "tau_syn_E", "tau_syn_I", "delta_T", "tau_sfa", "tau_rr")
_NOT_NEGATIVE = ("tau_refrac", "gbar_Na", "gbar_K", "g_leak", "q_sfa", "q_rr")

_CURRENTS = "isyn_exc + isyn_inh"
CONDUCTANCES = "gsyn_exc * (e_rev_E - v) + gsyn_inh * (e_rev_I - v)"
_LEAKY = "dv/dt = (cm / tau_m * (v_rest - v) + {} + current) / cm"
_ADAPTIVE = """\
g_leak = cm / tau_m
# A step lags the runaway of v by up to a quarter of dt, so v_peak comes that much before v_spike.
left = tau_m / dt * exp((v_thresh - v_spike) / delta_T)
v_peak = v_thresh - delta_T * log((left + 0.25 / (1 + 2 * left)) * dt / tau_m)
upswing = g_leak * delta_T * exp((v - v_thresh) / delta_T)
dv/dt = (g_leak * (v_rest - v) + upswing + {} - w + current) / cm
dw/dt = (a / 1000 * (v - v_rest) - w) / tau_w"""
_TRAUB = f"""\
u = v - v_offset
alpha_m = 1.28 / exprel((13 - u) / 4)
beta_m = 1.4 / exprel((u - 40) / 5)
alpha_h = 0.128 * exp((17 - u) / 18)
beta_h = 4 / (1 + exp((40 - u) / 5))
alpha_n = 0.16 / exprel((15 - u) / 5)
beta_n = 0.5 * exp((10 - u) / 40)
channels = gbar_Na * m**3 * h * (e_rev_Na - v) + gbar_K * n**4 * (e_rev_K - v)
dv/dt = (g_leak * (e_rev_leak - v) + channels + {CONDUCTANCES} + current) / cm
dm/dt = alpha_m * (1 - m) - beta_m * m
dh/dt = alpha_h * (1 - h) - beta_h * h
dn/dt = alpha_n * (1 - n) - beta_n * n"""

_LIF = {"cm": 1, "tau_m": 20, "tau_refrac": 0.1, "v_rest": -65, "v_reset": -65, "v_thresh": -50}
_REVERSALS = {"e_rev_E": 0, "e_rev_I": -70}


def synapses(stem: str, taus: tuple[float, float], alpha: bool = False) -> dict[str, Any]:
    """A pair of currents or conductances. An alpha function peaks at its weight."""
    part: dict[str, Any] = {"equations": "", "parameters": {}, "state": {}, "receptors": {}}
    for receptor, tau in zip(("excitatory", "inhibitory"), taus, strict=True):
        name, key = f"{stem}_{receptor[:3]}", f"tau_syn_{receptor[0].upper()}"
        first = f"rise_{receptor[:3]}" if alpha else name
        part["equations"] += f"\nd{name}/dt = (exp(1) * {first} - {name}) / {key}" * alpha
        part["equations"] += f"\nd{first}/dt = -{first} / {key}"
        part["parameters"][key], part["receptors"][receptor] = tau, first
        part["state"] |= dict.fromkeys([name, first], (0, "nA" if stem == "isyn" else "uS"))
    return part


def joined(cell: dict[str, Any], part: dict[str, Any]) -> dict[str, Any]:
    both = {key: cell[key] | part[key] for key in ("parameters", "state")}
    return cell | part | both | {"equations": cell["equations"] + part["equations"]}


def leaky(inputs: str, **parameters: float) -> dict[str, Any]:
    return {
        "equations": _LEAKY.format(inputs),
        "threshold": "v >= v_thresh",
        "reset": "v = v_reset",
        "refractory": {"time": "tau_refrac", "hold": ["v"]},
        "parameters": _LIF | parameters,
        "state": {"v": (-65, "mV")},
        "require": ["v_reset < v_thresh"],
    }


def adaptive(inputs: str, **parameters: float) -> dict[str, Any]:
    return leaky("") | {
        "equations": _ADAPTIVE.format(inputs),
        "threshold": "v >= v_peak",
        "reset": "v = v_reset; w += b",
        "parameters": {"cm": 0.281, "tau_m": 9.3667, "tau_refrac": 0.1, "v_rest": -70.6}
        | {"v_reset": -70.6, "v_thresh": -50.4, "v_spike": -40, "delta_T": 2, "tau_w": 144}
        | {"a": 4, "b": 0.0805, **parameters},
        "state": {"v": (-70.6, "mV"), "w": (0, "nA")},
        "require": ["v_reset < v_spike"],
    }


_ADEX = adaptive(CONDUCTANCES, e_rev_E=0, e_rev_I=-80)
_ADAPTING = joined(
    leaky(f"{CONDUCTANCES} + (g_s * (e_rev_sfa - v) + g_r * (e_rev_rr - v)) / 1000", **_REVERSALS),
    {
        "equations": "\ndg_s/dt = -g_s / tau_sfa\ndg_r/dt = -g_r / tau_rr",
        "reset": "v = v_reset; g_s += q_sfa; g_r += q_rr",
        "parameters": {"tau_sfa": 100, "e_rev_sfa": -75, "q_sfa": 15}
        | {"tau_rr": 2, "e_rev_rr": -75, "q_rr": 3000},
        "state": {"g_s": (0, "nS"), "g_r": (0, "nS")},
    },
)
_HODGKIN_HUXLEY = {
    "equations": _TRAUB,
    "threshold": "v >= v_offset + 60",
    "max_substep": 0.034,
    "parameters": {"cm": 0.2, "gbar_Na": 20, "gbar_K": 6, "g_leak": 0.01, "v_offset": -63}
    | {"e_rev_Na": 50, "e_rev_K": -90, "e_rev_leak": -65, "e_rev_E": 0, "e_rev_I": -80},
    "state": {"v": (-65, "mV", True), "m": (0, ""), "h": (1, ""), "n": (0, "")},
}
_IZHIKEVICH = {
    "equations": "dv/dt = 0.04 * v**2 + 5 * v + 140 - u + current\ndu/dt = a * (b * v - u)",
    "threshold": "v >= 30",
    "reset": "v = c; u += d",
    "method": "euler",
    "parameters": {"a": 0.02, "b": 0.2, "c": -65, "d": 8},
    "state": {"v": (-65, "mV"), "u": ("b * v", "mV/ms")},
}
_AS_CURRENTS = {"excitatory": "current", "inhibitory": "current"}

#: The first four have datapaths of their own at the full precision.
CELLS = {
    "izhikevich": _IZHIKEVICH,
    "izhikevich.half_steps": _IZHIKEVICH | {"method": "half_steps", "receptors": _AS_CURRENTS},
    "lif": joined(leaky(_CURRENTS), synapses("isyn", (5, 5))),
    "lif_delta": leaky("0"),
    "lif_alpha": joined(leaky(_CURRENTS), synapses("isyn", (0.5, 0.5), alpha=True)),
    "lif_cond": joined(leaky(CONDUCTANCES, **_REVERSALS), synapses("gsyn", (5, 5))),
    "lif_cond_alpha": joined(
        leaky(CONDUCTANCES, **_REVERSALS), synapses("gsyn", (0.3, 0.5), alpha=True)
    ),
    "lif_cond_sfa": joined(_ADAPTING, synapses("gsyn", (5, 5))),
    "adex_cond": joined(_ADEX, synapses("gsyn", (5, 5))),
    "adex_cond_alpha": joined(_ADEX, synapses("gsyn", (5, 5), alpha=True)),
    "traub": joined(_HODGKIN_HUXLEY, synapses("gsyn", (0.2, 2))),
}


def table_of(name: str, precision: str) -> Table:
    """A cell as a network file would give it."""
    return as_table(CELLS[name], precision)


def as_table(cell: dict[str, Any], precision: str) -> Table:
    compact = precision == COMPACT
    # A compact factor has no bits to spare for values that the network does not use.
    ranges = _VOLTAGES if compact else _VOLTAGES | _USUAL
    keys = cell["parameters"]
    return cell | {
        "check_stability": False,  # only Izhikevich's can be unstable, as it is in NEST
        "parameters": {
            key: {"default": value} | ({"range": list(ranges[key])} if key in ranges else {})
            for key, value in keys.items()
        },
        "state": {
            key: {
                "start": start,
                "range": list(_RANGES[unit][any(narrow) or compact]),
                "unit": unit,
            }
            for key, (start, unit, *narrow) in cell["state"].items()
        },
        "require": [
            *(f"{key} > 0" for key in _POSITIVE if key in keys),
            *(f"{key} >= 0" for key in _NOT_NEGATIVE if key in keys),
            *cell.get("require", []),
        ],
    }
