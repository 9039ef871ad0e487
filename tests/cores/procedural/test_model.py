"""The procedural core's software model against NEST and against stored synapses, and its limits."""

import json

import numpy as np
import pytest

import litespike
from litespike import InputError, LiteSpikeWarning, Network
from litespike.compiler import compile_network
from litespike.examples import write_example
from litespike.examples.microcircuit import microcircuit
from support.commands import invoke
from support.peers import on_nest
from support.procedural import cells, tangle
from support.runs import assert_same, on_model

CORE = "procedural_lif"


def listed(network, **settings):
    """The same network, with each synapse in a table."""
    document = network.to_dict() | settings
    document["projections"] = [
        {
            "from": p.source,
            "to": p.target,
            "connections": {x: getattr(p, x) for x in ("pre", "post", "weight", "delay")},
        }
        for p in network.projections
    ]
    return Network.from_dict(document)


def core_of(network):
    return compile_network(network).circuit.core


def driven(model, tau=0.5, **keys):
    """Cells under input from outside alone, which does not amplify a difference."""
    rng, size = np.random.default_rng(1), 200
    keys |= {"tau_syn_E": tau, "tau_syn_I": tau} if model == "lif" else {}
    network = cells(size, model, 300, cm=0.25, tau_refrac=2, v={"uniform": [-70, -52]}, **keys)
    spikes = {"time_ms": rng.integers(1, 3000, 6000) / 10, "neuron": rng.integers(0, 500, 6000)}
    network.add_population("input", "spike_source", 500, spikes=spikes)
    unit = 0.3 if model == "lif_delta" else 0.075 / tau
    for outdegree, weight, delay in (40, unit, {"uniform": [0.1, 4]}), (10, -4 * unit, 0.8):
        weight = {"normal": [weight, abs(weight) / 10]}
        network.add_projection(
            "input", "a", outdegree=outdegree, procedural=True, weight=weight, delay=delay
        )
    network.record(spikes=["a"], traces=["a[0].v"])
    return network


def in_nest(network):
    (steps, neurons), v = on_nest(network)
    return set(zip(steps.tolist(), neurons.tolist(), strict=True)), v


def share_near(result, theirs, steps):
    ours = zip(
        np.rint(result.spikes["time_ms"] * 10).astype(int).tolist(),
        result.spikes["neuron"].tolist(),
        strict=True,
    )
    near = [any((at + off, n) in theirs for off in range(-steps, steps + 1)) for at, n in ours]
    assert len(near) == pytest.approx(len(theirs), rel=0.01) and len(near) > 500
    return np.mean(near)


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("lif", {"tau_m": 10, "current": 0.35}),
        ("lif", {"tau_m": 20, "current": 0.15, "tau": 5}),
        ("lif", {"tau_m": 50, "current": 0.09, "tau": 50, "v_rest": -60}),
        ("lif_delta", {"tau_m": 20, "current": 0.15, "v_reset": -55}),
    ],
)
def test_expanded_and_run_in_nest_it_gives_the_same_spikes(model, keys):
    network = driven(model, **keys)
    assert core_of(network) == CORE
    result, (spikes, v) = on_model(network), in_nest(network)
    print(model, keys, shares := [share_near(result, spikes, n) for n in (0, 1, 10)])
    # The slowest cells near their threshold at a few bits of v a step.
    assert shares[1] > (0.95 if keys["tau_m"] < 50 else 0.5)
    assert shares[2] > 0.98 and result.info["saturations"] == 0
    assert np.median(np.abs(result.traces["a[0].v"][: len(v)] - v)) < (
        0.03 if keys["tau_m"] < 50 else 0.2
    )


@pytest.mark.slow
def test_a_small_microcircuit_expanded_has_its_rates_in_nest():
    network = microcircuit(0.02).replace({"duration": 400})
    thinned = {
        f"projections.{n}.total": round(p.rule.expected / 10)
        for n, p in enumerate(network.projections)
    }
    network = network.replace(thinned)
    (steps, neurons), _ = on_nest(network)
    ends = np.cumsum([0, *(p.size for p in network.populations.values())])
    theirs, spikes = np.histogram(neurons[steps > 500], ends)[0], on_model(network).spikes
    spikes = spikes[spikes["time_ms"] > 50.05]
    ours = [np.count_nonzero(spikes["population"] == name) for name in network.populations]
    print(ours, theirs)
    assert ours == pytest.approx(theirs, rel=0.05, abs=20) and min(ours) > 100


@pytest.mark.parametrize("seed", range(3))
def test_generated_synapses_act_as_the_same_ones_stored(seed):
    # Multiples of every population's unit, which neither form rounds.
    network = tangle(seed)
    units = compile_network(network)._units
    exact = {
        f"projections.{n}.weight": float(units[p.target]["synaptic"][0]) * (300, -400)[n % 2]
        for n, p in enumerate(network.projections)
    }
    network = network.replace(exact)
    assert_same(on_model(network), on_model(listed(network, core=CORE)))


@pytest.mark.parametrize("model", ["lif", "lif_delta"])
def test_a_poisson_stimulus_has_its_mean_and_variance_in_each_neuron_and_in_all(model):
    network = cells(64, model, 4000, tau_m=2, v_thresh=-10)
    network.add_projection("a", "a", outdegree=1, weight=0.1, procedural=True)
    network.add_stimulus("a", poisson={"inputs": 1000, "rate": 20, "weight": 0.05})
    network.record(traces=[f"a[{n}].v" for n in range(64)], interval=2)
    ours, theirs = (
        np.array([*on_model(x).traces.values()])[:, 20:] + 65
        for x in (network, network.replace({"precision": "full"}))
    )
    assert ours.mean() == pytest.approx(theirs.mean(), rel=0.003)
    assert ours.std(1).mean() == pytest.approx(theirs.std(1).mean(), rel=0.02)
    assert ours.mean(0).std() == pytest.approx(ours.std() / 8, rel=0.1)


def test_a_current_stimulus_and_a_change_act_as_on_the_array():
    def traced(network):
        network.add_stimulus("a", current=0.3, start=1, stop=9, neurons=[1])
        network.record(traces=["a[0].v", "a[1].v"])
        with litespike.connect("model") as model:
            model.upload(network)
            model.run(5)
            model.set("a.current", 4)
            model.set("a[0].v", -58)
            model.run(10)
            return np.array([*model.recording.traces.values()])

    ours, theirs = (
        traced(cells(2, tau_refrac=1).replace(x)) for x in ({"core": CORE}, {"precision": "full"})
    )
    assert np.abs(ours - theirs).max() < 0.02 and (np.diff(ours) < -10).sum() >= 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"precision": "full"}, r"cannot compute lif with precision = 'full'"),
        ({"populations.a.model": "izhikevich"}, r"cannot compute izhikevich"),
        ({"populations.a.tau_syn_I": 9}, r"a\.tau_syn_I: must equal tau_syn_E"),
        (
            {"populations.a.current": {"uniform": [0, 1]}},
            r"a\.current: must be the same in a whole",
        ),
        ({"populations.a.noise": 1}, r"a\.noise: must be 0"),
        ({"populations.a.tau_m": 500}, r"a\.tau_m: must be at most 131"),
        ({"populations.a.v_thresh": 20}, r"a\.v_thresh: .*v_thresh - v_rest"),
        ({"populations.a.tau_refrac": 200}, r"a\.tau_refrac: "),
        ({"projections.0.weight": 90}, r"projections\.0: a weight of 90 is too large"),
        ({"record": {"traces": ["a[0].isyn_exc"]}}, r"isyn_exc"),
        (
            {
                "stimuli": [
                    {"to": "a", "neurons": [3], "poisson": {"inputs": 1, "rate": 99, "weight": 0.1}}
                ]
            },
            r"the poisson stimulus of 'a' must be the same",
        ),
    ],
)
def test_what_the_core_cannot_run_is_stored_or_refused_with_the_cause(changes, cause):
    network = cells(20_000)
    network.add_projection("a", "a", outdegree=2, weight=0.1, procedural=True)
    assert core_of(network) == CORE and core_of(network.replace(changes)) == "array"
    network = network.replace(changes)
    with pytest.raises(InputError, match=cause):
        compile_network(network.replace({"core": CORE}))
    with pytest.raises(
        InputError, match=f"{cause}.*200,000,000 procedural synapses would be stored"
    ):
        compile_network(network.replace({"projections.0.outdegree": 10_000}))


def test_storing_many_is_said_and_gives_the_same_synapses():
    network = cells(2000, "izhikevich", 5, current={"uniform": [0, 30]}).replace(
        {"precision": "full"}
    )
    network.add_projection(
        "a", "a", outdegree=600, weight=0.01, procedural=True, delay={"uniform": [0, 2]}
    )
    with pytest.warns(
        LiteSpikeWarning, match=r"izhikevich.*1,200,000 procedural synapses are stored"
    ):
        result = litespike.run(network, on="model")
    assert_same(result, on_model(listed(network)))
    assert len(result.spikes) > 100


def test_a_change_that_the_core_cannot_make_is_refused():
    network = cells()
    network.add_projection("a", "a", outdegree=2, weight=0.1, procedural=True)
    with litespike.connect("model") as model:
        model.upload(network)
        assert set(model.get("a->a.weight")) == {0.1}
        for name, cause in [
            ("a[3].current", "must be the same in a whole population"),
            ("a.v_rest", "changes only with an upload"),
            ("a->a.weight", "only with an upload"),
            ("a.isyn_exc", "keeps no isyn_exc"),
        ]:
            with pytest.raises(InputError, match=cause):
                model.set(name, -60 if "rest" in name else 1)


def test_rounding_is_said_or_refused():
    network = cells()
    network.add_projection("a", "a", outdegree=2, weight=0.0005, delay=1.03, procedural=True)
    with pytest.raises(InputError, match=r"its weights .*rounded by.*weight_bits"):
        compile_network(network.replace({"core": CORE}))
    compiled = compile_network(network.replace({"weight_bits": 16}))
    assert compiled.circuit.core == CORE and compiled.rounding.max_weight_error > 1e-4
    assert "projections.0: delay: 1 time(s) moved" in compiled.rounding.notes[0]


def test_long_delays_run_on_the_model_and_a_board_names_them(tmp_path):
    network = cells(100_000, duration=1, v=-49)
    network.add_projection("a", "a", outdegree=2, weight=0.1, delay=6000, procedural=True)
    assert len(on_model(network).spikes) == 100_000
    for delay in 6000, 30:
        network.replace({"projections.0.delay": delay}).save(path := tmp_path / f"{delay}.toml")
        assert "its delays reach" in invoke("plan", path, "--target", "kc705", status=2).output
    assert "procedural core" in invoke("accuracy", path, status=2).output


@pytest.mark.slow
def test_the_microcircuit_has_the_published_rates_and_fits_its_boards(tmp_path):
    path = write_example("microcircuit", tmp_path)
    network = Network.load(path)
    assert "77,169 neurons, about 298,880,9" in repr(network)
    # NEST's, with independent synapses: `benchmarks/microcircuit.py nest`.
    rates = [0.93, 2.98, 4.18, 5.70, 8.03, 8.47, 1.11, 7.65]
    spikes = litespike.run(network, on="model", duration=700).spikes
    names = spikes["population"][spikes["time_ms"] > 200]
    ours = [2 * np.count_nonzero(names == x) / p.size for x, p in network.populations.items()]
    assert ours == pytest.approx(rates, rel=0.06)
    for target, share in ("ecpix5", 0.8), ("kc705", 0.135):
        plan = json.loads(invoke("plan", path, "--target", target, "--rate", 3.2, "--json").stdout)
        assert plan["fits"] and plan["cycles"]["mean"] < share * plan["cycles"]["budget"]
