"""docs/define.md as a user follows it, and the ways in which a neuron is found or refused."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import litespike
from litespike import InputError, Network, Result
from litespike.cores.neurons import catalogue
from litespike.neurons import Format, define
from support.peers import nest
from support.runs import assert_same, cli, on_model

PAGE = (Path(__file__).parents[3] / "docs/define.md").read_text()
CODE, TOML = (re.search(f"```{kind}\n(.*?)```", PAGE, re.S)[1] for kind in ("python", "toml"))
CURRENTS = [0.7, 0.9, 1.5]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "adex.py").write_text(CODE)
    (tmp_path / "network.toml").write_text(TOML)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LITESPIKE_NEURONS", raising=False)
    yield tmp_path
    for name in catalogue.MODELS.keys() - catalogue.BUILT_IN:
        del catalogue.MODELS[name]


@pytest.fixture
def network():
    exec(CODE, {})
    return Network.load("network.toml")


def trains(result):
    return [result.spikes["time_ms"][result.spikes["neuron"] == n] for n in range(3)]


def test_against_float64(network):
    v, w, fired, trace = np.full(3, -70.6), np.zeros(3), [], []
    for _ in range(5000):
        leak = 0.03 * (-70.6 - v + 2 * np.exp((v + 50.4) / 2))
        v, w = v + 0.1 * (leak - w + CURRENTS) / 0.281, w + 0.1 * (0.004 * (v + 70.6) - w) / 144
        fired.append(spike := v >= 0)
        v, w = np.where(spike, -60, v), w + 0.0805 * spike
        trace.append(w[0])
    result = litespike.run(network, on="model")
    for got, expected in zip(trains(result), np.transpose(fired), strict=True):
        assert len(got) >= 2
        assert np.rint(got * 10).tolist() == (np.flatnonzero(expected) + 1).tolist()
    np.testing.assert_allclose(result.traces["cells[0].w"], trace, atol=2e-5)


def test_against_nest(network):
    """NEST's solver adapts its steps, so Euler's must be short to follow it."""
    nest.ResetKernel()
    cells, recorder = nest.Create("aeif_psc_delta", 3), nest.Create("spike_recorder")
    cells.I_e = [1000 * current for current in CURRENTS]
    nest.Connect(cells, recorder)
    nest.Simulate(500)
    times, senders = (np.array(recorder.events[key]) for key in ("times", "senders"))
    for n, got in enumerate(trains(on_model(network.replace({"dt": 0.01})))):
        np.testing.assert_allclose(got, times[senders == n + 1], rtol=0.005, atol=0.1)


def test_the_command_finds_the_file_and_names_the_same_core(network):
    cli("run", "network.toml", "--on", "model", "--out", "run", env=with_file())
    assert_same(Result.load("run"), on_model(network))
    assert network.model.name in cli("plan", "network.toml", env=with_file()).stdout


def with_file():
    return os.environ | {"LITESPIKE_NEURONS": "adex.py"}


@pytest.mark.slow
def test_on_the_virtual_board(network):
    cli("run", "network.toml", "--out", "run", env=with_file())
    assert_same(Result.load("run"), on_model(network))


def test_its_trial_fires(network):
    assert len(on_model(Network.from_dict(network.model.self_test)).spikes) > 1


def test_an_entry_point_is_loaded_when_its_model_is_named(folder, monkeypatch):
    (folder / "adex.py").rename("my_cells.py")
    (info := folder / "my_cells-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-cells\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[litespike.neurons]\nadex = my_cells\nbad = absent\n")
    monkeypatch.syspath_prepend(folder)
    assert Network.load("network.toml").model.keyword == "adex"
    with pytest.raises(InputError, match="the neuron 'bad' of absent: ModuleNotFoundError"):
        Network().add_population("cells", "bad", 1)


def test_a_file_beside_the_network_is_not_run_unasked():
    with pytest.raises(InputError, match=r"network.toml:4: .*no model 'adex'.*LITESPIKE_NEURONS"):
        Network.load("network.toml")


def test_a_fault_in_the_file_is_told_with_its_line(folder, monkeypatch):
    (folder / "adex.py").write_text(CODE.replace("w.saturate(W)", "w"))
    monkeypatch.setenv("LITESPIKE_NEURONS", "adex.py")
    with pytest.raises(InputError, match=r"adex.py:\d+: neuron 'adex': update: w can reach"):
        Network.load("network.toml")


def test_a_cores_model_is_found_or_refused(network, monkeypatch):
    built = network.model.name
    exec(CODE.replace("144", "100"), {})
    assert catalogue.MODELS["adex"].name == built
    del catalogue.MODELS[built], catalogue.MODELS["adex"]
    with pytest.raises(catalogue.UnknownNeuron, match=r"not defined here.*LITESPIKE_NEURONS"):
        catalogue.defined(built)
    exec(CODE.replace("-16", "-15"), {})
    with pytest.raises(catalogue.UnknownNeuron, match="other equations or formats"):
        catalogue.defined(built)
    del catalogue.MODELS["adex"]
    monkeypatch.setenv("LITESPIKE_NEURONS", "adex.py")
    assert catalogue.defined(built).name == built


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("cm", 0.001, r"cells: the parameters make gain 100, and that is outside .* about 4"),
        ("delta", 0, "cells.delta: must be above 0"),
        ("v_peak", 300, "cells.v_peak: 300 is outside"),
    ],
)
def test_values_are_checked(network, key, value, message):
    with pytest.raises(InputError, match=message):
        on_model(network.replace({f"populations.cells.{key}": value}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "lif"}, "has a model of this name"),
        ({"name": "my.cell"}, "a name is a letter"),
        ({"state": {}}, "needs a state variable"),
        ({"state": {"v": (Format(33), 0)}}, "32 bits at most"),
        ({"parameters": {"size": 1}}, "uses the name 'size'"),
        ({"parameters": {"v": 1}}, "is a state variable"),
        ({"constants": {"probes": (Format(8), lambda p: 1)}}, "uses the name 'probes'"),
        ({"constants": {"tau": Format(8)}}, "'tau' is no parameter"),
        ({"channels": 3}, "1 or 2"),
        ({"update": lambda x: {"v": x.v}}, "expected the results"),
        ({"update": lambda x: {"v": x.u}}, "no attribute 'u'"),
    ],
)
def test_a_faulty_definition_is_refused(changes, message):
    keys = {"name": "cell", "parameters": {}, "state": {"v": (Format(16, 8), 0)}, "constants": {}}
    keys |= {"update": lambda x: {"v": x.v, "spike": x.v > 1}, "trial_current": 1}
    define(**keys)
    with pytest.raises(InputError, match=message):
        define(**keys | changes)
