"""Inputs that have tripped other simulators, and what is rounded."""

import numpy as np
import pytest

from litespike import InputError, LiteSpikeWarning, Network
from litespike.compiler import compile_network
from support.networks import cell, driven, mixed
from support.runs import assert_same, on_model, times_of


def run(board, network):
    board.upload(network)
    return board.run(network.duration)


def two_weights(small, bits=16):
    network = driven([1.0], weight=20.0).replace({"weight_bits": bits})
    network.add_population("weak", "spike_source", 1, spikes={"time_ms": [0.2], "neuron": [0]})
    network.add_projection("weak", "cell", one_to_one=True, weight=small)
    return network


def test_a_large_and_a_tiny_weight_both_act(board):
    result = run(board, two_weights(0.0004))
    effect = (result.traces["cell[0].v"] - on_model(two_weights(0.0)).traces["cell[0].v"])[2]
    error = result.info["rounding"]["max_weight_error"]
    assert effect > 0 and abs(effect - 0.0004) <= error + 2**-23 and error < 0.0003


@pytest.mark.parametrize(("small", "bits"), [(0.0004, 8), (1e-5, 16)])
def test_a_weight_that_rounds_to_zero_is_counted(board, small, bits):
    with pytest.warns(LiteSpikeWarning, match="1 weight.* round to zero"):
        assert run(board, two_weights(small, bits)).info["rounding"]["weights_lost"] == 1


def test_a_lone_weight_too_small_for_v_is_counted():
    network = driven([1.0], weight=1e-9).replace({"weight_bits": 16})
    assert compile_network(network).rounding.weights_lost == 1


@pytest.mark.parametrize(
    ("weights", "bits", "integers"),
    [
        ([0.1, 0.3, -0.7], 4, [1, 3, -7]),
        ([6 / 160, 10 / 160, -15 / 160], 5, [6, 10, -15]),
        ([-8, 7], 4, [-8, 7]),
        ([5000, -10_000], 16, [3, -6]),
    ],
)
def test_weights_on_a_grid_keep_it(weights, bits, integers):
    network = cell().replace({"weight_bits": bits})
    zeros = [0] * len(weights)
    network.add_projection(
        "cell", "cell", connections={"pre": zeros, "post": zeros, "weight": weights}
    )
    compiled = compile_network(network)
    assert compiled.circuit.synapses.weight.tolist() == integers
    assert compiled.rounding.max_weight_error == 0


@pytest.mark.parametrize("bits", [2, 7, 16, 24])
def test_other_weights_use_all_their_bits(bits):
    network = cell(40).replace({"weight_bits": bits})
    network.add_projection("cell", "cell", probability=1.0, weight={"uniform": [-3, 5]})
    compiled, top = compile_network(network), 2 ** (bits - 1) - 1
    assert compiled.circuit.synapses.weight.max() == pytest.approx(top, rel=1e-5)
    assert 0 < compiled.rounding.max_weight_error <= 0.501 * 5 / top


def test_a_delay_of_zero_is_one_step(board):
    with pytest.warns(LiteSpikeWarning, match="1 delay.* moved"):
        result = run(board, driven([2.0], delay=0))
    assert times_of(result) == [2.1] and result.info["rounding"]["delays_changed"] == 1


@pytest.mark.parametrize(
    ("delay", "time"), [(1.0, 3.0), (0.3, 2.3), (0.7, 2.7), (2.3, 4.3), (25.6, 27.6)]
)
def test_delays_on_the_grid_are_exact(board, delay, time):
    result = run(board, driven([2.0], delay=delay))
    assert times_of(result) == [time] and result.info["rounding"]["delays_changed"] == 0


def test_a_duration_of_three_steps(board):
    result = run(board, cell(duration=0.3))
    assert result.info["steps"] == 3 and result.trace_times.tolist() == [0.1, 0.2, 0.3]


def test_spike_times_in_any_order(board):
    assert times_of(run(board, driven([30, 10, 0, 20]))) == [1, 11, 21, 31]


def test_a_source_with_no_spikes(board):
    network = cell()
    network.add_population("input", "spike_source", 1)
    network.add_projection("input", "cell", one_to_one=True, weight=200)
    assert times_of(run(board, network)) == []
    board.inject("input[0]")
    assert board.run(5).spikes.tolist() == [(20.0, "input", 0), (20.1, "cell", 0)]


def test_two_spikes_of_one_source_in_one_step(board):
    with pytest.warns(LiteSpikeWarning, match="moved"):
        result = run(board, driven([5.0, 5.02], weight=60))
    assert times_of(result, "input") == [5.0, 5.0] and times_of(result) == [6.0]
    assert result.info["rounding"]["times_changed"] == 1


def test_a_spike_in_flight_at_reset_never_arrives(board):
    board.upload(driven([], delay=5))
    board.run(1)
    board.inject("input")
    board.run(2)
    board.reset()
    assert len(board.run(40).spikes) == 0


def test_a_run_in_two_parts(board):
    network = mixed(1, duration=100)
    board.upload(network)
    first, second = board.run(40), board.run(60)
    assert first.spikes["time_ms"].max() <= 40 < second.spikes["time_ms"].min()
    assert_same(board.recording, on_model(network))


def test_a_stimulus_acts_on_the_steps_that_begin_within_it():
    def changed(**times):
        network = cell(duration=0.8)
        network.add_stimulus("cell", current=100, **times)
        rise = np.diff(on_model(network).traces["cell[0].v"], prepend=-65)
        return np.flatnonzero(rise > 5).tolist()

    assert changed(start=0.3, stop=0.6) == changed(start=0.21, stop=0.51) == [3, 4, 5]
    assert changed(stop=0.1) == [0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"current": 1e5}, r"populations.cell.current: 100000 is outside .* 2048"),
        ({"size": 2, "v": [0, -300]}, r"populations.cell.v: -300 \(neuron 1\) is outside .* -256"),
        ({"a": 50}, r"populations.cell.a: 50 is outside .* 20"),
        ({"dt": 5}, r"dt: 5 is outside .* 3.125"),
    ],
)
def test_a_value_outside_its_format_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        compile_network(cell(**keys))


def test_stimuli_that_add_up_to_too_much_are_refused():
    network = cell()
    for start in (0, 5):
        network.add_stimulus("cell", start=start, current=1500)
    with pytest.raises(InputError, match="current of 3000 is outside"):
        compile_network(network)


def test_a_network_needs_a_population():
    with pytest.raises(InputError, match="no populations"):
        compile_network(Network())
