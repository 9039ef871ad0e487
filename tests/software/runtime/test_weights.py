"""Changed weights, against networks that have both the old and the new from the start."""

import numpy as np
import pytest

import litespike
from litespike import FitError, InputError, LiteSpikeWarning, Network
from support.live import assert_replays, meddle, tolerating, with_spare
from support.networks import cell, mixed
from support.runs import assert_same, on_model

DELAYS = (0.1, 0.2, 0.7)


@pytest.fixture(params=["model", "virtual", "sparse", "dram"])
def store(request):
    if request.param == "model":
        with litespike.connect("model") as model:
            yield model
    else:
        yield request.getfixturevalue(request.param)


@pytest.fixture
def model():
    with litespike.connect("model") as board:
        yield board


def fed(feeds, model="izhikevich"):
    """A cell for each of `DELAYS`. A feed has a weight, and for each cell the steps of spikes."""
    network = Network(duration=4)
    network.add_population("cell", model, 3)
    for name, (weight, stamps) in feeds.items():
        neurons = np.repeat(range(3), [len(x) for x in stamps])
        spikes = {"time_ms": np.concatenate(stamps) / 10, "neuron": neurons}
        network.add_population(name, "spike_source", 3, spikes=spikes)
        wiring = {"pre": range(3), "post": range(3), "delay": DELAYS}
        network.add_projection(name, "cell", connections=wiring, weight=weight)
    network.record(traces=["cell.v"], spikes=["cell"])
    return network


def never():
    return [np.zeros(0)] * 3


@pytest.mark.parametrize("injected", [False, True])
def test_spikes_in_flight_take_the_new_weight_from_the_second_step_on(store, injected):
    every = np.setdiff1d(np.arange(1, 30), [20] * injected)
    store.upload(fed({"in": (0.25, [every] * 3), "grid": (0.125, never())}))
    store.run(2)
    store.set("in->cell.weight", -0.125)
    if injected:
        store.inject("in")
    store.run(2)

    # A spike shows in v one delay after its time. The step from 2.0 ms ends at 2.1 ms.
    old = [every[every + round(10 * delay) <= 21] for delay in DELAYS]
    new = [np.setdiff1d(np.arange(1, 30), stamps) for stamps in old]
    assert_same(store.recording, on_model(fed({"old": (0.25, old), "new": (-0.125, new)})))


def test_new_weights_equal_an_upload_with_them_and_outlast_a_reset(store):
    """Several projections share a source, and some of their weights make no synapse."""
    rng, sizes = np.random.default_rng(1), {"b": 7, "a": 9}
    pairs = [("a", "a"), ("b", "a"), ("a", "b"), ("a", "a"), ("a", "b")]
    wiring = [
        {"pre": rng.integers(sizes[x], size=30), "post": rng.integers(sizes[y], size=30)}
        for x, y in pairs
    ]
    before, after = rng.integers(-8, 9, (2, len(pairs), 30)) / 4
    after[before == 0] = 0

    def network(weights):
        made = Network(duration=8)
        for name, size in sizes.items():
            made.add_population(name, "izhikevich", size, current={"uniform": [20, 90]})
        for pair, connections, weight in zip(pairs, wiring, weights, strict=True):
            made.add_projection(*pair, connections=connections | {"weight": weight}, delay=0.3)
        made.record(traces=["a[8].v", "b[0].v"])
        return made

    store.upload(network(before))
    store.run(3)
    for projection, old, new in zip(network(before).projections, before, after, strict=True):
        np.testing.assert_array_equal(store.get(f"{projection.name}.weight"), old)
        store.set(f"{projection.name}.weight", new)
        np.testing.assert_array_equal(store.get(f"{projection.name}.weight"), new)
    store.reset()
    assert_same(store.run(8), on_model(network(after)))
    assert len(store.recording.spikes) > 30


def test_seeded_changes_agree_with_the_model_and_replay(store, model, tmp_path):
    network = with_spare(mixed(2, size=12))
    for board in dict.fromkeys([store, model]):
        rng = np.random.default_rng(2)
        board.upload(network)
        with tolerating("rounded"):
            for _ in range(2):
                for _ in meddle(board, rng, network):
                    board.run(rng.choice([0, 0.1, 0.1, 0.8]))
                board.run(0.1)
    assert_same(store.recording, model.recording)
    assert store.recording.spikes.tolist() != on_model(network, duration=store.time).spikes.tolist()
    assert_replays(store.recording, tmp_path, "model")


@pytest.mark.parametrize("weight", [0.6, 0.00023, -0.0123456, 20_000.0])
def test_a_weight_off_the_uploaded_scale_acts_as_given(store, weight, tmp_path):
    """Spikes are in flight at the change, also through a projection that does not change."""
    every, others = np.arange(1, 30), [np.arange(1, 30, 2)] * 3
    store.upload(fed({"in": (0.5, [every] * 3), "other": (-1.5, others)}))
    store.run(2)
    store.set("in->cell.weight", weight)
    store.run(2)
    assert store.get("in->cell.weight") == pytest.approx([weight] * 3, rel=0.01)
    assert store.get("other->cell.weight") == pytest.approx([-1.5] * 3, rel=0.01)

    old = [every[every + round(10 * delay) <= 21] for delay in DELAYS]
    new = [np.setdiff1d(every, stamps) for stamps in old]
    acting = {name: store.get(f"{name}->cell.weight")[0] for name in ("in", "other")}
    feeds = {"old": (0.5, old), "new": (acting["in"], new), "other": (-1.5, others)}
    expected = on_model(fed(feeds).replace({"weight_bits": 24}))
    for name, trace in expected.traces.items():
        slack = 30 * abs(acting["other"] + 1.5) + 1e-3
        np.testing.assert_allclose(store.recording.traces[name], trace, atol=slack)
    assert_replays(store.recording, tmp_path, "model")


def test_a_spike_injected_with_a_new_scale_takes_the_new_weight(store, request, tmp_path):
    store.upload(fed({"in": (0.5, never())}))
    store.run(2)
    store.set("in->cell.weight", 0.6)
    at = 20
    if request.node.callspec.params["store"] in ("sparse", "dram"):
        with pytest.raises(FitError, match="run a step between"):
            store.inject("in")
        store.run(0.1)
        at += 1
    store.inject("in")
    store.run(4 - at / 10)
    assert_same(store.recording, on_model(fed({"in": (0.6, [np.array([at])] * 3)})))
    assert_replays(store.recording, tmp_path, "model")


def test_seeded_changes_of_scale_agree_with_the_model_and_outlast_a_reset(store, model, tmp_path):
    network = mixed(3, size=12).replace({"weight_bits": None})
    for board in dict.fromkeys([store, model]):
        rng = np.random.default_rng(3)
        board.upload(network)
        for turn in range(12):
            board.run(rng.choice([0, 0.1, 0.8]))
            projection = network.projections[rng.integers(len(network.projections))]
            values = board.get(f"{projection.name}.weight") * rng.choice([0.3, 1.1, 2.5])
            with tolerating("rounded"):
                board.set(f"{projection.name}.weight", values)
            if turn == 3:
                board.reset()
        board.run(1)
    assert_same(store.recording, model.recording)
    assert_replays(store.recording, tmp_path, "model")


@pytest.mark.parametrize("kind", ["izhikevich", "dssn"])
def test_any_series_of_changes_stays_within_one_percent(model, kind):
    rng, network = np.random.default_rng(4), Network()
    network.add_population("cell", kind, 4)
    wanted = {"a": np.full(16, 0.5), "b": np.full(16, -0.25)}
    for name, weight in wanted.items():
        network.add_projection("cell", "cell", name=name, probability=1, weight=weight.copy())
    model.upload(network)
    for _ in range(60):
        name, which = rng.choice(["a", "b"]), rng.random(16) < rng.choice([0.1, 1.0])
        wanted[name][which] = rng.choice([-1, 0, 1, 1]) * 10 ** rng.uniform(-3, 1)
        with tolerating("to zero"):
            model.set(f"{name}.weight", wanted[name])
        for projection in network.projections:
            weight, post = wanted[projection.name], projection.post
            errors = np.abs(model.get(f"{projection.name}.weight") - weight)
            assert (np.bincount(post, errors) <= 0.01 * np.bincount(post, np.abs(weight))).all()


def test_a_graded_weight_takes_a_new_scale_at_once(model):
    def network(weight):
        made = Network(duration=75)
        made.add_population("cell", "dssn", 2, current=[0.06, 0.03])
        made.add_projection("cell", "cell", name="p", probability=1, weight=weight)
        made.record(traces=["cell.v"])
        return made

    with litespike.connect("virtual") as virtual:
        for board in model, virtual:
            board.upload(network(0.05))
            board.run(37.5)
            board.set("p.weight", 0.06)
            board.run(37.5)
        assert_same(virtual.recording, model.recording)
        for board in model, virtual:
            board.reset()
            assert_same(board.run(75), on_model(network(0.06)))


def test_with_weight_bits_a_weight_is_rounded_to_the_uploaded_scale_and_that_is_reported(model):
    model.upload(fed({"in": (0.25, never())}).replace({"weight_bits": 16}))
    with pytest.warns(LiteSpikeWarning, match="2 weight.* by up to 0.1, 1 of them to zero.* 0.25"):
        model.set("in->cell.weight", [0.1, 0.5, 0.8])
    assert model.get("in->cell.weight").tolist() == [0, 0.5, 0.75]
    assert model.get("in->cell[2, 2].weight") == 0.75
    rounding = model.recording.info["rounding"]
    assert (rounding["max_weight_error"], rounding["weights_lost"]) == (0.1, 1)
    model.set("in->cell[0,0].weight", 1)  # a synapse that was set to zero is still there
    assert model.get("in->cell[0,0].weight") == 1


def test_no_synapse_is_added(model):
    network = cell(2)
    wiring = {"pre": [0, 1], "post": [1, 0], "weight": [0, 1]}
    network.add_projection("cell", "cell", name="loop", connections=wiring)
    model.upload(network)
    for pair, cause in ("0, 0", "no such synapse"), ("0, 1", "was 0 at the upload"):
        with pytest.raises(InputError, match=cause):
            model.set(f"loop[{pair}].weight", 1)
    with pytest.raises(InputError, match="was 0 at the upload"):
        model.set("loop.weight", 2)
    model.upload(network.replace({"weight_bits": 16}))
    with pytest.warns(LiteSpikeWarning, match="1 weight.* stay 0"):
        model.set("loop.weight", 2)
    assert model.get("loop.weight").tolist() == [0, 2]


@pytest.mark.parametrize(
    ("selector", "value", "message"),
    [
        ("in->cel.weight", 1, "did you mean 'in->cell'"),
        ("in->cell.weight", [1, 2], "give one number, or 3"),
        ("in->cell.weight", 1e-9, "rounded by 100%.* set weight_bits"),
        ("in->cell.weight", 1e308, "too large"),
        ("in->cell.coupling", 1, "only pools"),
    ],
)
def test_a_wrong_weight_changes_nothing(model, selector, value, message):
    model.upload(fed({"in": (0.25, never())}))
    with pytest.raises(InputError, match=message):
        model.set(selector, value)
    assert model.get("in->cell.weight").tolist() == [0.25] * 3 and not model.recording._inputs


def test_with_weight_bits_a_weight_keeps_the_uploaded_range(model):
    model.upload(fed({"in": (0.25, never())}).replace({"weight_bits": 16}))
    with pytest.raises(InputError, match=r"too large.* -8192 to 8191.75"):
        model.set("in->cell.weight", 8192)


def test_a_weight_too_wide_for_the_board_is_refused_and_not_counted(tight):
    tight.upload(fed({"in": (0.25, never())}).replace({"record.traces": []}))
    with pytest.raises(FitError, match="the board's have 7"):
        tight.set("in->cell.weight", 100.1)
    assert tight.recording.info["rounding"]["max_weight_error"] == 0
    assert tight.get("in->cell[0, 0].weight") == 0.25


@pytest.mark.parametrize("where", ["model", pytest.param("virtual", marks=pytest.mark.full)])
def test_a_lif_weight_keeps_its_channel(where):
    every = np.arange(1, 30)
    with litespike.connect(where) as board:
        board.upload(fed({"in": (-0.25, [every] * 3), "up": (0.5, [every] * 3)}, "lif"))
        board.run(2)
        with pytest.raises(InputError, match="cannot change its sign"):
            board.set("in->cell.weight", 0.25)
        board.set("in->cell.weight", 0)
        board.run(2)
    old = [every[every + round(10 * delay) <= 21] for delay in DELAYS]
    expected = fed({"in": (-0.25, old), "up": (0.5, [every] * 3)}, "lif")
    assert_same(board.recording, on_model(expected))


def test_a_lif_weight_keeps_its_channel_through_zero_and_a_reset(model):
    def network():
        return fed({"in": (-0.25, [np.arange(1, 30)] * 3)}, "lif").replace(
            {"populations.cell.tau_syn_I": 1}
        )

    model.upload(network())
    model.set("in->cell.weight", 0)
    model.reset()
    model.set("in->cell.weight", -0.25)
    assert_same(model.run(4), on_model(network()))
