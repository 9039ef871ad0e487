"""The gateware against the model, bit for bit, and its clock cycles."""

import numpy as np
import pytest

import litespike
from litespike import LiteSpikeWarning, Network
from litespike.backends.virtual_board import VirtualBoard
from litespike.compiler import compile_network
from litespike.cores.dssn.core import Dssn
from litespike.cores.dssn.neuron import DSSN
from litespike.cores.engine.design import Design
from litespike.soc.integration import add_design
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.soc import VirtualSoC
from litespike.targets.virtual.spiking import watch
from litespike.util.errors import FitError
from support.dssn import DT, all_to_all, random_network
from support.runs import assert_same, forbid_collisions, on_model

pytestmark = pytest.mark.slow

#: Nothing is a power of two that need not be, and several weights share a bus word.
ODD = Design(
    Dssn(neurons=43, ids=53, multipliers=8, weight_bits=7, synapses=43 * 48),
    poisson=8,
    inputs=128,
    probes=4,
    records=128,
)


@pytest.fixture(scope="module")
def odd():
    def make_soc():
        bare = {"with_cpu": False, "with_dram": False, "with_ethernet": False}
        soc = VirtualSoC(sys_clk_freq=3.1e6, core_clk_freq=2e6, **bare)
        watch(soc, add_design(soc, ODD, clock_domain="core", clk_freq=2e6, buffer=4096))
        return forbid_collisions(soc)

    simulator = build_simulator(make_soc, {"odd": ODD.describe()})
    with VirtualBoard(simulator) as soc, litespike.connect(soc.server) as board:
        yield board


def check(board, network, design=None):
    board.upload(network)
    result = board.run(network.duration)
    assert_same(result, on_model(network))
    circuit, cycles = compile_network(network).circuit, result.info["cycles_per_step"]
    design = design or Design.for_simulation(circuit)
    assert design.core.cycles(circuit).least < cycles["mean"]
    assert cycles["max"] <= design.worst_cycles(circuit)
    return result


@pytest.mark.parametrize(
    ("size", "keys"),
    [
        (3, {}),
        (16, {"sources": True}),
        (17, {"weight_bits": 2}),
        (50, {"density": 0.1}),
        (97, {"weight_bits": 8, "sources": True}),
        (255, {"weight_bits": 8, "steps": 100}),
        (256, {"weight_bits": 8, "steps": 100}),
        (321, {"density": 0.3, "steps": 100, "sources": True}),
    ],
)
def test_random_networks_of_mixed_classes(virtual, size, keys):
    result = check(virtual, random_network(size, size, **keys))
    assert np.isin(result.spikes["population"], ["a", "b"]).sum() >= size


@pytest.mark.parametrize("size", [43, 3, 8, 9, 24, 41])
def test_random_networks_with_seven_bit_weights(odd, size):
    result = check(odd, random_network(size, size, weight_bits=7, sources=size % 2), ODD)
    assert np.isin(result.spikes["population"], ["a", "b"]).sum() >= size


@pytest.mark.parametrize("size", [1, 8, 16, 24, 43])
def test_every_neuron_firing_in_one_step(odd, size):
    result = check(odd, all_to_all(size, 100, current=0.08), ODD)
    assert len(result.spikes) == size * len(np.unique(result.spikes["time_ms"])) > 0


def test_neurons_with_no_synapses_fire_one_to_a_clock(odd):
    network = Network(duration=100 * DT)
    network.add_population("cell", "dssn", 43, current=0.08)
    assert len(check(odd, network, ODD).spikes) >= 43


def test_sources_alone(odd):
    noise = {"model": "poisson", "size": 8, "rate": 10_000}
    network = Network.from_dict({"core": "dssn", "duration": 5, "populations": {"noise": noise}})
    assert len(check(odd, network, ODD).spikes) == pytest.approx(8 * 50, abs=80)  # 4 sd


@pytest.mark.parametrize("weight", [-64, 63])
def test_the_largest_sums_saturate_and_do_not_wrap(odd, weight):
    network = all_to_all(43, 30, s=0.9999, v=-0.3, excitability=np.arange(43) % 2 + 1)
    network = network.replace({"projections.0.weight": np.r_[1, [weight] * (43 * 43 - 1)]})
    network.record(traces=["cell[41].v", "cell[42].v", "cell[42].n"])
    with pytest.warns(LiteSpikeWarning, match="saturated"):
        result = check(odd, network, ODD)
    assert result.traces["cell[42].v"][0] == (-1.25 if weight < 0 else 2.75 - 2**-15)
    assert result.info["saturations"] > 43


@pytest.mark.parametrize("current", [-0.5, -2, -4])
def test_inhibition_never_makes_a_spike(odd, current):
    network = Network(duration=100 * DT)
    network.add_population("cell", "dssn", 2, excitability=[1, 2], v=-0.3, n=-0.7)
    network.add_stimulus("cell", current=current)
    network.record(traces=["cell[0].v", "cell[1].v"])
    result = check(odd, network, ODD)
    assert len(result.spikes) == 0 and result.traces["cell[0].v"].max() < -0.3


def test_the_widest_weights(virtual):
    network = Network(duration=40 * DT, weight_bits=24)
    network.add_population("cell", "dssn", 20, s=0.001, current=0.05)
    for _ in range(3):  # repeated pairs are added up, so they take more bits still
        network.add_projection("cell", "cell", probability=1, weight={"uniform": [-30, 30]})
    network.record(traces=["cell[0].v", "cell[19].v"])
    assert Design.for_circuit(compile_network(network).circuit).core.weight_bits == 26
    with pytest.warns(LiteSpikeWarning, match="saturated"):
        assert len(check(virtual, network).spikes) > 0


def test_changes_between_runs_and_a_reset(odd):
    network = random_network(5, 30, weight_bits=7)

    def drive(board):
        board.upload(network)
        first = board.run(31 * DT)
        board.set("a.excitability", 3 - board.get("a.excitability"))
        board.set("b.s", 0.9)
        board.run(31 * DT)  # odd, so that the next write goes to the outputs' other half
        board.set("a[19].s", 0.8)
        board.set("b.v", -0.01)
        board.inject("b[9]", 0.2, 3)
        board.run(61 * DT)
        whole, state = board.recording, [board.get(f"a.{name}") for name in "vns"]
        board.reset()
        board.set("a.excitability", 3 - board.get("a.excitability"))
        assert_same(board.run(31 * DT), first)
        return whole, state

    with litespike.connect("model") as model:
        (ours, state), (expected, expected_state) = drive(odd), drive(model)
    assert_same(ours, expected)
    np.testing.assert_array_equal(state, expected_state)


def test_a_written_output_acts_in_the_next_step(odd):
    network = Network()
    network.add_population("cell", "dssn", 3)
    network.add_projection("cell", "cell", connections={"pre": [0], "post": [1]}, weight=1)
    odd.upload(network)
    odd.set("cell[0].s", 0.5)
    odd.run(DT)
    assert odd.get("cell[1].v") - odd.get("cell[2].v") == 0.5 / 8


def test_the_trial_network_fires_and_fits_the_smallest_core(virtual):
    network = Network.from_dict(DSSN.self_test)
    assert set(check(virtual, network).spikes["neuron"]) == {0, 1}
    smallest = Dssn.for_neurons(1, multipliers=2, weight_bits=2)
    Design.bare(smallest).check(compile_network(network).circuit)


def test_a_board_refuses_what_it_cannot_hold(odd):
    with pytest.raises(FitError, match="44 neurons, and the board holds at most 43"):
        odd.upload(all_to_all(44, 1))
    with pytest.raises(FitError, match="take 8 bits, and the board's have 7; set weight_bits = 7"):
        odd.upload(random_network(0, 9, weight_bits=8))


def test_256_neurons_take_at_most_1070_cycles(virtual):
    """Even when all fire in one step."""
    network = all_to_all(256, 100, current=0.08, weight={"uniform": [2**-14, 2**-12]})
    assert Design.for_simulation(compile_network(network).circuit).core.multipliers == 64
    result = check(virtual, network)
    print(result.info["cycles_per_step"])
    assert np.unique(result.spikes["time_ms"], return_counts=True)[1].max() == 256
    assert 1024 < result.info["cycles_per_step"]["max"] <= 1070
