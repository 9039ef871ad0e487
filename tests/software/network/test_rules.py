import numpy as np
import pytest

from litespike import InputError
from litespike.network import Network
from litespike.network.draws import Stream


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
        ({"weight": {"normal": [0, 1e308]}}, "weight.normal: is too wide"),
        ({"weight": {"uniform": [-1e308, 1e308]}}, "weight.uniform: is too wide"),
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
