import numpy as np
import pytest
from scipy import stats

from litespike import InputError
from litespike.network import Network
from litespike.network.draws import Stream
from support.peers import nest


def cells(size=30, model="lif", **settings):
    network = Network(**settings)
    network.add_population("a", model, size)
    return network


def test_nothing_is_drawn_until_it_is_asked_for_and_then_once(tmp_path, monkeypatch):
    streams, start = [], Stream.__init__
    monkeypatch.setattr(Stream, "__init__", lambda self, key: streams.append(start(self, key)))
    network, values = cells(), {"weight": {"normal": [1, 0.1]}, "delay": {"uniform": [1, 2]}}
    network.add_projection("a", "a", indegree=3, receptor="excitatory", **values)
    assert repr(network).endswith("30 neurons, 90 synapses>")
    network.add_projection("a", "a", probability=0.5, self_connections=False, **values)
    network.save(tmp_path / "n.toml")
    other = Network.from_dict(Network.load(tmp_path / "n.toml").replace({"seed": 1}).to_dict())
    assert repr(other).endswith("30 neurons, about 525 synapses>")
    assert not streams
    first = other.projections[0]
    assert (first.receptor, other.projections[1].receptor) == ("excitatory", None)
    assert first.weight is first.changed(place="elsewhere").weight
    assert len(streams) == 1
    assert len(first.pre) == len(first.post) == len(first.delay) == 90
    assert len(streams) == 3
    assert not any(x.flags.writeable for x in (first.pre, first.post, first.weight, first.delay))


def test_a_changed_copy_keeps_the_chosen_synapses():
    whole = cells(3).add_projection("a", "a", one_to_one=True, weight=1, delay=[1, 2, 3])
    part = whole.changed(weight=np.array([4.0, 5, 6]), only=np.array([True, False, True]))
    columns = [x.tolist() for x in (part.pre, part.post, part.weight, part.delay)]
    assert columns == [[0, 2], [0, 2], [4, 6], [1, 3]]
    assert whole.weight.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"receptor": "nmda"}, "receptor: lif has no receptor 'nmda'; it has 'excitatory', 'inh"),
        ({"receptor": 0}, "receptor: must be text"),
        ({"receptor": "inhibitory"}, "weight: must not be positive for the receptor 'inhibitory'"),
        ({"receptor": "Excitatory", "weight": [1, 0, -2]}, r"weight\[2\]: must not be neg.*got -2"),
        ({"receptor": "excitatory", "scale": -2}, "after scale = -2, got -2; change the sign"),
        ({"receptor": "inhibitory", "weight": {"uniform": [1, 2]}}, "every draw would be"),
        (
            {
                "receptor": "inhibitory",
                "one_to_one": None,
                "weight": None,
                "matrix": np.eye(3, k=1),
            },
            r"matrix\[0, 1\]: must not be positive",
        ),
        ({"weight": {"normal": [0, 1e308]}}, "weight.normal: could give an infinite"),
        ({"weight": {"uniform": [-1e308, 1e308]}}, "weight.uniform: could give an infinite"),
        ({"weight": {"uniform": [0, 9]}, "scale": 1e308}, "scale: makes a weight infinite"),
        ({"one_to_one": None, "probability": 0.999, "weight": [1]}, "needs 9 values"),
    ],
)
def test_what_can_be_known_is_refused_at_once(keys, message):
    with pytest.raises(InputError, match=message):
        cells(3).add_projection("a", "a", **{"one_to_one": True, "weight": 1} | keys)


@pytest.mark.parametrize(
    ("receptor", "scale", "bound"),
    [("excitatory", 1, "min"), ("inhibitory", 1, "max"), ("inhibitory", -1, "min")],
)
def test_a_draw_of_the_wrong_sign_is_refused_with_the_way_out(receptor, scale, bound):
    keys = {"indegree": 9, "receptor": receptor, "scale": scale}
    made = cells().add_projection("a", "a", weight={"normal": [0, 1]}, **keys)
    with pytest.raises(InputError, match=rf"projections.0.weight: .*synapse \d+.*add {bound} = 0"):
        made.weight  # noqa: B018


def test_pools_take_no_receptor():
    with pytest.raises(InputError, match=r"receptor: .*give only 'coupling'"):
        cells(model="hodgkin_huxley").add_projection("a", "a", coupling=1, receptor="excitatory")


def on_nest(rule, loops):
    nest.ResetKernel()
    nodes = nest.Create("parrot_neuron", 400)
    nest.Connect(nodes, nodes, rule | {"allow_autapses": loops})
    found = nest.GetConnections().get(["source", "target"])
    return np.array(found["source"]) - 1, np.array(found["target"]) - 1


@pytest.mark.parametrize("loops", [True, False])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"outdegree": 100}, {"rule": "fixed_outdegree", "outdegree": 100}),
        ({"total": 40_000}, {"rule": "fixed_total_number", "N": 40_000}),
    ],
)
def test_degrees_and_repeats_are_distributed_as_nests(ours, theirs, loops):
    made = cells(400).add_projection("a", "a", weight=1, self_connections=loops, **ours)
    samples = []
    for pre, post in (made.pre, made.post), on_nest(theirs, loops):
        assert len(pre) == 40_000
        assert np.sum(pre == post) == (pytest.approx(100, abs=40) if loops else 0)
        repeats = np.bincount(np.bincount(pre * 400 + post, minlength=400**2).clip(max=3))
        samples.append((np.bincount(pre), np.bincount(post), repeats))
    (out, into, repeats), (nest_out, nest_into, nest_repeats) = samples
    assert len(out) == len(into) == 400
    assert (out.std() == 0) == ("outdegree" in ours)
    assert stats.ks_2samp(out, nest_out).pvalue > 0.001
    assert stats.ks_2samp(into, nest_into).pvalue > 0.001
    assert stats.chi2_contingency([repeats, nest_repeats]).pvalue > 0.001


@pytest.mark.parametrize("rule", [{"outdegree": 30_000}, {"total": 90_000}])
@pytest.mark.parametrize("target", ["a", "b"])
def test_every_allowed_pair_is_equally_likely(rule, target):
    network = cells(3)
    network.add_population("b", "lif", 5)
    made = network.add_projection("a", target, weight=1, self_connections=False, **rule)
    allowed = np.ones((3, 5), bool) if target == "b" else ~np.eye(3, dtype=bool)
    counts = np.zeros(allowed.shape)
    np.add.at(counts, (made.pre, made.post), 1)
    assert counts[allowed].sum() == 90_000
    assert stats.chisquare(counts[allowed]).pvalue > 0.001


@pytest.mark.parametrize("way", ["outdegree", "total"])
def test_the_limits_of_a_count(way):
    alone = {"weight": {"lognormal": [0, 1], "min": 2}, "self_connections": False}
    assert not len(cells(1).add_projection("a", "a", **{way: 0}, **alone).weight)
    with pytest.raises(InputError, match=f"{way}: 'a' has one neuron"):
        cells(1).add_projection("a", "a", **{way: 1}, **alone)
    for count in -1, 0.5, 1e9:
        with pytest.raises(InputError, match=f"{way}: must be a whole number from 0"):
            cells().add_projection("a", "a", **{way: count}, weight=1)
    network = cells(1)
    network.add_projection("a", "a", **{way: 60_000_000}, weight=1)
    with pytest.raises(InputError, match="over its limit"):
        network.add_projection("a", "a", **{way: 60_000_000}, weight=1)
