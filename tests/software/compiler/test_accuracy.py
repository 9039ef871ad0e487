"""The bound on rounded weights, against the float64 values that were given."""

import numpy as np
import pytest

from litespike import FitError, InputError, Network
from litespike.compiler import compile_network
from litespike.compiler.reweighing import weights_of
from litespike.cores.engine.design import Design
from support.runs import assert_same, on_model


def wired(*projections, size=2, model="izhikevich", **settings):
    """Each projection is a list of targets and their weights."""
    network = Network(duration=3, **settings)
    network.add_population("cell", model, size)
    for post, weight in projections:
        wiring = {"pre": np.zeros(len(post), int), "post": post}
        network.add_projection("cell", "cell", connections=wiring, weight=weight)
    return network


def shares(network):
    """For each projection, the errors over the magnitudes: of its worst neuron, and of all."""
    compiled = compile_network(network)
    for p in network.projections:
        errors, sizes = np.abs(weights_of(compiled, p) - p.weight), np.abs(p.weight)
        by_neuron = np.bincount(p.post, errors) / np.maximum(np.bincount(p.post, sizes), 1e-300)
        yield by_neuron.max(), errors.sum() / sizes.sum()


def words(network):
    circuit = compile_network(network).circuit
    return circuit.synapses.weight.tolist(), circuit.scales[0].tolist()


def bits_of(network):
    return max(map(abs, words(network)[0])).bit_length() + 1


def at_16_bits(network):
    return network.replace({"weight_bits": 16})


@pytest.mark.parametrize("model", ["izhikevich", "lif", "lif_delta", "dssn"])
def test_seeded_weights_meet_the_bound_and_those_that_did_stay(model):
    kept = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        projections = []
        for _ in range(rng.integers(1, 4)):
            values = rng.choice([-1, 1], 3) * 10 ** rng.uniform(rng.choice([-4, -1]), 1, 3)
            count = rng.integers(1, 30)
            projections.append((rng.integers(6, size=count), rng.choice(values, count)))
        network = wired(*projections, size=6, model=model)
        assert all(worst <= 0.01 for worst, _ in shares(network)), seed
        if all(worst <= 0.01 for worst, _ in shares(at_16_bits(network))):
            assert words(network) == words(at_16_bits(network)), seed
            kept += 1
    assert 5 < kept < 35


def test_a_tiny_and_a_large_weight_onto_two_cells_both_act_in_full(board):
    def network(weights):
        made = Network(duration=3)
        made.add_population("cell", "lif_delta", 2)
        made.add_population("in", "spike_source", 1, spikes={"time_ms": [1.0], "neuron": [0]})
        made.add_projection("in", "cell", matrix=[weights])
        made.record(traces=["cell.v"])
        return made

    board.upload(network([0.00023, 10]))
    result = board.run(3)
    jumps = [trace.max() + 65 for trace in result.traces.values()]
    assert jumps == pytest.approx([0.00023, 10], rel=0.01)
    assert_same(result, on_model(network([0.00023, 10])))


def test_more_bits_are_the_last_resort():
    assert bits_of(wired(([0, 1], [0.00023, 10]))) <= 16
    assert bits_of(wired(([0], 0.001234567), ([0], 10))) <= 16
    wide = wired(([0], 0.00023), ([0], 10))
    assert bits_of(wide) > 16
    with pytest.raises(FitError, match="set weight_bits = 16"):
        Design.for_circuit(compile_network(wide).circuit, store="sparse")
    Design.for_circuit(compile_network(at_16_bits(wide)).circuit, store="sparse")


def test_neurons_that_need_another_scale_share_few():
    weight = np.tile([0.00023, 10, 0.00051], 300)
    assert len(set(words(wired((np.arange(900), weight), size=900))[1])) == 2


@pytest.mark.parametrize("table", [False, True])
def test_a_stray_tiny_draw_costs_nothing(table, tmp_path):
    weight = np.random.default_rng(0).uniform(0, 1, 5000) if table else {"uniform": [0, 1]}
    network = wired((np.arange(5000), weight), size=5000)
    ((worst, whole),) = shares(network)
    assert worst > 0.01 > whole
    network.save(tmp_path / "network.toml")
    saved = Network.load(tmp_path / "network.toml")
    assert words(network) == words(at_16_bits(network)) == words(saved)


def test_drawn_weights_meet_the_bound_by_projection():
    small = np.arange(20_000) % 500, {"uniform": [0, 0.005]}
    for large, bits in ([500], 16), (np.arange(500), 18):
        network = wired(small, (large, 10), size=501)
        assert all(whole <= 0.01 for _, whole in shares(network))
        assert max(whole for _, whole in shares(at_16_bits(network))) > 0.01
        assert bits_of(network) == bits


@pytest.mark.parametrize(
    ("post", "weight"),
    [
        (np.arange(50), np.logspace(-4, 1, 50)),
        (np.arange(100), [0.00023, *range(1, 100)]),
        (np.arange(5000) // 100, np.linspace(1, 2, 5000) * np.repeat([1e-4, 1], [100, 4900])),
    ],
)
def test_many_values_that_are_no_draws_meet_the_bound_by_neuron(post, weight):
    assert next(shares(wired((post, weight), size=100)))[0] <= 0.01


def test_a_profile_that_fades_to_nothing_is_taken_at_16_bits():
    network = wired((np.arange(200), np.exp(-((np.arange(200) / 17) ** 2))), size=200)
    assert next(shares(network))[1] <= 0.01 and bits_of(network) <= 16


def driven_by_poisson(weight):
    network = wired()
    network.add_stimulus("cell", poisson={"inputs": 100, "rate": 10, "weight": weight})
    return network


def pooled(coupling):
    network = Network()
    network.add_population("cell", "hodgkin_huxley", 1000)
    network.add_projection("cell", "cell", coupling=coupling)
    return network


@pytest.mark.parametrize(
    ("make", "coarse", "fine"),
    [
        (lambda weight: wired(([0], weight)), 1e-9, 1e-5),
        (lambda weight: wired(([0], weight), ([0], 1000)), 1e-5, 1e-3),
        (lambda weight: wired(([0], weight), model="lif", core="simd"), 0.00002, 0.0016),
        (lambda weight: wired(([0], weight), model="lif", core="simd_float"), 1e-40, 0.0016),
        (driven_by_poisson, 1e-6, 1e-4),
        (pooled, 1e-4, 1e-2),
    ],
)
def test_what_a_core_cannot_hold_is_refused_with_a_way_out(make, coarse, fine):
    with pytest.raises(InputError, match=r"limit is 1%.* set weight_bits = 16"):
        compile_network(make(coarse))
    compile_network(at_16_bits(make(coarse)))
    compile_network(make(fine))


def test_a_program_takes_drawn_weights_by_projection():
    post = np.arange(2000)
    compile_network(wired((post, {"uniform": [0, 1]}), size=2000, core="simd"))
    with pytest.raises(InputError, match="simd_float"):
        compile_network(wired((post, {"uniform": [0, 0.001]}), size=2000, core="simd"))


def bombarded(core, weight, **cell):
    network = Network(duration=5000, core=core)
    network.add_population("in", "poisson", 200, rate=500)
    network.add_population("cell", size=1, **cell)
    network.add_projection("in", "cell", probability=1.0, weight=weight)
    network.record(spikes=["cell"], traces=["cell[0].v"], interval=1)
    return network


@pytest.mark.parametrize(
    ("weight", "cell"),
    [
        (0.0016, {"model": "lif"}),
        (-0.0016, {"model": "lif", "current": 1.8}),
        (0.1, {"model": "izhikevich"}),
        (0.3, {"model": "izhikevich", "scheme": "half_steps", "current": 6}),
    ],
)
def test_small_weights_on_16_bit_lanes_give_the_arrays_spikes(weight, cell):
    lanes, array = (on_model(bombarded(core, weight, **cell)) for core in ("simd", "array"))
    assert (
        len(lanes.spikes) == pytest.approx(len(array.spikes), rel=0.02) and len(array.spikes) > 50
    )
    assert lanes.info["saturations"] == 0


@pytest.mark.parametrize("model", ["lif", "izhikevich"])
def test_weights_in_two_words_act_on_a_board_as_on_the_model(board, model):
    network = bombarded("simd", 0.006, model=model).replace({"duration": 10})
    assert compile_network(network).circuit.group.model is not network.model
    board.upload(network)
    assert_same(board.run(10), on_model(network))
