"""The gateware against the simulator, on the virtual boards that `--on virtual` starts."""

import warnings
from contextlib import closing

import numpy as np
import pytest

import litespike
from litespike import Network
from litespike.backends.virtual import usual_design
from litespike.backends.virtual_board import VirtualBoard
from litespike.compiler import compile_network
from litespike.console import Script, open_terminal
from litespike.examples import write_example
from litespike.targets.virtual.spiking import simulator_for
from litespike.util.errors import BoardError, FitError
from support.networks import repeating
from support.runs import assert_same, on_model
from support.simd import CORES, SHIPPED, assert_equals_model, own, random_network, shipped

pytestmark = pytest.mark.slow

ENDLESS = ".state v q7 = 0\nagain:\nneurons\nadd v, v, 0\nend\njmp again"


@pytest.fixture(scope="module", params=CORES)
def core(request):
    return request.param


@pytest.fixture(scope="module")
def soc(core):
    with VirtualBoard(simulator_for(usual_design(None, core))) as board:
        yield board


@pytest.fixture
def board(soc):
    with litespike.connect(soc.server) as host:
        yield host


def assert_within_bounds(result, core):
    circuit, design = compile_network(result.network).circuit, usual_design(None, core)
    cycles = result.info["cycles_per_step"]
    assert design.core.cycles(circuit).least <= cycles["mean"]
    assert cycles["max"] <= design.worst_cycles(circuit)


@pytest.mark.parametrize(("model", "fastest"), [("lif", 2000), ("izhikevich", 50_000)])
def test_several_spikes_of_a_source_in_a_step_all_act(board, core, model, fastest):
    result = assert_equals_model(board, repeating(model, fastest=fastest, core=core))
    assert_within_bounds(result, core)
    on_array = on_model(repeating(model, fastest=fastest)).traces["cell[0].v"]
    np.testing.assert_allclose(result.traces["cell[0].v"][:15], on_array[:15], atol=0.1)


def test_a_condition_on_arrived_runs_for_each_spike_and_the_rest_once(board, core):
    text = """
        .state doubled q0 = 1
        .state counted q0 = 0
        .state idle q0 = 0
        .state steps q0 = 0
        .synapse param weight q0
        synapses
            add steps, steps, 1
            if steps > 0
                if arrived == 1
                    add doubled, doubled, doubled
                else
                    add idle, idle, 1
                end
            end
            mul r0, weight, arrived
            add counted, r0, counted
        end
    """
    network = own(text, core=core)
    spikes = {"time_ms": [0.2] * 5 + [0.3] + [0.6] * 3, "neuron": [0] * 9}
    network.add_population("input", "spike_source", 1, spikes=spikes)
    network.add_projection("input", "cells", one_to_one=True, weight=3, delay=0.2)
    network.record(traces=[f"cells.{x}" for x in ("doubled", "counted", "idle", "steps")])
    traces = assert_equals_model(board, network).traces
    assert [trace[-1] for trace in traces.values()] == [2**9, 27, 7, 10]


@pytest.mark.parametrize("name", SHIPPED)
def test_the_shipped_programs(board, core, name):
    noise = {"noise": 2, "noise_dt": 0.3} if name in ("lif", "euler") else {}
    result = assert_equals_model(board, shipped(name, core, duration=12, **noise))
    assert np.count_nonzero(result.spikes["population"] == "cells") > 5
    assert_within_bounds(result, core)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.full) for n in range(4, 40))]
)
def test_random_programs(board, core, seed):
    assert_within_bounds(assert_equals_model(board, random_network(seed, core)), core)


def test_all_fire_in_every_step_and_the_longest_delay_arrives(board, core):
    text = """
        .state count q0 = 0
        .synapse param weight q0
        neurons
            spike
        end
        synapses
            if arrived
                add count, count, weight
            end
        end"""
    network = own(text, 69, core, duration=52)
    network.add_projection(
        "cells", "cells", one_to_one=True, weight=1, delay=[51.2, 0.1, 25.6] * 23
    )
    network.record(traces=["cells.count"], interval=52, spikes=[])
    result = assert_equals_model(board, network)
    assert [trace[0] for trace in result.traces.values()] == [520 - 512, 520 - 1, 520 - 256] * 23
    assert_within_bounds(result, core)


def test_a_reset_restores_weights_and_changes_take_effect(board, core):
    network, results = shipped("iglesias_villa", core, size=5), []
    with litespike.connect("model") as model, warnings.catch_warnings():
        warnings.simplefilter("ignore", litespike.LiteSpikeWarning)
        for host in board, model:
            host.upload(network)
            first = host.run(8)
            host.reset()
            assert_same(host.run(8), first)
            host.set("cells[3].v", -41)
            host.set("cells.tau_m", 5)
            assert host.get("cells[3].v") == -41
            results.append(host.run(3))
    assert_same(*results)
    learned = first.weights["input->cells"]["weight"]
    assert np.abs(learned - network.projections[1].weight).max() > 0.5


def test_noise_that_is_set_later_brings_its_code(board, core):
    results = []
    with litespike.connect("model") as model:
        for host in board, model:
            network = Network(core=core)
            network.add_population("cells", "lif", 2)
            network.record(traces=["cells.v"])
            host.upload(network)
            assert np.all(host.run(1).traces["cells[0].v"] == -65)
            host.set("cells[0].noise", 3)
            results.append(host.run(1))
    assert_same(*results)
    assert results[0].traces["cells[0].v"][-1] != -65 == results[0].traces["cells[1].v"][-1]


def test_the_watchdog_stops_a_program_and_the_board_stays_usable(soc, board, core):
    board.upload(own(ENDLESS, 3, core))
    with pytest.raises(BoardError, match=r"watchdog.*own\.s:6: `jmp again`"):
        board.run(1e6)
    with closing(open_terminal(soc.console)) as port:
        script = Script(port, "console")
        assert script.ask("status")[-1].startswith("error: the watchdog stopped")
        assert script.ask("reset") == ["ok"] and script.ask("status")[-1] == "ok"
        assert script.ask("run 2")[-1].startswith("error: the watchdog stopped")
    with litespike.connect(soc.server) as other:
        assert_equals_model(other, shipped("lif", core, size=4, duration=3))


def test_the_examples(board, core, tmp_path):
    for name in ("stdp", "synfire") if core == "simd" else ("float-izhikevich",):
        network = Network.load(write_example(name, tmp_path / name))
        if name == "synfire":
            network = network.replace({"duration": 10})
        result = assert_equals_model(board, network)
    if core == "simd_float":  # 109 times real time at 100 MHz
        assert result.info["cycles_per_step"]["max"] < 100_000 / 109


def test_the_console_gives_a_current_back_as_it_was(soc, board, core):
    network = Network(core=core, duration=5)
    network.add_population("cells", "izhikevich", 12, current=0.109375 if core == "simd" else 0.1)
    network.record(traces=["cells[11].v"])
    board.upload(network)
    with closing(open_terminal(soc.console)) as port:
        script = Script(port, "console")
        before = script.ask("get cells[11].current")
        assert before == ["0.11" if core == "simd" else "0.1", "ok"]
        assert script.ask("get cells[11].a") == ["0.02", "ok"]
        assert "no variable 'noise'" in script.ask("set cells.noise 1")[-1]
        for line in "stim cells[11] 100 5", "run 50":
            assert script.ask(line)[-1] == "ok"
        assert script.ask("get cells[11].current") == before
        v = float(script.ask("get cells[11].v")[0])
    network.add_stimulus("cells", neurons=[11], stop=0.5, current=100)
    assert v == pytest.approx(on_model(network).traces["cells[11].v"][-1], abs=2**-8)


def test_a_network_for_another_core_is_refused(board, core):
    network = Network(duration=1)
    network.add_population("cells", "lif", 1)
    with pytest.raises(FitError, match=f'is for the core array.*set core = "{core}"'):
        board.upload(network)
