"""The cell types that come from equations, and `precision`. `-s` prints how close NEST is."""

import numpy as np
import pytest

import litespike

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

_LIF = {"tau_refrac": 2.0, "cm": 0.8, "v_reset": -68.0, "tau_syn_I": 3.0}
_ADEX = {"a": 3.0, "b": 0.06, "tau_w": 100.0, "tau_syn_I": 3.0, "e_rev_I": -75.0}
#: Parameters, a current that makes the cell fire, and an excitatory and an inhibitory weight.
CELLS = {
    "IF_curr_alpha": (_LIF, 1.2, 2.0, -0.5),
    "IF_cond_exp": (_LIF | {"e_rev_E": -5.0}, 1.2, 0.01, 0.03),
    "IF_cond_exp_gsfa_grr": (_LIF | {"q_sfa": 8.0}, 1.6, 0.01, 0.03),
    "IF_cond_alpha": (_LIF | {"e_rev_I": -75.0}, 1.2, 0.05, 0.02),
    "EIF_cond_exp_isfa_ista": (_ADEX, 1.2, 0.005, 0.02),
    "EIF_cond_alpha_isfa_ista": (_ADEX, 1.2, 0.002, 0.01),
    "HH_cond_exp": ({"g_leak": 0.012, "gbar_K": 5.0}, 0.3, 0.05, 0.02),
}


def results_of(cells):
    """Of the last segment: each cell's spike times, and each variable's signal."""
    segment = cells.get_data().segments[-1]
    return [x.magnitude for x in segment.spiketrains], {x.name: x for x in segment.analogsignals}


def script(sim, kind, lag=0.0, **setup):
    """`lag` is how much later than its time a `set` acts. Cell 0 never fires."""
    parameters, current, *weights = CELLS[kind]
    sim.setup(timestep=0.1, min_delay=0.1, spike_precision="on_grid", **setup)
    rng, own = np.random.default_rng(3), np.r_[-1, np.linspace(0.3, 1, 19)] * current
    cells = sim.Population(20, getattr(sim, kind)(i_offset=own, **parameters))
    cells.initialize(v=np.linspace(-72, -64, 20))
    for receptor, weight in zip(("excitatory", "inhibitory"), weights, strict=True):
        times = [sim.Sequence(np.unique(rng.integers(10, 3000, 30)) / 10) for _ in range(20)]
        source = sim.Population(20, sim.SpikeSourceArray(spike_times=times))
        synapse = sim.StaticSynapse(weight=weight, delay=1.0)
        sim.Projection(source, cells, sim.OneToOneConnector(), synapse, receptor_type=receptor)
    cells[:6].inject(sim.DCSource(amplitude=current / 2, start=30.0, stop=200.0))
    steps = sim.StepCurrentSource(times=[10.0, 70.0], amplitudes=np.r_[0.3, -0.2] * current)
    cells[10:].inject(steps)
    cells.record(cells.celltype.recordable)
    sim.run(150.0 - lag)
    cells[5:15].set(i_offset=current)
    sim.run_until(300.0)
    return results_of(cells)


@pytest.mark.parametrize("kind", CELLS)
def test_spikes_and_signals_are_nests(sim, nest, kind):
    (ours, signals), (theirs, reference) = script(sim, kind), script(nest, kind, lag=0.1)
    pairs = zip(ours, theirs, strict=True)
    apart = np.concatenate([np.abs(b[:, None] - a).min(1, initial=np.inf) for a, b in pairs])
    window = 0.1 if kind.startswith("IF") else 0.5
    share, count = np.mean(apart < window + 0.01), sum(map(len, ours))
    errors = {}
    for name, signal in reference.items():
        assert (signals[name].units, signals[name].shape) == (signal.units, signal.shape)
        expected = signal.magnitude[1:, 0]
        if not np.ptp(expected):  # it moves only in a cell that fires
            assert np.allclose(signals[name].magnitude[:, 19], signal.magnitude[:, 19], 1e-4, 1e-3)
            continue
        errors[name] = np.abs(signals[name].magnitude[1:, 0] - expected).max() / np.ptp(expected)
    shown = ", ".join(f"{name} {error:.3%}" for name, error in errors.items())
    print(f"\n{kind}: {count} and {len(apart)} spikes, {share:.1%} within {window} ms; {shown}")
    assert (
        len(apart) > 100
        and count == pytest.approx(len(apart), rel=0.02)
        and share >= (1 if window < 0.5 else 0.95)
    )
    assert len(theirs[0]) == 0 and max(errors.values()) < 0.002


@pytest.mark.parametrize("kind", CELLS)
def test_the_defaults_are_those_of_the_model(sim, kind):
    sim.Population(1, getattr(sim, kind)(), label="cell")
    ours = sim.get_network().populations["cell"]
    plain = litespike.Network().add_population("cell", ours.model, 1)
    assert {k: x.tolist() for k, x in ours.parameters.items()} == {
        k: x.tolist() for k, x in plain.parameters.items()
    }


@pytest.mark.parametrize("precision", ["full", "compact", "float32"])
def test_state_is_set_between_runs_and_for_a_reset(sim, precision):
    sim.setup(precision=precision)
    adex = sim.Population(2, sim.EIF_cond_exp_isfa_ista())
    traub = sim.Population(2, sim.HH_cond_exp())
    adex.record(["w", "gsyn_inh"]), traub.record(["m", "h", "n"])
    sim.run(1)
    adex[1:].initialize(w=0.25, gsyn_inh=0.125), traub[1:].initialize(n=0.5)
    sim.run(1)
    for cells, name, value in (adex, "w", 0.25), (adex, "gsyn_inh", 0.125), (traub, "n", 0.5):
        signal = results_of(cells)[1][name].magnitude
        assert signal[11] == pytest.approx([0, value], abs=value / 10)
    sim.reset()
    sim.run(1)
    assert results_of(adex)[1]["w"].magnitude[0].tolist() == [0, 0.25]
    assert results_of(traub)[1]["h"].magnitude[0] == pytest.approx([1, 1], abs=1e-4)


def test_a_conductance_is_never_negative(sim):
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
    cells = sim.Population(1, sim.IF_cond_alpha()) + sim.Population(1, sim.IF_cond_exp())

    def inhibit(*weights):
        rows = sim.FromListConnector([(0, n, x, 1.0) for n, x in enumerate(weights)], safe=False)
        return sim.Projection(source, cells, rows, receptor_type="inhibitory")

    with pytest.raises(sim.errors.ConnectionError, match="0 or more, as it is a conductance"):
        inhibit(0.2, -0.1)
    with pytest.raises(sim.errors.ConnectionError, match="0 or more, as it is a conductance"):
        inhibit(0.2, 0.1)[1].weight = -0.1
    cells.record("v")
    sim.run(10)
    assert (results_of(cells)[1]["v"].magnitude[-1] < -65.5).all()


def driven(sim, kind, precision, **parameters):
    sim.setup(precision=precision)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0, 12.0]))
    cells = sim.Population(2, getattr(sim, kind)(**parameters), label="cells")
    sim.Projection(source, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=0.01))
    cells[:1].record("v")
    return cells


def last_v(cells):
    return results_of(cells)[1]["v"].magnitude[:, 0].tolist()


@pytest.mark.parametrize(
    ("kind", "precision"),
    [("IF_curr_exp", "compact"), ("IF_cond_exp", "compact"), ("IF_cond_exp", "full")],
)
def test_at_time_zero_any_parameter_may_change(sim, kind, precision):
    other = {"cm": 0.02, "tau_syn_E": 80.0}
    fresh = driven(sim, kind, precision, **other)
    sim.run(20)
    expected = last_v(fresh)
    assert (
        litespike.run(sim.get_network(), "model", duration=20).traces["cells[0].v"].tolist()
        == expected[1:]
    )

    cells = driven(sim, kind, precision)
    sim.run(20)
    assert last_v(cells) != expected
    sim.reset()
    cells.set(**other)
    sim.run(10)
    cells.record("v")  # which uploads again, and repeats the run
    sim.run(10)
    assert last_v(cells) == expected


def test_what_cannot_change_or_be_is_refused_with_its_cause(sim):
    cells = driven(sim, "IF_curr_exp", "compact")
    sim.run(1)
    cells.set(cm=0.5)
    with pytest.raises(sim.errors.InvalidParameterValueError, match="has cm folded into"):
        sim.run(1)
    cells = driven(sim, "IF_cond_exp", "full", tau_m=-1.0)
    with pytest.raises(sim.errors.InvalidParameterValueError, match=r"cells.tau_m: .*0"):
        sim.run(1)
    cells.set(tau_m=10.0)
    assert sim.run(1) == 1
    with pytest.raises(litespike.InputError, match="precision"):
        sim.setup(precision="half")


def test_a_clamped_variable_is_named(sim):
    cells = driven(sim, "IF_cond_exp", "full", i_offset=-100.0)
    with pytest.warns(litespike.LiteSpikeWarning, match=r"\(lif_cond.v\). A model's `range`"):
        sim.run(20)
    assert cells.get_data().annotations["clamped"] == ["lif_cond.v"]


@pytest.mark.slow
def test_the_virtual_board_equals_the_model(sim):
    (ours, signals), (expected, reference) = (
        script(sim, "IF_cond_exp", on=on) for on in ("virtual", "model")
    )
    assert list(map(list, ours)) == list(map(list, expected))
    assert all(np.array_equal(signals[name], x) for name, x in reference.items())


def test_a_value_beyond_the_formats_takes_wider_ones(sim, nest):
    def adapting(sim, lag):
        sim.setup(timestep=0.1, min_delay=0.1, spike_precision="on_grid")
        cell = sim.Population(1, sim.EIF_cond_exp_isfa_ista(i_offset=0.3))
        cell.record("v")
        sim.run(50 - lag)
        cell.set(a=90.0)
        sim.run_until(150)
        return results_of(cell)[1]["v"].magnitude

    assert adapting(sim, 0) == pytest.approx(adapting(nest, 0.1), abs=0.01)
