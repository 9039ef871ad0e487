"""From the network file to a plan and a run's folder, and what is refused on the way."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

import litespike
from litespike import LiteSpikeWarning, Network
from litespike.compiler import compile_network
from litespike.deploy.planning import plan
from litespike.examples import write_example
from litespike.examples.competition import ring
from litespike.targets.catalogue import find_target
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from litespike.util.errors import InputError
from support.columns import DT, example, in_float64, pool, tangle
from support.runs import assert_same, cli, on_model


@pytest.fixture
def file(tmp_path):
    return write_example("mini-column", tmp_path)


def planned(network, target="ecpix5"):
    return plan(compile_network(network), Sizer(*find_target(target, Options()), {}))


def test_the_example_gives_a_raster_and_pool_rates(file):
    run = file.with_name("run")
    litespike.run(file, on="model", out=run)
    script = [sys.executable, file.with_name("pool_rates.py"), run]
    printed = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    hz = {name: float(rate) for name, rate in re.findall(r"^(\w+): (.*)", printed, re.M)}
    assert hz == pytest.approx({"exc": 13.6, "inh": 27.4}, abs=1)
    assert all((run / name).read_bytes()[1:4] == b"PNG" for name in ("raster.png", "rates.png"))
    assert (run / "traces.csv").read_text().startswith("time_ms,exc[0].v,exc[0].n,exc[0].s,")


def test_a_saved_network_runs_the_same(tmp_path):
    network = tangle(1, [4, 3, 2], 6)
    network.save(tmp_path / "network.toml")
    assert_same(on_model(tmp_path / "network.toml"), on_model(network))


@pytest.mark.parametrize("dt", [0.025, 1 / 32, 0.1])
def test_an_unstable_dt_is_refused_with_one_that_works(file, dt):
    file.write_text(f"dt = {dt}\n{file.read_text()}")
    message = cli("run", file, "--on", "model", status=2).stderr
    assert re.search(r"network\.toml.*1.*dt.*Euler's method is unstable", message)
    advised = float(re.search(r"use dt = ([\d.]+)", message)[1])
    cell = pool(duration=100, current=0.7, dt=advised)
    assert len(on_model(cell).spikes) == len(in_float64(cell)[0][0]) == 3
    # In float64, the refused step makes spurious spikes or diverges.
    [spikes], states = in_float64(cell, dt)
    assert len(spikes) > 3 or not np.isfinite(states).all()


@pytest.mark.parametrize(("key", "value"), [("g_na", 400), ("g_k", 500), ("g_leak", 200)])
def test_a_conductance_that_makes_dt_unstable_is_refused_with_a_dt_that_works(key, value):
    keys = {"duration": 30, "current": 5, key: value}
    with pytest.raises(InputError, match=rf"cell\.{key}: .* unstable at dt") as refusal:
        compile_network(pool(**keys))
    advised = pool(dt=float(re.search(r"use dt = (.*)", str(refusal.value))[1]), **keys)
    result = on_model(advised)
    assert result.info["saturations"] == 0 and result.traces["cell[0].v"].max() <= 50
    assert len(result.spikes) == len(in_float64(advised, advised.dt / 8)[0][0])


def test_such_a_conductance_is_refused_between_runs_too():
    with litespike.connect("model") as board:
        board.upload(pool())
        with pytest.raises(InputError, match=r"'cell\.g_na': .* unstable"):
            board.set("cell.g_na", 400)
        assert board.get("cell[0].g_na") == 100


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("dt", 1e-4, "dt: .* at least 0.000244"),
        ("core", "array", "array cannot compute hodgkin_huxley"),
        ("populations.inh.transmitter", "nmda", "transmitter: .*gaba"),
        ("populations.exc.g_k", -1, "g_k: -1 is outside"),
        ("populations.exc.e_na", 300, "e_na: 300 is outside"),
        ("populations.exc.n", 1.5, r"exc\.n: 1.5 is outside"),
        ("projections.0.coupling", None, "'coupling' is missing"),
        ("projections.0.coupling", -1, "coupling: must not be negative"),
        ("projections.0.coupling", {"uniform": [0, 1]}, "coupling: must be a number"),
        ("projections.0.coupling", 300, "coupling of 300 is too large"),
        ("projections.0.coupling", 200, r"populations\.inh: .* unstable"),
        ("projections.0.coupling", 255.5, r"populations\.inh: .* add up to 255.6"),
        ("projections.0.delay", 1, "delay: .* take no delay"),
        ("projections.0.weight", 1, "weight: .* give only 'coupling'"),
        ("projections.0.probability", 0.5, "probability: .* give only 'coupling'"),
    ],
)
def test_a_mistake_names_its_file_place_and_cause(file, key, value, message):
    with pytest.raises(InputError, match=rf"network\.toml.*{message}"):
        compile_network(Network.load(file, {key: value}))


def test_spike_sources_cannot_project():
    network = pool()
    network.add_population("drive", "poisson", 1, rate=5)
    with pytest.raises(InputError, match="take no spikes"):
        network.add_projection("drive", "cell", coupling=1)


def test_repeated_couplings_all_act():
    twice, once = (pool(4, current=10) for _ in range(2))
    for network, coupling in (twice, 0.25), (twice, 0.25), (once, 0.5):
        network.add_projection("cell", "cell", coupling=coupling)
    assert_same(on_model(twice), on_model(once))
    assert (
        on_model(once).traces["cell[0].v"][-1]
        != on_model(pool(4, current=10)).traces["cell[0].v"][-1]
    )


def test_a_coupling_that_rounds_to_zero_is_counted():
    network = example("mini_column", {"projections.0.coupling": 1e-8, "duration": 1})
    network = network.replace({"weight_bits": 16})
    with pytest.warns(LiteSpikeWarning, match="1e-08 rounds to zero"):
        assert litespike.run(network, on="model").info["rounding"]["weights_lost"] == 1


def test_plan_gives_1024_neurons_one_pipeline_and_real_time(tmp_path):
    ring().save(tmp_path / "ring.toml")
    answer = json.loads(cli("plan", tmp_path / "ring.toml", "--target", "ecpix5", "--json").stdout)
    assert answer["fits"] and answer["realtime"] and answer["design"]["core"]["units"] == 1
    assert answer["cycles"]["budget"] == 150e3 * DT
    assert answer["largest"]["realtime_neurons"] == 1024


def test_plan_gives_a_larger_network_more_pipelines_and_no_promise():
    answer = planned(ring(32))
    assert answer["fits"] and not answer["realtime"] and answer["design"]["core"]["units"] == 2


def test_a_build_parameter_of_another_core_is_refused(file):
    message = cli("plan", file, "--target", "ecpix5", "--lanes", 4, status=2).stderr
    assert "hodgkin_huxley has no --lanes" in message


def test_plan_names_what_a_small_fpga_lacks():
    answer = planned(ring(512), "colorlight_i9")
    assert not answer["fits"] and "block RAMs" in answer["reason"]
