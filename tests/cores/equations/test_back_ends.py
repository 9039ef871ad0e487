"""Random equations and those of the literature: gateware, model and float64 against each other."""

import math

import numpy as np
import pytest

import litespike
from litespike import Network
from litespike.cores.arith.software import evaluator
from litespike.cores.equations.reference import Reference
from litespike.cores.neurons.neuron import EXTRAS, step_function, without
from support.bench import in_gateware, in_tiles
from support.literature import MODELS
from support.runs import assert_same, on_model

slow, full = pytest.mark.slow, pytest.mark.full
precisions = pytest.mark.parametrize("precision", ["full", "compact", "float32"])
_FORMS = (
    *("({} + {})", "({} - {})", "{} * {}", "{} * {}", "min({}, {})", "max({}, {})", "abs({})"),
    *("tanh({})", "exp({} / 4)", "exprel({} / 3)", "log(2 + {}**2)", "{} / (1.5 + tanh({}))"),
    *("sqrt(1 + abs({}))", "({})**3 / 8", "(2 + abs({}))**p", "1 / (1 + exp(-{}))"),
)


def random_table(seed):
    """Three variables, each a leak with a random term."""
    rng = np.random.default_rng(seed)

    def term(depth):
        if not depth:
            return rng.choice(["x", "y", "z", "x", "p", "q", f"{rng.uniform(0.1, 2):.2f}"])
        form = rng.choice(_FORMS)
        return form.format(*(term(depth - 1) for _ in range(form.count("{}"))))

    def random_range():
        return [-int(rng.integers(2, 5)), round(rng.uniform(2, 4), 1)]

    return {
        "equations": f"dx/dt = current - x + {term(2)} / 4; dy/dt = ({term(2)} - y) / tau\n"
        f"dz/dt = q * {term(1)} - z",
        "threshold": "x > 1",
        "reset": f"x = -1; y += {term(1)} / 8" if seed % 3 else None,
        "refractory": {"time": 0.3, "hold": ["x"]} if seed % 2 else None,
        "method": [None, "euler", "exponential_euler", "rk2"][seed % 4],
        "parameters": {
            "p": rng.uniform(0.2, 1),
            "q": rng.uniform(-1, 1),
            "tau": rng.uniform(2, 30),
        },
        "state": {name: {"range": random_range()} for name in "xyz"},
        "receptors": {"fast": "x", "slow": "z"},
        "check_stability": False,
    }


def model_of(case, precision):
    network = Network(precision=precision, dt=MODELS[case].dt if case in MODELS else 0.1)
    network.add_model("m", **(MODELS[case].table if case in MODELS else random_table(case)))
    return network, network.add_population("cells", "m", 256)


def words_of(network, population):
    """Inputs of a step, with states anywhere in their ranges, and the same in physical units."""
    from litespike.compiler import compile_network

    model, rng = population._model, np.random.default_rng(1)
    group = compile_network(network).circuit.group
    words = {key: np.broadcast_to(x, population.size) for key, x in group.fields.items()}
    words |= {"id": np.arange(256), "step": rng.integers(1000, size=256)}
    words |= {f"weight_sum{n or ''}": 0 * words["id"] for n in range(len(model.sums))}
    for name, low, high in [*model.definition.ranges.values(), ("current", -2, 2)]:
        words[name] = model.format_of(name).encode(rng.uniform(low, high, 256))
    return words, {
        name: model.format_of(name).decode(words[name])
        for name in words.keys() & {*model.state, "current"}
    }


def results_of(function, words):
    given = {key: words[key] for key in function.inputs}
    return given, {key: x.tolist() for key, x in evaluator(function)(given).items()}


@precisions
@pytest.mark.parametrize(
    "seed",
    [
        1,
        *(pytest.param(n, marks=slow) for n in range(2, 6)),
        *(pytest.param(n, marks=full) for n in range(6, 40)),
    ],
)
def test_a_step_of_random_equations_is_float64s_within_its_bits(seed, precision):
    network, cells = model_of(seed, precision)
    model, (words, values) = cells._model, words_of(network, cells)
    _, got = results_of(step_function(model, 24), words)
    neurons = Reference(model.definition, cells.parameters | {"dt": 0.1}, values, (256,))
    same = neurons.advance(values["current"]) == np.array(got["spike"])
    assert same.mean() > 0.98
    for name, low, high in model.definition.ranges.values():
        errors = np.abs(model.format_of(name).decode(got[name]) - neurons.state[name])[same]
        assert errors.max() < (high - low) * (2e-4 if precision == "compact" else 3e-6), name

    # A build's inputs and the width of its sums must not change a bit.
    del got["noise_age"]
    assert results_of(step_function(without(model, frozenset(EXTRAS)), 40), words)[1] == got


@precisions
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(1, marks=slow),
        *(pytest.param(case, marks=full) for case in (*MODELS, 2, 3, 4, 5, 6, 8)),
    ],
)
def test_the_pipeline_equals_both_software_back_ends(case, precision, tmp_path):
    network, cells = model_of(case, precision)
    (words, _), rng = words_of(network, cells), np.random.default_rng(2)
    function = step_function(without(cells._model, frozenset(EXTRAS)), 24)
    for key, node in function.inputs.items():  # half of them any word at all
        wild = rng.integers(node.low, node.high, 256, endpoint=True) >> rng.integers(
            0, node.bits, 256
        )
        words[key] = np.where(np.arange(256) % 2 & (rng.random(256) < 0.3), wild, words[key])
    given, expected = results_of(function, words)
    assert 0 < sum(expected["saturated"]) < 256
    assert in_tiles(function, given) == expected
    got = in_gateware(function, given, tmp_path)
    assert got == expected


def small_network(model, precision, table=None, current=1.0, weight=0.01, **keys):
    network = Network(duration=300 * keys.get("dt", 0.1), seed=2, precision=precision, **keys)
    if table:
        network.add_model(model, **table)
    drive = {"uniform": [current / 2, 2 * current]}
    cells = network.add_population("cells", model, 21, current=drive, noise=current / 2)
    for receptor in cells._model.receptors:
        network.add_projection(
            cells, cells, indegree=4, weight=weight * (receptor.sign or 1), receptor=receptor.name
        )
    network.add_stimulus(cells, neurons=[3, 4], start=network.duration / 2, current=current)
    network.record(traces=[f"cells[3].{name}" for name in cells._model.state])
    return network


@precisions
@pytest.mark.parametrize(
    "name",
    [
        pytest.param("lif_cond", marks=slow),
        *(pytest.param(x, marks=full) for x in (*MODELS, 1, "adex_cond_alpha", "traub")),
    ],
)
def test_the_virtual_board_equals_the_model(name, precision):
    if name in MODELS:
        case, weight = MODELS[name], math.ldexp(1, -4)
        network = small_network("m", precision, case.table, 3 * case.current, weight, dt=case.dt)
        network = network.replace({"duration": case.duration / 5})
    elif name == 1:
        network = small_network("m", precision, random_table(name), 2, 0.25)
    else:
        network = small_network(name, precision, current=1.5)
    expected = on_model(network)
    assert len(expected.spikes) > 5
    with pytest.warns() if expected.info["saturations"] else np.errstate():
        assert_same(litespike.run(network), expected)
