"""Several models in one network, and receptors with their own sums and scales."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import litespike
from litespike import FitError, InputError, Network
from litespike.backends.virtual_board import VirtualBoard
from litespike.backends.where import open_driver
from litespike.compiler import compile_network
from litespike.console import Script, open_terminal
from litespike.cores.engine.design import Design
from litespike.cores.neurons import catalogue
from litespike.deploy.planning import plan
from litespike.doctor.board import examine_board
from litespike.neurons import Format, define, where
from litespike.targets.virtual.spiking import simulator_for
from support.peers import on_nest
from support.rings import check, ring
from support.runs import assert_same, on_model
from support.stores import board_of

V = Format(30, 21)
RECEPTORS = {"ampa": 1, "nmda": 0.25, "gaba_a": -1, "gaba_b": -0.125}
TRACES = ["izh[1].v", "izh[2].u", "lif[0].v", "lif[4].isyn_inh", "delta[2].v", "late[0].v"]


def quad(**keys):
    def update(x):
        inputs = sum(factor * getattr(x, name) for name, factor in RECEPTORS.items())
        v = (x.v + (x.leak * (x.current - x.v)).round(V.fraction) + inputs).saturate(V)
        return {"v": where(v >= x.top, 0, v), "spike": v >= x.top}

    given = {
        "parameters": {"top": 10, "leak": 0.01},
        "state": {"v": (V, 0)},
        "constants": {"top": V, "leak": Format(17, 16, signed=False)},
        "update": update,
        "trial_current": 30,
        "receptors": list(RECEPTORS),
    }
    define("quad", **given | keys)


@pytest.fixture(autouse=True)
def _defined():
    quad()
    yield
    for name in catalogue.MODELS.keys() - catalogue.BUILT_IN:
        del catalogue.MODELS[name]


def shipped(duration=40.0, seed=0):
    """No group ends at the end of a row, and two of them have one model."""
    network, random = Network(duration=duration, seed=seed), np.random.default_rng(seed)
    network.add_population("izh", "izhikevich", 7, current={"uniform": [6, 20]})
    network.add_population("lif", "lif", 5, current={"uniform": [1, 3]}, tau_refrac=1)
    times = random.integers(1, round(duration * 10), 30) / 10
    network.add_population(
        "input", "spike_source", 3, spikes={"time_ms": times, "neuron": np.arange(30) % 3}
    )
    network.add_population("delta", "lif_delta", 3, current={"uniform": [1, 3]})
    network.add_population("late", "izhikevich", 2, current=12, a=0.1)
    for source in network.populations:
        for target in "izh", "lif", "delta", "late":
            shape = network.populations[source].size, network.populations[target].size
            matrix = random.choice([-1.5, -0.5, 0, 0.25, 1, 2], shape)
            network.add_projection(source, target, matrix=matrix, delay=random.choice([0.1, 1.2]))
    network.add_stimulus("lif", start=5, stop=12, current=0.7)
    network.add_stimulus("late", start=8, stop=20, current=0.7)
    network.record(traces=TRACES)
    return network


def mixture():
    network = shipped()
    network.add_population("own", "quad", 6, current={"uniform": [11, 30]}, noise=3)
    network.add_population("drive", "poisson", 4, rate=3000)
    for at, receptor in enumerate(RECEPTORS):
        weight = {"uniform": [0, 10.0**-at]}
        for source in "drive", "izh":
            network.add_projection(source, "own", probability=0.7, weight=weight, receptor=receptor)
    network.add_projection("own", "lif", indegree=2, weight=-0.5, receptor="inhibitory")
    network.record(traces=[*TRACES, "own[0].v", "own[5].v"])
    return network


def design_for(network, **given):
    return Design.for_circuit(compile_network(network).circuit, **given)


@pytest.fixture(scope="module")
def soc():
    quad()
    design = Design.for_simulation(compile_network(mixture()).circuit)
    with VirtualBoard(simulator_for(design)) as board:
        yield board


@pytest.fixture
def virtual_mixture(soc):
    with litespike.connect(soc.server, take_over=True) as board:
        yield board


@pytest.mark.parametrize("seed", range(3))
def test_the_shipped_models_together_give_nests_spikes(seed):
    network = shipped(200, seed)
    (steps, nodes), _ = on_nest(network)
    spikes = on_model(network).spikes
    spikes = spikes[spikes["population"] != "input"]
    first = {"izh": 0, "lif": 7, "delta": 15, "late": 18}  # NEST numbers the sources too
    ours = [(round(time * 10), first[name] + n) for time, name, n in spikes.tolist()]
    assert set(spikes["population"]) == set(first) and len(ours) > 150
    assert sorted(ours) == sorted(zip(steps.tolist(), nodes.tolist(), strict=True))


def test_each_receptor_has_its_own_sum_and_scale():
    """Their weights differ by more than 16 bits could span."""
    network = Network(duration=1)
    network.add_population("own", "quad", 1, leak=0, top=200)
    spikes = {"time_ms": [0.1, 0.3, 0.5, 0.7], "neuron": range(4)}
    network.add_population("input", "spike_source", 4, spikes=spikes)
    weights = [100, 0.00123, 0.0007, -3.3]
    for n, (receptor, weight) in enumerate(zip(RECEPTORS, weights, strict=True)):
        wiring = {"pre": [n], "post": [0]}
        network.add_projection("input", "own", connections=wiring, weight=weight, receptor=receptor)
    network.record(traces=["own[0].v"])
    jumps = np.diff(on_model(network).traces["own[0].v"])[::2][:4]
    np.testing.assert_allclose(jumps, np.multiply(weights, list(RECEPTORS.values())), rtol=0.002)
    assert compile_network(network).circuit.weight_bits == 16


def test_a_lif_takes_a_scale_for_inhibition_only_if_it_needs_one():
    def network(inhibition):
        made = Network(duration=1)
        made.add_population("cell", "lif", 1)
        made.add_population("input", "spike_source", 1, spikes={"time_ms": [0.1], "neuron": [0]})
        made.add_projection("input", "cell", one_to_one=True, weight=0.00023, name="e")
        made.add_projection("input", "cell", one_to_one=True, weight=inhibition, name="i")
        made.record(traces=["cell[0].isyn_exc", "cell[0].isyn_inh"])
        return made

    assert not design_for(network(-0.001), store="sparse").core.receptor_scales
    assert design_for(network(-10), store="sparse").core.receptor_scales
    firsts = [trace[1] for trace in on_model(network(-10)).traces.values()]
    np.testing.assert_allclose(firsts, [0.00023, -10], rtol=0.001)


def test_the_virtual_board_gives_the_models_files(virtual_mixture, tmp_path):
    network = mixture()
    virtual_mixture.upload(network)
    result = virtual_mixture.run(network.duration)
    assert set(result.spikes["population"]) == set(network.populations)
    result.save(tmp_path / "board"), on_model(network).save(tmp_path / "model")
    for name in "spikes.csv", "traces.csv":
        assert (tmp_path / "board" / name).read_bytes() == (tmp_path / "model" / name).read_bytes()
    assert (
        result.info["cycles_per_step"]["max"]
        <= plan(compile_network(network), None)["cycles"]["worst"]
    )


def test_a_board_for_several_models_runs_any_of_them_and_no_other(virtual_mixture):
    network = Network.from_dict(catalogue.MODELS["lif"].self_test)
    virtual_mixture.upload(network)
    assert_same(virtual_mixture.run(network.duration), on_model(network))
    with pytest.raises(FitError, match=r"half_steps, but .* for izhikevich and lif and lif_delta"):
        virtual_mixture.upload(
            Network.from_dict(catalogue.MODELS["izhikevich.half_steps"].self_test)
        )


def test_only_the_neurons_own_model_counts_saturations(virtual_mixture):
    network = mixture().replace({"populations.lif.current": -500})
    virtual_mixture.upload(network)
    with pytest.warns(litespike.LiteSpikeWarning, match="saturated"):
        assert_same(virtual_mixture.run(network.duration), on_model(network))


def test_synapses_in_dram():
    network = mixture()
    with board_of(design_for(network, store="dram", units=2)) as board:
        check(board, network)


def test_two_boards_with_the_sparse_store():
    network = mixture()
    with ring(2, replace(design_for(network, store="sparse", units=1), ring=True)) as board:
        check(board, network)


@pytest.mark.full
def test_two_virtual_boards():
    assert_same(litespike.run(mixture(), boards=2), on_model(mixture()))


def test_live_changes_reach_each_group(virtual_mixture):
    def session(board):
        board.upload(mixture())
        board.run(5)
        changes = {"lif[1].v": -51.5, "late.d": 3, "own[2].v": -7.25, "own.top": 6, "delta.cm": 2}
        changes |= {"drive->own[3].weight": 0.3, "own->lif.weight": -0.123, "izh[6].u": 1.5}
        for selector, value in changes.items():
            board.set(selector, value)
            np.testing.assert_allclose(board.get(selector), value, rtol=0.001)
        board.inject("lif[1]", 2.5, 3), board.inject("own", 9.5, 4)
        board.run(15)
        return board.recording

    with litespike.connect("model") as model:
        expected = session(model)
        with pytest.raises(InputError, match="the receptor inhibitory takes no positive weight"):
            model.set("own->lif.weight", 1)
    assert_same(session(virtual_mixture), expected)
    assert expected.spikes.tolist() != on_model(mixture(), duration=20).spikes.tolist()


def test_doctor_tries_each_model(soc):
    checks = list(examine_board(lambda: open_driver(soc.server)))
    assert [check for check in checks if not check.ok] == []
    assert any("for izhikevich and lif and lif_delta and quad" in x.detail for x in checks)


def test_the_console_serves_each_group(soc, virtual_mixture):
    network = mixture()
    with litespike.connect("model") as model, closing(open_terminal(soc.console)) as port:
        virtual_mixture.upload(network), model.upload(network)
        script = Script(port, "console")
        for name in "izh.u", "late.a", "lif.isyn_inh", "lif.current", "delta.v_thresh", "own.top":
            *values, ok = script.ask(f"get {name}")
            assert ok == "ok" and list(map(float, values)) == pytest.approx(
                model.get(name), abs=1e-4
            )
        for line in "get lif.u", "get own.v_rest", "set lif.v_reset -40", "create more 2":
            assert script.ask(line)[-1].startswith("error"), line
        for name, value in ("own[1].v", -3), ("lif[2].v", -55), ("late[0].c", -50):
            assert script.ask(f"set {name} {value}")[-1] == "ok"
            model.set(name, value)
        for name in "lif[0]", "own[0]":
            assert script.ask(f"stim {name} 8 50")[-1] == "ok"
            model.inject(name, 8, 5)
        assert script.ask("run 200")[-1] == "ok"
        rows = (line.split(",") for line in script.ask("spikes")[:-1])
        got = sorted((float(time), name, int(n)) for time, name, n in rows)
        assert got == sorted(model.run(20).spikes.tolist())


def test_a_mixture_takes_about_the_memory_of_its_largest_model():
    def bits(network):
        return sum(x.format.bits for x in design_for(network).core.neuron.fields.values())

    assert bits(shipped()) < 1.25 * bits(Network.from_dict(catalogue.MODELS["lif"].self_test))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"receptors": "ampa"}, "give a list of at most 8 names"),
        ({"receptors": [*RECEPTORS, "top"]}, "'top' is in use"),
        ({"receptors": [*RECEPTORS, "spare"]}, "does not use the receptor 'spare'"),
        ({"channels": 2}, "keep one"),
    ],
)
def test_wrong_receptors_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        quad(**keys)


def test_a_neuron_may_number_scales_of_its_own():
    constants = {"top": V, "leak": Format(17, 16, signed=False), "scale1": V}
    quad(parameters={"top": 10, "leak": 0.01, "scale1": 2}, constants=constants)
    network = Network()
    network.add_population("own", "quad", 1)
    assert compile_network(network).circuit.group.fields["scale1"] == V.encode(2)


def test_only_the_array_mixes_models():
    network = Network(core="simd")
    network.add_population("a", "lif", 1)
    with pytest.raises(InputError, match=r"b.model: on the core simd a network has one neuron"):
        network.add_population("b", "izhikevich", 1)
    with pytest.raises(InputError, match=r"on the core dssn .* 'izh' has 'izhikevich'"):
        shipped().add_population("b", "dssn", 1)
