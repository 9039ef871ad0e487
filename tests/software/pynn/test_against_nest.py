"""The same scripts on `pyNN.nest` and on LiteSpike."""

import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

#: Parameters, a current that makes the cell fire, and a weight.
CELLS = {
    "Izhikevich": ({"d": 8.0}, 0.01, 2.0),
    "IF_curr_exp": ({"tau_refrac": 2.0, "tau_syn_I": 8.0, "cm": 0.8, "v_reset": -68.0}, 1.0, 0.5),
    "IF_curr_delta": ({"tau_refrac": 1.0, "tau_m": 15.0}, 1.4, 2.0),
}


def network_script(sim, kind):
    parameters, current, weight = CELLS[kind]
    sim.setup(timestep=0.1, min_delay=0.1, spike_precision="on_grid")
    rng = sim.NumpyRNG(seed=7)
    cell = getattr(sim, kind)(i_offset=np.linspace(0.2, 1.0, 20) * current, **parameters)
    cells = sim.Population(20, cell, label="cells")
    others = sim.Population(5, getattr(sim, kind)(**parameters), label="others")
    # pyNN.nest can neither set nor record the v of an IF_curr_delta, which starts at -70 there.
    has_v = kind != "IF_curr_delta"
    cells.initialize(v=sim.RandomDistribution("uniform", (-70, -60), rng=rng) if has_v else -70.0)
    others.initialize(v=-70.0)
    trains = [[5.0, 20.3, 61.0, 170.5], [12.0, 12.1, 140.0], []]
    source = sim.Population(3, sim.SpikeSourceArray(spike_times=list(map(sim.Sequence, trains))))
    for pre, post, connector, factor, delay, receptor in [
        (source, cells, sim.FixedProbabilityConnector(0.6, rng=rng), 2, 1.0, "excitatory"),
        (cells[:15] + others, cells, sim.FixedNumberPreConnector(4, rng=rng), 1, 2.3, "excitatory"),
        (cells[15:], cells[::2], sim.AllToAllConnector(), -0.5, 0.7, "inhibitory"),
        (cells[10:15], others, sim.OneToOneConnector(), 4, 0.1, "excitatory"),
    ]:
        synapse = sim.StaticSynapse(weight=factor * weight, delay=delay)
        sim.Projection(pre, post, connector, synapse, receptor_type=receptor)
    pulse = sim.DCSource(amplitude=current / 2, start=30.0, stop=400.0)
    cells[:6].inject(pulse)
    steps = sim.StepCurrentSource(times=[10.0, 70.0, 150.0], amplitudes=np.r_[1, -1, 0.5] * current)
    others[1:3].inject(steps)
    (cells + others).record(["spikes", "v"] if has_v else "spikes")
    source.record("spikes")
    sim.run(100.0)
    pulse.stop = 130.0
    sim.run(200.0)
    segments = [population.get_data().segments[0] for population in (cells, others, source)]
    sim.end()
    trains = [np.round(x.magnitude, 6).tolist() for s in segments for x in s.spiketrains]
    return trains, [signal.magnitude for s in segments for signal in s.analogsignals]


@pytest.mark.parametrize("kind", CELLS)
def test_neurons_and_spike_arrays(sim, nest, kind):
    (ours, v), (theirs, reference) = network_script(sim, kind), network_script(nest, kind)
    print(f"{kind}: {sum(map(len, ours))} and {sum(map(len, theirs))} spikes")
    assert sum(map(len, theirs)) > 100 and ours == theirs
    if kind != "IF_curr_delta":
        # For its sample at 0 ms, pyNN.nest draws the initial values anew.
        error = np.abs(np.hstack(v) - np.hstack(reference))[1:]
        print(
            f"v differs by at most {error.max():.2g} mV, and by a median of {np.median(error):.2g}"
        )
        # The upstroke of an Izhikevich cell magnifies any difference.
        assert error.shape == (3000, 25) and error.max() < (0.1 if kind == "Izhikevich" else 1e-3)


def mixed_script(sim, whole_assembly, **setup):
    """Each type excites and inhibits each other, and one comes twice."""
    sim.setup(timestep=0.1, min_delay=0.1, spike_precision="on_grid", **setup)
    kinds, rng, parts = [*CELLS, "Izhikevich"], sim.NumpyRNG(seed=11), []
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[5.0, 20.3, 61.0, 170.5]))
    for size, kind in enumerate(kinds, 5):
        parameters, current, _ = CELLS[kind]
        cell = getattr(sim, kind)(i_offset=np.linspace(0.5, 1.1, size) * current, **parameters)
        parts.append(sim.Population(size, cell, initial_values={"v": -70.0}))
    everyone = sim.Assembly(*parts)
    for part, kind in zip(parts, kinds, strict=True):
        for pre, factor, delay, receptor in [
            (sim.Assembly(source) + everyone[:15], 0.5, 1.3, "excitatory"),
            (everyone[8:], -0.25, 0.4, "inhibitory"),
        ]:
            synapse = sim.StaticSynapse(weight=factor * CELLS[kind][2], delay=delay)
            connector = sim.FixedProbabilityConnector(0.3, rng=rng)
            sim.Projection(pre, part, connector, synapse, receptor_type=receptor)
    # pyNN.nest scales the weights onto an assembly wrongly, so there each part has a projection.
    for post in [everyone] if whole_assembly else parts:
        for pre, weight, receptor in (
            (source, 1.5, "excitatory"),
            (parts[1][4:], -0.5, "inhibitory"),
        ):
            synapse = sim.StaticSynapse(weight=weight, delay=2.0)
            sim.Projection(pre, post, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    # The sign decides where it contradicts the receptor, and the two have other time constants.
    rows = sim.FromListConnector([(0, 0, -2.0, 1.0), (1, 1, -2.0, 1.0)], safe=False)
    sim.Projection(parts[0], parts[1], rows, sim.StaticSynapse(), receptor_type="excitatory")
    everyone[3:13].inject(sim.DCSource(amplitude=0.004, start=30.0, stop=160.0))
    everyone.record("spikes")
    traced = parts[0][:2] + parts[1]
    traced.record("v")
    sim.run(100.0)
    sim.run(200.0)
    segments = [part.get_data().segments[0] for part in parts]
    trains = [np.round(x.magnitude, 6).tolist() for s in segments for x in s.spiketrains]
    v = np.hstack([s.analogsignals[0].magnitude for s in segments[:2]])
    if whole_assembly:
        together = everyone.get_data().segments[0]
        assert [np.round(x.magnitude, 6).tolist() for x in together.spiketrains] == trains
        assert np.array_equal(together.analogsignals[0].magnitude, v)
    sim.end()
    return trains, v


def test_mixed_cell_types_and_receptors(sim, nest):
    (ours, v), (theirs, reference) = mixed_script(sim, True), mixed_script(nest, False)
    error = np.abs(v - reference)
    print(f"mixed: {sum(map(len, ours))} spikes; v differs by at most {error.max():.2g} mV")
    assert ours == theirs
    assert all(sum(map(len, x)) > 20 for x in (ours[:5], ours[5:11], ours[11:18], ours[18:]))
    assert error[:, :2].max() < 0.1 and error[:, 2:].max() < 1e-3


def setting_script(sim, time):
    sim.setup(timestep=0.1, min_delay=0.1, spike_precision="on_grid")
    cells = sim.Population(3, sim.IF_curr_exp())
    cells.record("v")
    sim.run(time)
    cells[1:].set(i_offset=[1.0, 2.0], tau_m=10.0)
    sim.run_until(50.0)
    return cells.get_data().segments[0].analogsignals[0].magnitude


def test_nest_takes_a_set_one_min_delay_later(sim, nest):
    ours = setting_script(sim, 10.1)
    assert ours.max() > -51
    np.testing.assert_allclose(ours, setting_script(nest, 10.0), atol=1e-4)


def off_grid_script(sim):
    sim.setup(timestep=1.0, min_delay=1.0, spike_precision="on_grid")
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[5.2, 12.0, 20.1, 30.9]))
    follower = sim.Population(1, sim.IF_curr_exp(tau_syn_E=0.1, tau_refrac=1.0))
    sim.Projection(source, follower, sim.AllToAllConnector(), sim.StaticSynapse(weight=250.0))
    driven = sim.Population(3, sim.IF_curr_exp(i_offset=20.0, tau_refrac=[0.1, 2.4, 2.5]))
    for cells in source, follower, driven:
        cells.record("spikes")
    sim.run(100)
    segments = [cells.get_data().segments[0] for cells in (source, follower, driven)]
    return [train.magnitude.tolist() for segment in segments for train in segment.spiketrains]


def test_spike_times_and_refractory_times_go_upwards(sim, nest):
    with pytest.warns(match="moved to a multiple"):
        ours = off_grid_script(sim)
    assert ours[0] == [6, 12, 21, 31] and list(map(len, ours)) == [4, 4, 50, 25, 25]
    assert ours == off_grid_script(nest)
    assert next(iter(sim.get_network().populations.values())).spike_times.tolist() == ours[0]


def poisson_script(sim):
    sim.setup(timestep=0.1, min_delay=0.1, spike_precision="on_grid", rng_seed=3)
    sources = sim.Population(200, sim.SpikeSourcePoisson(rate=40.0, start=100.0, duration=1000.0))
    cell = sim.Population(1, sim.IF_curr_exp(v_thresh=0.0))
    sim.Projection(sources, cell, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.02))
    sources.record("spikes")
    cell.record("v")
    sim.run(1200.0)
    trains = [train.magnitude for train in sources.get_data().segments[0].spiketrains]
    v = cell.get_data().segments[0].analogsignals[0].magnitude
    sim.end()
    return (
        np.concatenate(trains),
        np.concatenate([np.diff(x) for x in trains]),
        v[3000:11000].mean(),
    )


def test_poisson_sources(sim, nest):
    """The two draw other numbers, so only the statistics can agree."""
    from scipy.stats import ks_2samp

    (spikes, intervals, v), (their_spikes, theirs, their_v) = map(poisson_script, (sim, nest))
    p = ks_2samp(intervals, theirs).pvalue
    print(f"{len(spikes)} and {len(their_spikes)} spikes; p {p:.2f}; v {v:.2f} and {their_v:.2f}")
    for times in (spikes, their_spikes):
        assert abs(len(times) - 8000) < 4 * 8000**0.5
        assert 100 < times.min() < 102 and 1098 < times.max() < 1102
    assert p > 0.01 and abs(v - their_v) < 1 and v > -51
