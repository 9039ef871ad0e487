"""Poisson sources against the distribution itself and against NEST, and repeated spikes."""

import numpy as np
import pytest
from scipy import stats

import litespike
from litespike import FitError, InputError, Network
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.cores.ir.distribution import PoissonTables
from support.networks import driven, repeating
from support.runs import TIGHT, assert_same, on_model, times_of


def counts_of(result, name, size, steps):
    spikes = result.spikes[result.spikes["population"] == name]
    step = np.rint(spikes["time_ms"] / result.network.dt).astype(int) - 1
    return np.bincount(step * size + spikes["neuron"], minlength=steps * size).reshape(steps, size)


@pytest.mark.parametrize("dt", [0.1, 1.0])
@pytest.mark.parametrize("rate", [20, 1000, 8000, 50_000, 100_000])
def test_a_steps_count_is_poisson(rate, dt):
    size, steps, mean = 40, 1000, rate * dt / 1000
    network = Network(duration=steps * dt, dt=dt, seed=rate)
    network.add_population("drive", "poisson", size, rate=rate)
    counts = counts_of(on_model(network), "drive", size, steps)
    low, high = stats.poisson.ppf([0.001, 0.999], mean).astype(int)
    seen = np.bincount(np.clip(counts.ravel(), low, high) - low)
    below = [0, *stats.poisson.cdf(np.arange(low, high), mean), 1]
    assert stats.chisquare(seen, np.diff(below) * counts.size).pvalue > 0.001
    for a, b in (counts[1:], counts[:-1]), (counts[:, 1:], counts[:, :-1]):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 4 / np.sqrt(a.size)


def test_the_tables_are_the_distributions_tails_at_any_rate():
    means = np.concatenate([[0, 100, 3, 3], np.geomspace(1e-11, 100, 200)])
    tables = PoissonTables(means)
    for mean, first, start, most in zip(
        means, tables.first, tables.start, tables.most, strict=True
    ):
        tails = [first, *tables.further[start:][: max(most, 1)]]
        exact = stats.poisson.sf(np.arange(len(tails)), mean) * 2**31
        np.testing.assert_allclose(tails, exact, atol=0.501)
        assert tails[-1] == 0
    assert tables.start[2] == tables.start[3] and tables.most.max() < 192


@pytest.mark.parametrize(("sources", "mean"), [(1, 50), (784, 0.0025), (300, 0.1), (200, 5)])
def test_the_bound_on_repeats_is_safe_and_near(sources, mean):
    """Against the exact distribution of their sum."""
    tables = PoissonTables(np.full(sources, float(mean)))
    counts = stats.poisson.pmf(np.arange(tables.most[0] + 1), mean)
    one, total = np.r_[counts[:2].sum(), counts[2:]], [1.0]
    for _ in range(sources):
        total = np.convolve(total, one)
    exact = np.count_nonzero(np.cumsum(total[::-1]) > 1e-30) - 1
    assert exact <= tables.busiest(np.ones(sources)).sum() - sources + 1e-6 <= 1.1 * exact + 10


@pytest.mark.parametrize("rate", [1000, 5000, 8000])
def test_a_cell_below_threshold_fires_at_nests_rate(rate):
    """Only the fluctuations make it fire, as its mean stays 2 mV below the threshold."""
    from support.peers import on_nest

    network = Network(duration=3000, seed=1)
    cell = {"cm": 0.25, "tau_m": 10, "tau_syn_E": 0.5, "tau_refrac": 2, "v": -53}
    network.add_population("cell", "lif", 400, **cell)
    network.add_population("drive", "poisson", 400, rate=rate)
    weight = 13 * 0.25 / 10 / 0.5 / (rate / 1000)
    network.add_projection("drive", "cell", one_to_one=True, weight=weight, delay=1)
    network.record(spikes=["cell"])
    (steps, _), _ = on_nest(network)
    ours = len(on_model(network).spikes)
    print(f"{ours / 1200:.2f} Hz, and in NEST {len(steps) / 1200:.2f}")
    assert len(steps) > 4000 and ours == pytest.approx(len(steps), rel=0.05)


def test_spikes_of_one_step_are_all_delivered_and_recorded(board):
    times = [0, 0, 1.0, 1.0, 1.0, 2.0]
    board.upload(driven(times, weight=1.0, duration=5))
    board.run(2)
    board.inject("input")
    board.inject("input")
    board.run(3)
    assert times_of(board.recording, "input") == [*times, 2.0, 2.0]
    apart = driven([], duration=5)
    spikes = {"time_ms": [*times, 2.0, 2.0], "neuron": range(8)}
    apart.add_population("many", "spike_source", 8, spikes=spikes)
    apart.add_projection("many", "cell", probability=1, weight=1.0, delay=1.0)
    expected = on_model(apart).traces["cell[0].v"]
    np.testing.assert_array_equal(board.recording.traces["cell[0].v"], expected)


def test_the_highest_rate_on_a_board_and_a_rate_raised_during_a_run(virtual):
    results = []
    with litespike.connect("model") as model:
        for board in model, virtual:
            board.upload(repeating(fastest=100))
            board.run(2)
            board.set("drive[1].rate", 1_000_000)
            board.run(2)
            board.set("drive.rate", 10)
            board.run(2)
            results.append(board.recording)
    assert_same(*results)
    assert counts_of(results[0], "drive", 5, 60)[20:40, 1].min() > 60


def test_a_board_with_few_count_bits_takes_what_they_hold(tight):
    network = driven([1.0] * 7 + [1.1] * 4 + [1.2], weight=1.0, duration=3)
    tight.upload(network)
    assert_same(tight.run(3), on_model(network))
    with pytest.raises(FitError, match=r"8 spikes of one source in one step.*at most 7"):
        tight.upload(driven([1.0] * 8, weight=1.0))


def test_a_build_for_a_network_counts_only_if_its_sources_repeat():
    def core(network):
        return Design.for_circuit(compile_network(network).circuit).core

    assert core(driven([1.0, 1.1])).counted == 0
    assert (core(driven([1.0, 1.0])).counted, core(driven([1.0] * 4)).count_bits) == (1, 3)


def test_a_board_that_tosses_coins_is_refused():
    older = {key: x for key, x in TIGHT.describe().items() if key != "tails"}
    with pytest.raises(FitError, match=r"not Poisson; build it again"):
        Design.from_description(older).check(compile_network(repeating()).circuit)


def test_limits():
    with pytest.raises(InputError, match=r"rate.*must be at most 1,000,000 Hz"):
        compile_network(repeating(fastest=1_000_001))
    with pytest.raises(InputError, match=r"spikes: a source has more than 191 spikes at 1 ms"):
        compile_network(driven([1.0] * 192))
