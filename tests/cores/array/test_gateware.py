"""The gateware against the model, bit for bit, and its clock cycles."""

import numpy as np
import pytest

import litespike
from litespike import LiteSpikeWarning, Network
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.examples.cortex import cortex
from support.networks import all_firing, cell, driven, mixed
from support.runs import TIGHT, assert_same, on_model, times_of


def check(board, network, design=None):
    board.upload(network)
    result = board.run(network.duration)
    assert_same(result, on_model(network))
    circuit = compile_network(network).circuit
    design = design or Design.for_simulation(circuit)
    assert result.info["cycles_per_step"]["max"] <= design.worst_cycles(circuit)
    return result


@pytest.mark.parametrize("seed", range(8))
def test_random_networks(virtual, seed):
    result = check(virtual, mixed(seed, longest_delay=25.6 if seed % 2 else 6.4))
    assert set(result.spikes["population"]) == {"drive", "exc", "inh", "input"}


@pytest.mark.parametrize(("seed", "size"), [(1, 3), (2, 33), (3, 50), (4, 75), (5, 76)])
def test_random_networks_with_seven_bit_weights_and_shared_parameters(tight, seed, size):
    result = check(tight, mixed(seed, size, weight_bits=7, alike=True), TIGHT)
    assert result.info["rounding"]["max_weight_error"] > 0
    assert "exc" in result.spikes["population"]


def test_one_neuron(virtual):
    assert len(check(virtual, cell(current=10, duration=100)).spikes) == 3


def test_no_spikes(virtual):
    assert len(check(virtual, cell(3)).spikes) == 0


def test_sources_alone(virtual):
    network = Network(duration=10)
    network.add_population("noise", "poisson", 300, rate=[10_000] * 200 + [0] * 100)
    spikes = check(virtual, network).spikes
    assert abs(len(spikes) - 200 * 100) < 500 and spikes["neuron"].max() == 199


def test_every_neuron_firing_in_every_step(virtual, tight):
    assert len(check(virtual, all_firing(101, 5)).spikes) == 101 * 50
    assert len(check(tight, all_firing(75, 5), TIGHT).spikes) == 75 * 50


def test_a_volley_whose_delays_keep_hitting_the_same_words(tight):
    """Bits for one word of the delay ring arrive one, two, three and four clocks apart."""
    for period in (2, 3, 4, 5):
        network = cell(70, duration=3, current=1200, d=0)
        pre, post = np.divmod(np.arange(70 * 70), 70)
        wiring = {
            "pre": pre,
            "post": post,
            "weight": 1 + (pre + post) % 7,
            "delay": 0.1 + pre % period / 10,
        }
        network.add_projection("cell", "cell", connections=wiring, scale=-0.02)
        network.record(traces=["cell[0].v", "cell[0].u", "cell[69].u"])
        assert len(check(tight, network, TIGHT).spikes) > 500


def test_repeated_pairs_all_act(virtual):
    network = driven([1.0], weight=1.0)
    network.add_projection(
        "input", "cell", connections={"pre": [0] * 3, "post": [0] * 3}, weight=1.0, delay=1.0
    )
    assert_same(check(virtual, network), on_model(driven([1.0], weight=4.0)))


@pytest.mark.parametrize("dt", [0.01, 0.1, 0.25, 0.5, 1.0])
def test_strong_inhibition_saturates_and_never_makes_a_spike(board, dt):
    board.upload(driven([5.0, 15.0], weight=-2000, dt=dt))
    with pytest.warns(LiteSpikeWarning, match="2 neuron update.* saturated"):
        result = board.run(40)
    assert times_of(result) == [] and result.info["saturations"] == 2
    assert result.traces["cell[0].v"].min() == max(-256, -55 - 25 / dt)


def test_strong_excitation_is_a_spike_and_no_saturation(board):
    board.upload(driven([5.0], weight=1e6))
    result = board.run(20)
    assert times_of(result) == [6.0] and result.info["saturations"] == 0


def test_u_saturates_too(virtual):
    with pytest.warns(LiteSpikeWarning, match="saturated"):
        result = check(virtual, cell(3, current=2000, d=100))
    assert result.info["saturations"] > 100


def test_cortex():
    network = cortex()
    result = litespike.run(network)
    assert_same(result, on_model(network))
    assert 10 <= len(result.spikes) / 1024 / 2 <= 11.5


def test_the_papers_1440_neurons_keep_their_deadline_when_all_fire(virtual):
    network = all_firing(1440, 0.5)
    core = Design.for_simulation(compile_network(network).circuit).core
    assert (core.units, core.lanes) == (8, 32)
    result = check(virtual, network)
    assert len(result.spikes) == 5 * 1440
    print(result.info["cycles_per_step"])
    assert 180 * 45 < result.info["cycles_per_step"]["max"] <= 10_000


@pytest.mark.parametrize("duration", [290, pytest.param(2000, marks=pytest.mark.full)])
def test_the_papers_1440_neurons_take_400_cycles_on_average(virtual, duration):
    # 290 ms are two whole periods of the network's rhythm.
    result = check(virtual, cortex(1440).replace({"duration": duration}))
    print(result.info["cycles_per_step"])
    assert 180 < result.info["cycles_per_step"]["mean"] <= 400
