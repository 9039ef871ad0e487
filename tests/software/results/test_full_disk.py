"""A limit on the size of files stands in for a full disk: writes fail in the same places."""

import re
import resource
from contextlib import contextmanager

import pytest

from litespike import LiteSpikeError, Network, Result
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
    assert cut.info["complete"] is False and len(cut.spikes) > 500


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
