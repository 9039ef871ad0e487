"""The procedural core against its software model, bit for bit."""

import numpy as np
import pytest

import litespike
from litespike import FitError
from support.procedural import cells, small_design, tangle, volleys
from support.rings import SERDES, check, ring
from support.runs import assert_same, on_model
from support.stores import board_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::litespike.LiteSpikeWarning")]
full = pytest.mark.full


def same_on(board, network):
    board.upload(network)
    result = board.run(network.duration)
    assert len(result.spikes) > 50
    assert_same(result, on_model(network))
    return result


def session(board):
    board.upload(tangle(3))
    board.run(2)
    board.inject("pads")
    board.inject("b[0]", 0.7, 1.5)
    board.run(0.1)
    board.set("a.v", -50.5)
    board.set("b.current", 2)
    board.run(3)
    seen = [board.get(f"{name}.v") for name in "abc"]
    board.set("c.v_thresh", -55)
    board.run(2)
    first = board.recording
    board.reset()
    return first, board.run(4), np.concatenate(seen)


def overflowing(weight):
    network = cells(130, "lif_delta", duration=1, v=-49)
    network.add_projection("a", "a", outdegree=130, procedural=True, weight=weight)
    return network


@pytest.mark.parametrize("lanes", [32, *(pytest.param(n, marks=full) for n in (16, 64, 128, 256))])
def test_any_number_of_lanes_gives_the_models_bits(lanes):
    design = small_design(lanes)
    with board_of(design) as board, litespike.connect("model") as model:
        for seed in range(4):
            same_on(board, tangle(seed))
        result = same_on(board, volleys())
        assert np.unique(result.spikes["time_ms"], return_counts=True)[1].max() == 700
        circuit = litespike.compiler.compile_network(volleys()).circuit
        assert result.info["cycles_per_step"]["max"] < design.worst_cycles(circuit)

        *got, seen = session(board)
        *expected, known = session(model)
        np.testing.assert_array_equal(seen, known)
        for ours, theirs in zip(got, expected, strict=True):
            assert_same(ours, theirs)

        # A sum beyond its range is clamped. One far beyond wraps, and is counted too.
        assert same_on(board, overflowing(-0.6)).info["saturations"] > 0
        board.upload(overflowing(2))
        result, modelled = board.run(1), on_model(overflowing(2))
        assert result.spikes.tolist() == modelled.spikes.tolist()
        assert result.info["saturations"] > 0 and modelled.info["saturations"] > 0

        with pytest.raises(FitError, match=r"2,100 neurons, and the board holds at most 2,048"):
            board.upload(volleys(2100))


@pytest.mark.parametrize("boards", [2, pytest.param(3, marks=full), pytest.param(5, marks=full)])
def test_a_ring_gives_the_models_bits(boards):
    with ring(boards, small_design(16, ring=True), SERDES, ring_flip=1e-5) as board:
        for network in tangle(5, duration=8), volleys():
            check(board, network)
