"""The sparse store's adders for `lif`, which keeps excitation and inhibition apart."""

import numpy as np
import pytest

from litespike import Network
from support.networks import repeating
from support.rings import check
from support.stores import LIF_IN_DRAM, LIF_ON_CHIP, board_of

pytestmark = pytest.mark.slow

CURRENTS = "isyn_exc", "isyn_inh"


@pytest.fixture(scope="module", params=[LIF_ON_CHIP, LIF_IN_DRAM], ids=["sparse", "dram"])
def board(request):
    with board_of(request.param) as board:
        yield board


@pytest.mark.parametrize("seed", range(2))
def test_random_networks(board, seed):
    network = Network(duration=15, seed=seed)
    network.add_population("cell", "lif", 45, cm=0.2, current={"uniform": [0.3, 2]}, tau_refrac=1)
    for low, high in (0.01, 0.2), (-0.3, -0.01):  # some pairs have a weight of each sign
        for delay in 0.1, 1.3:
            weight = {"uniform": [low, high]}
            network.add_projection("cell", "cell", probability=0.4, weight=weight, delay=delay)
    network.record(traces=[f"cell[{n}].{name}" for n in (0, 44) for name in CURRENTS])
    result = check(board, network)
    assert all(trace.any() for trace in result.traces.values())


def test_several_spikes_of_a_source_in_a_step(board):
    check(board, repeating("lif", fastest=2000))


def test_weights_of_alternate_signs_onto_one_neuron_do_not_cancel(board):
    network = Network(duration=2)
    network.add_population("cell", "lif", 1)
    spikes = {"time_ms": np.ones(30), "neuron": np.arange(30)}
    network.add_population("input", "spike_source", 30, spikes=spikes)
    wiring = {"pre": np.arange(30), "post": np.zeros(30, int), "weight": [0.25, -0.125] * 15}
    network.add_projection("input", "cell", connections=wiring, delay=0.1)
    network.record(traces=[f"cell[0].{name}" for name in CURRENTS])
    excitation, inhibition = check(board, network).traces.values()
    assert (excitation.max(), inhibition.min()) == pytest.approx((15 * 0.25, 15 * -0.125))
