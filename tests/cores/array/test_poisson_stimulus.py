"""The `poisson` stimulus: its distribution, its times, and its limits."""

import math

import numpy as np
import pytest

import litespike
from litespike import InputError, LiteSpikeWarning, Network
from support.runs import assert_same, on_model

WEIGHT = 2**-6


def counters(size=200, duration=100.0, seed=0, before=0, **stimulus):
    """Neurons that forget within a step, so that v counts its events."""
    network = Network(duration=duration, seed=seed)
    if before:
        network.add_population("other", "lif_delta", before)
    keys = {"tau_m": 1e-3, "v": 0, "v_rest": 0, "v_thresh": 100}
    network.add_population("cell", "lif_delta", size, **keys)
    poisson = {"inputs": 1000, "rate": 20, "weight": WEIGHT} | stimulus.pop("poisson", {})
    network.add_stimulus("cell", poisson=poisson, **stimulus)
    network.record(traces=["cell.v"])
    return network


def counts(network):
    """By neuron and step."""
    return np.array(list(on_model(network).traces.values())) / WEIGHT


@pytest.mark.parametrize("mean", [0.01, 2, 5])
def test_counts_are_poisson_and_independent(mean):
    got = counts(counters(poisson={"rate": 10 * mean}))
    assert got.max() <= 16 and np.all(got == np.rint(got))
    for k in range(16):
        expected = got.size * math.exp(-mean) * mean**k / math.factorial(k)
        assert abs(np.count_nonzero(got == k) - expected) < 4 * math.sqrt(expected) + 1
    for a, b in (got[1:], got[:-1]), (got[:, 1:], got[:, :-1]):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.01


def test_it_acts_on_its_neurons_from_start_to_stop():
    network = counters(100, 5, neurons=[*range(0, 100, 2)], start=0.3, stop=2.3)
    network.add_stimulus("cell", neurons=[1], poisson={"inputs": 9, "rate": 900, "weight": -1})
    got = counts(network)
    assert np.flatnonzero(got[::2].sum(0)).tolist() == [*range(3, 23)]
    assert got[1].max() == 0 > got[1].min() and not got[3::2].any()


def test_draws_follow_the_seed_and_not_the_other_populations():
    got = counts(counters(5, 10))
    assert np.array_equal(got, counts(counters(5, 10, before=70)))
    assert not np.array_equal(got, counts(counters(5, 10, seed=1)))


def test_it_is_saved_and_a_run_in_parts_is_the_same(tmp_path):
    network = counters(5, 10, stop=7)
    network.save(tmp_path / "network.toml")
    with litespike.connect("model") as board:
        board.upload(tmp_path / "network.toml")
        board.run(4)
        board.set("cell.v_reset", -1)
        board.run(6)
        assert_same(board.recording, on_model(network))


@pytest.mark.parametrize(("weight", "variable", "tau"), [(0.01, 0, 5), (-0.01, 1, 2)])
def test_lif_takes_it_in_the_channel_of_its_sign(weight, variable, tau):
    network = Network(duration=50)
    network.add_population("cell", "lif", 200, tau_syn_I=2, v_thresh=1000)
    network.add_stimulus("cell", poisson={"inputs": 100, "rate": 50, "weight": weight})
    network.record(traces=["cell.isyn_exc", "cell.isyn_inh"], interval=50)
    means = np.reshape(list(on_model(network).traces.values()), (2, 200)).mean(1)
    assert means[variable] == pytest.approx(0.5 * weight / -np.expm1(-0.1 / tau), rel=0.05)
    assert means[1 - variable] == 0


@pytest.mark.parametrize(
    ("stimulus", "message"),
    [
        ({"poisson": {"rate": 51}}, "51,000 Hz, and the limit is 50,000 Hz"),
        ({"poisson": {"rate": -1}}, "poisson.rate: must not be negative"),
        ({"poisson": {"inputs": 0.5}}, "poisson.inputs: must be a whole number"),
        ({"poisson": {"weight": None}}, "the key 'weight' is missing"),
        ({"poisson": {"weight": 1e4}}, "a weight of 10000 is outside"),
        ({"poisson": {"rates": 1}}, "did you mean 'rate'"),
        ({"current": 1}, "a current or poisson"),
    ],
)
def test_bad_stimuli_are_refused(stimulus, message):
    with pytest.raises(InputError, match=message):
        on_model(counters(2, **stimulus))


def test_a_second_one_on_a_neuron_is_refused():
    with pytest.raises(InputError, match=r"one poisson stimulus.* cell\[2\] has that of"):
        network = counters(4, neurons=[0, 2])
        network.add_stimulus("cell", neurons=[1, 2], poisson={"inputs": 1, "rate": 1, "weight": 1})


@pytest.mark.parametrize("model", ["dssn", "hodgkin_huxley"])
def test_other_cores_refuse_it(model):
    network = Network()
    network.add_population("cell", model, 1)
    with pytest.raises(InputError, match=f"poisson: {model} neurons take no spikes"):
        network.add_stimulus("cell", poisson={"inputs": 1, "rate": 1, "weight": 1})


@pytest.mark.parametrize("key", ["weight", "rate"])
def test_what_rounds_to_zero_is_told(key):
    network = counters(2, 1, poisson={key: 1e-12}).replace({"weight_bits": 16})
    with pytest.warns(LiteSpikeWarning, match=f"the {key} 1e-12 rounds to zero"):
        result = litespike.run(network, on="model")
    assert result.info["rounding"]["weights_lost"] == (key == "weight")
