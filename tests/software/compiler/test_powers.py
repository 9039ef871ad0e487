"""Scales that are powers of two, and the formats of a compact model's factors."""

import math
from fractions import Fraction

import numpy as np
import pytest

import litespike
from litespike import InputError, Network
from litespike.compiler import compile_network
from litespike.compiler.reweighing import weights_of
from litespike.cores.arith import Format, Function
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.arith.software import evaluator
from litespike.cores.ir.coefficients import Coefficient, PowerOfTwo


@pytest.mark.parametrize("bits", [14, 18, 19, 24])
@pytest.mark.parametrize(
    ("form", "multipliers"), [(Coefficient(point=9), 1), (PowerOfTwo(point=6), 0)]
)
def test_a_product_is_exact_until_it_is_rounded_down(form, multipliers, bits):
    value, random = Format(bits, 5), np.random.default_rng(bits)
    function = Function(
        lambda x: {"product": form.times(x.word, x.value, 8)},
        {"word": form, "value": value},
        {"product": Format(60, 8)},
    )
    words = np.r_[0, form.high, form.high, random.integers(0, form.high + 1, 500)]
    values = np.r_[value.low, value.low, value.high, random.integers(value.low, value.high, 500)]
    exact = [Fraction(a) * b * 8 for a, b in zip(form.decode(words), values.tolist(), strict=True)]
    products = evaluator(function)({"word": words, "value": values})["product"]
    assert products.tolist() == list(map(math.floor, exact))
    assert Schedule(function).multipliers == multipliers


def test_a_coefficient_has_14_bits_over_16_octaves():
    form = Coefficient(point=17)
    values = np.geomspace(2.0**-16, form.largest, 5000)
    assert np.abs(form.decode(form.encode(values)) / values - 1).max() <= 2.0**-14
    assert form.encode([0, 1e-12]).tolist() == [0, 0]
    assert not form.holds([-1e-9, 1, np.nan, np.inf]).any()


def onto_cells(*weights, size=6, **settings):
    network = Network(precision="compact", **settings)
    network.add_population("cell", "lif", size, cm=np.geomspace(0.05, 5, size))
    network.add_population("input", "spike_source", 1)
    for at, weight in enumerate(weights):
        matrix = np.broadcast_to(weight, (1, size))
        network.add_projection("input", "cell", matrix=matrix, name=f"w{at}")
    return network


@pytest.mark.parametrize("seed", range(10))
def test_weights_keep_the_bound_at_the_upload_and_after_changes(seed):
    random = np.random.default_rng(seed)

    def drawn():
        return np.geomspace(0.05, 5, 6) * 10 ** random.uniform(-3, 1.5, 6)

    network = onto_cells(drawn(), drawn(), -drawn())
    with litespike.connect("model") as board:
        board.upload(network)
        wanted = {p.name: p.weight for p in network.projections}
        for changed, sign in ("w0", 1), ("w2", -1), ("w1", 1), ("w0", 1):
            for name, weights in wanted.items():
                np.testing.assert_allclose(board.get(f"{name}.weight"), weights, rtol=0.01)
            wanted[changed] = sign * drawn()
            board.set(f"{changed}.weight", wanted[changed])
            board.run(0.2)


def test_neurons_share_a_scale_unless_one_needs_its_own():
    def scales(weights):
        compiled = compile_network(network := onto_cells(weights))
        np.testing.assert_allclose(weights_of(compiled, network.projections[0]), weights, rtol=0.01)
        return len(set(compiled.circuit.scales[0]))

    assert (scales(np.full(6, 0.1)), scales([5, 1, 1, 1, 1, 0.002])) == (1, 2)


def test_given_bits_keep_the_range_of_the_upload():
    with litespike.connect("model") as board, pytest.warns(match="rounded"):
        board.upload(onto_cells(0.1, size=1, weight_bits=6))
        board.set("w0.weight", 0.05)
        assert board.get("w0[0, 0].weight") == pytest.approx(0.05, abs=0.1 / 31)
        with pytest.raises(InputError, match="keep the range of the upload"):
            board.set("w0.weight", 0.3)
