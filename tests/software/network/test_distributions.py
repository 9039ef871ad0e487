import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import litespike
from litespike import InputError
from litespike.network import Network, parse_override
from litespike.network.draws import exp
from support.properties import seeded

INF = math.inf


def projection(count=70_000, **keys):
    network = Network(seed=3)
    network.add_population("a", "lif", 10)
    return network.add_projection("a", "a", total=count, **{"weight": 1} | keys)


def bounds(low, high):
    return {key: x for key, x in (("min", low), ("max", high)) if math.isfinite(x)}


@pytest.mark.parametrize("kind", ["normal", "lognormal"])
@pytest.mark.parametrize(
    ("low", "high"),
    [
        *[(-INF, INF), (0, INF), (-INF, 0), (-1, 2), (-INF, 0.5), (-0.1, 2.3), (0, 1e-6)],
        *[(1e-3, INF), (0.5, 1.2), (0.5, 1.4), (5.9, INF), (5, 5.1), (-INF, -3), (-4.01, -4)],
    ],
)
def test_bounded_draws_follow_scipys_truncated_normal(kind, low, high):
    ends = -2 + 0.7 * np.array([low, high])
    ends = np.exp(ends) if kind == "lognormal" else ends
    drawn = projection(weight={kind: [-2, 0.7], **bounds(*ends)}).weight
    assert ends[0] < drawn.min() < drawn.max() < ends[1]
    normal = np.log(drawn) if kind == "lognormal" else drawn
    assert stats.kstest(normal, stats.truncnorm(low, high, -2, 0.7).cdf).pvalue > 1e-4
    assert abs(np.corrcoef(normal[1:], normal[:-1])[0, 1]) < 0.015


@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        ({"lognormal": [0.3, 1.5], "min": -1}, stats.lognorm(1.5, scale=math.exp(0.3))),
        ({"uniform": [-1, 3], "min": 0, "max": 7}, stats.uniform(0, 3)),
        ({"uniform": [-1, 3], "max": -0.999}, stats.uniform(-1, 0.001)),
    ],
)
def test_weights_delays_and_parameters_take_them_alike(keys, reference):
    network = Network()
    cells = network.add_population("a", "iglesias_villa", 20_000, v=keys)
    made = network.add_projection("a", "a", outdegree=1, weight=keys, synapse={"efficacy": keys})
    samples = [cells.parameters["v"], made.weight, made.synapse["efficacy"]]
    if reference.support()[0] >= 0:
        samples.append(projection(delay=keys).delay)
    assert all(stats.kstest(x, reference.cdf).pvalue > 1e-4 for x in samples)
    assert len({x[0] for x in samples}) == len(samples)


def test_the_exponential_agrees_with_the_c_librarys():
    x = np.linspace(-700, 700, 70_001)
    assert exp(x) == pytest.approx(np.exp(x), rel=5e-16, abs=0)


def test_a_bound_changes_only_the_draws_outside_it():
    free, bound = (projection(weight={"normal": [1, 1], **x}).weight for x in ({}, {"min": 0}))
    assert np.array_equal(free == bound, free >= 0)


def test_bounds_come_before_the_scale_and_keep_a_receptors_sign():
    keys = {"weight": {"normal": [1, 1], "min": 0, "max": 3}, "scale": -2}
    weight = projection(receptor="inhibitory", **keys).weight
    assert -6 < weight.min() < -5.9
    assert -0.1 < weight.max() < 0


def test_these_draws_are_the_same_in_every_release():
    keys = {"weight": {"lognormal": [0, 1], "min": 3}, "delay": {"normal": [1, 1], "min": 0}}
    total = projection(self_connections=False, **keys)
    network = Network(seed=3)
    network.add_population("a", "lif", 100)
    narrow = {"normal": [0, 1], "min": -1, "max": 1}
    fixed = network.add_projection("a", "a", outdegree=500, weight=narrow)
    columns = total.pre, total.post, total.weight, total.delay, fixed.post, fixed.weight
    assert [(x[40_000].item(), x[-1].item()) for x in columns] == [
        (5, 9),
        (7, 4),
        (3.9694342317964524, 6.559940439156097),
        (1.1672493287830468, 1.5156427429940167),
        (0, 67),
        (-0.3789659498001279, 0.22082080375950563),
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weight": {"min": 0}}, r"weight: give one of uniform = .*lognormal = \[mu, sigma\]"),
        ({"weight": {"normal": [0, 1], "lognormal": [0, 1]}}, "weight: give one of"),
        ({"weight": {"normal": [0, 1], "min": 1, "max": 1}}, "weight.max: must be above min = 1"),
        ({"weight": {"normal": [0, 1], "min": "0"}}, "weight.min: must be a number"),
        ({"weight": {"normal": [-0.5, 0.01], "min": 0}}, "weight.min: 0 leaves .* within 6 st"),
        ({"weight": {"normal": [1, 0], "max": 0.5}}, "weight.max: 0.5 leaves nothing"),
        ({"weight": {"uniform": [0, 1], "min": 1}}, "weight.min: 1 leaves nothing"),
        ({"weight": {"lognormal": [0, 1], "max": 0}}, "weight.max: 0 leaves nothing"),
        ({"weight": {"lognormal": [0, -1]}}, "weight.lognormal: sigma must not be negative"),
        ({"weight": {"lognormal": [800, 1]}}, "weight.lognormal: could give an infinite draw"),
        ({"weight": {"lognormal": [0, 1]}, "receptor": "inhibitory"}, "every draw would be"),
        ({"weight": {"normal": [0, 1], "max": 0}, "receptor": "excitatory"}, "every draw would"),
        ({"delay": {"normal": [1, 1], "max": -1}}, "delay: must not be negative, got -1"),
        ({"delay": {"uniform": [-2, 1], "min": -1}}, "delay: must not be negative, got -1"),
    ],
)
def test_a_bad_distribution_is_refused_at_once(keys, message):
    with pytest.raises(InputError, match=message):
        projection(**keys)


def test_a_drawn_parameter_out_of_range_points_to_the_bounds():
    with pytest.raises(InputError, match=r"tau_m: the draw for neuron .* takes min and max"):
        Network().add_population("a", "lif", 99, tau_m={"normal": [5, 5]})
    Network().add_population("a", "lif", 99, tau_m={"normal": [5, 5], "min": 0.1})


NUMBER = st.floats(-9, 9) | st.floats(allow_nan=False, allow_infinity=False)


@seeded(600)
@given(
    st.sampled_from(["uniform", "normal", "lognormal"]),
    st.tuples(NUMBER, NUMBER.map(abs)),
    st.tuples(NUMBER | st.just(-INF), NUMBER | st.just(INF)).map(sorted),
)
def test_any_distribution_is_refused_or_drawn_within_its_bounds(kind, pair, ends):
    try:
        made = projection(200, weight={kind: pair, **bounds(*ends)})
    except InputError:
        return
    assert np.all(np.isfinite(made.weight) & (ends[0] <= made.weight) & (made.weight <= ends[1]))


def test_the_keys_are_saved_overridden_and_swept(tmp_path):
    network = Network(duration=50)
    network.add_population("a", "lif", 20, current={"lognormal": [0.5, 0.2], "max": 2})
    made = network.add_projection("a", "a", total=99, weight={"normal": [0.1, 1], "min": 0})
    network.save(path := tmp_path / "n.toml")
    assert Network.load(path).projections[0].weight.tolist() == made.weight.tolist()
    texts = "projections.0.weight.max=0.5", "projections.0.weight.lognormal=[-1, 1]"
    changes = {"projections.0.total": None, "projections.0.outdegree": 7}
    changes |= dict(map(parse_override, texts)) | {"projections.0.weight.normal": None}
    Network.load(path, changes).save(path)
    weight = Network.load(path).projections[0].weight
    assert (len(weight), weight.max() < 0.5) == (140, True)
    vary = {"populations.a.current.max": [0.7, 2], "populations.a.current.lognormal": [[0, 0.5]]}
    trials = litespike.sweep(path, vary, out=tmp_path / "sweep", jobs=1, on="model")
    assert [trial.rates["a"] > 0 for trial in trials] == [False, True]
