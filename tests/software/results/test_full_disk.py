"""A limit on the size of files stands in for a full disk: writes fail in the same places."""

import errno
import os
import re
import resource
from contextlib import contextmanager

import pytest

from litespike import LiteSpikeError, Network, Result
from support.commands import invoke
from support.endings import assert_describes_its_files, assert_has_learned, learner
from support.networks import cell
from support.runs import assert_same, on_model


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))  # Python ignores SIGXFSZ
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def content(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def wide():
    network = Network(duration=100)
    network.add_population("a", "izhikevich", 500, parameters={"current": [10.125] * 500})
    return network


@pytest.mark.parametrize("room", [0, 2000])  # for nothing; for run.json, but not for the network
def test_a_run_that_cannot_begin_leaves_the_earlier_one_as_it_was(tmp_path, room):
    on_model(cell(current=10), out=tmp_path)
    before = content(tmp_path)
    with pytest.raises(LiteSpikeError, match="cannot be written"), room_for(room):
        on_model(wide(), out=tmp_path, force=True)
    assert content(tmp_path) == before


def test_a_disk_that_fills_during_a_run_loses_neither_run(tmp_path):
    first = on_model(cell(current=10), out=tmp_path)
    with pytest.raises(LiteSpikeError, match="cannot be written") as caught, room_for(8000):
        on_model(wide(), out=tmp_path, force=True)
    assert_same(Result.load(re.search("replaces is in (.*)", str(caught.value))[1]), first)
    cut = Result.load(tmp_path)
    assert_describes_its_files(tmp_path, wide())
    assert cut.info["complete"] is False and len(cut.spikes) == 500


@pytest.mark.parametrize("room", [3000, 7001, 20_000])
def test_a_full_disk_leaves_whole_steps_and_what_was_learned(tmp_path, room):
    on_model(learner(1))  # numba may write to its cache
    with pytest.raises(LiteSpikeError, match="cannot be written"), room_for(room):
        on_model(learner(500), out=tmp_path)
    assert 0 < assert_describes_its_files(tmp_path, learner())["steps"] < 5000
    assert room - 100 < (tmp_path / "traces.csv").stat().st_size <= room
    assert_has_learned(tmp_path)


def test_a_disk_without_a_byte_to_spare_still_gets_run_json(tmp_path, monkeypatch):
    """Here all files share the room, and a write that exceeds it fails when it is synced."""

    def fsync(descriptor):
        if sum(x.stat().st_size for x in tmp_path.rglob("*") if x.is_file()) > 300_000:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(LiteSpikeError, match="No space left"):
        on_model(learner(2000), out=tmp_path)
    info = assert_describes_its_files(tmp_path, learner())
    assert info["steps"] > 500 and "rows" not in info and (tmp_path / "raster.png").exists()
    assert_has_learned(tmp_path)


def test_a_result_that_cannot_be_saved_says_how_far_it_got(tmp_path):
    first, result = on_model(cell(current=10), out=tmp_path), on_model(wide())
    with pytest.raises(LiteSpikeError, match="replaces is in"), room_for(8000):
        result.save(tmp_path, force=True)
    assert assert_describes_its_files(tmp_path, wide())["spikes"] == 500
    assert_same(Result.load(*tmp_path.glob("earlier-*")), first)


def test_an_export_that_cannot_be_written_leaves_the_earlier_one(tmp_path):
    for name, network in ("old", cell(duration=1)), ("new", wide()):
        network.save(tmp_path / f"{name}.toml")
    invoke("export", tmp_path / "old.toml", "--c", tmp_path / "c")
    before = content(tmp_path)
    with room_for(1000):
        invoke("export", tmp_path / "new.toml", "--c", tmp_path / "c", status=1)
    assert content(tmp_path) == before


def test_a_run_that_is_written_takes_the_earlier_ones_place(tmp_path):
    on_model(cell(current=10), out=tmp_path)
    on_model(cell(current=0), out=tmp_path, force=True)
    assert not list(tmp_path.glob("earlier*")) and not len(Result.load(tmp_path).spikes)


def test_a_network_that_cannot_be_saved_leaves_the_earlier_one(tmp_path):
    wide().save(tmp_path / "network.toml")
    before = content(tmp_path)
    with pytest.raises(LiteSpikeError, match=r"network\.toml: cannot be written"), room_for(2000):
        wide().save(tmp_path / "network.toml")
    assert content(tmp_path) == before
