"""Procedural synapses, expanded: how near they come to independent draws, and their errors."""

import zlib

import numpy as np
import pytest
from scipy import stats

from litespike import InputError, Network
from litespike.examples.microcircuit import microcircuit
from support.procedural import cells


def projected(sources, targets, seed=0, **keys):
    network = cells(sources, seed=seed)
    network.add_population("b", "lif", targets)
    return network.add_projection("a", "b", **{"weight": 0.1, "procedural": True} | keys)


@pytest.mark.parametrize(
    ("sources", "targets", "outdegree"),
    [
        (3000, 2048, 160),
        (4000, 1065, 45),
        (3000, 100, 10),
        (3000, 5, 3),
        (200_000, 20_000, 1),
        (300, 300_000, 5000),
    ],
)
def test_degrees_are_those_of_independent_targets(sources, targets, outdegree):
    p = projected(sources, targets, outdegree=outdegree)
    out, into = np.bincount(p.pre, minlength=sources), np.bincount(p.post, minlength=targets)
    assert len(into) == targets and out.mean() == pytest.approx(outdegree, rel=0.015)
    assert out.var() < outdegree
    # A chi-squared test, at both ends: too even is as wrong as too uneven.
    assert 1e-3 < stats.chisquare(into).pvalue < 1 - 1e-3


def test_an_outdegree_is_exact_in_whole_beats_and_rows():
    assert set(np.bincount(projected(500, 2048, outdegree=160).pre)) == {160}


def test_a_bundles_small_targets_get_the_spread_of_independent_synapses():
    """With the beats of a projection dealt evenly to the groups, this is about 0.94."""
    network, ratios = cells(1500), []
    for name in "bcdefghi":
        network.add_population(name, "lif", 2048)
    for p in [
        network.add_projection("a", x, outdegree=128, weight=0.1, procedural=True)
        for x in "bcdefghi"
    ]:
        assert np.bincount(p.pre).std() < 4
        ratios.append((into := np.bincount(p.post)).var() / into.mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.035)


def test_two_neurons_share_as_many_sources_as_by_chance():
    p = projected(4000, 256, outdegree=25)
    matrix = np.zeros((4000, 256))
    np.add.at(matrix, (p.pre, p.post), 1)
    correlations = np.corrcoef(matrix.T)[np.triu_indices(256, 1)]
    assert abs(correlations.mean()) < 0.005 and np.abs(correlations).max() < 0.2


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        ({"uniform": [0.2, 3]}, stats.uniform(0.2, 2.8)),
        ({"normal": [1.5, 0.75], "min": 0.05}, stats.truncnorm(-1.45 / 0.75, np.inf, 1.5, 0.75)),
        ({"normal": [1, 0.2], "min": 2}, stats.truncnorm(5, np.inf, 1, 0.2)),
        ({"lognormal": [0, 0.6]}, stats.lognorm(0.6)),
    ],
)
def test_weights_and_delays_follow_their_distributions(given, reference):
    p = projected(20_000, 4096, outdegree=16, weight=given, delay=given)
    assert len(levels := np.unique(p.weight)) == 64
    assert levels.mean() == pytest.approx(reference.mean(), rel=1e-6)
    assert levels.std() == pytest.approx(reference.std(), rel=0.03)
    assert stats.ks_1samp(p.weight, reference.cdf).statistic < 0.025
    steps = np.arange(1, 200)
    shares = np.searchsorted(np.sort(np.rint(p.delay * 10)), steps, "right") / len(p.delay)
    assert np.abs(shares - reference.cdf(steps / 10 + 0.05)).max() < 0.012  # of 20,000 beats
    for a, b in (p.weight, p.delay), (p.weight, p.post), (p.delay, p.post % 128), (p.pre, p.post):
        assert abs(np.corrcoef(a, b)[0, 1]) < 0.02


@pytest.mark.parametrize("sigma", [0.1, 1, 1.2])
def test_lognormal_weights_keep_their_long_tails_variance(sigma):
    levels = projected(9, 9, outdegree=1, weight={"lognormal": [-5, sigma]}).rule.levels
    reference = stats.lognorm(sigma, scale=np.exp(-5))
    assert levels.mean() == pytest.approx(reference.mean(), rel=1e-6)
    assert levels.std() == pytest.approx(reference.std(), rel=0.01)
    assert stats.ks_1samp(levels, reference.cdf).statistic < 0.1


def test_the_draws_never_change():
    """Stored networks rely on them."""
    network = microcircuit(0.01)
    columns = [
        x
        for p in network.projections[::9]
        for x in (p.pre, p.post, np.rint(p.delay * 10), np.rint(p.weight * 1e6))
    ]
    assert zlib.crc32(np.concatenate(columns).astype("<i4").tobytes()) == 1795412425


def test_a_projection_shows_the_synapses_that_it_has_now(tmp_path):
    network = cells()
    first = network.add_projection("a", "a", total=3000, weight=0.1, procedural=True)
    alone, copy = first.post.tolist(), network._copy()
    with pytest.raises(InputError, match="must not be negative for the receptor"):
        weight = {"normal": [0.1, 1]}
        network.add_projection(
            "a", "a", total=9, weight=weight, receptor="excitatory", procedural=True
        )
    assert first.post.tolist() == alone
    network.add_projection("a", "a", outdegree=7, weight=-0.1, procedural=True)
    network.save(tmp_path / "network.toml")
    assert (
        first.post.tolist() == Network.load(tmp_path / "network.toml").projections[0].post.tolist()
    )
    assert first.post.tolist() != alone == copy.projections[0].post.tolist()
    assert len(first.weight) == len(first.delay) == len(first.pre)
    assert not first.pre.flags.writeable


def test_seeds_differ():
    a, b = (projected(50, 500, seed, outdegree=20).post[:500] for seed in (1, 2))
    assert np.mean(a == b) < 0.05


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"probability": 0.1}, r"procedural: goes with 'outdegree' or 'total', not with 'probab"),
        ({"outdegree": 2, "procedural": 1}, r"procedural: must be true or false"),
        ({"outdegree": 1, "weight": [1] * 300}, r"weight: must be a number or a distribution"),
        ({"outdegree": 2, "self_connections": False}, r"self_connections: cannot be false"),
        ({"outdegree": 10**6}, r"outdegree: gives a source 1,000,000 synapses onto 300 neurons"),
        ({"outdegree": 2, "weight": {"lognormal": [0, 2]}}, r"weight: its tail is too long"),
        ({"total": 1 << 60}, r"total: must be"),
        ({"outdegree": 2, "delay": 7000}, r"delay: some are over the limit of 65,536 steps"),
        ({"outdegree": 2, "delay": {"lognormal": [0, 3]}}, r"delay: some are over the limit"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=r"projections\.0.*" + message):
        cells().add_projection("a", "a", **{"weight": 0.1, "procedural": True} | keys)


def test_too_few_to_spread_and_too_many_to_list_are_refused():
    with pytest.raises(InputError, match=r"total: .*cannot spread; store them"):
        projected(20_000, 20_000, total=100)
    with pytest.raises(InputError, match=r"10,000,000,000 synapses are too many to list"):
        _ = projected(10**6, 10**6, outdegree=10**4).pre
    assert len(projected(5, 5, total=0).pre) == 0
