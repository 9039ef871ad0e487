"""`lif` at compact precision: against NEST, in the user's units, at its limits, and on boards."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import litespike
from litespike import FitError, InputError, LiteSpikeWarning, Network
from litespike.backends.virtual_board import VirtualBoard
from litespike.backends.where import open_driver
from litespike.compiler import compile_network
from litespike.console import Script, open_terminal
from litespike.cores.engine.design import Design
from litespike.cores.neurons.lif import LIF
from litespike.doctor.board import examine_board
from litespike.targets.virtual.spiking import simulator_for
from support.live import reach, tolerating
from support.peers import on_nest
from support.rings import check, ring
from support.runs import assert_same, on_model, times_of
from support.stores import board_of

KEYS = ("cm", "tau_m", "tau_syn_E", "tau_syn_I", "tau_refrac", "v_rest", "v_reset", "v_thresh")
CELLS = {
    "default": {key: LIF.defaults[key] for key in KEYS},
    "balanced": dict(zip(KEYS, (0.2, 20, 5, 10, 5, -49, -60, -50), strict=True)),
    "microcircuit": dict(zip(KEYS, (0.25, 10, 0.5, 0.5, 2, -65, -65, -50), strict=True)),
    "slow": dict(zip(KEYS, (0.1, 100, 100, 20, 2, 0, 10, 20), strict=True)),
}
STATE = ("v", "isyn_exc", "isyn_inh")


def cells(size=1, duration=50.0, dt=0.1, precision="compact", **keys):
    network = Network(duration=duration, dt=dt, precision=precision)
    network.add_population("cell", "lif", size, **keys)
    network.record(traces=[f"cell[0].{name}" for name in STATE])
    return network


def settling_at(cell, above):
    """Its keys, with the current that would take v so many mV above the threshold."""
    rise = cell["v_thresh"] + above - cell["v_rest"]
    return cell | {"current": rise * cell["cm"] / cell["tau_m"], "v": cell["v_reset"]}


def kicked(network, *weights):
    network.add_population("input", "spike_source", 1, spikes={"time_ms": [1], "neuron": [0]})
    for at, weight in enumerate(weights):
        network.add_projection("input", "cell", probability=1, weight=weight, name=f"w{at}")
    return network


def ours_and_nests(network):
    spikes = on_model(network).spikes
    spikes = spikes[spikes["population"] == "cell"]
    return (np.rint(spikes["time_ms"] / network.dt), spikes["neuron"]), on_nest(network)[0]


@pytest.mark.parametrize(("dt", "least"), [(0.01, 0.85), (0.1, 0.9), (1.0, 0.97)])
@pytest.mark.parametrize("name", CELLS)
def test_spikes_under_noisy_input_are_close_to_nests(name, dt, least):
    """2,000 spikes a second of each sign, each with the charge of 0.7 mV, about the threshold."""
    size, cell, random = 40 if dt > 0.01 else 10, CELLS[name], np.random.default_rng(0)
    network = cells(size, 1000, dt, **settling_at(cell, 0))
    for key, sign in ("tau_syn_E", 1), ("tau_syn_I", -1):
        times = random.integers(1, round(1000 / dt), 2000 * size) * dt
        spikes = {"time_ms": times, "neuron": random.integers(0, size, len(times))}
        network.add_population(key, "spike_source", size, spikes=spikes)
        weight = sign * 0.7 * cell["cm"] / cell[key]
        network.add_projection(key, "cell", one_to_one=True, weight=weight, delay=1.0)
    network.record(spikes=["cell"])
    ours, nests = (steps + 1e9 * neurons for steps, neurons in ours_and_nests(network))
    apart = np.abs(nests[:, None] - ours).min(axis=1)
    shares = [np.mean(apart <= steps) for steps in (0, max(0.1 / dt, 1), max(0.5 / dt, 1))]
    print(
        f"\n{name}, dt {dt}: of {len(nests)} spikes ({len(ours)} here), {shares[0]:.1%} in the "
        f"same step, {shares[1]:.1%} within 0.1 ms or a step, {shares[2]:.1%} within 0.5 ms"
    )
    assert len(ours) == pytest.approx(len(nests), rel=0.03) and shares[2] >= least


@pytest.mark.parametrize("dt", [0.01, 0.1, 1.0])
@pytest.mark.parametrize("name", CELLS)
def test_rates_under_constant_input_are_close_to_nests(name, dt):
    above = np.geomspace(0.01, 100, 21)
    network = cells(len(above), 30 * CELLS[name]["tau_m"], dt, **settling_at(CELLS[name], above))
    ours, nests = (
        np.array([np.diff(steps[neurons == n]).mean() for n in range(len(above))])
        for steps, neurons in ours_and_nests(network)
    )
    errors = np.abs(nests / ours - 1)
    print(
        f"\n{name}, dt {dt}: rates within {errors.max():.2%} from 0.01 mV above the threshold, "
        f"{errors[5:].max():.2%} from 0.1 mV"
    )
    assert errors.max() < 0.03 and errors[5:].max() < 0.01


@pytest.mark.parametrize("dt", [0.005, 0.1, 1.0])
@pytest.mark.parametrize("name", CELLS)
def test_only_a_current_above_the_rheobase_makes_spikes(name, dt):
    cell = settling_at(CELLS[name], np.array([-0.002, 0, 0.01]))
    network = cells(3, 20 * cell["tau_m"], dt, **cell)
    network.record(traces=[])
    assert set(on_model(network).spikes["neuron"]) == {2}


@pytest.mark.parametrize("dt", [0.01, 0.1, 1.0])
@pytest.mark.parametrize("name", CELLS)
def test_currents_end_at_zero_and_v_at_rest(name, dt):
    cell = settling_at(CELLS[name], -20)
    network = kicked(cells(1, 20 * cell["tau_m"], dt, **cell), 0.01, -0.02)
    v, exc, inh = on_model(network).traces.values()
    assert (exc.max(), inh.min()) == pytest.approx((0.01, -0.02), rel=0.05)
    assert exc[-1] == inh[-1] == 0 and not np.signbit(inh[-1])
    assert np.abs(v[-10:] - (cell["v_thresh"] - 20)).max() <= 0.003


def test_a_perfect_integrator_keeps_what_it_gets():
    network = cells(duration=100, tau_m=1e9, current=0.001, isyn_exc=1, v_thresh=1000)
    assert on_model(network).traces["cell[0].v"][-1] == pytest.approx(-65 + 0.1 + 5, abs=0.02)


def test_weights_below_a_currents_last_bit_add_up():
    def mean(precision):
        network = cells(duration=500, precision=precision)
        network.add_population("input", "poisson", 20, rate=5000)
        network.add_projection("input", "cell", probability=1, weight=2e-4)
        return on_model(network).traces["cell[0].isyn_exc"].mean()

    assert mean("compact") == pytest.approx(mean("full"), rel=0.01)


def varied(precision="compact"):
    """Every kind of input, onto neurons that each have gains of their own."""
    network = Network(duration=30, seed=2, precision=precision)
    ranges = {"cm": [0.1, 2], "tau_m": [5, 40], "tau_syn_E": [0.3, 20], "tau_syn_I": [0.3, 20]}
    ranges |= {"isyn_exc": [0, 1], "isyn_inh": [-1, 0], "current": [0, 0.3], "noise": [0, 0.3]}
    own = {key: {"uniform": ends} for key, ends in ranges.items()}
    network.add_population("driver", "lif", 3, current=[4, 7, 9], tau_refrac=1)
    network.add_population("cell", "lif", 10, v_thresh=1000, **own)
    for name, weight in ("exc", {"uniform": [0.02, 0.1]}), ("inh", -0.07):
        network.add_projection("driver", "cell", probability=1, weight=weight, name=name)
    for neurons, weight in ([0, 1, 2], 0.01), ([7, 8, 9], -0.013):
        drive = {"inputs": 100, "rate": 30, "weight": weight}
        network.add_stimulus("cell", neurons=neurons, poisson=drive)
    network.add_stimulus("cell", start=5, stop=20, current=-0.21)
    network.record(traces=[f"cell.{name}" for name in STATE])
    return network


def meddled(board, network):
    """Traces and what `get` gives, in a run with every kind of live change."""
    board.upload(network)
    board.run(10)
    changes = {"cell[3].isyn_exc": 0.4, "cell[4].isyn_inh": -0.3, "cell[5].v": -70}
    changes |= {"cell.current": -0.05, "cell[1].noise": 0.1, "cell[2].v_rest": -58}
    changes |= {"exc[0, 6].weight": 1.5, "inh.weight": -0.004}
    for selector, value in changes.items():
        board.set(selector, value)
        np.testing.assert_allclose(board.get(selector), value, rtol=0.01)
    board.inject("cell[6]", 0.33, 4)
    board.run(20)
    return board.recording, [board.get(f"cell.{name}") for name in STATE]


def test_users_see_the_units_of_full_precision():
    with litespike.connect("model") as board:
        (compact, last), (full, expected) = (meddled(board, varied(x)) for x in ("compact", "full"))
    assert compact.spikes.tolist() == full.spikes.tolist() and len(full.spikes) > 15
    for name, trace in full.traces.items():
        np.testing.assert_allclose(compact.traces[name], trace, atol=0.05 if ".v" in name else 0.01)
    np.testing.assert_allclose(last, expected, atol=0.05)


@pytest.mark.parametrize("key", ["cm", "tau_m", "tau_syn_E", "tau_syn_I"])
def test_a_folded_gain_cannot_change_during_a_run(key):
    with litespike.connect("model") as board:
        board.upload(cells())
        board.set(f"cell.{key}", LIF.defaults[key])
        with pytest.raises(InputError, match=f'{key} folded into its weights.*precision = "full"'):
            board.set(f"cell.{key}", 3)
        assert board.get(f"cell[0].{key}") == LIF.defaults[key]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"populations.cell.v": -130}, "ends at about -128"),
        ({"populations.cell.v_rest": 200}, "ends at ±128"),
        ({"populations.cell.v_reset": -50.01}, "must be 0.1 mV or more below v_thresh"),
        ({"populations.cell.tau_refrac": 500}, "ends at about 409.5"),
        ({"populations.cell.isyn_inh": -200}, "ends at about -162"),
        ({"populations.cell.noise": 2000}, "ends at about 1282"),
        ({"projections.0.weight": 1e-8}, "would be rounded by 100%"),
        ({"projections.0.weight": 1e4}, "is too large"),
        ({"stimuli": [{"to": "cell", "current": 70}]}, "range, -64 to 64"),
        ({"stimuli": [{"to": "cell", "current": 40}] * 2}, "with others"),
    ],
)
def test_what_it_cannot_hold_is_refused_with_the_way_out(change, message):
    with pytest.raises(InputError, match=f'{message}.*precision = "full"'):
        on_model(kicked(cells(), 1).replace(change))


def test_what_leaves_its_range_is_named():
    with pytest.warns(LiteSpikeWarning, match=r"\(lif.isyn_inh, lif.v\)"):
        result = litespike.run(kicked(cells(), -500), on="model")
    assert times_of(result) == [] and result.traces["cell[0].v"].min() == -128
    assert on_model(cells(current=2000)).info["saturations"] == 0  # as the reset comes first


def design_for(network, **given):
    return Design.for_circuit(compile_network(network).circuit, **given)


@pytest.mark.parametrize("store", ["dense", "sparse"])
def test_a_unit_takes_three_multipliers_and_one_each_for_noise_and_stimuli(store):
    def multipliers(noise=0, **stimulus):
        network = kicked(cells(noise=noise), 1, -1)
        if stimulus:
            network.add_stimulus("cell", **stimulus)
        return design_for(network, store=store, units=2).cost().multipliers / 2

    assert multipliers() == multipliers(poisson={"inputs": 5, "rate": 5, "weight": 1}) == 3
    assert multipliers(noise=1) == multipliers(current=1) == 4 == multipliers(1, current=1) - 1


@pytest.mark.slow
def test_the_virtual_board_equals_the_model_and_serves_its_console():
    design = Design.for_simulation(compile_network(varied()).circuit)
    with (
        VirtualBoard(simulator_for(design)) as soc,
        litespike.connect("model") as model,
        closing(open_terminal(soc.console)) as port,
    ):
        assert [x for x in examine_board(lambda: open_driver(soc.server)) if not x.ok] == []
        with litespike.connect(soc.server) as board:
            (result, last), (expected, state) = (meddled(x, varied()) for x in (board, model))
        assert_same(result, expected)
        np.testing.assert_array_equal(last, state)

        script = Script(port, "console")
        assert float(script.ask("get cell[2].v")[0]) == pytest.approx(state[0][2], abs=0.001)
        for name in "isyn_exc", "isyn_inh", "current", "noise", "cm", "v_rest":
            assert "has no variable" in script.ask(f"get cell.{name}")[-1]
        for line in (
            "clear",
            "create a 1",
            "create b 1",
            "connect a b 6",
            "set a.stimulus 2",
            "run 300",
        ):
            assert script.ask(line)[-1] == "ok", line
        network = Network(duration=30, precision="compact")
        network.add_population("a", "lif", 1), network.add_population("b", "lif", 1)
        network.add_projection("a", "b", probability=1, weight=6)
        network.add_stimulus("a", current=2)
        rows = (line.split(",") for line in script.ask("spikes")[:-1])
        got = [(float(time), name, int(n)) for time, name, n in rows]
        assert got == on_model(network).spikes.tolist() and {x[1] for x in got} == {"a", "b"}


@pytest.mark.slow
def test_a_ring_with_another_model_equals_the_model():
    network = varied()
    network.add_population("other", "lif_delta", 6, current=2, noise=0.5)
    network.add_projection("driver", "other", probability=1, weight=0.7)
    network.add_projection("other", "cell", probability=1, weight=-0.01)
    network.add_stimulus("other", start=5, current=9.3)
    network.add_stimulus("other", poisson={"inputs": 100, "rate": 30, "weight": -0.3})
    network.record(traces=["other[5].v", *(f"cell[{n}].{x}" for n in (0, 9) for x in STATE)])
    with ring(2, replace(design_for(network, store="sparse", units=1), ring=True)) as board:
        assert "other" in check(board, network).spikes["population"]


@pytest.mark.slow
def test_a_build_without_stimuli_takes_changes_in_real_time():
    network = kicked(cells(5, current=[0, 0, 1, 2, 3]), 1, -2)
    with board_of(design_for(network, store="sparse", units=2)) as board:
        check(board, network)
        with pytest.raises(FitError, match="has stimuli, and the board was built without"):
            board.inject("cell", 1)
        board.start(realtime=True)
        with tolerating("has a pause"):
            time = board.set("cell[0].current", 100)
        reach(board, time + 3)
        spikes = board.stop().spikes
        first = spikes["time_ms"][(spikes["neuron"] == 0) & (spikes["population"] == "cell")][0]
        assert time < first < time + 0.35
