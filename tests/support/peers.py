"""A network on NEST."""

import os

import numpy as np

os.environ["PYNEST_QUIET"] = "1"
import nest

_LIF = {
    "cm": ("C_m", 1000),
    "tau_m": ("tau_m", 1),
    "tau_refrac": ("t_ref", 1),
    "v_rest": ("E_L", 1),
    "v_reset": ("V_reset", 1),
    "v_thresh": ("V_th", 1),
    "current": ("I_e", 1000),
    "v": ("V_m", 1),
}
_SYNAPSES = {"tau_syn_E": ("tau_syn_ex", 1), "tau_syn_I": ("tau_syn_in", 1)}
_CONDUCTANCES = _SYNAPSES | {
    "e_rev_E": ("E_ex", 1),
    "e_rev_I": ("E_in", 1),
    "g_leak": ("g_L", 1000),
}
_LIF_COND = {key: x for key, x in _LIF.items() if key != "tau_m"} | _CONDUCTANCES
_ADEX = _LIF_COND | {"v_spike": ("V_peak", 1), "delta_T": ("Delta_T", 1), "tau_w": ("tau_w", 1)}
_ADEX |= {"a": ("a", 1), "b": ("b", 1000)}
_TRAUB = {key: _LIF[key] for key in ("cm", "current", "v")} | _CONDUCTANCES
_TRAUB |= {"gbar_Na": ("g_Na", 1000), "gbar_K": ("g_K", 1000), "v_offset": ("V_T", 1)}
_TRAUB |= {"e_rev_Na": ("E_Na", 1), "e_rev_K": ("E_K", 1), "e_rev_leak": ("E_L", 1)}
_TRAUB |= {"m": ("Act_m", 1), "h": ("Inact_h", 1), "n": ("Act_n", 1)}
#: NEST's model, its name and factor for each key, and its factor on weights.
MODELS = {
    "izhikevich": (
        "izhikevich",
        {key: (key, 1) for key in "abcd"}
        | {"current": ("I_e", 1), "v": ("V_m", 1), "u": ("U_m", 1)},
        1,
    ),
    "lif": ("iaf_psc_exp", _LIF | _SYNAPSES, 1000),
    "lif_delta": ("iaf_psc_delta", _LIF, 1),
    "lif_alpha": ("iaf_psc_alpha", _LIF | _SYNAPSES, 1000),
    "lif_cond": ("iaf_cond_exp", _LIF_COND, 1000),
    "lif_cond_alpha": ("iaf_cond_alpha", _LIF_COND, 1000),
    "adex_cond": ("aeif_cond_exp", _ADEX, 1000),
    "adex_cond_alpha": ("aeif_cond_alpha", _ADEX, 1000),
    "traub": ("hh_cond_exp_traub", _TRAUB, 1000),
}


def build_on_nest(network):
    """Returns each population's nodes, and a recorder of the neurons' spikes."""
    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.set(resolution=network.dt, rng_seed=network.seed + 1)
    kinds = {name: MODELS.get(p.model) for name, p in network.populations.items()}
    nodes, recorder = {}, nest.Create("spike_recorder")
    for name, p in network.populations.items():
        if p.model == "spike_source":
            trains = [{"spike_times": p.spike_times[p.spike_neurons == n]} for n in range(p.size)]
            nodes[name] = nest.Create("spike_generator", p.size, trains)
            continue
        if p.model == "poisson":  # a generator sends each target its own train, and a parrot one
            nodes[name] = nest.Create("parrot_neuron", p.size)
            rates = [{"rate": rate} for rate in p.parameters["rate"].tolist()]
            generators = nest.Create("poisson_generator", p.size, rates)
            nest.Connect(generators, nodes[name], "one_to_one", {"delay": 1.0})
            continue
        model, keys, _ = kinds[name]
        per_current = keys["current"][1]
        values = dict(p.parameters)
        if "tau_m" in values:
            values["g_leak"] = values["cm"] / values["tau_m"]
        given = {key: (values[ours] * by).tolist() for ours, (key, by) in keys.items()}
        rows = [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]
        nodes[name] = nest.Create(model, p.size)
        nodes[name].set(rows)
        if p.options.get("scheme") == "half_steps":
            nodes[name].consistent_integration = False
        if p.parameters["noise"].any():
            [noise], [hold] = (np.unique(p.parameters[key]) for key in ("noise", "noise_dt"))
            source = nest.Create("noise_generator", {"std": noise * per_current, "dt": hold})
            nest.Connect(source, nodes[name], syn_spec={"delay": network.dt})
        nest.Connect(nodes[name], recorder)
    for p in network.projections:
        pre, post = (
            nodes[name][0].global_id + ids.astype(int)
            for name, ids in ((p.source, p.pre), (p.target, p.post))
        )
        # NEST tells an inhibitory conductance by its sign.
        weight = -np.abs(p.weight) if p.receptor == "inhibitory" else p.weight
        synapses = {"weight": weight * kinds[p.target][2], "delay": np.array(p.delay)}
        nest.Connect(pre, post, "one_to_one", synapses)
    # A generator acts one delay after its times. A shorter delay than the network's slows NEST.
    lag = min((p.delay.min() for p in network.projections), default=1.0)
    for s in network.stimuli:
        times = {"start": max(s.start - lag, 0), "stop": (s.stop or np.inf) - lag}
        synapse, (_, keys, per_weight) = {"delay": lag}, kinds[s.target]
        if s.poisson:
            source = nest.Create("poisson_generator", {"rate": s.poisson.inputs * s.poisson.rate})
            synapse["weight"] = s.poisson.weight * per_weight
        else:
            source = nest.Create("dc_generator", {"amplitude": s.current * keys["current"][1]})
        source.set(times)
        nest.Connect(source, nodes[s.target][s.neurons.tolist()], syn_spec=synapse)
    return nodes, recorder


def on_nest(network):
    """Spikes as (step, neuron) over all neurons in the file's order, and v of the first."""
    nodes, recorder = build_on_nest(network)
    first = next(iter(nodes.values()))[0]
    meter = nest.Create("voltmeter", {"interval": network.dt})
    nest.Connect(meter, first)
    nest.Simulate(network.duration)
    steps = np.rint(np.array(recorder.events["times"]) / network.dt).astype(int)
    senders = np.array(recorder.events["senders"], int)
    return (steps, senders - first.global_id), np.array(meter.events["V_m"])
