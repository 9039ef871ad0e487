"""Neo and NWB."""

import json
import subprocess
import sys

import numpy as np
import pytest

import litespike
from support.commands import invoke
from support.networks import cell
from support.runs import on_model


def by_neuron(result):
    spikes = result.spikes
    return {
        (name, n): spikes["time_ms"][(spikes["population"] == name) & (spikes["neuron"] == n)]
        for name in result.network.recorded
        for n in range(result.network.populations[name].size)
    }


def test_neo_has_every_train_and_trace(result):
    pytest.importorskip("neo")
    (segment,) = result.to_neo().segments
    for train, (key, times) in zip(segment.spiketrains, by_neuron(result).items(), strict=True):
        assert (train.annotations["source_population"], train.annotations["source_index"]) == key
        assert train.rescale("ms").magnitude.tolist() == times.tolist()
        assert (train.t_start.item(), train.t_stop.item()) == (0, 1000)
    assert [x.dimensionality.string for x in segment.analogsignals] == ["mV", "mV/ms", "mV"]
    for signal in segment.analogsignals:
        (neuron,) = signal.array_annotations["channel_index"]
        name = f"{signal.annotations['source_population']}[{neuron}].{signal.name}"
        np.testing.assert_array_equal(signal.magnitude[:, 0], result.traces[name])
        np.testing.assert_allclose(signal.times.rescale("ms").magnitude, result.trace_times)


def test_neo_of_a_later_part_begins_there(tmp_path):
    pytest.importorskip("neo")
    with litespike.connect("model") as board:
        board.upload(cell(current=10))
        board.run(40)
        board.run(60).save(tmp_path)
    (segment,) = litespike.Result.load(tmp_path).to_neo().segments
    (train,), (signal,) = segment.spiketrains, segment.analogsignals
    assert (train.t_start.item(), train.magnitude.tolist(), train.t_stop.item()) == (
        40,
        [72.2],
        100,
    )
    assert signal.t_start.item() == 40.1 and len(signal) == 600


def test_neo_marks_what_was_dropped(lossy):
    pytest.importorskip("neo")
    (segment,) = lossy.to_neo().segments
    signal, (gaps,) = segment.analogsignals[0], segment.epochs
    missing = signal.times.magnitude[np.isnan(signal.magnitude[:, 0])]
    np.testing.assert_allclose(missing, np.arange(500, 1001) / 5)
    assert (gaps.times.item(), gaps.durations.item()) == (100, 100)


def exported(result, folder):
    pynwb = pytest.importorskip("pynwb")
    result.save(folder / "run")
    done = invoke("export", folder / "run", "--nwb", folder / "run.nwb")
    assert pynwb.validate(path=str(folder / "run.nwb")) == []
    return pynwb.NWBHDF5IO(folder / "run.nwb"), done.stderr


def test_nwb_is_valid_and_reads_back(result, tmp_path):
    io, said = exported(result, tmp_path)
    with io:
        file = io.read()
        units = file.units.to_dataframe().itertuples()
        for unit, (key, times) in zip(units, by_neuron(result).items(), strict=True):
            assert (unit.population, unit.neuron) == key
            assert list(unit.spike_times) == (times / 1000).tolist()
        print(len(file.units), "units,", len(result.spikes), "spikes")
        rows = list(file.analysis["traces"].to_dataframe().itertuples())
        for row, (name, values) in zip(rows, result.traces.items(), strict=True):
            assert f"{row.population}[{row.neuron}].{row.variable}" == name
            series = file.acquisition[row.series]
            np.testing.assert_array_equal(series.data[:, row.column], values)
            np.testing.assert_allclose(series.get_timestamps(), result.trace_times / 1000)
        assert series.unit == "volts" and -0.08 < np.median(series.get_data_in_units()) < -0.05
        assert json.loads(file.notes) == result.info and said == ""


def test_nwb_marks_what_was_dropped(lossy, tmp_path):
    io, said = exported(lossy, tmp_path)
    with io:
        gaps = io.read().invalid_times.to_dataframe()
    np.testing.assert_allclose(gaps.to_numpy(), [[0.0999, 0.2]])
    assert "were dropped" in said


@pytest.mark.parametrize("recorded", [[], ["a/b:ü"]])
def test_nwb_of_odd_names_and_no_spikes(recorded, tmp_path):
    network = litespike.Network(duration=1)
    network.add_population("a/b:ü", "izhikevich", 2)
    network.record(traces=["a/b:ü.v"], spikes=recorded)
    io, _ = exported(on_model(network), tmp_path)
    with io:
        file = io.read()
        assert file.acquisition["a%2Fb%3Aü.v"].data.shape == (10, 2)
        assert list(file.units["population"][:]) == recorded * 2 if recorded else not file.units


def test_export_refuses(result, tmp_path):
    result.save(run := tmp_path / "run")
    (mine := tmp_path / "mine.nwb").write_text("mine")
    for arguments, message in [
        ([run, "--nwb", mine], "--force replaces it"),
        ([run, "--nwb", mine, "--seed", 1], "--seed is for a network"),
        ([run / "network/network.toml", "--nwb", mine], "takes a run's folder"),
        ([tmp_path, "--nwb", mine, "--force"], "run.json: cannot be read"),
        ([run], "--nwb FILE"),
    ]:
        assert message in invoke("export", *arguments, status=2).stderr
    assert mine.read_text() == "mine"


def test_a_missing_extra_is_named(result, tmp_path, monkeypatch):
    for name in ("neo", "pynwb", "distributed", "pyNN"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, "litespike.pynn", raising=False)
    result.save(run := tmp_path / "run")
    with pytest.raises(litespike.ToolError, match=r"pip install '\.\[neo\]'"):
        result.to_neo()
    with pytest.raises(ImportError, match=r"\[pynn\]"):
        __import__("litespike.pynn")
    for extra, arguments in {
        "nwb": ["export", run, "--nwb", tmp_path / "run.nwb"],
        "dask": ["sweep", run / "network/network.toml", "--seeds", 1, "--dask", "127.0.0.1:1"],
    }.items():
        assert f"'.[{extra}]'" in invoke(*arguments, status=1).stderr
    invoke("report", run, "--json")


def test_help_imports_nothing_heavy():
    code = "import sys, litespike.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "click" in modules and not {"numpy", "loky", "matplotlib", "neo"} & set(modules)
