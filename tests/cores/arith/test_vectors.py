"""Seeded random graphs: the back end in vectors, with its shortcuts, against the plain one."""

import random

import numpy as np
import pytest

from litespike.cores.arith import Format, Function, Value, graph, maximum, where
from litespike.cores.arith.floating import Float
from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.graph import Op
from litespike.cores.arith.software import evaluator
from litespike.cores.arith.vectors.stages import early_stages
from litespike.cores.arith.vectors.usual import usual_case
from support.bench import in_tiles

SEEDS = range(12)


def random_value(draw, a, b):
    def size():
        return draw.randint(1, a.node.bits + 1)

    def table():
        index = (a >> size()).floor() % 2 ** draw.randint(1, 7)
        return Value(graph.table(index.node, {at: draw.getrandbits(40) for at in range(40)}))

    def expected():
        graph.expected[a.node] = 0, 2 ** size()
        return where(a < 2 ** size(), a << 1, b)

    ways = [
        *(lambda: a + b, lambda: a - b, lambda: -a, lambda: a + draw.getrandbits(size())) * 2,
        *(lambda: a << draw.randint(1, 20), lambda: (a >> size()).floor(), lambda: a.wrap(size())),
        lambda: (a << (n := draw.randint(1, 12))) - b >> draw.randint(1, n),
        lambda: (a * b >> draw.randint(0, a.node.bits + b.node.bits)).round(),
        lambda: a - (a * b >> b.node.bits).round(),
        lambda: where(a < b, draw.choice([a, b, 7]), a - 1),
        *(lambda: maximum(a, b), lambda: a.wrap(9) ^ b.wrap(30), table, expected),
        lambda: a.saturate(Format(max(a.node.bits - draw.randint(1, 4), 2))),
    ]
    return draw.choice(ways)().floor()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_graph(seed):
    draw, spread = random.Random(seed), np.random.default_rng(seed)
    inputs = {name: Format(draw.randint(4, 51), 0, draw.random() < 0.7) for name in "abcdef"}

    def body(x):
        values = list(vars(x).values())
        while len(values) < 70:
            value = random_value(draw, draw.choice(values[-8:]), draw.choice(values))
            values += [value] * (1 < value.node.bits <= 52 and value.node.op is not Op.CONST)
        if seed % 4 == 0:  # which changes the processor's rounding
            values[-1] = Float.of(values[-1]).word
        return {f"y{n}": value for n, value in enumerate(values[-1:6:-4])}

    function = Function(body, inputs, {f"y{n}": Format(52) for n in range(16)})
    words = {}
    for name, form in inputs.items():
        # Each run of 8 is alike in size and sign, so that some whole vectors are of the usual case.
        full = spread.integers(form.low, form.high, 800, endpoint=True)
        column = np.where(np.arange(800) < 400, full, abs(full + 1) - 1 & form.high)
        column >>= spread.integers(form.bits, size=100).repeat(8)
        column[:64] = spread.choice([form.low, form.high], 64)
        words[name] = column if name in "abc" else int(draw.choice(column[32:96]))
    expected = {name: y.tolist() for name, y in evaluator(function)(words).items()}
    assert in_tiles(function, words) == expected


def test_the_usual_case_ends_exactly_where_clamping_starts():
    function = Function(
        lambda x: {"y": (x.a * 3).saturate(Format(40))}, {"a": Format(45)}, {"y": Format(40)}
    )
    # One odd item in each vector.
    a = np.zeros((2, 9, 8), int)
    a[..., 3] = np.add.outer([-(2**39) // 3, 2**39 // 3], range(-4, 5))
    got, exact = in_tiles(function, {"a": a.ravel()}), 3 * a.ravel()
    assert got["y"] == exact.clip(-(2**39), 2**39 - 1).tolist()
    assert got[SATURATED] == (got["y"] != exact).tolist() and 6 < sum(got[SATURATED]) < 12
    outputs, _ = usual_case(function.outputs)
    assert Op.MUX not in {node.op for node in graph.walk(outputs.values())}


def test_a_long_chain_is_cut_into_stages_that_keep_one_value_each():
    x = Value(graph.variable("x", 0, 2**20))
    for _ in range(20):
        x = (x * x >> 20).round()
    stages = list(early_stages([x.node], []))
    assert len(stages) >= 3 and {len(stage) for stage in stages} == {1}
    assert not list(early_stages([x.node], ["x"]))
