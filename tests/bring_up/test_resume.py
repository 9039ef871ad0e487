"""Hosts that die, come back, or meet each other."""

import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

import litespike
from litespike import BoardError, Result
from support.networks import all_firing, cell, driven
from support.runs import assert_same, cli, command, driver_of, eventually, on_model, tight_board

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def board():
    with tight_board() as board:
        yield board


@pytest.fixture
def run(board, tmp_path):
    """The arguments that run `net.toml` into `run`, on a vacant board."""
    with litespike.connect(board.server, take_over=True) as host:
        host.upload(cell())
    return "run", tmp_path / "net.toml", "--on", board.server, "--out", tmp_path / "run"


@contextmanager
def killed_afterwards(arguments, rows, how=signal.SIGKILL):
    """A host that has written that many spikes."""
    spikes = arguments[5] / "spikes.csv"
    with subprocess.Popen(command(*arguments), stderr=subprocess.DEVNULL) as host:
        try:
            eventually(lambda: spikes.exists() and spikes.read_text().count("\n") > rows)
            yield
            assert host.poll() is None
        finally:
            host.send_signal(how)


def run_on_alone(board, steps):
    """Or to the end of the run, which it may have reached while a slow host was leaving."""
    with driver_of(board) as driver:
        left_at = driver.read("step")
        eventually(lambda: driver.read("step") >= left_at + steps or not driver.read("busy"))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_real_time_run_goes_on_without_its_host_and_without_a_gap(board, run, how):
    network = cell(2, duration=2000, dt=0.5, current=[7, 12])
    network.record(interval=200)
    network.save(run[1])
    with killed_afterwards([*run, "--realtime"], 3, how):
        pass
    run_on_alone(board, 500)
    assert "--resume" in cli(*run, status=2).stderr
    assert (
        "not the network that is running"
        in cli(*run, "--resume", "--set", "dt=0.25", status=2).stderr
    )
    cli(*run, "--resume")
    result = Result.load(run[5])
    assert_same(result, on_model(network))
    assert (
        result.info["gaps"] == result.info["pauses"] == []
        and result.info["spikes"] == len(result.spikes) > 60
    )
    assert "no run that can be resumed" in cli(*run, "--resume", status=2).stderr


def test_ctrl_c_stops_the_board_and_the_pause_is_noted(run):
    network = cell(duration=1000, dt=0.5, current=20).replace({"record.traces": []})
    network.save(run[1])
    with killed_afterwards([*run, "--realtime"], 2, signal.SIGINT):
        pass
    stopped_at = Result.load(run[5]).info["steps"] / 2
    assert "pause" in cli(*run, "--resume").stderr
    assert_same(result := Result.load(run[5]), on_model(network))
    assert result.info["pauses"] == [stopped_at]


def test_past_the_buffer_the_gap_is_marked_and_counted_exactly(board, run):
    network = cell(6, duration=2500, dt=0.5, current=30).replace({"record.traces": []})
    network.save(run[1])
    with killed_afterwards([*run, "--realtime"], 10):
        pass
    run_on_alone(board, 2000)
    assert "dropped because" in cli(*run, "--resume", status=1).stderr
    result, expected = Result.load(run[5]), on_model(network).spikes
    missing = np.setdiff1d(expected, result.spikes)["time_ms"]
    assert len(missing) == result.info["dropped"] == len(expected) - len(result.spikes) > 100
    gaps = result.info["gaps"]
    assert (gaps[0][0], gaps[-1][1]) == (missing.min(), missing.max())
    assert np.any([(first <= missing) & (missing <= last) for first, last in gaps], axis=0).all()


def test_a_free_run_with_inputs_and_traces_survives_many_deaths(run):
    network = driven(np.arange(1, 4000) * 0.3, weight=3, duration=1200)
    network.save(run[1])
    for rows, again in (100, []), (600, ["--resume"]), (1100, ["--resume"]):
        with killed_afterwards([*run, *again], rows):
            pass
    with (run[5] / "spikes.csv").open("a") as file:
        file.write("999.9,inp")  # it died in the middle of a row
    cli(*run, "--resume")
    assert_same(Result.load(run[5]), on_model(network))


def test_a_second_host_is_told_that_the_board_is_busy(board, run):
    all_firing(2, 1e6).save(run[1])
    with killed_afterwards(run, 10):
        for arguments in ["upload", run[1]], ["doctor"]:
            done = cli(*arguments, "--on", board.server, status=1)
            assert "the board is busy" in done.stderr + done.stdout
        for flags in ["--resume"], ["--force", "--take-over"]:
            assert "still writing" in cli(*run, *flags, status=2).stderr
    before = (run[5] / "spikes.csv").read_bytes()
    cli("upload", run[1], "--on", board.server, "--take-over")
    assert "no longer holds this run" in cli(*run, "--resume", status=1).stderr
    assert (run[5] / "spikes.csv").read_bytes() == before


def test_a_host_notices_that_its_idle_board_was_taken(board, run):
    with litespike.connect(board.server) as first, litespike.connect(board.server) as second:
        first.upload(cell(current=10))
        second.upload(cell(current=20))
        for act in lambda: first.run(5), lambda: first.set("cell.a", 0.1), first.reset:
            with pytest.raises(BoardError, match="another host has taken"):
                act()
        assert_same(second.run(20), on_model(cell(current=20)))
