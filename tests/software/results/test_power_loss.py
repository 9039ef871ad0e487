"""Every state that a loss of power could leave, by a model of which writes were synced."""

import os
import shutil
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

import litespike
from litespike import BoardError, InputError, Network, Result
from litespike.backends.gateware import GatewareBackend
from litespike.backends.where import open_backend
from litespike.runtime import running
from support.endings import Disk, assert_describes_its_files, learner, restore
from support.networks import cell
from support.runs import assert_same, on_model, tight_board


@pytest.fixture
def root(tmp_path):
    (tmp_path / "disk").mkdir()
    return tmp_path / "disk"


@contextmanager
def watched(root):
    with closing(Disk(root)) as disk, pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", disk.fsync)
        yield disk
        disk.look()


def outcomes(disk, tmp_path):
    for at, image in enumerate(disk.images):
        yield restore(image, tmp_path / str(at))


def opened(folder):
    try:
        return Result.load(folder)
    except InputError:
        return None


def test_a_run_opens_up_to_its_last_checkpoint(root, tmp_path, monkeypatch):
    monkeypatch.setattr("litespike.backends.model._STEPS_PER_POLL", 500)
    monkeypatch.setattr("litespike.runtime.recording._MOST_PENDING", 0)
    with watched(root) as disk:
        whole = on_model(learner(), out=root / "new/run")
    reached = set()
    for left in outcomes(disk, tmp_path):
        folder = left / "new/run"
        if not opened(folder):  # it had not yet begun
            assert b"\n0.1," not in b"".join(x.read_bytes() for x in folder.glob("traces.csv"))
            continue
        info = assert_describes_its_files(folder, learner())
        reached.add(info["steps"])
        if info["complete"]:
            assert (
                Result.load(folder).weights["plastic"].tolist() == whole.weights["plastic"].tolist()
            )
    assert len(reached) >= 5
    assert_same(Result.load(restore(disk.least(), tmp_path / "last") / "new/run"), whole)


def test_one_of_two_runs_is_always_whole(root, tmp_path):
    old = on_model(cell(current=10), out=root)
    with watched(root) as disk:
        new = on_model(cell(current=20), out=root, force=True)
    for left in outcomes(disk, tmp_path):
        found = filter(None, map(opened, [left, *left.glob("earlier-*")]))
        spikes = [x.spikes.tolist() for x in found if x.info["complete"]]
        assert old.spikes.tolist() in spikes or new.spikes.tolist() in spikes


def test_a_sweeps_finished_trial_has_its_run(root, tmp_path):
    with watched(root) as disk:
        (trial,) = litespike.sweep(learner(), seeds=1, out=root, jobs=1)
    finished = [x for x in outcomes(disk, tmp_path) if (x / "trials/0.json").exists()]
    for left in finished:
        assert_same(found := Result.load(left / "trials/0"), trial.load())
        assert found.weights.keys() == {"plastic"}
    assert {Path("trials/0.json"), Path("trials.csv")} <= disk.least().keys()


def test_a_saved_network_is_the_old_or_the_new_one(root, tmp_path):
    learner(1).save(root / "network.toml")
    with watched(root) as disk:
        learner(2).save(root / "network.toml")
    assert {Network.load(x / "network.toml").duration for x in outcomes(disk, tmp_path)} == {1, 2}


@pytest.mark.parametrize("polls", [1, 4, 9])
def test_a_board_still_has_all_that_the_disk_has_lost(root, tmp_path, board, polls):
    network, left, count = cell(3, duration=300, dt=0.5, current=20), {}, iter(range(1, 1 << 30))
    free = GatewareBackend._free

    def free_and_lose_power(backend):
        free(backend)
        if next(count) > polls:
            left.update(disk.least())
            raise BoardError("no power")

    with watched(root) as disk, pytest.MonkeyPatch.context() as patch:
        patch.setattr(GatewareBackend, "_free", free_and_lose_power)
        with pytest.raises(BoardError, match="no power"):
            litespike.run(network, board.server, out=root, take_over=True)
    shutil.rmtree(root)
    assert assert_describes_its_files(restore(left, root), network)["steps"] < 600
    running.resume(network, lambda: open_backend(board.server), root)
    assert_same(Result.load(root), on_model(network))


@pytest.fixture(scope="module")
def board():
    with tight_board() as board:
        yield board
