"""Every connector's options, between populations, views and assemblies that share cells."""

from collections import Counter

import numpy as np
import pytest

SIDES = {
    "itself": lambda a, b: (a, a),
    "view onto all": lambda a, b: (a[2:], a),
    "overlapping views": lambda a, b: (a[:5], a[::-1][:4]),
    "nested view and mask": lambda a, b: (a[1:][[3, 0, 2]], a[np.arange(6) != 2]),
    "assemblies": lambda a, b: (b + a[3:], a[::-2] + b[1:]),
    "three in an assembly": lambda a, b: (b[:1] + a[:2], a + b),
    "one source": lambda a, b: (a[1:2], a),
    "apart": lambda a, b: (a, b),
}


@pytest.fixture(params=SIDES)
def sides(sim, request):
    a, b = sim.Population(6, sim.IF_curr_exp()), sim.Population(4, sim.IF_curr_exp())
    b.positions = np.random.default_rng(1).uniform(0, 5, (3, 4))
    return SIDES[request.param](a, b)


def pairs(sim, sides, connector):
    """How many synapses each pair of cells has, by their IDs."""
    rows = sim.Projection(*sides, connector).get("weight", "list")
    return Counter((int(sides[0][i]), int(sides[1][j])) for i, j, _ in rows)


def every_pair(sides, loops):
    return [(int(i), int(j)) for i in sides[0] for j in sides[1] if loops or i != j]


def distances(sides):
    return np.array([[np.linalg.norm(i.position - j.position) for j in sides[1]] for i in sides[0]])


@pytest.mark.parametrize("loops", [True, False, "NoMutual"])
def test_certain_connectors(sim, sides, loops):
    from pyNN.core import IndexBasedExpression

    class Always(IndexBasedExpression):
        def __call__(self, i, j):
            return np.ones(np.shape(i + j))

    keys = {"allow_self_connections": loops}
    for connector in [
        sim.FixedProbabilityConnector(1, **keys),
        sim.DistanceDependentProbabilityConnector("d < 99", **keys),
        sim.DistanceDependentProbabilityConnector(lambda d: d < 99, **keys),
        sim.DisplacementDependentProbabilityConnector(lambda d: d[0] < 99, **keys),
        sim.IndexBasedProbabilityConnector(Always(), **keys),
        *([] if loops == "NoMutual" else [sim.AllToAllConnector(**keys)]),
    ]:
        made, possible = pairs(sim, sides, connector), every_pair(sides, loops is True)
        if loops == "NoMutual":
            assert set(made) <= set(possible)
            assert Counter(frozenset(x) for x in made.elements()) == Counter(
                set(map(frozenset, possible))
            )
        else:
            assert made == Counter(possible)


@pytest.mark.parametrize("loops", [True, False])
@pytest.mark.parametrize("replacement", [True, False])
def test_fixed_numbers(sim, sides, loops, replacement):
    possible = every_pair(sides, loops)
    for kind, group in [
        (sim.FixedNumberPreConnector, lambda pair: pair[1]),
        (sim.FixedNumberPostConnector, lambda pair: pair[0]),
        (sim.FixedTotalNumberConnector, lambda pair: 0),
    ]:
        groups = {group(pair) for pair in every_pair(sides, True)}
        for n, safe in (0, True), (2, True), (3, False), (7, True), (400, True):
            given = n if safe else sim.RandomDistribution("uniform_int", (n, n + 1))
            connector = kind(given, loops, replacement, rng=sim.NumpyRNG(n, parallel_safe=safe))
            if n and groups != set(map(group, possible)):
                with pytest.raises(sim.errors.ConnectionError, match="no other to be joined to"):
                    pairs(sim, sides, connector)
                continue
            made = pairs(sim, sides, connector)
            assert set(made) <= set(possible) and (n < 400 or set(made) == set(possible))
            for each in groups:
                counts = [made[pair] for pair in possible if group(pair) == each] or [0]
                assert sum(counts) == n and (replacement or np.ptp(counts) <= 1)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_seed_draws_what_it_draws_on_pynns_own_backend(sim):
    from pyNN import mock

    def script(sim):
        sim.setup()
        a, b, rng = *(sim.Population(n, sim.IF_curr_exp()) for n in (9, 7)), sim.NumpyRNG(3)
        synapse = sim.StaticSynapse(weight=sim.RandomDistribution("uniform", (0, 1), rng), delay=1)
        n = sim.RandomDistribution("uniform_int", (1, 12), rng)
        for post, connector in [
            *((a, sim.FixedNumberPreConnector(x, False, rng=rng)) for x in (3, n)),
            *((a, sim.FixedNumberPostConnector(x, False, rng=rng)) for x in (3, n)),
            (b, sim.FixedNumberPreConnector(4, with_replacement=True, rng=rng)),
            (b, sim.FixedNumberPostConnector(4, with_replacement=True, rng=rng)),
            (b, sim.FixedTotalNumberConnector(20, rng=rng)),
            (a, sim.FixedProbabilityConnector(0.5, "NoMutual", rng=rng)),
        ]:
            yield sorted(sim.Projection(a, post, connector, synapse).get("weight", "list"))

    assert list(script(sim)) == list(script(mock))


def test_each_listed_synapse_has_a_draw_of_its_own(sim, sides):
    synapse = sim.StaticSynapse(weight=sim.RandomDistribution("uniform", (0, 1), sim.NumpyRNG(1)))
    rows = list(np.ndindex(sides[0].size, sides[1].size))
    wiring = sim.Projection(*sides, sim.FromListConnector(rows), synapse)
    assert len(set(wiring.get("weight", "list", with_address=False))) == len(rows)


def test_values_follow_the_cells_distance(sim, sides):
    expected, synapse = distances(sides), sim.StaticSynapse(weight="1 + d")
    rows = sim.FromListConnector(list(np.ndindex(expected.shape)))
    for connector in sim.AllToAllConnector(), rows:
        wiring = sim.Projection(*sides, connector, synapse)
        np.testing.assert_allclose(wiring.get("weight", "array"), 1 + expected)
    wiring.set(weight=lambda d: 2 * d)
    np.testing.assert_allclose(wiring.get("weight", "array"), 2 * expected)
    near = expected < 2.5
    for connector in [
        sim.DistanceDependentProbabilityConnector("d < 2.5"),
        sim.DisplacementDependentProbabilityConnector(lambda d: np.linalg.norm(d, axis=0) < 2.5),
        sim.ArrayConnector(near.astype(int)),
        sim.ArrayConnector(near.tolist()),
        sim.CloneConnector(sim.Projection(*sides, sim.ArrayConnector(near))),
    ]:
        made = sim.Projection(*sides, connector, synapse).get("weight", "array")
        np.testing.assert_allclose(made, np.where(near, 1 + expected, np.nan))


def test_get_and_set_agree_on_order(sim, sides):
    weight = sim.RandomDistribution("uniform", (1, 2), sim.NumpyRNG(1))
    connector = sim.FixedNumberPreConnector(3, with_replacement=True)
    wiring = sim.Projection(*sides, connector, sim.StaticSynapse(weight=weight))
    before = wiring.get("weight", "list")
    for names in "weight", ["weight"]:
        wiring.set(weight=wiring.get(names, "list", with_address=False))
        assert wiring.get("weight", "list") == before
    wiring.set(delay=np.arange(len(wiring)))
    assert [synapse.delay for synapse in wiring] == list(range(len(wiring)))
    with pytest.raises(sim.errors.InvalidDimensionsError, match="weight needs"):
        wiring.set(delay=1.0, weight=[1.0] * 99)
    assert wiring[0].delay == 0
    whole = sim.Projection(*sides, sim.AllToAllConnector())
    matrix = np.arange(len(whole)).reshape(whole.shape)
    whole.set(weight=matrix.ravel().tolist(), delay=matrix.tolist())
    assert [x.tolist() for x in whole.get(["weight", "delay"], "array")] == [matrix.tolist()] * 2


def test_a_file_gives_the_same_synapses_twice(sim, tmp_path):
    cells, path = sim.Population(3, sim.IF_curr_exp()), tmp_path / "rows"
    for text, expected in [
        ("# columns = ('i', 'j', 'delay', 'weight')\n0 1 2 3\n", [(0, 1, 3, 2)]),
        ("0 1\n2 0\n", [(0, 1, 0, 0.1), (2, 0, 0, 0.1)]),
        ("2 1 0.5 4\n", [(2, 1, 0.5, 4)]),
    ]:
        for distributed in False, True:
            (tmp_path / ("rows" + ".0" * distributed)).write_text(text)
            calls = []
            connector = sim.FromFileConnector(str(path), distributed, callback=calls.append)
            for _ in range(2):
                wiring = sim.Projection(cells, cells, connector)
                assert wiring.get(["weight", "delay"], "list") == expected and calls[-1] == 1
            connector.file.close()
    wiring.save("delay", str(path))
    connector = sim.FromFileConnector(str(path))
    assert sim.Projection(cells, cells, connector).get("delay", "list") == [(2, 1, 4)]
    connector.file.close()


def test_what_cannot_be_honoured_is_refused(sim):
    cells = sim.Population(3, sim.IF_curr_exp())
    fixed = sim.FixedNumberPreConnector, sim.FixedNumberPostConnector, sim.FixedTotalNumberConnector
    halves = sim.RandomDistribution("uniform", (1.2, 1.8))
    for connector, message in [
        *((kind(1, "NoMutual"), "cannot keep to 'NoMutual'") for kind in fixed),
        *((kind(halves), "n must be a whole number") for kind in fixed),
        *((sim.FromListConnector([x]), "from 0 to 2") for x in [(0, 3), (0, -1), (0.5, 1), (3, 0)]),
        (sim.ArrayConnector(np.full((3, 3), 2)), "only True and False"),
        (sim.ArrayConnector(np.ones((3, 2), bool)), r"shape \(3, 3\)"),
        (sim.SmallWorldConnector(1, 0.5), "does not implement"),
        (sim.DisplacementDependentProbabilityConnector(abs, True, "soma"), "no compartments"),
    ]:
        with pytest.raises((sim.errors.ConnectionError, NotImplementedError), match=message):
            sim.Projection(cells, cells, connector)
    negative = sim.StaticSynapse(weight=-1.0), None, "excitatory"
    with pytest.raises(sim.errors.ConnectionError, match="must be positive"):
        sim.Projection(cells, cells, sim.FixedNumberPreConnector(1), *negative)
    unsafe = sim.DisplacementDependentProbabilityConnector(lambda d: d[0] < 9, safe=False)
    assert len(sim.Projection(cells, cells, unsafe, *negative)) == 9


@pytest.mark.parametrize("shape", [(7, 12), (1, 5), (40, 1)])
def test_a_fixed_total_draws_what_pynns_own_code_draws(sim, shape):
    class Own(sim.FixedTotalNumberConnector):
        def connect(self, projection):
            super().connect(projection)

    ends = [sim.Population(size, sim.IF_curr_exp()) for size in shape]
    weight = sim.RandomDistribution("uniform", (0, 1), rng=sim.NumpyRNG(2))
    ours, theirs = (
        sim.Projection(*ends, kind(60, rng=sim.NumpyRNG(1)), sim.StaticSynapse(weight=weight))
        for kind in (sim.FixedTotalNumberConnector, Own)
    )
    assert len(ours) == 60 and ours.get("weight", "list") == theirs.get("weight", "list")
