"""A model from equations as users meet it: in files, runs, plans and on boards."""

import json
import subprocess
import sys

import numpy as np
import pytest

import litespike
from litespike import FitError, InputError, LiteSpikeWarning, Network, Result
from litespike.cores.neurons import catalogue
from litespike.neurons import Format, define
from support.commands import invoke
from support.runs import assert_same, on_model, times_of

LEAKY = {
    "equations": "dv/dt = (rest - v) / tau + current",
    "threshold": "v >= 1",
    "reset": "v = 0",
    "parameters": {"tau": 10, "rest": 0},
    "state": {"v": {"start": 0, "range": [-2, 2], "unit": "mV"}},
}


def leaky(precision="full", dt=0.1, table=None, **keys):
    network = Network(duration=50, dt=dt, precision=precision)
    network.add_model("leaky", **LEAKY | (table or {}))
    network.add_population("cell", "leaky", 1, **keys)
    network.record(traces=["cell[0].v"])
    return network


@pytest.mark.parametrize("precision", ["full", "compact", "float32"])
@pytest.mark.parametrize(
    ("tau", "rest", "dt"), [(10, 0, 0.1), (0.01, 0.3, 0.1), (20_000, -1.5, 0.1), (10, 0.5, 5)]
)
def test_parameters_far_from_the_defaults_get_formats_of_their_own(tau, rest, dt, precision):
    result = on_model(leaky(precision, dt, tau=tau, rest=rest, current=0.01))
    exact = (rest + 0.01 * tau) * -np.expm1(-result.trace_times / tau)
    error = 3e-4 if precision == "compact" else 2e-6
    np.testing.assert_allclose(result.traces["cell[0].v"], exact, atol=error)


def test_nearby_parameters_share_a_datapath():
    def name(**keys):
        return leaky(**keys).populations["cell"]._model.name

    assert name() == name(tau=7, rest=-0.5) == name(dt=0.05) != name(tau=0.01)
    wide = {"parameters": {"tau": {"default": 10, "range": [0.01, 100]}, "rest": 0}}
    assert name(table=wide) == name(table=wide, tau=0.01)


def test_populations_with_different_formats_run_together():
    network = leaky("compact", current=0.2)
    network.add_population("quick", "leaky", 1, tau=0.5, current=4)
    network.add_population("again", "leaky", 1, tau=0.6, current=4)
    assert len({p._model.name for p in network.populations.values()}) == 2
    result = on_model(network)
    assert times_of(result)[0] == 7.0 and times_of(result, "quick")[0] == 0.4


def test_a_variable_that_leaves_its_range_is_clamped_counted_and_named(board):
    board.upload(leaky(table={"state": {"v": {"range": [-1.25, 2]}}}, current=-1))
    with pytest.warns(LiteSpikeWarning, match=r"leaky\.v"):
        result = board.run(5)
    v = result.traces["cell[0].v"]
    assert v.min() == v[-1] == -1.25 and result.info["saturations"] == (v == -1.25).sum() == 37


def test_what_a_reset_discards_is_not_counted():
    runaway = {"equations": "dv/dt = exp(20 * v) / 100 + current + 0 * tau * rest"}
    result = on_model(leaky(table=runaway, current=0.1))
    assert len(result.spikes) > 10 and result.info["saturations"] == 0


@pytest.mark.parametrize("precision", ["full", "compact"])
def test_with_no_reset_each_slow_crossing_is_one_spike(precision):
    table = {"reset": None, "equations": "dv/dt = current / 100", "parameters": None}
    network = Network(duration=200, precision=precision)
    network.add_model("slow", **LEAKY | table)
    network.add_population("cell", "slow", 200, v=0.99, current=np.linspace(0.01, 0.05, 200))
    assert sorted(on_model(network).spikes["neuron"]) == list(range(200))


def test_weights_and_resets_act_in_the_stated_order():
    network = Network(duration=3)
    network.add_model(
        "m",
        equations="dv/dt = 0",
        threshold="v >= 1",
        reset="count += v; v = -count",
        refractory={"time": 0.15, "hold": ["v"]},
        state={"v": {"range": [-8, 8]}, "count": {"start": "v + 1", "range": [0, 8]}},
    )
    network.add_population("cell", "m", 1)
    spikes = {"time_ms": [0.9, 1.0, 1.1, 1.2], "neuron": [0] * 4}
    network.add_population("input", "spike_source", 1, spikes=spikes)
    network.add_projection("input", "cell", one_to_one=True, weight=1.5)
    network.record(traces=["cell[0].v"])
    result = on_model(network)
    # Two weights are lost while v is held.
    assert times_of(result) == [1.0]
    assert result.traces["cell[0].v"][8:14].tolist() == [0, -2.5, -2.5, -2.5, -1, -1]


def test_a_live_change_acts_or_is_refused_with_its_cause():
    with litespike.connect("model") as board:
        board.upload(leaky(table={"method": "euler"}, current=0.05))
        board.set("cell.tau", 6)
        assert board.run(100).traces["cell[0].v"][-1] == pytest.approx(0.3, abs=1e-6)
        for tau, cause in (0, "divides by tau"), (0.01, "dt / tau|1 / tau"):
            with pytest.raises(InputError, match=cause):
                board.set("cell.tau", tau)
        with pytest.raises(InputError, match=r"outside|must be from -2 to 2"):
            board.set("cell.v", 3)
        assert board.get("cell[0].tau") == 6
        board.upload(leaky("compact"))
        with pytest.raises(InputError, match="too small for the datapath"):
            board.set("cell.tau", 5000)


def test_equations_without_current_refuse_one():
    table = {"equations": "dv/dt = (rest - v) / tau"}
    with pytest.raises(InputError, match="current: must be 0"):
        leaky(table=table, current=1)
    (network := leaky(table=table)).add_stimulus("cell", current=1)
    with pytest.raises(InputError, match="the equations take no current"):
        on_model(network)


def test_a_users_model_wins_over_a_shipped_one():
    for name in "lif", "lif_cond":
        network = Network(duration=10)
        network.add_model(name, **LEAKY)
        network.add_population("cell", name, 1, current=0.2)
        assert times_of(on_model(network)) == [7.0]
    assert "cm" in Network().add_population("cell", "lif", 1).parameters

    keys = {"parameters": {}, "state": {"x": (Format(16), 0)}, "constants": {}, "trial_current": 1}
    try:
        define("traub", update=lambda n: {"x": n.x, "spike": n.current + n.synaptic > 0}, **keys)
        assert "x" in Network().add_population("cell", "traub", 1).parameters
    finally:
        for name in catalogue.MODELS.keys() - catalogue.BUILT_IN:
            if name.startswith("traub"):
                del catalogue.MODELS[name]


def test_a_runs_folder_holds_the_equations_and_replays(tmp_path):
    network = leaky("compact", table={"equations": "a = rest - v\ndv/dt = a / tau + current"})
    result = litespike.run(
        network.replace({"populations.cell.current": 0.2}), "model", out=tmp_path / "a"
    )
    assert "a = rest - v\ndv/dt" in (tmp_path / "a/network/network.toml").read_text()
    assert_same(Result.load(tmp_path / "a"), result)
    assert (
        "byte for byte"
        in invoke("replay", tmp_path / "a", "--on", "model", "--out", tmp_path / "b").output
    )


@pytest.mark.parametrize(("model", "most"), [("lif", 3), ("izhikevich", 9)])
def test_plan_shows_a_compact_models_formats_and_few_multipliers(model, most, tmp_path):
    network = Network(duration=1, precision="compact")
    network.add_population("cells", model, 100)
    network.add_projection("cells", "cells", probability=0.1, weight=0.5)
    network.save(path := tmp_path / "network.toml")
    plan = json.loads(invoke("plan", path, "--target", "ecpix5", "--json").stdout)
    [shown] = plan["models"]
    assert 0 < shown["multipliers"] <= most and shown["state"]["v"]["bits"] == 18
    assert (
        plan["resources"]["dsps"]["used"] == shown["multipliers"] * plan["design"]["core"]["units"]
    )
    text = invoke("plan", path, "--target", "ecpix5").stdout
    assert f"{shown['multipliers']} multipliers in a unit, latency {shown['latency']}" in text


def test_accuracy_feeds_float64_every_kind_of_input(tmp_path):
    network = Network(duration=150, seed=3)
    for name in "lif", "lif_cond", "izhikevich":
        unit = 10 if name == "izhikevich" else 1
        network.add_population(name, name, 30, current=0.7 * unit, noise=0.3 * unit, noise_dt=0.5)
        network.add_stimulus(name, neurons=[0, 29], start=20, stop=60, current=unit)
        weight = 0.002 if name == "lif_cond" else -0.05
        network.add_stimulus(name, stop=90, poisson={"inputs": 20, "rate": 30, "weight": weight})
    network.add_population("input", "poisson", 20, rate=300)
    for target, weight in ("lif", 0.0625), ("lif_cond", 2**-9), ("izhikevich", 0.5):
        network.add_projection("input", target, indegree=5, weight=weight, delay=0.7)
        network.add_projection("lif", target, outdegree=3, weight=2 * weight, delay=2)
    network.save(path := tmp_path / "network.toml")

    def errors(*options):
        report = json.loads(invoke("accuracy", path, "--json", "--neurons", 4, *options).stdout)
        assert all(x["spikes"] > 5 and x["neurons"] == 4 for x in report["populations"].values())
        return report["populations"]

    fine, coarse = errors(), errors("--set", "precision=compact")
    for name, x in fine.items():
        assert x["same_step"] == x["spikes"] == x["float64_spikes"]
        assert 0 < 5 * x["largest_errors"]["v"] < coarse[name]["largest_errors"]["v"]
    assert fine["lif"]["largest_errors"]["v"] < 1e-4 and coarse["lif"]["largest_errors"]["v"] < 0.1
    assert "100.0% in the same step" in invoke("accuracy", path, "--duration", 60).stdout


@pytest.mark.slow
def test_a_host_without_the_network_knows_the_board_and_tests_it(tmp_path):
    leaky(current=0.2, tau=0.5).save(path := tmp_path / "network.toml")
    command = [sys.executable, "-m", "litespike"]
    arguments = [*command, "board", "--for", path, "--json"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as board:
        try:
            server = json.loads(board.stdout.readline())["server"]
            doctor = subprocess.check_output([*command, "doctor", "--on", server], text=True)
            assert "gave the model's spikes and trace" in doctor and "leaky." in doctor
            with pytest.raises(FitError, match="ranges differ, so build it again"):
                litespike.run(leaky("compact"), on=server, take_over=True)
        finally:
            board.terminate()
