"""The shipped programs and the examples in the simulator, against references written apart."""

import numpy as np
import pytest

import litespike
from litespike import Network, Result
from litespike.compiler import compile_network
from litespike.cores.simd.isa import FIXED, FLOAT
from litespike.examples import write_example
from litespike.examples.synfire import packet
from support.peers import on_nest
from support.runs import times_of
from support.simd import CORES, own

both = pytest.mark.parametrize("core", CORES)


def run(network):
    return litespike.run(network, on="model")  # a saturation warns, and so fails the test


def driven(model, core, unit, dt=0.1, **keys):
    network, random = Network(duration=300, dt=dt, core=core), np.random.default_rng(1)
    network.add_population("cell", model, 1, **keys)
    each = np.arange(100)
    spikes = {"time_ms": random.integers(1, 290, 100), "neuron": each}
    network.add_population("input", "spike_source", 100, spikes=spikes)
    wiring = {"pre": each, "post": 0 * each, "weight": random.choice([-9, -4, 5, 13], 100) * unit}
    network.add_projection("input", "cell", connections=wiring, delay=random.integers(1, 5, 100))
    network.add_stimulus("cell", start=40, stop=62, current=32 * unit)
    network.record(traces=["cell[0].v"])
    return network


@both
@pytest.mark.parametrize(
    ("model", "unit", "dt", "keys"),
    [
        ("lif", 1 / 64, 0.1, {"current": 1, "tau_refrac": 2, "tau_syn_E": 2, "tau_syn_I": 20}),
        ("lif", 1 / 64, 1.0, {"current": 1, "tau_refrac": 2, "v_reset": -70}),
        ("izhikevich", 1 / 8, 0.1, {"current": 10}),
        ("izhikevich", 1 / 8, 0.1, {"current": 10, "scheme": "half_steps"}),
        ("izhikevich", 1 / 8, 1.0, {"current": 10, "scheme": "half_steps"}),
    ],
)
def test_a_driven_neuron_follows_nest(core, model, unit, dt, keys):
    network = driven(model, core, unit, dt, **keys)
    (steps, _), v = on_nest(network)
    result = run(network)
    ours, first = np.rint(np.array(times_of(result)) / dt), max(steps[0] - 5, 2)
    error = np.abs(result.traces["cell[0].v"][:first] - v[:first])
    assert len(ours) == len(steps) >= 5
    if core == "simd_float":
        assert np.array_equal(ours, steps) and error.max() < 2e-4
    else:
        # In steps of 1 ms, u takes v's overshoot, and so each spike magnifies any difference.
        compared = 2 if (model, dt) == ("izhikevich", 1) else None
        assert np.abs(ours - steps)[:compared].max() * dt < 0.7 and error.max() < 0.15


@both
def test_lif_settles_where_it_should_and_its_currents_die_out(core):
    network = Network(duration=400, core=core)
    network.add_population("cell", "lif", 2, current=[0, 0.03125], isyn_exc=0.25, isyn_inh=-0.125)
    network.record(traces=["cell.v"], interval=400)
    assert [v[0] for v in run(network).traces.values()] == pytest.approx([-65, -64.375], abs=0.05)


def xorshift(older, newer, lanes):
    (a, b, c), mask = lanes.mixing, (1 << lanes.bits) - 1
    t = (older ^ older << a) & mask
    return newer, newer ^ newer >> c ^ t ^ t >> b


@pytest.mark.parametrize(
    ("lanes", "primes"),
    [(FIXED, [3, 5, 17, 257, 65537]), (FLOAT, [3, 5, 17, 257, 641, 65537, 6700417])],
)
def test_the_generator_has_the_full_period(lanes, primes):
    def bits(pair):
        return [word >> n & 1 for word in pair for n in range(lanes.bits)]

    def power(exponent):
        result, square = identity, step
        for digit in reversed(f"{exponent:b}"):
            result, square = result @ square % 2 if digit == "1" else result, square @ square % 2
        return result

    units = [(1 << n, 0) for n in range(lanes.bits)] + [(0, 1 << n) for n in range(lanes.bits)]
    step, identity = (
        np.array([bits(xorshift(*x, lanes)) for x in units]),
        np.eye(len(units), dtype=int),
    )
    period = (1 << 2 * lanes.bits) - 1
    assert np.prod(primes, dtype=object) == period and np.array_equal(power(period), identity)
    assert not any(np.array_equal(power(period // prime), identity) for prime in primes)


@both
@pytest.mark.parametrize(("macro", "form", "sd"), [("uniform", 15, 3**-0.5), ("gaussian", 12, 1)])
def test_draws_are_independent_and_have_their_moments(core, macro, form, sd):
    network = own(f".local x q{form}\nneurons\n{macro} x\nend", 50, core, duration=400)
    network.record(traces=["cells.x"])
    draws = np.array(list(run(network).traces.values()))
    assert abs(draws.mean()) < 0.01 and draws.std() == pytest.approx(sd, rel=0.01)
    assert np.mean(draws**4) / sd**4 == pytest.approx(1.8 if macro == "uniform" else 2.7, abs=0.06)
    for lag in 1, 2, 3:
        assert abs(np.mean(draws[:, lag:] * draws[:, :-lag])) < 0.01 * sd**2
    assert np.abs(np.corrcoef(draws) - np.eye(50)).max() < 0.08


@both
def test_draws_do_not_depend_on_other_populations(core):
    traces = []
    for before in 1, 7:
        network = Network(duration=5, core=core)
        network.add_population("others", "izhikevich", before)
        network.add_population("cells", "izhikevich", 3, noise=5)
        network.record(traces=["cells.v"])
        traces.append(np.array(list(run(network).traces.values())))
    assert np.array_equal(*traces) and len(set(traces[0][:, -1])) == 3


@both
def test_noise_has_its_deviation_and_is_held(core):
    network = Network(duration=2000, core=core)
    network.add_population("cell", "lif", 20, noise=0.5, noise_dt=2, v_thresh=0)
    network.record(traces=["cell.v"], interval=2)
    keep = np.exp(-2 / 20)
    expected = 0.5 * 20 * (1 - keep) / np.sqrt(1 - keep**2)
    assert np.std([v[50:] for v in run(network).traces.values()]) == pytest.approx(
        expected, rel=0.06
    )


def test_the_ten_neurons_are_a_float32_run_of_the_listing(tmp_path):
    network, f = Network.load(write_example("float-izhikevich", tmp_path)), np.float32
    [wiring], seeds = network.projections, compile_network(network).circuit.group.fields
    weights, state = np.zeros((10, 10), f), (seeds["_older"], seeds["_newer"])
    weights[wiring.pre, wiring.post] = wiring.weight
    v, u, fired = np.full(10, f(-65)), np.full(10, f(-13)), np.zeros(10, bool)
    spikes, rows = [], []
    for stamp in range(1, 1001):
        state = xorshift(*state, FLOAT)
        draw = ((state[1] & 0x7FFFFF) / 2**22 - 1).astype(f)
        current = (draw * f(2.5) + f(4.5)) + sum(weights[fired], np.zeros(10, f))
        for _ in range(2):
            v = v + f(0.5) * (f(0.04) * v**2 + f(5) * v + f(140) - u + current)
        u = u + f(0.02) * (f(0.2) * v - u)
        fired = v >= 30
        v, u = np.where(fired, f(-65), v), np.where(fired, u + f(2), u)
        spikes += [(stamp, "cells", n) for n in np.flatnonzero(fired)]
        rows.append(np.r_[v, u])
    result = run(network.replace({"record.traces": ["cells.v", "cells.u"]}))
    assert v.dtype == f and result.spikes.tolist() == spikes and 100 < len(spikes) < 180
    assert np.array_equal(np.array(list(result.traces.values())).T, rows)


@pytest.mark.parametrize("seed", range(1, 11))
def test_the_synfire_packet_sharpens_and_a_small_one_dies(tmp_path, seed):
    def layers(spikes):
        changes = {"seed": seed, "populations.layer1.spikes": packet(seed, spikes)}
        result = run(Network.load(write_example("synfire", tmp_path), changes))
        return [result.spikes[result.spikes["population"] == f"layer{n}"] for n in (2, 3, 4)]

    spikes = layers(50)
    assert all(len(set(layer["neuron"])) >= 43 for layer in spikes)
    quartiles = np.array([np.percentile(layer["time_ms"], [25, 50, 75]) for layer in spikes])
    medians, widths = quartiles[:, 1], quartiles[:, 2] - quartiles[:, 0]
    assert np.all(np.diff(medians) > 0) and widths[2] <= 0.7 and widths[2] < widths[0]
    assert np.count_nonzero(np.abs(spikes[2]["time_ms"] - medians[2]) <= 1) >= 45
    assert len(layers(10)[2]) <= 4


@pytest.mark.parametrize(("core", "tolerance"), [("simd", 0.05), ("simd_float", 1e-3)])
def test_one_synapse_fades_and_the_other_grows(tmp_path, core, tolerance):
    network = Network.load(write_example("stdp", tmp_path), {"core": core})
    result = litespike.run(network, on="model", out=tmp_path / "run")
    assert times_of(result) == [10, 50, 90, 130, 170]
    change = 6.6 * (np.exp(-32 / 200) - np.exp(-366 / 200)) * np.arange(5)
    for synapse, sign in (0, -1), (1, 1):
        weights = result.traces[f"plastic[{synapse}].weight"][100::400]
        assert weights == pytest.approx(20 + sign * change, abs=tolerance)
        assert result.weights["plastic"]["weight"][synapse] == weights[-1]
    assert np.array_equal(
        Result.load(tmp_path / "run").weights["plastic"], result.weights["plastic"]
    )


@both
def test_an_input_reaches_v_two_steps_later_times_its_efficacy(tmp_path, core):
    changes = {"core": core, "projections.0.synapse.efficacy": [0.5, 1]}
    v = run(Network.load(write_example("stdp", tmp_path), changes)).traces["cell[0].v"]
    assert v[132:135].tolist() == [-78, -78, -68]  # at the stamps 133 to 135
