"""The model against NEST. The gateware equals the model, so this tests its equations too."""

import numpy as np
import pytest

from litespike import Network
from litespike.examples.cortex import cortex
from support.networks import cell
from support.peers import on_nest
from support.runs import on_model

CELLS = {
    "RS": (0.02, 0.2, -65, 8),
    "IB": (0.02, 0.2, -55, 4),
    "CH": (0.02, 0.2, -50, 2),
    "FS": (0.1, 0.2, -65, 2),
    "LTS": (0.02, 0.25, -65, 2),
}
SEEDS = range(1, 11)


def ours(network):
    result = on_model(network)
    first = np.where(result.spikes["population"] == "inh", 768, 0)
    return np.rint(result.spikes["time_ms"] / network.dt).astype(int), first + result.spikes[
        "neuron"
    ]


def trains(spikes, until=np.inf):
    steps, neurons = spikes
    return [np.sort(steps[(neurons == n) & (steps <= until)]) for n in range(1024)]


def matched(a, b, window, until):
    """The share of spikes that pair up one to one within `window` steps, earliest first."""
    pairs, a, b = 0, trains(a, until), trains(b, until)
    for x, y in zip(a, b, strict=True):
        left = y.tolist()
        for step in x:
            while left and left[0] < step - window:
                left.pop(0)
            if left and left[0] <= step + window:
                pairs += 1
                left.pop(0)
    return pairs / max(sum(map(len, a)), sum(map(len, b)))


def bursts(spike_trains):
    """Runs of four or more spikes with every gap below 100 ms."""
    runs = [np.split(t, np.flatnonzero(np.diff(t) >= 1000) + 1) for t in spike_trains]
    return sum(len(run) >= 4 for neuron in runs for run in neuron)


@pytest.mark.parametrize("current", [4, 10])
@pytest.mark.parametrize("kind", CELLS)
def test_single_cells(kind, current):
    network = cell(duration=1000, current=current, **dict(zip("abcd", CELLS[kind], strict=True)))
    ((expected, _), _), (got, _) = on_nest(network), ours(network)
    assert len(expected) >= 8 and abs(len(got) - len(expected)) <= 1
    assert got[:5].tolist() == expected[:5].tolist()
    common = min(len(got), len(expected))
    assert np.abs(got[:common] - expected[:common]).max() <= (40 if kind in ("FS", "LTS") else 2)


@pytest.mark.parametrize("dt", [0.1, 0.05, 0.25])
def test_spikes_delays_and_stimuli_act_when_they_do_in_nest(dt):
    network = Network(duration=60, dt=dt)
    network.add_population("cell", "izhikevich", 1, current=1)
    network.add_population(
        "input", "spike_source", 2, spikes={"time_ms": [2, 9.5, 31], "neuron": [0, 1, 0]}
    )
    wiring = {"pre": [0, 1, 1], "post": [0, 0, 0], "weight": [3, -4.5, 40], "delay": [1, dt, 6]}
    network.add_projection("input", "cell", connections=wiring)
    network.add_projection("cell", "cell", one_to_one=True, weight=-2, delay=1.5)
    network.add_stimulus("cell", start=40, stop=42.5, current=6)
    network.record(traces=["cell[0].v"])
    (steps, _), expected = on_nest(network)
    assert len(steps) == 1
    got = on_model(network).traces["cell[0].v"]
    np.testing.assert_allclose(got[: len(expected)], expected, atol=2e-3)


@pytest.fixture(scope="module", params=[1 / 160, 1 / 16], ids=["current", "jump"])
def runs(request):
    networks = (cortex(seed=seed, scale=request.param) for seed in SEEDS)
    return request.param, [(on_nest(network)[0], ours(network)) for network in networks]


def test_the_network_spike_by_spike(runs):
    def shares(window, until):
        return np.array([matched(*pair, window, until) for pair in runs[1]])

    exact, near, longer, whole = (
        shares(1, 2000),
        shares(20, 5000),
        shares(20, 10_000),
        shares(20, 20_000),
    )
    print("medians:", *(f"{np.median(x):.2%}" for x in (exact, near, longer, whole)))
    assert np.median(exact) >= 0.99 and np.count_nonzero(exact >= 0.95) >= 8
    assert np.median(near) >= 0.98 and np.count_nonzero(near >= 0.95) >= 8
    assert np.median(longer) >= 0.93
    if runs[0] == 1 / 160:
        for expected, got in runs[1]:
            check_statistics(trains(expected), trains(got))


def check_statistics(expected, got):
    theirs, mine = (np.array(list(map(len, run))) for run in (expected, got))
    assert mine.sum() == pytest.approx(theirs.sum(), rel=0.03)
    for population in (slice(768), slice(768, None)):
        assert mine[population].sum() == pytest.approx(theirs[population].sum(), rel=0.05)
    assert mine.std() == pytest.approx(theirs.std(), rel=0.08)
    assert bursts(got) == pytest.approx(bursts(expected), rel=0.15)
    intervals = np.concatenate([np.diff(train) for train in got[:768]])
    assert 22 <= np.bincount(intervals[intervals < 200]).argmax() <= 28
