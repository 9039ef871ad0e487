"""The software model, which the gateware equals, against equations written apart from it."""

import numpy as np
import pytest

import litespike
from litespike import Network
from litespike.examples.excitability import rates
from support.dssn import DT, crossings, float_run, integer_run
from support.runs import on_model

STEPS = 16_000
LISTED = [90, 130, 200, 295, 400, 600, 740, 800]  # currents, in ten-thousandths
CURRENTS = np.array(sorted({*LISTED, *range(0, 300)}))


def traced(classes, current, weights, steps):
    """The model's run, and its v, n and s by step and neuron."""
    network, size = Network(duration=steps * DT), len(classes)
    network.add_population("cell", "dssn", size, excitability=classes, current=current)
    if weights is not None:
        network.add_projection("cell", "cell", matrix=weights)
    names = [[f"cell[{neuron}].{name}" for neuron in range(size)] for name in "vns"]
    network.record(traces=[name for row in names for name in row])
    result = on_model(network)
    return result, np.array([np.transpose([result.traces[x] for x in row]) for row in names])


@pytest.fixture(scope="module")
def curves():
    """By class, the model's rates and those of float64, in Hz at `CURRENTS`."""
    network, size, found = Network(duration=STEPS * DT), len(CURRENTS), {}
    for kind in 1, 2:
        network.add_population(f"c{kind}", "dssn", size, excitability=kind, current=CURRENTS / 1e4)
    result = on_model(network)
    for kind in 1, 2:
        step, neuron = crossings(float_run([kind] * size, CURRENTS / 1e4, None, STEPS)[0])
        trains = [step[(neuron == n) & (step > STEPS // 2)] * DT for n in range(size)]
        exact = [1000 / np.diff(train).mean() if len(train) > 1 else 0 for train in trains]
        found[kind] = rates(result, f"c{kind}"), np.array(exact)
    return found


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (1, [0, 15.44, 22.62, 27.92, 31.96, 37.48, 40.49, 41.64]),
        (2, [0, 0, 0, 51.51, 53.25, 55.62, 56.96, 57.49]),
    ],
)
def test_rates_are_within_one_percent_of_float64(curves, kind, expected):
    ours, exact = (hertz[np.isin(CURRENTS, LISTED)] for hertz in curves[kind])
    print(ours.round(2), f"worst {np.abs(ours[exact > 0] / exact[exact > 0] - 1).max():.2%}")
    assert exact.round(2).tolist() == expected
    np.testing.assert_allclose(ours, exact, rtol=0.01)


@pytest.mark.parametrize(("kind", "onset"), [(1, 97), (2, 247)])
def test_onsets(curves, kind, onset):
    ours, exact = (np.flatnonzero(hertz) for hertz in curves[kind])
    for hertz, firing in zip(curves[kind], (ours, exact), strict=True):
        print(f"from {CURRENTS[firing[0]] / 1e4}, at {hertz[firing[0]]:.1f} Hz")
    # Rounding down takes about six of the last bit from the current.
    assert CURRENTS[exact[0]] == onset <= CURRENTS[ours[0]] <= onset + 2
    assert ours.tolist() == list(range(ours[0], len(CURRENTS)))


def test_class_one_starts_near_zero_and_class_two_with_a_jump():
    """Every current that the format has, around both onsets."""
    network = Network(duration=STEPS * DT)
    for kind, first in (1, 300), (2, 790):
        currents = np.arange(first, first + 40) / 2**15
        network.add_population(f"c{kind}", "dssn", 40, excitability=kind, current=currents)
    result = on_model(network)
    one, two = rates(result, "c1"), rates(result, "c2")
    print(f"lowest rates: {one[one > 0].min():.1f} and {two[two > 0].min():.1f} Hz")
    assert one[0] == two[0] == 0
    assert one[one > 0].min() < 5 and two[two > 0].min() > 45


def test_class_two_rests_or_fires_at_one_current():
    network = Network()
    network.add_population("cell", "dssn", 1, excitability=2)
    with litespike.connect("model") as board:
        board.upload(network)
        for current in np.linspace(0, 0.0295, 20):  # slowly, so that it stays at rest
            board.set("cell.current", current)
            board.run(150)
        assert len(board.run(750).spikes) == 0
        board.set("cell.v", 0)
        assert len(board.run(750).spikes) == pytest.approx(0.75 * 51.5, abs=1.5)


def test_a_coupled_network_follows_float64():
    rng = np.random.default_rng(0)
    classes, current = np.arange(12) % 2 + 1, rng.uniform(0.04, 0.08, 12)
    weights = rng.uniform(-0.1, 0.1, (12, 12))
    _, ours = traced(classes, current, weights, 100)
    exact, uncoupled = (float_run(classes, current, w, 100) for w in (weights, None))
    # On a spike's flank, a lag of a fraction of a step is a large error in v, so compare timing.
    np.testing.assert_array_equal(ours[0] >= 0, exact[0] >= 0)
    np.testing.assert_allclose(ours[2], exact[2], atol=1e-3)
    assert len(crossings(exact[0])[0]) > 12 and np.abs(uncoupled[2] - exact[2]).max() > 0.1


@pytest.mark.parametrize("density", [1, 0.1])  # the model has a way for each
def test_every_bit_is_that_of_the_papers_arithmetic(density):
    rng = np.random.default_rng(1)
    classes, current = rng.integers(1, 3, 30), rng.integers(0, 3000, 30)
    weights = rng.integers(-128, 128, (30, 30)) * (rng.random((30, 30)) < density)
    result, ours = traced(classes, current / 2**15, weights / 2**11, 3000)
    exact = integer_run(classes, current, weights, 11, 3000)
    np.testing.assert_array_equal(ours * 2**15, exact)
    step, neuron = crossings(exact[0])
    assert len(step) > 800 and result.info["saturations"] == 0
    np.testing.assert_array_equal(result.spikes["time_ms"], step * DT)
    np.testing.assert_array_equal(result.spikes["neuron"], neuron)


def test_the_output_is_graded_in_class_two_alone():
    _, (v, _, s) = traced([1, 1, 1, 2, 2, 2], [0.0295, 0.04, 0.06] * 2, None, STEPS)
    v, s = v[STEPS // 2 :], s[STEPS // 2 :]
    widths = DT * (v >= 0).sum(axis=0) / np.bincount(crossings(v)[1])
    # A width is whole steps, and a rhythm that locks to them rounds every spike the same way.
    np.testing.assert_allclose(widths, [3.58, 3.54, 3.45, 4.26, 4.72, 4.94], atol=DT / 2)
    assert widths[2] < widths[0] and widths[3] + DT < widths[4] < widths[5]
    # The second neuron locks at nine steps a spike, and float64 reaches ten now and then.
    peaks = [0.272, 1 - (31 / 32) ** 9, 0.272, 0.318, 0.340, 0.361]
    np.testing.assert_allclose(s.max(axis=0), peaks, rtol=0.01)
