"""`PointNeuron` and `GIF_cond_exp`."""

import numpy as np
import pytest
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
GRID = {"timestep": 0.1, "min_delay": 0.1, "spike_precision": "on_grid"}


def results_of(cells):
    segment = cells.get_data().segments[-1]
    signals = {x.name: x.magnitude for x in segment.analogsignals}
    return [x.magnitude for x in segment.spiketrains], signals


#: The neuron, a response, its parameters for each receptor, and their weights.
KINDS = {
    "currents": ("LIF", "CurrExp", [{"tau_syn": 2.0}, {"tau_syn": 9.0}], (2.0, -0.3)),
    "alpha": ("AdExp", "CondAlpha", [{"tau_syn": 1.0}, {"e_syn": -80.0}], (0.02, 0.01)),
    "beta": ("AdExp", "CondBeta", [{}, {"e_syn": -80.0, "tau_rise": 1.0}], (0.02, 0.01)),
}


def point_neurons(sim, kind):
    neuron, response, parameters, weights = KINDS[kind]
    sim.setup(**GRID)
    names, part = ["fast one", "GABA_B"], getattr(sim, f"{response}PostSynapticResponse")
    parts = {name: part(**keys) for name, keys in zip(names, parameters, strict=True)}
    soma = getattr(sim, neuron)(i_offset=[-0.5, 0.9, 1.2], tau_refrac=2.0)
    cells = sim.Population(3, sim.PointNeuron(soma, **parts), initial_values={"v": -66.0})
    for at, (name, weight) in enumerate(zip(names, weights, strict=True)):
        source = sim.Population(1, sim.SpikeSourceArray(spike_times=np.arange(5.0, 200, 17 + at)))
        synapse = sim.StaticSynapse(weight=weight, delay=1.0)
        sim.Projection(source, cells, sim.AllToAllConnector(), synapse, receptor_type=name)
    cells.record(cells.celltype.recordable)
    sim.run(200)
    return results_of(cells)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_point_neuron_is_nests(sim, nest, kind):
    (ours, signals), (theirs, reference) = point_neurons(sim, kind), point_neurons(nest, kind)
    assert sum(map(len, theirs)) > 8 and signals.keys() == reference.keys()
    for mine, expected in zip(ours, theirs, strict=True):
        assert mine == pytest.approx(expected, abs=0.51)
    for name, expected in reference.items():
        error = np.abs(signals[name] - expected)[1:, 0].max()
        assert error < 0.003 * np.ptp(expected[:, 0]), name


def test_a_responses_keys_are_set_for_each_cell(sim):
    kind = sim.PointNeuron(sim.LIF(), a=sim.ExpPSR(tau_syn=[2.0, 4.0]), b=sim.ExpPSR())
    cells = sim.Population(2, kind, initial_values={"a.gsyn": 0.001})
    cells.record("a.gsyn")
    sim.run(2)
    cells[1:].set(**{"a.tau_syn": 3.0})
    sim.run(3)
    assert cells.get("a.tau_syn").tolist() == [2, 3]
    assert results_of(cells)[1]["a.gsyn"][-1] == pytest.approx(np.exp([-2.5, -1.5]) / 1000, 3e-3)


def generalised(sim, size, duration, **keys):
    sim.setup(**GRID)
    cells = sim.Population(size, sim.GIF_cond_exp(i_offset=1.0, v_t_star=-55.0, **keys))
    cells.record("spikes")
    cells[:1].record(["v", "i_eta", "v_t"])
    sim.run(duration)
    return cells


@pytest.mark.slow
def test_a_gif_with_a_sharp_threshold_is_nests(sim, nest):
    keys = {"delta_v": 1e-6, "a_eta": (0.3, 0.1, 0.02), "a_gamma": (4.0, 2.0, 0.5)}
    (ours,), signals = results_of(generalised(sim, 1, 190, **keys))
    (theirs,), reference = results_of(generalised(nest, 1, 190, **keys))
    assert len(theirs) > 5 and ours == pytest.approx(theirs, abs=0.31)
    for name, expected in reference.items():
        assert np.median(np.abs(signals[name] - expected)) < 0.01 * np.ptp(expected[1:]), name


@pytest.mark.slow
def test_a_gif_fires_at_random_as_nests(sim, nest):
    keys = {"delta_v": 2.0, "lambda0": 5.0, "a_eta": (0.1, 0.0, 0.0), "a_gamma": (1.0, 1.0, 0.0)}
    cells = generalised(sim, 100, 1000, **keys)
    ours, theirs = (results_of(x)[0] for x in (cells, generalised(nest, 100, 1000, **keys)))
    intervals = [np.concatenate([np.diff(x) for x in trains]) for trains in (ours, theirs)]
    assert len(intervals[0]) == pytest.approx(len(intervals[1]), rel=0.03)
    assert stats.ks_2samp(*intervals).pvalue > 0.01
    assert abs(np.corrcoef(intervals[0][1:], intervals[0][:-1])[0, 1]) < 0.08
    sim.reset()
    sim.run(200)
    assert results_of(cells)[0][0][0] != ours[0][0]
