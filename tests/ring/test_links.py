"""The ring's gateware on good and bad cables, always against a run on one board."""

import numpy as np
import pytest

import litespike
from litespike import BoardError, LiteSpikeWarning
from litespike.backends.ring import timing
from litespike.backends.ring.planning import plan_ring
from litespike.backends.ring.splitting import split
from litespike.compiler import compile_network
from litespike.cores.ir.models import Transmission
from litespike.cores.ring.wire import MOST_BOARDS
from litespike.runtime.board import Board
from support.networks import all_firing, cell, mixed
from support.rings import (
    PAIR,
    PINS,
    SERDES,
    SMALL,
    backend_of,
    cabled,
    check,
    powered,
    ring,
    total,
)
from support.runs import assert_same, on_model

BAD = {"ring_ppm": 200, "ring_flip": 1e-5}


@pytest.mark.parametrize(("boards", "lane_config"), [(2, PINS), (3, PINS), (8, PINS), (2, PAIR)])
def test_boards_give_the_spikes_and_traces_of_one(boards, lane_config):
    with ring(boards, lane_config=lane_config) as board:
        result = check(board, mixed(boards, size=41, duration=8 if boards < 8 else 4))
    assert len({x["neurons"] for x in result.info["ring"]["boards"]}) == 2
    assert [x["number"] for x in result.info["ring"]["boards"]] == list(range(boards))
    assert total(result, "errors") == total(result, "resends") == total(result, "outages") == 0


@pytest.mark.parametrize(("boards", "lane_config"), [(3, PINS), (2, PAIR)])
def test_all_fire_at_once_with_clocks_apart_and_bits_flipped(boards, lane_config):
    """Each board has more spikes than may enter a link at once."""
    network = all_firing(40 * boards - 1, 3 if lane_config is PINS else 30)
    with ring(boards, lane_config=lane_config, **BAD) as board:
        result = check(board, network)
    assert len(result.spikes) == network.populations["cell"].size * result.info["steps"]
    assert total(result, "errors") >= total(result, "resends") > 0
    assert any(key.startswith("errors between") for key in result.info["link_faults"])


@pytest.mark.parametrize("lane_config", [PINS, PAIR])
def test_a_dreadful_cable_loses_nothing(lane_config):
    """Most frames are damaged, and the cable is longer than a sender waits for its answer."""
    faults = {
        "ring_flip": 2e-3,
        "ring_ppm": 5000,
        "ring_delay": 70e3 if lane_config is PINS else 3e3,
    }
    with ring(2, lane_config=lane_config, **faults) as board:
        result = check(board, mixed(4, size=30, duration=3))
    assert total(result, "resends") > 10


@pytest.mark.parametrize(("boards", "lane_config", "cable"), [(3, PINS, 1), (2, PAIR, 0)])
def test_after_an_outage_the_link_retrains(boards, lane_config, cable):
    with ring(
        boards, lane_config=lane_config, ring_cut=20, ring_outage=400, ring_cable=cable
    ) as board:
        links = check(board, mixed(5, size=30, duration=5)).info["ring"]["links"]
    assert [link["outages"] for link in links] == [at == cable for at in range(len(links))]
    assert all(link["up"] for link in links)


@pytest.mark.parametrize("realtime", [False, True])
def test_a_cut_names_its_boards_and_keeps_the_records(realtime):
    network = mixed(6, size=30, duration=10)
    with ring(3, ring_cut=30, ring_cable=1) as board:
        board.upload(network)
        with pytest.raises(BoardError, match="between board 1 and board 2 was cut after step"):
            board.run(10, realtime=realtime)
        kept = board.recording
        with pytest.raises(BoardError, match="no longer on one step"):
            board.run(1)
        with pytest.raises(BoardError, match="nothing follows board 1, and board 2 hears no"):
            board.reset()
    assert not kept.info["complete"] and 29 <= kept.info["steps"] <= 31
    expected = on_model(network, duration=kept.info["steps"] / 10)
    np.testing.assert_array_equal(kept.spikes, expected.spikes)
    np.testing.assert_array_equal(kept.traces["inh[0].v"], expected.traces["inh[0].v"])


def test_real_time_follows_board_0_alone():
    """Boards 1 and 3 are slow by 1%, which would make them ever later on clocks of their own."""
    network = cell(16, duration=12, current=10, v={"uniform": [-70, -45]})
    with ring(4, ring_ppm=10_000) as board:
        info = check(board, network, realtime=True).info
    assert info["overruns"] == 0 and info["cycles_per_step"]["max"] < 8000


def test_the_model_of_time_is_near():
    network, links = all_firing(30, 2), timing.LinkTiming(PINS, 80e6, Transmission.SPIKES)
    parts = split(compile_network(network).circuit, [1, 1, 1])
    with ring(3) as board:
        cycles = check(board, network).info["cycles_per_step"]
    worst = timing.worst_cycles(links, parts, [SMALL] * 3, [80e6] * 3)
    assert cycles["mean"] < worst < 1.5 * cycles["mean"]


@pytest.mark.parametrize(("boards", "lane_config"), [(2, PINS), (4, PINS), (2, PAIR)])
@pytest.mark.parametrize("current", [200, 1500])
def test_plan_is_within_15_percent_of_the_cycles_that_a_ring_adds(boards, lane_config, current):
    """The records all fit the buffers, so no board waits for the host."""

    def network(size):
        return cell(size, duration=1.2, current=current, d=0.001, v={"uniform": [-65, 25]})

    with ring(boards, lane_config=lane_config) as board:
        result = check(board, whole := network(11 * boards))
    with powered(1, lane_config=lane_config) as one, litespike.connect(one.server) as board:
        alone = check(board, network(11)).info["cycles_per_step"]["mean"]
    parts = split(compile_network(whole).circuit, [1] * boards)
    rate = len(result.spikes) / (11 * boards) / 1.2e-3
    plan = plan_ring(
        timing.LinkTiming(lane_config, 80e6, Transmission.SPIKES), parts, SMALL, rate, ()
    )
    added = result.info["cycles_per_step"]["mean"] - alone
    print(f"\n{plan['items_per_step']} spikes: {added:.0f} cycles, planned {plan['ring_cycles']}")
    assert plan["ring_cycles"] == pytest.approx(added, rel=0.15)


def test_a_session_of_several_runs():
    def session(board):
        board.upload(mixed(7, size=31))
        board.run(1.5)
        board.set("exc.current", 9)
        board.set("exc.v", np.linspace(-80, -50, 21))
        board.inject("input[3]")
        board.inject("exc", 4, 1)
        board.run(2)
        first, state = board.recording, board.get("exc.u")
        board.reset()
        return first, state, board.run(1)

    with ring(3) as board, litespike.connect("model") as model:
        got, expected = session(board), session(model)
        board.start()
        stopped = board.stop().info["steps"]
        assert board.run(0.5).info["steps"] == stopped + 5
    assert_same(got[0], expected[0])
    np.testing.assert_array_equal(got[1], expected[1])
    assert_same(got[2], expected[2])


def test_a_ring_that_is_not_all_given_is_refused():
    with cabled(3) as drivers:
        del drivers["board 2"]
        with pytest.raises(BoardError, match=r"nothing follows board 1.*give every board"):
            Board(backend_of(drivers)).upload(cell(2))


def test_a_board_leaves_its_ring_for_a_host_of_its_own():
    with powered(2) as boards:
        with litespike.connect(boards.servers) as both:
            check(both, mixed(8, size=20, duration=2))
        with litespike.connect(boards.servers[1]) as one:
            check(one, mixed(9, size=20, duration=4))


def test_a_board_that_loses_power_is_named():
    with (
        ring(2, reset=10) as board,
        pytest.raises(BoardError, match="board 1: the board was reset"),
    ):
        board.upload(cell(2))
        board.run(20)


def test_errors_are_told():
    with ring(2, ring_flip=1e-3) as board:
        board.upload(cell(2))
        with pytest.warns(LiteSpikeWarning, match=r"\d+ errors between board 0 and board 1"):
            board.run(2)


@pytest.mark.full
def test_the_most_boards_number_themselves_and_run():
    order = np.random.default_rng(0).permutation(MOST_BOARDS)
    with cabled(MOST_BOARDS, lane_config=SERDES) as drivers:
        shuffled = {f"board {n}": drivers[f"board {n}"] for n in order}
        with Board(backend_of(shuffled)) as board:
            boards = check(board, mixed(1, size=140, duration=1.2)).info["ring"]["boards"]
    assert [x["number"] for x in boards] == list((order - order[0]) % MOST_BOARDS)
