"""The sparse store, on chip and in DRAM, against the dense one and the model."""

import numpy as np
import pytest

from litespike import LiteSpikeWarning, Network
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from support.networks import all_firing, cell, driven, mixed, repeating
from support.runs import assert_same, on_model, times_of
from support.stores import IN_DRAM, ON_CHIP, board_of, steady_load

DESIGNS = {"sparse": ON_CHIP, "dram": IN_DRAM}


@pytest.fixture(scope="module")
def boards():
    with board_of(ON_CHIP) as on_chip, board_of(IN_DRAM) as in_dram:
        yield {"sparse": on_chip, "dram": in_dram}


def check(boards, network, stores=DESIGNS):
    expected, circuit = on_model(network), compile_network(network).circuit
    for store in stores:
        boards[store].upload(network)
        result = boards[store].run(network.duration)
        assert_same(result, expected)
        assert result.info["cycles_per_step"]["max"] <= DESIGNS[store].worst_cycles(circuit)
    return result


@pytest.mark.parametrize("seed", range(4))
def test_all_stores_give_the_same_spikes(boards, virtual, seed):
    network = mixed(seed, longest_delay=12.8 if seed % 2 else 6.4)
    virtual.upload(network)
    result = check(boards, network)
    assert_same(virtual.run(network.duration), result)
    assert set(result.spikes["population"]) == {"drive", "exc", "inh", "input"}


@pytest.mark.parametrize("fastest", [2000, 50_000])
def test_several_spikes_of_a_source_in_a_step_all_act(boards, virtual, fastest):
    network = repeating(fastest=fastest)
    virtual.upload(network)
    result = virtual.run(network.duration)
    assert_same(check(boards, network), result)
    circuit = compile_network(network).circuit
    bound = Design.for_simulation(circuit).worst_cycles(circuit)
    assert result.info["cycles_per_step"]["max"] <= bound


def test_a_delay_for_each_synapse(boards):
    network = cell(150, duration=30, current={"uniform": [5, 30]})
    drawn = {"weight": {"uniform": [-2, 2]}, "delay": {"uniform": [0.1, 9]}}
    network.add_projection("cell", "cell", probability=0.3, **drawn)
    with pytest.warns(LiteSpikeWarning):
        assert len(check(boards, network).spikes) > 300


def test_synapses_that_land_on_one_neuron_one_after_the_other_all_count(boards):
    """Thirty sources fire together, and the last repeats its one synapse ten times."""
    network = cell(duration=3)
    spikes = {"time_ms": np.ones(30), "neuron": np.arange(30)}
    network.add_population("input", "spike_source", 30, spikes=spikes)
    wiring = {"pre": np.minimum(np.arange(40), 29), "post": np.zeros(40, int)}
    network.add_projection("input", "cell", connections=wiring, weight=0.25, delay=0.1)
    alone = on_model(driven([1.0], weight=10.0, delay=0.1, duration=3))
    np.testing.assert_array_equal(
        check(boards, network).traces["cell[0].v"], alone.traces["cell[0].v"]
    )


def test_every_neuron_firing_in_every_step(boards):
    assert len(check(boards, all_firing(61, 1)).spikes) == 61 * 10


def test_more_spikes_than_any_queue_holds(boards):
    """They outnumber the spike queue and the record queue, and go round the ring in DRAM."""
    network = cell(599, duration=1.6, current=1500, d=0.001)
    network.add_projection("cell", "cell", one_to_one=True, weight=-3, delay=0.6)
    network.record(traces=["cell[598].u"])
    assert len(check(boards, network).spikes) == 599 * 16


def test_no_synapses_and_no_neurons(boards):
    assert len(check(boards, cell(3, current=10)).spikes) == 3
    network = Network(duration=1)
    network.add_population("noise", "poisson", 5, rate=10_000)
    assert 30 < len(check(boards, network).spikes) < 70


@pytest.mark.parametrize("store", DESIGNS)
def test_a_spike_in_flight_at_reset_never_arrives(boards, store):
    network = cell(200, duration=3)
    network.add_population("input", "spike_source", 200)
    delays = np.arange(200) // 10 / 10 + 0.1
    wiring = {"pre": np.arange(200), "post": np.arange(200), "delay": delays}
    network.add_projection("input", "cell", connections=wiring, weight=200)
    board = boards[store]
    board.upload(network)
    board.inject("input")
    assert len(times_of(board.run(0.1))) == 10
    board.reset()
    assert times_of(board.run(3)) == []
    board.inject("input")
    assert times_of(board.run(3)) == pytest.approx(3 + delays)


def test_a_burst_beyond_the_budget_is_late_and_loses_nothing(boards):
    network = cell(500, duration=2)
    network.add_projection("cell", "cell", indegree=40, weight=-0.25, delay=0.3)
    network.add_stimulus("cell", start=0.2, stop=0.3, current=1500)
    boards["dram"].upload(network)
    with pytest.warns(LiteSpikeWarning, match="missed their deadline"):
        result = boards["dram"].run(2, realtime=True)
    assert_same(result, on_model(network))
    assert len(result.spikes) == 500 and 0 < result.info["overruns"] < 18
    assert result.info["max_lag_ms"] > 0.1


def busy_cycles(board, network, warm=1.0):
    """The mean of the steps after the first `warm` ms."""
    board.upload(network)
    before, after = (board.run(ms).info for ms in (warm, 1.0))
    first, last = (x["cycles_per_step"]["mean"] * x["steps"] for x in (before, after))
    return (last - first) / (after["steps"] - before["steps"])


def test_delivery_takes_most_of_what_the_drams_pins_carry(boards):
    cycles = busy_cycles(boards["dram"], steady_load(16, 500, (0.1, 0.1), sources=20), warm=0.1)
    print(share := 16 * 500 * 4 / (8 * cycles / 3))
    assert 0.7 <= share <= 1


@pytest.mark.parametrize(
    ("store", "rate", "synapses", "delay"),
    [
        ("dram", 8, 1000, (0.3, 0.9)),
        ("dram", 10, 60, (0.1, 1.0)),
        ("dram", 20, 4, (1.0, 1.0)),  # more wait than the chip has room for
        ("sparse", 8, 200, (0.3, 0.9)),
    ],
)
def test_the_estimate_of_a_steps_cycles(boards, store, rate, synapses, delay):
    network = steady_load(rate, synapses, delay, sources=20)
    circuit = compile_network(network).circuit
    chance = np.where(np.arange(circuit.ids) < circuit.neurons, 0, rate / 20)
    estimate = DESIGNS[store].core.mean_cycles(circuit, chance).clocks
    print(measured := busy_cycles(boards[store], network), estimate)
    assert estimate == pytest.approx(measured, rel=0.15)
