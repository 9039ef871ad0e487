import json
import re

import pytest

import litespike
from litespike import Result
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.deploy.planning import describe, plan
from litespike.examples import write_example
from litespike.examples.cortex import cortex
from litespike.targets.catalogue import find_target
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from support.commands import invoke
from support.loop import relay
from support.networks import all_firing, cell, mixed
from support.pages import blocks
from support.runs import assert_same, cli, on_model

pytestmark = pytest.mark.slow


def plan_for(network, target, **given):
    return plan(compile_network(network), Sizer(*find_target(target, Options()), given))


def test_512_neurons_keep_real_time_on_an_85f_when_all_fire(tmp_path):
    network = all_firing(512, 1, weight_bits=7)
    network.save(path := tmp_path / "network.toml")
    planned = json.loads(cli("plan", path, "--target", "ecpix5", "--json").stdout)
    assert planned["fits"] and planned["realtime"] and planned["design"]["core"]["weight_bits"] == 7
    cli("run", path, "--target", "ecpix5", "--realtime", "--out", tmp_path / "run")
    result = Result.load(tmp_path / "run")
    assert_same(result, on_model(network))
    assert (result.info["overruns"], result.info["clock_hz"]) == (0, planned["clock_hz"])
    assert 4096 < result.info["cycles_per_step"]["max"] <= planned["cycles"]["worst"]
    print(result.info["cycles_per_step"], planned["cycles"])


@pytest.mark.full
def test_a_board_with_sixteen_bit_dram():
    network = mixed(9, 20)
    result = litespike.run(network, target="ulx3s")
    assert_same(result, on_model(network))
    assert result.info["cycles_per_step"]["max"] <= plan_for(network, "ulx3s")["cycles"]["worst"]


def poisson_driven(sources, rate):
    network = litespike.Network()
    network.add_population("cells", "lif", 100)
    network.add_population("drive", "poisson", sources, rate=rate)
    network.add_projection("drive", "cells", indegree=100, weight=0.5)
    return network


def test_a_build_for_one_poisson_rate_lets_each_source_take_its_own():
    built, changed = (
        compile_network(poisson_driven(784, rate)).circuit for rate in (0, {"uniform": [0, 100]})
    )
    Sizer(*find_target("ecpix5", Options()), {}).for_circuit(built).check(changed)
    Design.for_circuit(built).check(changed)


def test_poisson_tables_take_only_what_a_small_board_can_spare():
    rates = {"uniform": [1, 50]}
    assert plan_for(poisson_driven(4000, rates), "ulx3s")["fits"]
    assert "fewer different rates" in plan_for(poisson_driven(9000, rates), "ulx3s")["reason"]


def test_a_network_that_does_not_fit_is_told_what_would(tmp_path):
    path = write_example("cortex", tmp_path)
    on_chip = "--target", "ecpix5", "--store", "dense"
    done = cli("plan", path, *on_chip, "--json", status=2)
    planned = json.loads(done.stdout)
    assert not planned["fits"] and not planned["realtime"]
    assert planned["resources"]["block_rams"]["used"] > 208
    assert "block RAMs, and lambdaconcept_ecpix5 has 208" in done.stderr
    assert (
        "weight_bits = " in done.stderr
        and f"{planned['largest']['neurons']} neurons" in done.stderr
    )
    for command in ("run", path), ("build", "--for", path):
        assert planned["reason"] in cli(*command, *on_chip, status=2, cwd=tmp_path).stderr
    assert not (tmp_path / "build").exists()

    bits = int(re.search(r"weight_bits = (\d+)", planned["reason"])[1])
    cli("plan", path, *on_chip, "--set", f"weight_bits={bits}")
    cli("plan", path, *on_chip, "--set", f"weight_bits={bits + 1}", status=2)


@pytest.mark.parametrize("target", ["colorlight_i9", "ecpix5"])
def test_the_largest_network_fits_and_the_next_does_not(target):
    largest = plan_for(cortex(64), target)["largest"]
    assert plan_for(cortex(largest["neurons"]), target)["fits"]
    assert not plan_for(cortex(largest["neurons"] + 32), target, store="dense")["fits"]
    assert plan_for(cortex(largest["realtime_neurons"]), target)["realtime"]


@pytest.mark.parametrize("size", [40_000, 100_000])
def test_a_network_far_too_large(size):
    network = cell(size)
    network.add_projection("cell", "cell", one_to_one=True, weight=1)
    planned = plan_for(network, "ecpix5")
    assert not planned["fits"] and "neurons, all to all" in planned["reason"]


def test_a_width_of_weights_that_only_the_dense_store_has_chooses_it():
    core = plan_for(cortex(64), "ecpix5", weight_bits=7)["design"]["core"]
    assert (core["store"], core["weight_bits"]) == ("dense", 7)


def test_a_build_for_no_network_says_why_it_cannot_be():
    with pytest.raises(litespike.InputError, match="--store dram: only dense is sized"):
        Sizer(*find_target("ecpix5", Options()), {"store": "dram"}).for_device()
    slow = Sizer(*find_target("ecpix5", Options()), {"elements": 1})
    with pytest.raises(litespike.FitError, match="keeps 32 neurons in real time"):
        slow.for_device("simd_float")


def test_many_delays_are_named_as_the_cause():
    network = cell(300)
    network.add_projection("cell", "cell", probability=0.5, weight=1, delay={"uniform": [1, 5]})
    with_wide_weights = network.replace({"projections.0.weight": {"uniform": [0, 1]}})
    reason = plan_for(with_wide_weights, "ulx3s", store="dense")["reason"]
    assert "for 300 sources, so use fewer delays" in reason


def scattered(size, indegree, delay):
    network = cell(size, current={"uniform": [3, 5]})
    network.add_projection("cell", "cell", indegree=indegree, weight=0.01, delay=delay)
    return network


@pytest.mark.parametrize(
    ("network", "store"),
    [
        (lambda: cortex(128), "dense"),
        (lambda: scattered(2000, 10, 0.1), "sparse"),
        (lambda: scattered(2000, 10, 20), "dram"),  # too many spikes can be in flight
        (lambda: scattered(300, 150, {"uniform": [1, 5]}), "dram"),
        (lambda: scattered(16_384, 20, 1), "dram"),
    ],
)
def test_the_planner_chooses_the_store(network, store):
    planned = plan_for(network(), "ecpix5")
    assert planned["fits"] and planned["design"]["core"]["store"] == store
    assert (planned["max_rate_hz"] is None) == (store == "dense")
    assert ("dram" in planned["resources"]) == (store == "dram")
    assert ("all to all" in describe(planned)[-1]) == (store == "dense")


def test_a_network_too_large_for_one_unit_gets_more():
    planned = plan_for(scattered(33_000, 2, 0.1), "kc705")
    assert planned["fits"] and planned["design"]["core"]["units"] > 1


def test_a_sparse_network_that_does_not_fit_is_told_why():
    assert "block RAMs" in plan_for(scattered(4000, 50, 1), "ecpix5", store="sparse")["reason"]
    wide = {"weight_bits": 24, "projections.0.weight": {"uniform": [0, 1]}}
    reason = plan_for(scattered(16_000, 2, 1).replace(wide), "ecpix5")["reason"]
    assert "set weight_bits = 16" in reason


def test_a_design_that_was_made_lean_refuses_what_it_left_out():
    network = scattered(16_384, 2, 1)
    design = Design.from_description(plan_for(network, "ecpix5")["design"])
    for change, message in [
        ({"populations.cell.noise": 1}, "has noise, and the board was built without"),
        ({"populations.cell.v": {"uniform": [-70, -60]}}, "sets of parameters"),
        ({"projections.0.indegree": 40}, "lines of synapses"),
        ({"projections.0.delay": 100}, "spikes in flight"),
    ]:
        with pytest.raises(litespike.FitError, match=message):
            design.check(compile_network(network.replace(change)).circuit)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"store": ""}, "there is no store ''"),
        ({"store": "spares"}, "did you mean 'sparse'"),
        ({"store": "dram", "lanes": 4}, "the dram store has no build parameter 'lanes'"),
        ({"store": "dram", "units": 8}, "units must be a power of two, 1 to 4"),
    ],
)
def test_a_wrong_store(given, message):
    with pytest.raises(litespike.InputError, match=message):
        plan_for(cell(), "ecpix5", **given)


def test_a_step_too_short_for_real_time():
    planned = plan_for(cell(200, dt=0.001), "ulx3s")
    assert planned["fits"] and not planned["realtime"] and planned["cycles"]["budget"] == 80


def test_the_plan_of_the_virtual_board_in_words(tmp_path):
    mixed(1, weight_bits=7).save(tmp_path / "network.toml")
    words = cli("plan", tmp_path / "network.toml").stdout
    assert "fits: yes" in words and "real time: yes" in words and "max weight error" in words


def test_the_first_network_is_held_against_the_rate_that_a_serial_port_reaches(tmp_path):
    (path := tmp_path / "network.toml").write_text(blocks("start.md", "toml")[0])

    def link(*words):
        return json.loads(invoke("plan", path, "--json", *words).stdout)["link"]

    raised = link("--target", "ulx3s")
    assert raised["bytes_per_second"] == 160_000 + 50 * 10 * 8 and raised["keeps_up"]
    assert "3,000,000 baud" in raised["name"] and 250_000 < raised["carries"] < 300_000
    said = invoke("plan", path, "--target", "ulx3s", "--uart-baudrate", 57_600).stdout
    assert "real time: yes" not in said and "link: too slow" in said
    assert "traces take 160 kB/s" in said and "57,600 baud carries about 5.1 kB/s" in said
    assert link("--target", "ecpix5", "--rate", 0)["bytes_per_second"] == 160_000
    assert "link: keeps up" in invoke("plan", path, "--target", "ecpix5").stdout
    assert not link("--target", "ecpix5", "--rate", 1e9)["keeps_up"]
    assert link("--rate", 1e9)["bytes_per_second"] == 160_000 + 50 * 10_000 * 8
    assert link()["carries"] is None
    assert link("--target", "ulx3s", "--boards", 2)["bytes_per_second"] == 160_000 + 25 * 10 * 8


def test_live_inputs_count_with_their_logs():
    network = relay("udp", size=3, dt=0.1)
    network.add_population("driven", "izhikevich", 2, input="udp_currents")
    network.record(spikes=["input"])
    records = plan(compile_network(network), None, rate=100)["link"]["records"]
    assert records == {"spikes": 3 * 800, "traces": 0, "live inputs and outputs": (3 + 2 * 2) * 800}
