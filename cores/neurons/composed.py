"""Equations that are put together from parts, for cells that are no shipped model."""

from collections.abc import Sequence
from typing import Any

from litespike.cores.equations.definition import Table
from litespike.cores.neurons import cells

CURRENT, EXPONENTIAL, ALPHA, BETA = "current", "exponential", "alpha", "beta"
RECEPTOR = "receptor"
COIN, WAIT, LONGEST_WAIT, TERMS = "coin", "wait", 14, 3

# The factor of `rise` makes a conductance peak at its weight.
_RESPONSES = {
    CURRENT: "disyn_N/dt = -isyn_N / tau_syn_N",
    EXPONENTIAL: "dgsyn_N/dt = -gsyn_N / tau_syn_N",
    ALPHA: "dgsyn_N/dt = (exp(1) * rise_N - gsyn_N) / tau_syn_N\ndrise_N/dt = -rise_N / tau_syn_N",
    BETA: "dgsyn_N/dt = (exp(1 / exprel(log(tau_rise_N / tau_decay_N))) * rise_N - gsyn_N)"
    " / tau_decay_N\ndrise_N/dt = -rise_N / tau_rise_N",
}


def point_neuron(adaptive: bool, shapes: Sequence[str], precision: str) -> Table:
    """The keys of each response end in its position, as in `tau_syn_0` and `receptor_0`."""
    part: dict[str, Any] = {"equations": "", "parameters": {}, "state": {}, "receptors": {}}
    inputs = []
    for n, shape in enumerate(shapes):
        names = ["isyn"] if shape == CURRENT else ["gsyn", "rise"][: 1 + (shape != EXPONENTIAL)]
        keys = {"tau_rise": 0.2, "tau_decay": 1.7} if shape == BETA else {"tau_syn": 5}
        keys |= {} if shape == CURRENT else {"e_syn": 0}
        part["equations"] += "\n" + _RESPONSES[shape].replace("_N", f"_{n}")
        part["parameters"] |= {f"{key}_{n}": value for key, value in keys.items()}
        part["state"] |= {f"{x}_{n}": (0, "nA" if shape == CURRENT else "uS") for x in names}
        part["receptors"][f"{RECEPTOR}_{n}"] = f"{names[-1]}_{n}"
        inputs.append(f"isyn_{n}" if shape == CURRENT else f"gsyn_{n} * (e_syn_{n} - v)")
    cell = (cells.adaptive if adaptive else cells.leaky)(" + ".join(inputs))
    times = [f"{key} > 0" for key in part["parameters"] if key.startswith("tau")]
    return cells.as_table(
        cells.joined(cell, part | {"require": cell["require"] + times}), precision
    )


def generalised(precision: str) -> Table:
    """The generalised integrate-and-fire neuron of Pozzorini et al. (2015), which fires at random.

    It fires when its hazard has used up `wait`, which a spike then draws anew from `chance`. That
    is a uniform number, made of the last tosses of a coin: whether `COIN` has had a spike.
    """
    terms = [f"{kind}_{n}" for kind in ("eta", "gamma") for n in range(TERMS)]
    eta, gamma = " + ".join(terms[:TERMS]), " + ".join(["v_t_star", *terms[TERMS:]])
    cell = cells.leaky(f"{cells.CONDUCTANCES} - ({eta})", e_rev_E=0, e_rev_I=-70, tau_refrac=4)
    del cell["parameters"]["v_thresh"]
    lines = [f"d{x}/dt = -{x} / tau_{x}" for x in terms]
    lines += [
        f"above = (v - ({gamma})) / max(delta_v, 0.00001)",
        "hazard = exp(min(max(above + log(max(lambda0, 1e-30) * dt / 1000), -20), 2.7))",
        f"d{WAIT}/dt = -hazard / dt",
        "dtoss/dt = -30 * toss / dt",
        "dchance/dt = (min(64 * toss, 1) - chance) * log(2) / dt",
        # These two only follow their sums, to be recorded.
        f"di_eta/dt = ({eta} - i_eta) * 30 / dt",
        f"dv_t/dt = ({gamma} - v_t) * 30 / dt",
    ]
    synapses = cells.synapses("gsyn", (5, 5))
    part = {
        "equations": "\n" + "\n".join(lines),
        "threshold": f"{WAIT} <= 0",
        "reset": "; ".join(["v = v_reset", *(f"{x} += a_{x}" for x in terms)])
        + f"; {WAIT} = -log(min(chance + 0.000001, 0.999999))",
        "refractory": {"time": "tau_refrac", "hold": ["v", WAIT]},
        "parameters": {"v_t_star": -48, "delta_v": 0.5, "lambda0": 1}
        | {f"tau_{x}": 10.0 ** (n % TERMS) for n, x in enumerate(terms)}
        | {f"a_{x}": 1 for x in terms},
        "state": {x: (0, "nA" if x.startswith("eta") else "mV") for x in terms}
        | {"i_eta": (0, "nA"), "v_t": (-48, "mV"), "chance": (0.5, "")},
        "receptors": synapses["receptors"] | {COIN: "toss"},
        "require": ["delta_v > 0", "lambda0 >= 0", *(f"tau_{x} > 0" for x in terms)],
    }
    table = cells.as_table(cells.joined(cells.joined(cell, synapses), part), precision)
    own = {WAIT: {"start": 1, "range": [-16, 16]}, "toss": {"start": 0, "range": [0, 32]}}
    return {**table, "state": table["state"] | own}
