import time

import numpy as np
import pytest

import litespike
from litespike import InputError, Result
from support.networks import cell, driven, mixed
from support.runs import assert_same, on_model, times_of


def test_a_changed_current_acts_like_a_stimulus(board, tmp_path):
    board.upload(cell(3))
    board.run(10)
    board.set("cell.current", [10, 0, 8])
    assert board.get("cell[2].current") == 8
    board.run(30)
    network = cell(3, duration=40)
    for neuron, current in (0, 10), (2, 8):
        network.add_stimulus("cell", neurons=[neuron], start=10, current=current)
    assert_same(board.recording, on_model(network))
    board.recording.save(tmp_path)
    assert_same(Result.load(tmp_path), board.recording)
    assert (tmp_path / "inputs.csv").read_text().splitlines() == [
        "time_ms,action,target,value,duration,via",
        "10.0,set,cell.current,10.0 0.0 8.0,,python",
    ]


def test_state_is_read_and_written_and_reset_restores_it(board):
    board.upload(cell(3, v=[-65, -70, -60]))
    assert board.get("cell.v").tolist() == [-65, -70, -60]
    assert board.run(5).traces["cell[0].v"][-1] == board.get("cell[0].v")
    board.set("cell[1].v", 29)
    assert board.run(1).spikes.tolist() == [(5.1, "cell", 1)]
    board.reset()
    assert board.get("cell.v").tolist() == [-65, -70, -60] and board.time == 0


def test_changed_parameters_outlast_a_reset(board):
    board.upload(mixed(4))
    board.run(3)
    board.set("exc.a", 0.05)
    board.set("drive.rate", 300)
    board.reset()
    changed = mixed(4).replace({"populations.exc.a": 0.05, "populations.drive.rate": 300})
    assert_same(board.run(30), on_model(changed))


def test_injections_join_the_files_own_inputs(board):
    board.upload(driven([30.0]))
    board.run(5)
    board.inject("input[0]")
    board.inject("cell", current=3, duration=2)
    board.run(35)
    network = driven([5.0, 30.0])
    network.add_stimulus("cell", start=5, stop=7, current=3)
    assert_same(board.recording, on_model(network))
    assert times_of(board.recording) == [6, 31]


def test_a_run_in_the_background(board):
    network = mixed(5)
    board.upload(network)
    board.start()
    deadline = time.monotonic() + 60
    while board.time < 5 and time.monotonic() < deadline:
        time.sleep(0.01)
    assert np.isfinite(board.get("exc[0].v"))
    with pytest.raises(InputError, match="call stop"):
        board.run(1)
    result = board.stop()
    assert board.time >= 5
    assert_same(result, on_model(network, duration=board.time))


def test_later_edits_of_a_network_do_not_reach_its_results():
    network = cell(current=10)
    result = on_model(network)
    network.add_population("later", "poisson", 1, rate=1)
    assert list(result.network.populations) == ["cell"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda board: board.set("cell.curent", 1), "did you mean 'current'"),
        (lambda board: board.set("cell[9].a", 1), "has neurons 0 to 1"),
        (lambda board: board.set("cell.a", [1, 2, 3]), "give one number, or 2"),
        (lambda board: board.set("cell.a", float("nan")), "not finite"),
        (lambda board: board.set("cell.v", 300), "'cell.v': 300 is outside"),
        (lambda board: board.set("cell.noise", -1), "'cell.noise': must not be negative"),
        (lambda board: board.get("cell"), "name a variable"),
        (lambda board: board.inject("cell"), "neurons and a current"),
        (lambda board: board.run(-1), "at least 0"),
        (lambda board: board.run(1, realtime=True), "keeps no time"),
    ],
)
def test_mistakes_change_nothing(call, message):
    with litespike.connect("model") as board:
        board.upload(cell(2, current=10))
        with pytest.raises(InputError, match=message):
            call(board)
        assert_same(board.run(20), on_model(cell(2, current=10)))


def test_nothing_runs_before_an_upload():
    with litespike.connect("model") as board, pytest.raises(InputError, match="upload a network"):
        board.run(1)
