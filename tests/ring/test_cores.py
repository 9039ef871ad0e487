"""Every core and synapse store in a ring."""

from dataclasses import replace

import pytest

import litespike
from litespike import Network
from litespike.cores.dssn.core import Dssn
from litespike.cores.engine.design import Design
from litespike.cores.hodgkin_huxley.core import HodgkinHuxley
from support.columns import tangle
from support.dssn import DT, random_network
from support.networks import all_firing, mixed, repeating
from support.rings import PINS, SERDES, check, powered, ring, total
from support.runs import assert_same
from support.stores import IN_DRAM, ON_CHIP

pytestmark = pytest.mark.slow

BAD = {"ring_ppm": 200, "ring_flip": 1e-5}
DSSN = Design(
    Dssn(neurons=23, ids=33, remote=30, multipliers=4, weight_bits=7, synapses=23 * 48),
    poisson=8,
    probes=4,
    records=128,
    ring=True,
)
COLUMNS = Design(
    HodgkinHuxley(neurons=20, ids=20, remote=25, units=2, pools=7, couplings=30),
    poisson=0,
    ring=True,
)


def test_several_spikes_of_a_source_in_a_step_act_on_every_board():
    with ring(2) as board:
        check(board, repeating())


@pytest.mark.parametrize("boards", [2, 3])
def test_dssn_on_more_neurons_than_one_board_holds(boards):
    network = random_network(boards, 43, weight_bits=7, steps=120, sources=True)
    with ring(boards, DSSN, SERDES, **BAD) as board:
        assert total(check(board, network), "errors") > 0


def test_dssn_outputs_that_the_host_sets_reach_the_other_boards():
    def session(board):
        board.upload(random_network(1, 20, weight_bits=7))
        board.run(5 * DT)
        board.set("a.s", 0.9)
        board.run(20 * DT)
        first = board.recording
        board.reset()
        return first, board.run(9 * DT)

    with ring(2, DSSN, SERDES) as board, litespike.connect("model") as model:
        for got, expected in zip(session(board), session(model), strict=True):
            assert_same(got, expected)


def test_neurons_keep_their_own_scales_of_weights():
    network = Network(duration=8)
    network.add_population("cell", "izhikevich", 6, current=40)
    network.add_projection("cell", "cell", matrix=[[10, 0.00023, 0.00023, 10, 10, 0.00023]] * 6)
    network.record(traces=["cell[1].v", "cell[3].v", "cell[5].v"])
    with ring(2) as board:
        assert check(board, network).info["rounding"]["max_weight_error"] < 0.001


def test_a_dssn_board_runs_alone_too():
    with powered(1, DSSN, SERDES) as one, litespike.connect(one.server) as board:
        check(board, random_network(4, 20, weight_bits=7))


@pytest.mark.full
@pytest.mark.parametrize(("boards", "sizes"), [(2, [5, 20, 1, 7]), (3, [2, 33, 3]), (3, [3] * 7)])
def test_hodgkin_huxley_with_pools_that_span_boards(boards, sizes):
    network = tangle(boards, sizes, len(sizes) ** 2 // 2 + 2, duration=3)
    with ring(boards, COLUMNS, SERDES, **BAD) as board:
        result = check(board, network)
        assert total(result, "errors") > 0
        board.reset()
        with pytest.warns(litespike.LiteSpikeWarning, match="link is poor"):
            assert_same(board.run(3), result)


@pytest.mark.full
def test_a_hodgkin_huxley_board_runs_alone_too():
    with powered(1, COLUMNS, SERDES) as one, litespike.connect(one.server) as board:
        check(board, tangle(1, [5, 9, 4], 6))


@pytest.mark.full
@pytest.mark.parametrize("boards", [2, 3])
@pytest.mark.parametrize("design", [ON_CHIP, IN_DRAM], ids=["on_chip", "in_dram"])
def test_the_sparse_stores(design, boards):
    with ring(boards, replace(design, ring=True), PINS, **BAD) as board:
        assert total(check(board, mixed(boards, size=61, duration=10, alike=True)), "errors") > 0
        check(board, all_firing(101, 1))


def test_poisson_stimuli_draw_as_on_one_board():
    """The model stands for each board here: nothing couples these neurons."""
    from litespike.backends.model import ModelBackend
    from litespike.backends.ring.splitting import split
    from litespike.compiler import compile_network
    from litespike.util.progress import quiet

    network = Network(duration=30)
    network.add_population("cell", "izhikevich", 9, noise=5)
    network.add_stimulus("cell", poisson={"inputs": 1000, "rate": 20, "weight": 0.4})

    def spikes(circuit, ids=lambda ids: ids):
        backend = ModelBackend()
        backend.upload(circuit, quiet)
        backend.start(300, False)
        while backend.running:
            batch = backend.poll()
            yield from zip(batch.stamps.tolist(), ids(batch.ids).tolist(), strict=True)

    whole = compile_network(network).circuit
    apart = [spike for part in split(whole, [1, 2]) for spike in spikes(part, part.whole_ids)]
    assert sorted(apart) == sorted(spikes(whole)) and len(apart) > 9
