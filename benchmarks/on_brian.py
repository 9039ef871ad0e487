"""Run a network on Brian2's `cpp_standalone`, for field.py. It needs only Brian2 and NumPy.

Its argument is the folder in which field.py has written the network. It prints a line when it has
built there, and then runs once for each line that it reads.
"""

import json
import sys
from pathlib import Path

import brian2
import numpy as np
from brian2 import ms

# Everything is dimensionless, in ms, mV and nA. Each model's step is written out, with the
# constants worked out beforehand, so that Brian2 computes no more than it must.
_IZHIKEVICH = "(0.04 * v * v + 5 * v + 140 - u + current{})"
_STEPS = {
    "izhikevich": f"""
        change = h * {_IZHIKEVICH.format("")}
        u += h * a * (b * v - u)
        v += change""",
    "izhikevich.half_steps": f"""
        due += noise * randn()
        v += h / 2 * {_IZHIKEVICH.format(" + due")}
        v += h / 2 * {_IZHIKEVICH.format(" + due")}
        u += h * a * (b * v - u)
        due = 0""",
}
_MEMBRANE = "dv/dt = ((v_rest - v) / tau_m + ({}) / c_m) / ms : 1 (unless refractory)"
_EQUATIONS = {
    "lif_delta": _MEMBRANE.format("current"),
    "lif": _MEMBRANE.format("current + isyn_exc + isyn_inh")
    + """
    disyn_exc/dt = -isyn_exc / (tau_syn_E * ms) : 1
    disyn_inh/dt = -isyn_inh / (tau_syn_I * ms) : 1""",
    "lif_cond": _MEMBRANE.format("current + gsyn_exc * (e_rev_E - v) + gsyn_inh * (e_rev_I - v)")
    + """
    dgsyn_exc/dt = -gsyn_exc / (tau_syn_E * ms) : 1
    dgsyn_inh/dt = -gsyn_inh / (tau_syn_I * ms) : 1""",
}


def neurons(network: dict) -> brian2.NeuronGroup:
    """One group for all. A parameter that all share is a constant, as in a user's script."""
    model, values, state = network["model"], network["parameters"], network["state"]
    values = {"c_m" if key == "cm" else key: x for key, x in values.items()}  # cm is a unit here
    shared = {k: float(x[0]) for k, x in values.items() if k not in state and np.all(x == x[0])}
    own = [key for key in values if key not in shared]
    lines = [f"{key} : 1 (constant)" for key in own if key not in state]
    keys = {"namespace": shared | {"h": network["dt"]}}
    if model in _STEPS:
        lines += ["v : 1", "u : 1", "due : 1"]
        keys |= {"threshold": "v >= 30", "reset": "v = c; u += d"}
    else:
        lines.append(_EQUATIONS[model])
        # Brian2 counts the step of the spike as refractory.
        keys |= {"refractory": (shared["tau_refrac"] + network["dt"]) * ms}
        keys |= {"method": "euler" if model == "lif_cond" else "exact"}
        keys |= {"threshold": "v >= v_thresh", "reset": "v = v_reset"}
    group = brian2.NeuronGroup(len(values["v"]), "\n".join(lines), **keys)
    for key in own:
        setattr(group, key, values[key])
    if model in _STEPS:
        group.run_regularly(_STEPS[model], when="groups")
    return group


def main() -> None:
    folder = Path(sys.argv[1])
    network = json.loads((folder / "network.json").read_text())
    network["parameters"] = dict(np.load(folder / "parameters.npz"))
    pre, post, weight, delay, inhibitory = np.load(folder / "synapses.npz").values()
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.prefs.devices.cpp_standalone.extra_make_args_unix = []
    brian2.defaultclock.dt = network["dt"] * ms
    brian2.seed(1)
    group = neurons(network)
    parts = [group, spikes := brian2.SpikeMonitor(group)]
    everything = np.ones(len(pre), bool)
    channels = {
        "lif": {"isyn_exc": ~inhibitory, "isyn_inh": inhibitory},
        "lif_cond": {"gsyn_exc": ~inhibitory, "gsyn_inh": inhibitory},
        "izhikevich.half_steps": {"due": everything},
    }.get(network["model"], {"v": everything})
    for variable, chosen in channels.items():
        # A spike is taken up before the next step's threshold, which is a delay of one step.
        [lag] = np.unique(delay[chosen]) - network["dt"]
        alike = len(np.unique(weight[chosen])) == 1
        synapses = brian2.Synapses(
            group,
            group,
            "" if alike else "w : 1 (constant)",
            on_pre=f"{variable}_post += {weight[chosen][0] if alike else 'w'}",
            delay=lag * ms,
        )
        synapses.connect(i=pre[chosen], j=post[chosen])
        if not alike:
            synapses.w = weight[chosen]
        synapses.pre.when = "before_groups" if variable == "due" else "before_thresholds"
        parts.append(synapses)
    for inputs, rate, size in network["poisson"]:
        drive = brian2.PoissonInput(group, "v", inputs, rate * brian2.Hz, size, "before_thresholds")
        parts.append(drive)
    brian2.Network(parts).run(network["duration"] * ms)
    brian2.device.build(str(folder / "build"), run=False, with_output=False)
    print("built", flush=True)
    for _ in sys.stdin:
        brian2.device.run(with_output=False)
        seconds = brian2.device._last_run_time  # of the loop, by the C library's `clock`
        print(json.dumps({"seconds": seconds, "spikes": int(spikes.num_spikes)}), flush=True)


if __name__ == "__main__":
    main()
