"""Each neuron's three back ends against one another, and its SoC against its model."""

import numpy as np
import pytest

import litespike
from litespike import Network
from litespike.cores.arith.software import evaluator
from litespike.cores.neurons.catalogue import BUILT_IN, MODELS
from litespike.cores.neurons.neuron import step_function
from support.bench import in_gateware, in_tiles
from support.runs import assert_same, on_model


def vectors(name):
    """A neuron's step, words of every size for it, and its results in integer arithmetic."""
    function, rng = step_function(MODELS[name], 24), np.random.default_rng(1)
    words = {
        key: rng.integers(node.low, node.high, 1024, endpoint=True)
        >> rng.integers(0, node.bits, 1024) * rng.integers(0, 2, 1024)
        for key, node in function.inputs.items()
    }
    expected = {key: column.tolist() for key, column in evaluator(function)(words).items()}
    assert all(10 < sum(expected[flag]) < 1014 for flag in ("spike", "saturated"))
    return function, words, expected


@pytest.mark.parametrize("name", sorted(BUILT_IN))
def test_floats_equal_integers(name):
    function, words, expected = vectors(name)
    assert in_tiles(function, words) == expected


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(BUILT_IN))
def test_the_pipeline_equals_integers(name, tmp_path):
    function, words, expected = vectors(name)
    got = in_gateware(function, words, tmp_path)
    assert got == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "keys", "unit"),
    [
        ("lif", {"cm": 0.2, "tau_syn_I": {"uniform": [2, 9]}, "tau_refrac": 1.5}, 0.05),
        ("lif_delta", {"cm": 2, "tau_refrac": 1.5}, 0.5),
        ("izhikevich", {"scheme": "half_steps"}, 5),
    ],
)
def test_the_virtual_board_equals_the_model(model, keys, unit):
    network = Network(duration=60, seed=3)
    network.add_population("a", model, 41, current={"uniform": [0, 4 * unit]}, noise=unit, **keys)
    network.add_population("b", model, 30, v={"uniform": [-70, -55]}, **keys)
    for target in "ab":
        # Pairs repeat, so some have a weight of each sign.
        network.add_projection("a", target, probability=0.4, weight=unit, delay=0.3)
        network.add_projection("a", target, probability=0.2, weight=-1.5 * unit, delay=0.3)
        network.add_projection("b", target, indegree=5, weight=-unit, delay={"uniform": [0.1, 2]})
    drive = {"inputs": 500, "rate": 40, "weight": unit / 3}
    network.add_stimulus("a", neurons=[*range(30)], start=2, stop=50, poisson=drive)
    network.add_stimulus("b", poisson={"inputs": 10, "rate": 80, "weight": -unit})
    network.add_stimulus("b", start=10, current=30 * unit)
    network.record(
        traces=[f"{cell}.{key}" for cell in ("a[3]", "b[29]") for key in network.model.state]
    )
    with pytest.warns(litespike.LiteSpikeWarning, match="delay"):
        result = litespike.run(network)
    assert set(result.spikes["population"]) == {"a", "b"}
    assert_same(result, on_model(network))
