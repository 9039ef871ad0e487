"""`lif` and `lif_delta` in the model: against NEST, against formulas, and at their limits."""

import numpy as np
import pytest

import litespike
from litespike import InputError, LiteSpikeWarning, Network
from support.peers import on_nest
from support.runs import on_model, times_of

both = pytest.mark.parametrize("model", ["lif", "lif_delta"])


def cell(model, size=1, duration=50.0, dt=0.1, **keys):
    network = Network(duration=duration, dt=dt)
    network.add_population("cell", model, size, **keys)
    network.record(traces=["cell[0].v"])
    return network


def drive(network, times, weights):
    """A source for each spike, with a delay of 1 ms."""
    name, each = f"input{len(network.populations)}", np.arange(len(times))
    network.add_population(
        name, "spike_source", len(times), spikes={"time_ms": times, "neuron": each}
    )
    wiring = {"pre": each, "post": 0 * each, "weight": weights}
    network.add_projection(name, "cell", connections=wiring, delay=1.0)
    return network


@pytest.mark.parametrize("dt", [0.01, 0.1, 1.0])
@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("lif_delta", {}),
        ("lif", {"tau_syn_E": 2, "tau_syn_I": 9}),
        ("lif", {"tau_syn_E": 12, "tau_syn_I": 12 + 1e-9}),  # as tau_m
        ("lif", {"tau_syn_E": 30, "tau_syn_I": 0.05}),
    ],
)
def test_v_and_spikes_are_nests(model, keys, dt):
    given = {"cm": 0.3, "tau_m": 12, "tau_refrac": 3, "v_rest": -61.3, "v_reset": -70, "v": -55}
    network = cell(model, duration=200, dt=dt, current=0.55, **given, **keys)
    rng, unit = np.random.default_rng(1), 0.01 if model == "lif" else 0.2
    # Many arrive together with one of the other sign, or while v is held.
    drive(network, rng.integers(1, 190, 200), rng.choice([-9, -4, 5, 13], 200) * unit)
    network.add_projection("cell", "cell", one_to_one=True, weight=-20 * unit, delay=4)
    network.add_stimulus("cell", start=40, stop=62, current=0.4)
    (steps, _), expected = on_nest(network)
    result = on_model(network)
    assert len(steps) >= 5 and np.rint(np.array(times_of(result)) / dt).tolist() == steps.tolist()
    np.testing.assert_allclose(result.traces["cell[0].v"][: len(expected)], expected, atol=5e-4)


@both
@pytest.mark.parametrize("dt", [0.01, 0.1])
@pytest.mark.parametrize(("rest", "error"), [(-60.0, 0), (-70.25, 0), (-61.3, 2**-24)])
def test_v_does_not_move_at_rest(model, rest, error, dt):
    [v] = set(on_model(cell(model, dt=dt, v_rest=rest, v=rest)).traces["cell[0].v"])
    assert abs(v - rest) <= error


@both
def test_first_spikes_follow_the_formula_at_a_short_step(model):
    currents = np.linspace(0.76, 1.75, 100)
    spikes = on_model(cell(model, 100, 100, 0.01, current=currents, tau_refrac=100)).spikes
    late = np.sort(spikes, order="neuron")["time_ms"] - 20 * np.log(currents / (currents - 0.75))
    # Two roundings a step add up over tau_m, and the slope at the threshold makes that a time.
    slack = 2**-23 * 2000 / (currents - 0.75)
    assert np.all((late > -slack) & (late < 0.01 + slack))


@both
@pytest.mark.parametrize(("time", "steps"), [(0, 0), (0.1, 1), (0.3, 3), (1, 10), (2.3, 23)])
def test_v_is_held_for_exactly_the_refractory_steps(model, time, steps):
    result = litespike.run(cell(model, duration=3000, current=200, tau_refrac=time), on="model")
    assert set(np.rint(np.diff(times_of(result)) / 0.1)) == {steps + 1}


@pytest.mark.filterwarnings("ignore:.*moved to a multiple")
@pytest.mark.parametrize("core", ["array", "simd"])
def test_a_refractory_time_is_rounded_upwards(core):
    network = litespike.Network(dt=1, core=core)
    keys = {"current": 2, "v_thresh": -64, "tau_refrac": [0.1, 2.4, 2.5, 3]}
    network.add_population("cells", "lif", 4, **keys)
    with litespike.connect("model") as board:
        board.upload(network)
        assert np.bincount(board.run(100).spikes["neuron"]).tolist() == [50, 25, 25, 25]  # NEST's
        board.set("cells.tau_refrac", 3.01)
        assert np.bincount(board.run(100).spikes["neuron"]).tolist() == [20] * 4


def test_synaptic_currents_end_at_exactly_zero():
    network = drive(cell("lif", duration=150), [1, 1], [0.5, -0.25])
    network.record(traces=["cell.isyn_exc", "cell.isyn_inh"])
    for trace, peak in zip(on_model(network).traces.values(), (0.5, -0.25), strict=True):
        assert trace[18:20].tolist() == [0, peak] and trace[-1] == 0
        assert trace[69] == pytest.approx(peak / np.e, rel=1e-5)


@pytest.mark.parametrize(("model", "weight"), [("lif", -5000), ("lif_delta", -2000)])
def test_strong_inhibition_saturates_and_makes_no_spike(model, weight):
    with pytest.warns(LiteSpikeWarning, match="saturated"):
        result = litespike.run(drive(cell(model), [5], [weight]), on="model")
    assert times_of(result) == [] and result.traces["cell[0].v"].min() == -256


@both
def test_noise_is_a_current_in_na(model):
    network = cell(model, 400, 100, noise=0.5, v_thresh=1000)
    network.record(traces=["cell.v"], interval=100)
    share = np.exp(-1 / 20)  # of v, left after each draw
    expected = 0.5 * 20 * np.sqrt((1 - share) / (1 + share))
    assert np.std(list(on_model(network).traces.values())) == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("cm", 0, "must be above 0, got 0"),
        ("tau_syn_I", -1, "must be above 0, got -1"),
        ("tau_refrac", -1, "must not be negative"),
        ("tau_refrac", 1e5, "ends at about 26214.3"),
        ("v_reset", -50, r"must be below v_thresh \(-50\), got -50"),
        ("isyn_inh", 1, "must not be positive"),
        ("cm", 1e-4, "0.0001 makes gain 997.5.* ends at about 256"),
        ("current", 600, "ends at about 512"),
    ],
)
def test_bad_values_are_refused_in_a_file_and_on_a_board(key, value, message):
    with pytest.raises(InputError, match=f"cell.{key}: .*{message}"):
        on_model(cell("lif", **{key: value}))
    with litespike.connect("model") as board, pytest.raises(InputError, match=message):
        board.upload(cell("lif"))
        board.set(f"cell.{key}", value)


def test_noise_that_is_switched_on_later_keeps_its_grid_of_draws():
    def trace(other_noise):
        with litespike.connect("model") as board:
            board.upload(cell("lif", 2, noise=[0, other_noise]))
            board.run(2.3)
            board.set("cell[0].noise", 1)
            return board.run(5).traces["cell[0].v"]

    assert np.ptp(trace(0)) > 0.1 and np.array_equal(trace(0), trace(1))
