"""What the host computes: waves, drawn sources, dynamic synapses, and weights between runs."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import litespike
from litespike.events import EventStream

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
GRID = {"timestep": 0.1, "min_delay": 0.1, "spike_precision": "on_grid"}


def signal(cells, name="v", segment=-1):
    return cells.get_data().segments[segment].filter(name=name)[0].magnitude


def trains(cells, segment=-1):
    return [x.magnitude.round(6).tolist() for x in cells.get_data().segments[segment].spiketrains]


def test_pynn_finds_the_backend_by_name(sim):
    script = "from pyNN.utility import get_simulator as g; import litespike.pynn as ours; "
    script += "assert g()[0] is ours"
    subprocess.run([sys.executable, "-c", script, "litespike"], check=True)


def test_the_older_form_of_a_population_and_a_threshold_out_of_reach(sim):
    cells = sim.Population(2, sim.IF_curr_exp, {"i_offset": 3.0, "v_thresh": [-50, np.inf]})
    cells.record("spikes")
    sim.run(20)
    assert [bool(x) for x in trains(cells)] == [True, False]
    assert sim.Population(1, sim.IF_curr_exp).get("cm") == 1


def test_a_native_generator_goes_on_from_projection_to_projection(sim):
    cells, rng = sim.Population(3, sim.IF_curr_exp()), sim.NativeRNG(seed=1)
    synapse = sim.StaticSynapse(weight=sim.RandomDistribution("uniform", (0, 1), rng=rng))
    made = [sim.Projection(cells, cells, sim.AllToAllConnector(), synapse) for _ in "ab"]
    assert len({x.weight for projection in made for x in projection}) == 18


def alternating(sim, parts):
    sim.setup(**GRID)
    cells = sim.Population(3, sim.IF_curr_exp())
    wave = sim.ACSource(start=7, stop=60, amplitude=0.4, offset=0.1, frequency=70, phase=30)
    cells[:2].inject(wave), cells[1:].inject(sim.DCSource(amplitude=0.2, start=20, stop=80))
    cells.record("v")
    for part in parts:
        sim.run(part)
    return signal(cells)


def test_an_alternating_current_is_nests(sim, nest):
    assert alternating(sim, [15, 10.3, 44.7, 30]) == pytest.approx(
        alternating(nest, [100]), abs=0.001
    )


def test_the_recorded_current_is_the_one_that_acts(sim, monkeypatch):
    monkeypatch.setattr("litespike.pynn.simulator.AT_ONCE", 700)
    cells = sim.Population(2, sim.IF_curr_exp(v_thresh=0))
    noise = sim.NoisyCurrentSource(mean=0.3, stdev=0.2, start=5.3, dt=0.5)
    wave, pulse = sim.ACSource(amplitude=0.1, stop=400), sim.DCSource(amplitude=0.1, start=50)
    for source in noise, wave, pulse:
        source.inject_into(cells), source.record()
    cells.record("v")
    sim.run(100)
    wave.amplitude = pulse.amplitude = 0.5
    sim.run(400)
    total = sum(x.get_data().magnitude[:, 0] for x in (noise, wave, pulse))
    v, leak = signal(cells) + 65, np.exp(-0.1 / 20)
    acting = (v[1:] - v[:-1] * leak) / (20 * (1 - leak))
    assert acting.mean(axis=1) == pytest.approx(total[:-1], abs=1e-4)
    assert pulse.get_data().magnitude[[499, 500, 999, 1000], 0].tolist() == [0, 0.1, 0.1, 0.5]
    apart = (acting[53:, 0] - acting[53:, 1])[:4900].reshape(-1, 5)
    assert np.ptp(apart, axis=1).max() < 1e-4
    assert stats.kstest(apart[:, 0] / 0.2 / 2**0.5, "norm").pvalue > 0.01
    first = noise.get_data().magnitude[60]
    sim.reset()
    sim.run(10)
    assert len(noise.get_data()) == 101 and noise.get_data().magnitude[60] != first


def test_waves_that_cannot_be(sim):
    with pytest.raises(sim.errors.InvalidParameterValueError, match="multiple of the time step"):
        sim.NoisyCurrentSource(dt=0.25)
    with pytest.raises(sim.errors.NothingToWriteError):
        sim.ACSource().get_data()
    sim.Population(1, sim.IF_curr_exp(), label="a").inject(sim.ACSource(amplitude=1e6))
    with pytest.raises(sim.errors.InvalidParameterValueError, match="ACSource into 'a': a current"):
        sim.run(10)


def drawn(sim, kind, parts, size=200):
    sim.setup(**GRID)
    sources = sim.Population(size, kind(sim))
    sources.record("spikes")
    for part in parts:
        sim.run(part)
    return trains(sources)


@pytest.mark.parametrize(
    "kind",
    [
        lambda sim: sim.SpikeSourceGamma(alpha=3, beta=150.0),
        lambda sim: sim.SpikeSourcePoissonRefractory(rate=50.0, tau_refrac=8.0),
    ],
)
def test_drawn_sources_are_nests(sim, nest, kind):
    ours, theirs = drawn(sim, kind, [1000]), drawn(nest, kind, [1000])
    assert drawn(sim, kind, [130, 0.1, 369.9, 500]) == ours
    intervals = (np.concatenate([np.diff(x).round(6) for x in each]) for each in (ours, theirs))
    assert stats.ks_2samp(*intervals).pvalue > 0.005
    early = np.concatenate(drawn(sim, kind, [20], size=5000))
    assert np.histogram(early, 4, (0.05, 20.05))[0] == pytest.approx([1250] * 4, rel=0.1)


def test_a_drawn_source_follows_its_rate(sim):
    sources = sim.Population(300, sim.SpikeSourceGamma(alpha=4, beta=0.0, start=50, duration=250))
    sources.record("spikes")
    sim.run(100)
    for _ in range(20):
        sources.set(beta=200.0)
        sim.run(10)
    sim.run(100)
    assert sum(map(len, trains(sources))) == pytest.approx(3000, rel=0.03)
    sim.setup()
    sim.Population(1, sim.SpikeSourcePoissonRefractory(rate=200, tau_refrac=5))
    with pytest.raises(sim.errors.InvalidParameterValueError, match="below 1000 / tau_refrac"):
        sim.run(1)


def released(sim, kind, size, parts=(120,), **keys):
    """The current that a train leaves in each cell."""
    sim.setup(**GRID)
    times = [1.0, 6.0, 6.5, 20.0, 25.0, 30.0, 100.0]
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=times))
    cells = sim.Population(size, sim.IF_curr_exp(tau_syn_E=np.linspace(2, 6, size)))
    synapse = getattr(sim, kind)(weight=0.2, delay=1.0, **keys)
    made = sim.Projection(
        source, cells, sim.AllToAllConnector(), synapse, receptor_type="excitatory"
    )
    if "n" in keys:  # PyNN gives NEST a float for `a`, which that refuses
        start = made.nest_connections.set if "nest" in sim.__name__ else made.initialize
        start(a=keys["n"], u=keys["U"])
    cells.record("v")
    for part in parts:
        sim.run(part)
    return signal(cells) + 65


@pytest.mark.parametrize(("U", "tau_facil"), [(0.6, 0.0), (0.05, 300.0)])
def test_tsodyks_markram_synapses_are_nests(sim, nest, U, tau_facil):
    keys = {"kind": "TsodyksMarkramSynapse", "size": 3, "U": U, "tau_facil": tau_facil}
    ours, theirs = released(sim, parts=(6, 14.5, 99.5), **keys), released(nest, **keys)
    assert np.abs(ours - theirs).max() < 0.002 * theirs.max()


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("SimpleStochasticSynapse", {"p": 0.3}),
        ("MultiQuantalSynapse", {"n": 4, "U": 0.3, "tau_rec": 30.0, "tau_facil": 20.0}),
    ],
)
def test_random_synapses_are_nests(sim, nest, kind, keys):
    ours, theirs = released(sim, kind, 600, **keys), released(nest, kind, 600, **keys)
    assert np.array_equal(released(sim, kind, 600, (6, 114), **keys), ours)
    for step in 50, 150, 400, 1100:
        assert stats.ks_2samp(ours[step].round(3), theirs[step].round(3)).pvalue > 0.005


def test_one_site_releases_on_average_what_the_graded_synapse_does(sim):
    keys = {"size": 1500, "U": 0.3, "tau_rec": 400.0, "tau_facil": 50.0}
    random = released(sim, "StochasticTsodyksMarkramSynapse", **keys)
    graded = released(sim, "TsodyksMarkramSynapse", **keys)
    assert (
        np.abs(random.mean(axis=1) - graded.mean(axis=1)).max() < 0.05 * graded.mean(axis=1).max()
    )
    assert np.mean(random[50] == 0) == pytest.approx(0.7, abs=0.04)


def test_dynamic_synapses_need_spikes_that_the_host_knows(sim):
    cells = sim.Population(2, sim.IF_curr_exp(), label="mine")
    with pytest.raises(sim.errors.ConnectionError, match="p must be from 0 to 1"):
        sim.Projection(cells, cells, sim.AllToAllConnector(), sim.SimpleStochasticSynapse(p=2))
    sim.Projection(cells, cells, sim.AllToAllConnector(), sim.TsodyksMarkramSynapse())
    with pytest.raises(NotImplementedError, match="does not know the spikes of 'mine'"):
        sim.run(1)


@pytest.mark.parametrize("late_record", [False, True])
@pytest.mark.parametrize("first", [[30.0, 30.0, 30.0], [30.0, 0.0, 30.0], [0.0, 0.0, 0.0]])
def test_weights_change_between_runs(sim, first, late_record):
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[5.0, 25.0, 45.0]))
    kind = sim.IF_curr_exp(tau_refrac=10.0, tau_syn_E=1.0)
    cells = sim.Population(1, kind) + sim.Population(2, kind)
    synapse = sim.StaticSynapse(weight=np.array([first]), delay=1.0)
    wiring = sim.Projection(source, cells, sim.AllToAllConnector(), synapse)
    cells.record("spikes")
    sim.run(20)
    wiring.set(weight=[0.0, 30.0, 30.0])
    sim.run(20)
    wiring[2].weight = 0.0
    if late_record:
        cells.record("v")
    sim.run(20)
    later = [[], [26.8, 46.8], [26.8]]
    assert trains(cells) == [[6.8] * bool(w) + x for w, x in zip(first, later, strict=True)]
    sim.reset()
    sim.run(20)
    assert trains(cells) == [[], [6.8], []]


def test_live_inputs_and_outputs_are_checked_and_go_into_the_network(sim):
    source = sim.Population(2, sim.SpikeSourceArray(), label="in")
    cells = sim.Population(3, sim.IF_curr_delta(), label="out")
    with pytest.raises(litespike.InputError, match="input"):
        sim.add_input(source, "usb")
    with pytest.raises(litespike.InputError, match="max_rate"):
        sim.add_output(cells, "pins")
    sim.add_input(source, "udp", channels=[4, 7])
    sim.add_output(cells[1:], "udp")
    network = sim.get_network()
    assert network.populations["in"].input.channels.tolist() == [4, 7]
    assert [x.neurons.tolist() for x in network.outputs] == [[1, 2]]
    with pytest.warns(litespike.LiteSpikeWarning, match="no live input will come"):
        sim.run(1)
    cells.record("spikes")
    with pytest.raises(NotImplementedError, match="live inputs and outputs rule out"):
        sim.run(1)


@pytest.mark.full
def test_all_that_is_the_same_on_the_virtual_board(sim):
    def script(on):
        sim.setup(on=on)
        source = sim.Population(2, sim.SpikeSourceGamma(beta=600.0))
        cells = sim.Population(3, sim.IF_curr_exp())
        cells[1:].inject(sim.NoisyCurrentSource())
        kinds = sim.TsodyksMarkramSynapse(weight=0.5), sim.MultiQuantalSynapse(weight=0.1, n=9)
        made = [sim.Projection(source, cells, sim.AllToAllConnector(), kind) for kind in kinds]
        cells.record("v")
        sim.run(10)
        made[0].set(weight=0.9)
        sim.run(10)
        return signal(cells)

    assert np.array_equal(script("virtual"), script("model"))


@pytest.mark.full
def test_a_live_spike_comes_back_from_the_virtual_board(sim):
    sim.setup(on="virtual")
    source, cells = sim.Population(2, sim.SpikeSourceArray()), sim.Population(2, sim.IF_curr_exp())
    sim.Projection(source, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=200.0))
    sim.add_input(source, "udp"), sim.add_output(cells, "udp", channel=6)
    cells.record("spikes")
    with EventStream(sim.get_ports()["events"], sim.get_network()) as stream:
        sim.run(0.1)
        stream.send([1], step=3)
        stream.send(), stream.receive(60)
        sim.run(0.6)
        answers = stream.receive(60)
    assert [bool(x) for x in trains(cells)] == [False, True] and len(answers)
