"""Frames against counts made straight from a run's results."""

import base64
import json
from contextlib import closing

import numpy as np
import pytest

from litespike import InputError, Network
from litespike.backends.where import open_backend
from litespike.compiler import compile_network
from litespike.monitor import tables
from litespike.monitor.controller import RunController
from litespike.monitor.view import View
from litespike.runtime.session import Session
from litespike.util.progress import quiet
from support.networks import cell, driven, mixed
from support.runs import on_model


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """Smaller than a row of traces, and many for the spikes."""
    monkeypatch.setattr(tables, "_BLOCK", 50)
    monkeypatch.setattr(tables, "MOST_BLOCKS", 10_000)


def inked(frame):
    raster = frame["raster"]
    cells = np.frombuffer(base64.b64decode(raster["cells"]), np.uint8)
    return {tuple(x) for x in np.argwhere(cells.reshape(raster["rows"], raster["columns"]))}


@pytest.mark.parametrize(("window", "end", "width"), [(10, 20, 100), (10, 20, 25), (8, None, 20)])
def test_raster_rates_and_traces(tmp_path, window, end, width):
    network = mixed(3, size=30)
    network.record(spikes=["inh", "exc", "input"])
    result = on_model(network, out=tmp_path)
    frame = View(tmp_path).frame(window, end, width)
    stop = end or 30
    assert frame["range"] == pytest.approx([stop - window, stop]) and frame["now"] == 30

    spikes = [x for x in result.spikes.tolist() if stop - window < x[0] <= stop]
    first = {"exc": 0, "inh": 20, "input": 30}
    assert frame["shown"] == len(spikes) > 20
    assert inked(frame) == {
        (first[name] + n, int((time - 0.05 - stop + window) * width / window))
        for time, name, n in spikes
    }
    for population, rates in zip(
        frame["about"]["populations"], frame["rates"]["series"], strict=True
    ):
        count = sum(name == population["name"] for _, name, _ in spikes)
        assert np.mean(rates) == pytest.approx(count / population["size"] / window * 1000, rel=1e-4)
    assert frame["rates"]["means"] == pytest.approx(np.mean(frame["rates"]["series"], 1), rel=1e-4)
    inside = (result.trace_times > stop - window) & (result.trace_times <= stop)
    for name, values in zip(*map(frame["traces"].get, ("names", "series")), strict=True):
        assert len(values) <= 2 * width
        wanted = result.traces[name][inside]
        assert (min(values), max(values)) == pytest.approx((wanted.min(), wanted.max()), abs=1e-6)


def test_a_table_that_grows_in_mid_row(tmp_path):
    on_model(driven(np.arange(40), weight=0.1), out=tmp_path)
    whole, view = (tmp_path / "spikes.csv").read_bytes(), View(tmp_path)
    for size in [*range(0, len(whole), 7), len(whole)]:
        (tmp_path / "spikes.csv").write_bytes(whole[:size])
        assert view.frame(100, None, 50)["shown"] == max(whole[:size].count(b"\n") - 1, 0)


def settled(view, *arguments):
    frames = [view.frame(*arguments)]
    while frames[-1]["loaded"] is not None:
        frames.append(view.frame(*arguments))
    return frames


def test_a_long_stretch_is_read_in_parts_and_comes_out_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_BLOCK", 400)
    on_model(mixed(3, size=30, duration=102.4), out=tmp_path)
    asked = [
        (None, None, 128),
        (51.2, 70.4, 128),
        (None, None, 64),
        (51.2, 80, 16),
        (None, None, 128),
    ]
    wanted = [View(tmp_path).frame(*arguments) for arguments in asked]
    monkeypatch.setattr(tables, "MOST_BLOCKS", 5)
    view = View(tmp_path)
    found = [settled(view, *arguments) for arguments in asked]
    assert [frames[-1] for frames in found] == wanted
    assert [len(frames) > 3 for frames in found] == [True, True, False, False, False]
    for frame in found[0][:-1]:  # no bin that was only partly read
        for rates, whole in zip(
            frame["rates"]["series"], wanted[0]["rates"]["series"], strict=True
        ):
            assert rates == whole[: len(rates)]


def test_a_long_run_that_grows_is_read_once(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_BLOCKS", 5)
    network = cell(4, current=1500, d=0.001).replace({"record.traces": []})
    info = on_model(network, out=tmp_path).info
    (tmp_path / "run.json").write_text(json.dumps(info | {"steps": 0}))
    whole, view = (tmp_path / "spikes.csv").read_bytes(), View(tmp_path)
    for size in range(100, len(whole), 111):
        (tmp_path / "spikes.csv").write_bytes(whole[:size])
        *earlier, frame = settled(view, None, None, 10)
        assert frame["shown"] == whole[:size].count(b"\n") - 1
        assert not earlier or size < 400  # where the stretch becomes a long one


def test_chosen_traces_and_a_run_with_no_recorded_spikes(tmp_path):
    network = cell(20, current=np.arange(20)).replace(
        {"record.spikes": [], "record.traces": ["cell.v"]}
    )
    result, view = on_model(network, out=tmp_path), View(tmp_path)
    assert len(view.frame(20, None, 200)["traces"]["names"]) == 5
    assert view.frame(20, None, 200, [])["traces"]["series"] == []
    traces = view.frame(20, None, 200, [3, 19, 20])["traces"]
    assert traces["names"] == ["cell[3].v", "cell[19].v"]
    assert traces["series"][1] == pytest.approx(result.traces["cell[19].v"], abs=1e-6)


def test_an_input_is_listed_at_once_though_the_last_step_has_spikes(tmp_path):
    with closing(open_backend("model")) as backend:
        session = Session(backend, compile_network(cell(current=1500, d=0.001)), quiet)
        controller = RunController(session, tmp_path, False, False)
        for order in [
            {"action": "run"},
            {"action": "stop"},
            {"action": "inject", "target": "cell", "value": 1},
        ]:
            controller._obey(order)
            controller._advance()
        [acting] = View(tmp_path).frame(10, None, 10)["acting"]
    assert (acting["start"], acting["stop"]) == (0.1, None)


def test_a_folder_that_is_given_another_run(tmp_path):
    on_model(driven([1.0]), out=tmp_path)
    view = View(tmp_path)
    before = view.frame(100, None, 50)
    network = Network(duration=1)
    network.add_population('#1, "two"', "poisson", 1000, rate=10_000)
    spikes = len(on_model(network, out=tmp_path, force=True).spikes)
    after = view.frame(100, None, 50)
    assert (before["shown"], after["shown"], after["raster"]["rows"]) == (2, spikes, 300)
    assert after["identity"] != before["identity"] and after["about"]["models"] == [
        ['#1, "two"', "poisson"]
    ]


def test_dropped_values_are_holes_and_a_damaged_row_is_an_error(tmp_path):
    on_model(driven([1.0], duration=3), out=tmp_path)
    (tmp_path / "traces.csv").write_text("time_ms,cell[0].v\n0.1,-65\n0.2,nan\n")
    frame = View(tmp_path).frame(3, None, 30)
    assert json.dumps(frame["traces"]["series"], allow_nan=False) == "[[-65.0, null]]"
    for row in "1.0,stranger,0", "1.0,cell,1", "soon,cell,0":
        (tmp_path / "spikes.csv").write_text(f"time_ms,population,neuron\n{row}\n")
        with pytest.raises(InputError, match=r"spikes\.csv"):
            View(tmp_path).frame(3, None, 30)
