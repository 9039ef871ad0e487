import re
import signal
from pathlib import Path

import numpy as np
import pytest

import litespike
from litespike import BoardError, InputError, LiteSpikeWarning
from litespike.backends.model import ModelBackend
from support.runs import usual_board


def trains(cells, segment=-1):
    return [train.magnitude.tolist() for train in cells.get_data().segments[segment].spiketrains]


def signal_of(cells, name="v", **keys):
    (signal,) = cells.get_data(**keys).segments[-1].filter(name=name)
    return signal


def experiment(sim, kind, scale, record_at=0, **keys):
    """Every kind of change between runs. Returns all records, and the cells."""
    sim.setup(**keys)
    cells = sim.Population(6, getattr(sim, kind)(i_offset=np.arange(6) * 0.2 * scale))
    source = sim.Population(2, sim.SpikeSourceArray(spike_times=[[1.0, 18.0], [9.9]]))
    noise = sim.Population(3, sim.SpikeSourcePoisson(rate=500.0, start=[0, 4, 8], duration=15.0))
    synapse = sim.StaticSynapse(weight=1.5, delay=1.0)
    wiring = sim.Projection(source + noise + cells, cells, sim.AllToAllConnector(), synapse)
    pulse = sim.DCSource(amplitude=scale, start=3.0)
    pulse.inject_into(cells[:2])
    changes = [
        lambda: None,
        lambda: cells[2:4].set(i_offset=2 * scale),
        lambda: (source.set(spike_times=[21.0]), cells[[0, 5]].initialize(v=-55.0)),
        lambda: (pulse.set_parameters(amplitude=-scale), noise.set(duration=99.0, rate=100.0)),
        sim.reset,
        lambda: (sim.reset(), wiring.set(weight=0.5)),
    ]
    for place, change in enumerate(changes):
        change()
        if place == record_at:
            cells.record(["spikes", "v"])
            noise.record("spikes")
        sim.run(10)
    sim.end()
    segments = [*cells.get_data().segments, *noise.get_data().segments]
    spikes = [[train.magnitude.tolist() for train in x.spiketrains] for x in segments]
    return spikes, [x.analogsignals[0].magnitude for x in segments[:3]]


def assert_same_on_the_board(sim, kind, scale, on):
    spikes, v = experiment(sim, kind, scale, record_at=2, on=on)
    expected_spikes, expected_v = experiment(sim, kind, scale, record_at=2, on="model")
    assert spikes == expected_spikes and sum(map(len, spikes[0])) > 5
    for ours, expected in zip(v, expected_v, strict=True):
        np.testing.assert_array_equal(ours, expected)


def test_izhikevich_cells_on_a_board(sim):
    with usual_board() as board:
        assert_same_on_the_board(sim, "Izhikevich", 0.02, board.server)


@pytest.mark.slow
def test_if_curr_exp_on_the_virtual_board(sim):
    assert_same_on_the_board(sim, "IF_curr_exp", 2.0, "virtual")


def test_recording_that_begins_in_mid_run_sees_the_same_network(sim):
    (spikes, v), (late_spikes, late_v) = (experiment(sim, "Izhikevich", 0.02, n) for n in (0, 3))
    assert late_spikes[0] == [[t for t in train if t > 30] for train in spikes[0]] != spikes[0]
    assert np.isnan(late_v[0][:300]).all()
    np.testing.assert_array_equal(late_v[0][300:], v[0][300:])


def test_each_change_acts_from_its_step(sim):
    cells = sim.Population(4, sim.IF_curr_exp())
    pulse = sim.DCSource(amplitude=0.0)
    cells[2].inject(pulse)
    cells.record("v")
    sim.run(1)
    cells[0].i_offset, pulse.amplitude = 0.5, 0.5
    cells[1].set_initial_value("v", -60.0)
    sim.run(1)
    pulse.amplitude = 0.0
    sim.run(1)
    v = signal_of(cells).magnitude + 65
    rise = 10 * -np.expm1(-np.arange(21) / 200)
    assert not v[:11].any() and not v[:, 3].any()
    np.testing.assert_allclose(v[10:, 0], rise, atol=1e-5)
    np.testing.assert_allclose(v[11:, 1], 5 - rise[1:] / 2, atol=1e-5)
    np.testing.assert_allclose(v[10:21, 2], rise[:11], atol=1e-5)
    assert (np.diff(v[20:, 2]) < 0).all()
    sim.reset()
    sim.run(1)
    assert signal_of(cells).magnitude[0].tolist() == [-65, -60, -65, -65]
    assert cells.get("i_offset").tolist() == [0.5, 0, 0, 0] and cells[1:].get("i_offset") == 0


def test_poisson_spikes_follow_the_seed_and_are_new_after_a_reset(sim):
    def trials(seed):
        sim.setup(rng_seed=seed)
        sources = [sim.Population(1, sim.SpikeSourcePoisson(rate=300.0)) for _ in range(2)]
        sim.Assembly(*sources).record("spikes")
        for _ in range(2):
            sim.run(100)
            sim.reset()
        return [tuple(trains(source, segment)[0]) for source in sources for segment in (0, 1)]

    assert trials(1) == trials(1) and len({*trials(1), *trials(2)}) == 8


def test_sampling_intervals_clearing_and_counts(sim):
    fine, coarse, odd = (sim.Population(3, sim.Izhikevich(i_offset=0.01)) for _ in range(3))
    fine.record(["spikes", "v", "u"], sampling_interval=0.2)
    coarse[1:].record("v", sampling_interval=1.0)
    odd.record("u", sampling_interval=0.3)
    sim.run(10.5)
    first = signal_of(coarse, clear=True)
    sim.run(9.5)
    second, whole = signal_of(coarse), signal_of(fine)
    assert (first.shape, second.shape, second.t_start.item()) == ((11, 2), (10, 2), 11)
    assert first.array_annotations["channel_index"].tolist() == [1, 2]
    np.testing.assert_array_equal(
        np.vstack([first.magnitude, second.magnitude]), whole[::5, 1:].magnitude
    )
    np.testing.assert_array_equal(
        signal_of(odd, "u")[::2].magnitude, signal_of(fine, "u")[::3].magnitude
    )
    assert list(fine.get_spike_counts().values()) == list(map(len, trains(fine))) != [0, 0, 0]
    sim.reset()
    assert len(coarse.get_data().segments[0].analogsignals[0]) == 10
    for wanted, names in [("u", ["u"]), ("all", ["v", "u"])]:
        assert [x.name for x in fine.get_data(wanted).segments[0].analogsignals] == names
    with pytest.raises(ValueError, match="multiple of the time step"):
        fine.record("v", sampling_interval=0.25)


def test_assemblies_and_views_are_wired_cell_by_cell(sim):
    """Labels may repeat, and hold what the name of a population may not."""
    a, b = (sim.Population(3, sim.IF_curr_delta(), label=" x[0]\n") for _ in range(2))
    source = sim.Population(4, sim.SpikeSourceArray(spike_times=[[1.0], [2.0], [3.0], [4.0]]))
    targets = b[1:][1:] + a[::-1]
    sim.Projection(source, targets, sim.OneToOneConnector(), sim.StaticSynapse(weight=20.0))
    (a + b).record(["spikes", "v"])
    sim.run(5)
    assert trains(a + b) == [[4.1], [3.1], [2.1], [], [], [1.1]]
    assert signal_of(a + b).shape == (51, 6) and trains(a[1:]) == [[3.1], [2.1]]
    sim.reset()
    assert trains(a + b) == trains(a) + trains(b) == [[4.1], [3.1], [2.1], [], [], [1.1]]
    assert signal_of(a + b).shape == (51, 6) and signal_of(a, clear=True).shape == (51, 3)
    sim.run(1)
    assert [len(cells.get_data().segments) for cells in (a, b)] == [1, 2]


def test_connectors(sim, tmp_path):
    pre, post = (sim.Population(size, sim.Izhikevich()) for size in (5, 4))

    def matrix(connector, **keys):
        synapse = sim.StaticSynapse(**{"weight": 1.0} | keys)
        return np.nan_to_num(sim.Projection(pre, post, connector, synapse).get("weight", "array"))

    assert matrix(sim.FixedNumberPreConnector(2)).sum(axis=0).tolist() == [2] * 4
    assert matrix(sim.FixedNumberPostConnector(3)).sum(axis=1).tolist() == [3] * 5
    assert matrix(sim.FixedTotalNumberConnector(11, rng=sim.NumpyRNG(1))).sum() == 11
    assert not matrix(sim.FixedProbabilityConnector(0)).any()
    distance = np.abs(np.subtract.outer(np.arange(5), np.arange(4)))
    near = matrix(sim.DistanceDependentProbabilityConnector("d < 1.5"), weight="1 + d")
    np.testing.assert_array_equal(near, (1 + distance) * (distance < 1.5))
    np.testing.assert_array_equal(matrix(sim.ArrayConnector(near > 0)), near > 0)

    for connector in (sim.FixedProbabilityConnector(1), sim.FixedNumberPostConnector(4)):
        assert len(sim.Projection(pre[:1], post, connector)) == 4

    rows = [(1, 2, 2.0, 1.0), (1, 2, 3.0, 2.5), (4, 0, 0.5, 0.3)]
    listed = sim.Projection(pre, post, sim.FromListConnector(rows))
    assert listed.get(["weight", "delay"], "list") == rows and listed[-2].delay == 2.5
    for how, weight in {"sum": 5, "first": 2, "last": 3, "min": 2, "max": 3}.items():
        assert listed.get("weight", "array", multiple_synapses=how)[1, 2] == weight
    listed.save("all", str(tmp_path / "saved"))
    assert matrix(sim.FromFileConnector(str(tmp_path / "saved"))).sum() == 5.5
    assert matrix(sim.CloneConnector(listed)).sum() == 2
    listed[2].weight = 7
    listed.set(delay=np.arange(20.0).reshape(5, 4))
    assert listed.get(["weight", "delay"], "list", with_address=False) == [(2, 6), (3, 6), (7, 16)]
    assert (sim.get_min_delay(), sim.get_max_delay()) == (0.1, 16)
    sim.run(1)


def test_the_network_of_a_script_runs_alike_from_a_file(sim, tmp_path):
    cells = sim.Population(3, sim.Izhikevich(i_offset=[0.0, 0.005, 0.01]), label="cells")
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[5.0, 50.0]))
    sim.Projection(source + cells, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=4.0))
    cells[:1].inject(sim.StepCurrentSource(times=[20.0, 60.0], amplitudes=[0.02, 0.004]))
    cells.record(["spikes", "v"])
    sim.run(100)
    sim.get_network().save(tmp_path / "network.toml")
    segment = litespike.run(tmp_path / "network.toml", "model", duration=100).to_neo().segments[0]
    assert [train.magnitude.tolist() for train in segment.spiketrains] == trains(cells)
    np.testing.assert_array_equal(
        segment.analogsignals[0].magnitude, signal_of(cells)[1:].magnitude
    )
    assert all(trains(cells))


def test_callbacks_and_times_off_the_grid(sim):
    sim.Population(1, sim.Izhikevich())
    calls = []
    with pytest.warns(LiteSpikeWarning, match="moved"):
        assert sim.run(1.04, [lambda t: calls.append(t) or t + 0.25]) == 1.0
    assert calls == [0, 0.3, 0.6, 0.9, 1.0]
    with pytest.raises(ValueError, match="in the past"):
        sim.run(-5)


def test_what_is_lacking_raises_pynns_errors(sim):
    from pyNN.standardmodels import cells as standard

    cells, source = sim.Population(2, sim.Izhikevich()), sim.Population(1, sim.SpikeSourceArray())
    for attempt, message in [
        (sim.IF_facets_hardware1, "IF_facets_hardware1 is not available .* IF_curr_exp"),
        (sim.STDPMechanism, "it has StaticSynapse"),
        (sim.NaChannel, "no compartments"),
        (lambda: sim.PointNeuron(sim.LIF()), "takes 1 to 8 responses"),
        (lambda: sim.Population(1, standard.HH_cond_exp()), "not a cell type"),
    ]:
        with pytest.raises(sim.errors.NoModelAvailableError, match=message) as caught:
            attempt()
        assert isinstance(caught.value, NotImplementedError)
    with pytest.raises(sim.errors.RecordingError):
        cells.record("gsyn_exc")
    for attempt in (
        lambda: cells.set(tau=1),
        lambda: cells.get("tau"),
        lambda: cells.initialize(w=1),
    ):
        with pytest.raises(sim.errors.NonExistentParameterError):
            attempt()
    for post, row in [(source, (0, 0, 1, 1)), (cells, (-1, 0, 1, 1)), (cells, (0, 0, 1, -1))]:
        with pytest.raises(sim.errors.ConnectionError):
            sim.Projection(cells, post, sim.FromListConnector([row]))
    with pytest.raises(TypeError, match="takes no current"):
        source[0].inject(sim.DCSource())
    # Nothing of all that has stayed behind.
    sim.run(1)
    sim.reset()
    assert len(sim.get_network().populations) == 2 and len(sim.list_standard_models()) == 16


def test_delays_and_new_synapses_change_only_at_time_zero(sim):
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
    cell = sim.Population(1, sim.IF_curr_delta())
    wiring = sim.Projection(source, cell, sim.AllToAllConnector(), label="drive")
    cell.record("spikes")
    sim.run(5)
    wiring.set(weight=20.0, delay=0.1)
    with pytest.raises(NotImplementedError, match=r"delay of the projection 'drive'.*reset"):
        sim.run(5)
    sim.reset()
    sim.run(5)
    assert (trains(cell, 0), trains(cell, 1)) == ([[]], [[1.1]])


@pytest.mark.parametrize("before", [0, 5])
def test_a_refused_value_can_be_mended(sim, before):
    cell = sim.Population(1, sim.IF_curr_exp(i_offset=2.0), label="cell")
    cell.record("spikes")
    if before:
        sim.run(before)
    cell.set(v_reset=-40.0)
    with pytest.raises(
        sim.errors.InvalidParameterValueError, match=r"^cell.v_reset: must be below"
    ):
        sim.run(5)
    cell.set(v_reset=-65.0)
    sim.run_until(10)
    assert trains(cell) == [[9.5]]


def test_an_inhibitory_projection_that_would_excite_says_so(sim):
    cells = sim.Population(2, sim.IF_curr_exp())
    rows = sim.FromListConnector([(0, 1, 0.5, 1.0), (1, 0, -0.5, 1.0)])
    with pytest.warns(LiteSpikeWarning, match="^gaba: 1 weight.* positive"):
        wiring = sim.Projection(cells, cells, rows, receptor_type="inhibitory", label="gaba")
    wiring.set(weight=-1.0, delay=2.0)
    with pytest.warns(LiteSpikeWarning, match="2 weight.* positive"):
        wiring.set(weight=1.0)


def test_mistakes_are_named(sim):
    with pytest.warns(LiteSpikeWarning, match="spike_precision is ignored; .* on the grid"):
        sim.setup(spike_precision="off_grid")
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]), label="old")
    with pytest.raises(sim.errors.NothingToWriteError, match="call run"):
        source.get_data()
    sim.run(5)
    source.set(spike_times=[1.0, 7.0])
    with pytest.warns(LiteSpikeWarning, match="old.spike_times: 1 new time"):
        source.set(spike_times=[1.0, 5.0, 7.0])
    with pytest.warns(LiteSpikeWarning, match="rngseed is ignored; did you mean 'rng_seed'"):
        sim.setup(rngseed=1, threads=2, on="modle")
    with pytest.raises(InputError, match="'old' was made before the last setup"):
        sim.Projection(source, sim.Population(1, sim.Izhikevich()), sim.AllToAllConnector())
    with pytest.raises(InputError, match="'old' was made before the last setup"):
        source.get_data()
    with pytest.raises(InputError, match="did you mean 'model'"):
        sim.run(1)


def test_a_run_goes_on_after_ctrl_c_but_not_after_a_failure(sim, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr("litespike.backends.model._STEPS_PER_POLL", 1000)
    cells = sim.Population(10, sim.Izhikevich(i_offset=0.01))
    cells[:1].record("spikes")
    sim.run(300)
    sim.reset()
    poll = ModelBackend.poll
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ModelBackend, "poll", lambda x: signal.raise_signal(signal.SIGINT) or poll(x))
        sim.run(300)
    assert 0 < sim.get_current_time() < 300
    sim.run_until(300)
    assert trains(cells, 1) == trains(cells, 0)

    def fail(backend):
        raise BoardError("the link is down")

    with monkeypatch.context() as patch, pytest.raises(BoardError, match="link is down"):
        patch.setattr(ModelBackend, "poll", fail)
        sim.run(1)
    with pytest.raises(BoardError, match="call reset"):
        sim.run(1)
    sim.reset()
    sim.run(300)
    assert trains(cells, 2) == trains(cells, 0)


@pytest.mark.parametrize("selector", [slice(0), [], np.zeros(3, bool)])
def test_an_empty_view_is_refused_by_name(sim, selector):
    cells = sim.Population(3, sim.IF_curr_exp(), label="mine")
    with pytest.raises(sim.errors.InvalidDimensionsError, match="mine: a view needs a cell"):
        cells[selector]


def test_the_page_runs_and_lists_every_model_that_is_lacking(sim):
    from pyNN.standardmodels import ModelNotAvailable

    page = (Path(__file__).parents[3] / "docs/pynn.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names := {})
    assert len(names["segment"].spiketrains[0]) > 0
    kinds = {name: kind for name, kind in vars(sim).items() if isinstance(kind, type)}
    lacking = [name for name, kind in kinds.items() if issubclass(kind, ModelNotAvailable)]
    assert len(lacking) > 10 and [name for name in lacking if f"`{name}`" not in page] == []
