"""Spike sources with several spikes in a step."""

import numpy as np
import pytest
from scipy import stats

from support.runs import usual_board

pytestmark = pytest.mark.filterwarnings("ignore:.*make leak round to zero")


def counter(sim, source, weight=2**-10):
    """Cells whose v rises by `weight` with each spike of their source, and never falls."""
    cells = sim.Population(source.size, sim.IF_curr_delta(tau_m=1e12, v_thresh=1000.0))
    sim.Projection(source, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=weight))
    source.record("spikes")
    cells.record("v")
    return lambda: (
        np.diff(cells.get_data().segments[-1].analogsignals[0].magnitude, axis=0) / weight
    )


def by_step(source, dt, steps):
    """[step, source]"""
    trains = source.get_data().segments[-1].spiketrains
    stamps = [np.rint(train.magnitude / dt).astype(int) for train in trains]
    return np.transpose([np.bincount(x, minlength=steps + 1)[1:] for x in stamps])


@pytest.mark.parametrize("dt", [0.1, 1.0])
@pytest.mark.parametrize("rates", [(8000.0, 50_000.0), (50_000.0, 1500.0)])
def test_poisson_counts_at_any_rate_are_recorded_and_delivered(sim, dt, rates):
    sim.setup(timestep=dt)
    kind = sim.SpikeSourcePoisson(rate=rates[0], start=10 * dt, duration=400 * dt)
    source = sim.Population(20, kind)
    delivered = counter(sim, source)
    sim.run(210 * dt)
    source.set(rate=rates[1])
    sim.run(210 * dt)
    counts = by_step(source, dt, 420)
    np.testing.assert_array_equal(delivered()[1:], counts[:-1])
    assert list(source.get_spike_counts().values()) == counts.sum(axis=0).tolist()
    assert not counts[:10].any() and not counts[410:].any()
    for rate, part in zip(rates, (counts[10:210], counts[210:410]), strict=True):
        levels = np.arange(200)
        found = np.searchsorted(np.sort(part.ravel()), levels, "right") / part.size
        # Kolmogorov's bound for p = 0.001
        assert (
            np.abs(found - stats.poisson.cdf(levels, rate * dt / 1000)).max()
            < 1.95 / part.size**0.5
        )


def test_a_fast_source_makes_v_fluctuate_as_campbells_theorem_says(sim):
    rate, weight, tau_m, tau_s, cm = 8.0, 0.0878, 10.0, 0.5, 0.25  # kHz, nA, ms, ms, nF
    drive = sim.Population(50, sim.SpikeSourcePoisson(rate=1000 * rate))
    cells = sim.Population(50, sim.IF_curr_exp(v_thresh=1e3, tau_m=tau_m, tau_syn_E=tau_s, cm=cm))
    sim.Projection(drive, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=weight))
    cells.record("v", sampling_interval=1.0)
    sim.run(1100)
    v, area = (
        cells.get_data().segments[0].analogsignals[0].magnitude[100:],
        weight * tau_m * tau_s / cm,
    )
    assert v.mean() + 65 == pytest.approx(rate * area, rel=0.01)
    assert v.std() == pytest.approx(area * (rate / (2 * (tau_m + tau_s))) ** 0.5, rel=0.05)


def test_repeated_times_are_recorded_and_delivered(sim):
    sim.setup(timestep=1.0)
    source = sim.Population(2, sim.SpikeSourceArray(spike_times=[[2.0, 2.0, 2.0], [1.1, 1.9, 4.0]]))
    delivered = counter(sim, source)
    with pytest.warns(match="2 time.* moved|make leak"):
        sim.run(3)
    source.set(spike_times=[[5.0, 5.0], [4.0, 4.0]])
    sim.run(3)
    expected = [[0, 3, 0, 0, 2, 0], [0, 2, 0, 2, 0, 0]]
    assert by_step(source, 1.0, 6).T.tolist() == expected
    assert delivered()[1:].T.tolist() == [row[:-1] for row in expected]


def test_a_board_gives_the_models_spikes(sim):
    def script(on):
        sim.setup(on=on)
        noise = sim.Population(2, sim.SpikeSourcePoisson(rate=15_000.0, start=1.0))
        volley = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.5] * 3))
        cell = sim.Population(1, sim.Izhikevich())
        sim.Projection(noise + volley, cell, sim.AllToAllConnector(), sim.StaticSynapse(weight=1.0))
        (everyone := noise + volley + cell).record("spikes")
        sim.run(3)
        noise.set(rate=50_000.0)
        sim.run(3)
        sim.end()
        return [x.magnitude.tolist() for x in everyone.get_data().segments[0].spiketrains]

    with usual_board() as board:
        trains = script(board.server)
    assert trains == script("model") and len(trains[0]) > 120 and len(trains[2]) == 3 and trains[3]
