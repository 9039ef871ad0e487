import math
import tracemalloc

import numpy as np
import pytest

from litespike.network import Network, key_for
from litespike.network.draws import Stream


def two_populations(sources, targets, seed=7):
    network = Network(seed=seed)
    network.add_population("a", "izhikevich", sources, c={"uniform": [-65, -50]})
    network.add_population("b", "izhikevich", targets, v={"normal": [-65, 5]})
    return network


def pairs(projection):
    return list(zip(projection.pre.tolist(), projection.post.tolist(), strict=True))


def test_a_file_gives_the_same_network_in_every_release():
    network = two_populations(5, 2)
    chance = network.add_projection("a", "b", probability=0.4, weight={"uniform": [0, 1]})
    fixed = network.add_projection("a", "b", name="k", indegree=2, weight=1)
    drawn = (
        key_for(7, "x", 1),
        network.populations["a"].parameters["c"][:2].tolist(),
        network.populations["b"].parameters["v"].tolist(),
        pairs(chance),
        chance.weight[:2].tolist(),
        pairs(fixed),
    )
    assert drawn == (
        14632050035688801984,
        [-53.74220701922498, -64.74518907749315],
        [-64.83435688150217, -62.90406458119292],
        [(0, 1), (1, 0), (1, 1), (2, 0), (3, 1), (4, 0)],
        [0.46065057949294697, 0.059271482172149836],
        [(2, 0), (3, 0), (1, 1), (4, 1)],
    )


def test_draws_across_blocks_are_pinned_too():
    network = two_populations(1000, 1000)
    chance = network.add_projection("a", "b", probability=0.1, weight={"normal": [0, 1]})
    fixed = network.add_projection("a", "b", indegree=100, weight=1)
    drawn = (len(chance.pre), chance.weight[-1].item(), fixed.pre[-3:].tolist())
    assert drawn == (100303, -1.413146550477937, [955, 969, 986])


def test_keys_keep_names_apart():
    assert len({key_for(1, "ab", "c"), key_for(1, "a", "bc"), key_for(2, "ab", "c")}) == 3


def test_a_name_draws_alike_however_its_accents_are_encoded():
    assert key_for(0, "no\u00eb") == key_for(0, "noe\u0308") != key_for(0, "noe")


def test_other_parts_leave_a_projections_draws_alone():
    rule = {"probability": 0.3, "weight": {"normal": [0, 1]}}
    alone = two_populations(20, 20).add_projection("a", "b", **rule)
    network = two_populations(20, 20)
    network.add_population("c", "poisson", 3, rate={"uniform": [1, 2]})
    network.add_projection("b", "a", **rule)
    network.add_projection("a", "b", name="inserted", **rule)
    same = network.add_projection("a", "b", delay={"uniform": [1, 2]}, **rule)
    second = network.add_projection("a", "b", **rule)
    reseeded = two_populations(20, 20, seed=8).add_projection("a", "b", **rule)
    assert pairs(same) == pairs(alone)
    assert same.weight.tolist() == alone.weight.tolist()
    assert pairs(second) != pairs(alone) != pairs(reseeded)


def test_normal_draws_follow_the_normal_distribution():
    drawn = Stream(1).normal(200_001)
    for x in (-3, -1, 0, 0.5, 2):
        expected = (1 + math.erf(x / math.sqrt(2))) / 2
        sd = math.sqrt(expected * (1 - expected) / len(drawn))
        assert np.mean(drawn < x) == pytest.approx(expected, abs=4 * sd)


@pytest.mark.parametrize("p", [1e-9, 0.01, 0.24, 0.25, 0.9])
def test_jumps_agree_with_the_c_librarys_logarithm(p):
    expected = [math.log1p(-u) // math.log1p(-p) + 1 for u in Stream(3).uniform(1000)]
    assert Stream(3).geometric(1000, p).tolist() == expected


@pytest.mark.parametrize("p", [0, 5e-324, 0.02, 0.5, 1])
def test_probability(p):
    network = two_populations(300, 1)
    made = network.add_projection("a", "a", probability=p, weight=1, self_connections=False)
    cells = 300 * 299
    assert len(set(pairs(made))) == len(made.pre)
    assert len(made.pre) == pytest.approx(p * cells, abs=4 * math.sqrt(cells * p * (1 - p)))
    assert not np.any(made.pre == made.post)


def test_self_connections_are_the_default_and_concern_one_population():
    network = two_populations(2, 2)
    own = network.add_projection("a", "a", probability=1, weight=1)
    other = network.add_projection("a", "b", probability=1, weight=1, self_connections=False)
    assert pairs(own) == pairs(other) == [(0, 0), (0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize("indegree", [0, 1, 99, 100, 150, 199])
def test_indegree_takes_different_sources_evenly(indegree):
    network = two_populations(200, 1)
    made = network.add_projection("a", "a", indegree=indegree, weight=1, self_connections=False)
    assert np.bincount(made.post, minlength=200).tolist() == [indegree] * 200
    assert len(set(pairs(made))) == len(made.pre)
    assert not np.any(made.pre == made.post)
    sd = math.sqrt(indegree * (1 - indegree / 199))
    assert np.abs(np.bincount(made.pre, minlength=200) - indegree).max() <= 5 * sd


def test_memory_follows_the_synapses_not_the_pairs():
    network = two_populations(100_000, 100_000)
    tracemalloc.start()
    made = network.add_projection("a", "b", probability=1e-5, weight=1)
    assert len(made.pre) == pytest.approx(100_000, rel=0.02)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert made.pre.max() > 99_900
    assert peak < 10e6


def test_a_delay_drawn_negative_is_zero():
    network = two_populations(20, 20)
    made = network.add_projection("a", "b", probability=1, weight=1, delay={"normal": [0.1, 1]})
    assert made.delay.min() == 0 < made.delay.max()
