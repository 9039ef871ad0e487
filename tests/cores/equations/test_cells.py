"""The cells that are shipped as equations, against NEST. `-s` prints the shares of spikes."""

import numpy as np
import pytest

from litespike import Network
from support.peers import on_nest
from support.runs import on_model

slow = pytest.mark.slow
_OTHER_LIF = {"cm": 0.2, "tau_m": 12, "tau_refrac": 2, "v_reset": -70, "tau_syn_I": 9}
_BURSTING = {"v_spike": 0, "v_reset": -47, "a": 2, "b": 0.1, "tau_w": 120, "tau_refrac": 0.5}
#: Keys, the largest current, and the excitatory and inhibitory weights.
CASES = {
    "lif_alpha": ("lif_alpha", {}, 1, 0.8, -0.8),
    "lif_alpha-other": ("lif_alpha", _OTHER_LIF, 0.4, 0.2, -0.02),
    "lif_cond": ("lif_cond", {}, 1, 0.004, 0.006),
    "lif_cond-other": ("lif_cond", _OTHER_LIF, 0.3, 0.003, 0.02),
    "lif_cond_alpha": ("lif_cond_alpha", {}, 1, 0.02, 0.04),
    "lif_cond_alpha-other": ("lif_cond_alpha", _OTHER_LIF, 0.3, 0.01, 0.003),
    "adex_cond": ("adex_cond", {}, 1, 0.003, 0.005),
    "adex_cond-other": ("adex_cond", _BURSTING, 1, 0.003, 0.005),
    "adex_cond_alpha": ("adex_cond_alpha", {}, 1, 0.0015, 0.003),
    "traub": ("traub", {}, 0.3, 0.02, 0.01),
    "izhikevich": ("izhikevich", {}, 14, 2, -2),
    "lif_delta": ("lif_delta", {"tau_refrac": 2}, 1, 1, -1),
}


def under_random_input(case, precision="full", size=40, seed=1, duration=300):
    """Each cell has its own Poisson trains, at 1,000 and 300 Hz, and its own steady current."""
    model, keys, current, *weights = CASES[case]
    network, rng = Network(duration=duration, precision=precision), np.random.default_rng(seed)
    network.add_population("cell", model, size, current=np.linspace(0, current, size), **keys)
    for receptor, weight, rate in zip(("excitatory", "inhibitory"), weights, (1, 0.3), strict=True):
        count = round(size * rate * duration)
        spikes = {"time_ms": rng.integers(1, 10 * duration, count) / 10}
        spikes["neuron"] = rng.integers(size, size=count)
        network.add_population(receptor, "spike_source", size, spikes=spikes)
        network.add_projection(receptor, "cell", one_to_one=True, weight=weight, receptor=receptor)
    network.record(spikes=["cell"])
    return network


def paired(ours, theirs, window):
    """The share of the larger set of (step, neuron) that has a partner within `window` steps."""
    a, b = (np.sort(neurons * 10**6 + steps) for steps, neurons in (ours, theirs))
    nearest = np.abs(a[:, None] - b).min(1)
    return np.count_nonzero(nearest <= window) / max(len(a), len(b))


def share_of_nests(network, window):
    theirs, _ = on_nest(network)
    result = on_model(network)
    steps = np.rint(result.spikes["time_ms"] / network.dt).astype(int)
    assert len(steps) > 200 and result.info["saturations"] == 0
    return paired((steps, result.spikes["neuron"]), theirs, window), len(steps) / len(theirs[0])


@pytest.mark.parametrize("precision", ["full", pytest.param("float32", marks=slow)])
@pytest.mark.parametrize("case", CASES)
def test_spikes_are_nests(case, precision):
    window, least = (1, 0.98) if case.startswith(("lif", "izh")) else (5, 0.9)
    share, count = share_of_nests(under_random_input(case, precision), window)
    print(f"{case}, {precision}: {share:.1%} within {window} step(s); count x {count:.4f}")
    assert share >= least


@slow
@pytest.mark.parametrize("case", CASES)
def test_compact_spikes_are_near_nests(case):
    window = 1 if case.startswith(("lif", "izh")) else 5
    share, count = share_of_nests(under_random_input(case, "compact"), window)
    print(f"{case}, compact: {share:.1%} within {window} step(s); count x {count:.4f}")
    assert share >= 0.75 and count == pytest.approx(1, abs=0.01)
