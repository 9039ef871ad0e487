"""Programs in network files, and in what plans, builds and analyses them."""

import json
import re

import numpy as np
import pytest

import litespike
from litespike import InputError, LiteSpikeWarning, Network, Result
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.cores.simd import placement
from litespike.cores.simd.core import Simd
from litespike.examples import write_example
from litespike.util.errors import FitError
from support.commands import invoke
from support.runs import assert_same, on_model
from support.simd import PAPER, full_size, own, random_network, shipped


@pytest.mark.parametrize(
    ("example", "changes", "message"),
    [
        ("synfire", {"populations.layer2.tau_mm": 1}, "unknown key; did you mean 'tau_m'"),
        ("synfire", {"populations.layer2.tau_m": 0}, "tau_m: must be above 0"),
        ("synfire", {"populations.layer2.tau_s": 0.1}, "0.1 makes rate_s 1, and that is outside"),
        ("synfire", {"populations.layer2.v": 300}, "v: 300 is outside the core's number format"),
        ("synfire", {"populations.layer2.model": "lif"}, "a model or a program; keep one"),
        ("synfire", {"populations.layer3.program": "synfyre.s"}, "did you mean 'synfire.s'"),
        ("synfire", {"populations.layer3.program": {"text": "halt"}}, "a network has one program"),
        (
            "synfire",
            {"populations.layer2.program": "input.csv"},
            "program: input.csv:1: there is no",
        ),
        ("synfire", {"core": "array"}, "the core array runs no programs"),
        ("synfire", {"projections.0.weight": 3000}, "weight is 3000 (synapse 0), outside"),
        ("synfire", {"projections.0.synapse": {"gain": 1}}, "have no keys of their own"),
        ("synfire", {"stimuli": [{"to": "layer2", "current": 1}]}, "the program takes no current"),
        ("synfire", {"record.traces": ["layer1->layer2.weight"]}, "have no state to trace"),
        ("stdp", {"projections.0.synapse.eficacy": 1}, "did you mean 'efficacy'"),
        ("stdp", {"projections.0.synapse.efficacy": [1]}, "needs 2 values, one for each synapse"),
        ("stdp", {"projections.0.synapse.efficacy": 40}, "efficacy is 40"),
        ("stdp", {"record.traces": ["plastic[2].weight"]}, "'plastic' has 2 synapses"),
        ("stdp", {"record.traces": ["plastic.w"]}, "must end in .weight or .pre_trace"),
        ("stdp", {"record.traces": ["plastic.weight", "plastic[1].weight"]}, "traced twice"),
        ("stdp", {"core": "array"}, "array cannot compute iglesias_villa"),
        ("stdp", {"stimuli.0": {"to": "cell", "poisson": {}}}, "draws no such events"),
        ("cell-types", {"core": "simd", "dt": 1e5}, "the program cannot take 100000 ms"),
        ("excitability", {"core": "simd"}, "simd cannot compute dssn"),
    ],
)
def test_refusals(tmp_path, example, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        compile_network(Network.load(write_example(example, tmp_path), changes))


def test_a_requirement_names_its_key():
    network = Network(core="simd")
    network.add_population("cells", "lif", 2, v_reset=[-60, -40])
    with pytest.raises(InputError, match=r"v_reset: .*needs v_reset < v_thresh, got v_reset = -40"):
        compile_network(network)


def test_a_program_with_no_weight_takes_no_projection():
    with pytest.raises(InputError, match="its program has no synapses"):
        own("neurons\nspike\nend").add_projection("cells", "cells", probability=1, weight=1)


def test_rounded_weights_are_reported_and_those_of_zero_can_grow(tmp_path):
    changes = {"projections.0.matrix": [[0.001], [0.002]], "weight_bits": 16}
    with pytest.warns(LiteSpikeWarning, match=r"2 weight\(s\) round to zero"):
        result = litespike.run(Network.load(write_example("stdp", tmp_path), changes), on="model")
    assert result.info["rounding"]["max_weight_error"] == 0.002
    assert result.weights["plastic"]["weight"].tolist() == [-18.25, 18.25]


def test_a_run_folder_needs_nothing_else(tmp_path):
    network = random_network(1, "simd")
    gains = {"gain": np.arange(len(network.projections[1].pre)) / 8}
    result = on_model(network.replace({"projections.1.synapse": gains}))
    result.save(tmp_path)
    loaded = Result.load(tmp_path)
    assert_same(on_model(loaded.network), result)
    assert loaded.network.projections[1].synapse["gain"][3] == 3 / 8
    assert all(np.array_equal(loaded.weights[name], x) for name, x in result.weights.items())

    (tmp_path / "weights" / "notes.csv").write_text("mine")
    on_model(shipped("lif", "simd", duration=1)).save(tmp_path, force=True)
    assert [path.name for path in (tmp_path / "weights").iterdir()] == ["notes.csv"]


def test_a_synapses_trace_is_that_of_its_row_in_the_table():
    result = on_model(shipped("iglesias_villa", "simd"))
    table, [_, projection, _] = result.weights["input->cells"], result.network.projections
    last = [result.traces[f"input->cells[{n}].weight"][-1] for n in range(len(table))]
    assert table["weight"].tolist() == last and len(set(last)) > 8
    assert np.array_equal(table["post"], projection.post)
    unchanged = on_model(result.network, duration=0).weights["input->cells"]["weight"]
    assert unchanged == pytest.approx(projection.weight, abs=2**-8)


def test_each_synapse_has_a_slot_on_its_targets_element_in_order_of_source():
    synapses = compile_network(shipped("lif", "simd")).circuit.synapses
    entries = placement.entries(synapses, 7)
    assert len(set(entries)) == len(entries) and np.array_equal(entries % 7, synapses.post % 7)
    assert entries.max() // 7 + 1 == placement.slots(synapses, 7)
    hub = np.flatnonzero(synapses.post == 11)
    assert len(hub) > 10 and np.all(np.diff(synapses.pre[hub[np.argsort(entries[hub])]]) >= 0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"max_delay": 16}, "29 steps of delay"),
        ({"neuron_words": 16}, "30 words for each neuron"),
        ({"slots": 4}, "synapses on one element"),
        ({"program_words": 64}, "words of program"),
    ],
)
def test_what_does_not_fit_is_named(given, message):
    with pytest.raises(FitError, match=message):
        Design.for_circuit(compile_network(shipped("lif", "simd")).circuit, **given)


@pytest.mark.parametrize("name", PAPER)
def test_at_full_size_a_step_is_planned_at_under_half_of_the_papers(name):
    circuit, (neuron, synapse) = compile_network(full_size(name)).circuit, PAPER[name]
    core = Simd.for_circuit(circuit, elements=100)
    assert core.rows == 128 and core.cycles(circuit).least < (neuron * 128 + synapse * 200) / 2


@pytest.mark.parametrize(
    ("example", "core"), [("synfire", "simd"), ("float-izhikevich", "simd_float")]
)
def test_plan(tmp_path, example, core):
    network = write_example(example, tmp_path)
    plan = json.loads(
        invoke("plan", network, "--target", "ecpix5", "--elements", 12, "--json").output
    )
    assert plan["fits"] and plan["realtime"] and plan["largest"]["realtime_neurons"] >= 32
    assert (plan["design"]["core"]["name"], plan["design"]["core"]["elements"]) == (core, 12)


def test_a_report_shows_traces_of_synapses(tmp_path):
    invoke("run", write_example("stdp", tmp_path), "--on", "model", "--out", tmp_path / "run")
    rows = (tmp_path / "run" / "weights" / "projection0.csv").read_text().splitlines()
    assert rows[0] == "pre,post,weight,pre_trace,delay" and rows[2].startswith("1,0,38.25,")
    invoke("report", tmp_path / "run")
    assert (tmp_path / "run" / "report.html").stat().st_size > 10_000
