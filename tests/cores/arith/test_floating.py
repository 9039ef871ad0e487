"""Traced single precision against NumPy, in every back end. The gateware runs under Verilator."""

from functools import cache

import numpy as np
import pytest
from migen import Signal
from scipy import special

from litespike.cores.arith import Format, Function, Value
from litespike.cores.arith.floating import Float, choose, exp, exprel, log, sqrt, tanh
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.pipeline import (
    Headroom,
    Pipeline,
    Schedule,
    StageEnable,
    WhileValid,
    WholeWords,
)
from litespike.cores.arith.single import NAN, Single
from litespike.cores.arith.software import evaluator
from support.bench import in_gateware, in_tiles
from support.floats import TINY, floats, flushed, operands

F = np.float32
# Each pair is one expression: traced, and in NumPy. `n` is an integer of 50 bits.
EXACT = {
    "sum": (lambda a, b, n: a + b, lambda a, b, n: a + b),
    "difference": (lambda a, b, n: a - b, lambda a, b, n: a - b),
    "product": (lambda a, b, n: a * b, lambda a, b, n: a * b),
    "square": (lambda a, b, n: a * a, lambda a, b, n: a * a),
    "quotient": (lambda a, b, n: a / b, lambda a, b, n: a / b),
    "root": (lambda a, b, n: sqrt(b), lambda a, b, n: np.sqrt(b)),
    "half": (lambda a, b, n: 0.5 * a, lambda a, b, n: a / F(2)),
    "larger": (lambda a, b, n: a / -(2.0**-64), lambda a, b, n: a * F(-(2.0**64))),
    "line": (lambda a, b, n: 140 - 5 * abs(a), lambda a, b, n: F(140) - flushed(F(5) * abs(a))),
    "decimal": (lambda a, b, n: -a * 0.04, lambda a, b, n: -a * F(0.04)),
    "wide": (lambda a, b, n: Float.of(n >> 30), lambda a, b, n: (n / 2**30).astype(F)),
    "widest": (lambda a, b, n: Float.of(n << 90), lambda a, b, n: (n * 2.0**90).astype(F)),
    "least": (lambda a, b, n: Float.of(n >> 150), lambda a, b, n: (n / 2.0**150).astype(F)),
    "narrow": (lambda a, b, n: Float.of(n % 1024 - 9), lambda a, b, n: (n % 1024 - 9).astype(F)),
    "chosen": (
        lambda a, b, n: choose(a < b, a * b, choose(b.is_finite, 1e-40, -7)),
        lambda a, b, n: np.where(a < b, a * b, np.where(np.isfinite(b), F(0), F(-7))),
    ),
}
# With the reference in float64, and the most units in the last place.
CLOSE = {exp: (np.exp, 3), exprel: (special.exprel, 5), log: (np.log, 2), tanh: (np.tanh, 3)}


def body(x):
    a, b = Float(x.a), Float(x.b)
    results = {name: traced(a, b, x.n).word for name, (traced, _) in EXACT.items()}
    return results | {function.__name__: function(Float(x.c)).word for function in CLOSE}


INPUTS = {"a": Single(), "b": Single(), "c": Single(), "n": Format(50)}
FUNCTION = Function(body, INPUTS, dict.fromkeys([*EXACT, *(x.__name__ for x in CLOSE)], Single()))


@cache
def vectors():
    (a, b), random = operands(), np.random.default_rng(1)
    n = random.integers(-(2**49), 2**49, len(a)) >> random.integers(50, size=len(a))
    n &= -(1 << random.integers(30, size=len(a)) * (b & 1))  # with few bits, for ties
    n[:4] = -(2**49), 2**49 - 1, 2**24 - 1, 2**25 - 1
    # Where a function changes its method, or its result leaves the range.
    edges = np.array([2**-6, 0.75, 1, 1.5, 2, 8, 12, 16, 87.33654, 88.72284, 93.2580, 104, 128], F)
    near = np.concatenate([edges, -edges]).view(np.uint32)[:, None] + np.arange(-50, 50)
    sizes = 2 ** random.uniform(-9, 7, 100_000) * random.choice([-1, 1], 100_000)
    c = np.concatenate([b[:228], near.ravel(), Single().encode(sizes), b[::-1]])[: len(a)]
    words = {"a": a, "b": b, "c": c, "n": n}
    return words, evaluator(FUNCTION)(words)


@pytest.mark.parametrize("name", EXACT)
def test_basic_operations_are_numpys_but_for_subnormals(name):
    words, got = vectors()
    with np.errstate(all="ignore"):
        exact = EXACT[name][1](*(flushed(floats(words[x])) for x in "ab"), words["n"])
        expected = np.where(np.isnan(exact), NAN, flushed(exact).view(np.uint32))
    np.testing.assert_array_equal(got[name], expected)


@pytest.mark.parametrize("function", CLOSE, ids=lambda function: function.__name__)
def test_functions_are_within_a_few_units_in_the_last_place(function):
    (words, results), (reference, most) = vectors(), CLOSE[function]
    got = Single().decode(results[function.__name__])
    with np.errstate(all="ignore"):
        exact = reference(flushed(floats(words["c"])).astype(float))
    number = ~np.isnan(exact)
    np.testing.assert_array_equal(np.isnan(got), ~number)
    np.testing.assert_array_equal(np.signbit(got[number]), np.signbit(exact[number]))
    got, exact = (np.clip(abs(x[number]), float(TINY), 2.0**128) for x in (got, exact))
    assert (abs(got - exact) / 2 ** (np.floor(np.log2(exact)) - 23)).max() < most


def test_functions_are_exact_at_their_plain_points():
    def at(name, *values):
        words = {"a": 0, "b": 0, "n": 0, "c": np.array(values, F).view(np.uint32)}
        return floats(evaluate(words)[name]).tolist()

    evaluate, inf = evaluator(FUNCTION), np.inf
    assert at("exp", 0, -0.0, -inf, -90, 90, inf) == [1, 1, 0, 0, inf, inf]
    assert at("exprel", 0, -0.0, -inf, -256, 94, inf) == [1, 1, 0, 1 / 256, inf, inf]
    assert at("log", 0, 1, inf) == [-inf, 0, inf]
    assert at("tanh", -inf, -10, 0, 2**-20, 1e30) == [-1, -1, 0, 2**-20, 1]


def test_vector_instructions_give_the_same():
    words, expected = vectors()
    assert in_tiles(FUNCTION, words) == {name: y.tolist() for name, y in expected.items()}


@pytest.mark.parametrize(
    "overrides",
    [{}, pytest.param({Headroom: WholeWords, StageEnable: WhileValid}, marks=pytest.mark.slow)],
    ids=["fpga", "simulator"],
)
def test_the_gateware_gives_the_same(overrides, tmp_path):
    words, expected = vectors()
    some = np.r_[:3000, 3000 : len(words["a"]) : 13]
    got = in_gateware(FUNCTION, {name: x[some] for name, x in words.items()}, tmp_path, overrides)
    assert got == {name: y[some].tolist() for name, y in expected.items()}


def test_a_product_in_fixed_point_rounds_as_ever_beside_floats():
    wide, top = Format(45, 22), 2**43
    function = Function(
        lambda x: {"y": (x.a * x.b).round(), "less": Float.of(x.a) < 0},
        {"a": wide, "b": wide},
        {"y": Format(47), "less": FLAG},
    )
    # Products of one less than, exactly, and one more than an odd multiple of 2**43.
    b = [pow(3**27, -1, 2 * top) * (top + off) % (2 * top) for off in (-1, 0, 1)]
    got = in_tiles(function, {"a": [3**27] * 3, "b": b})
    assert got["y"] == [(3**27 * x + top) >> 44 for x in b]


@pytest.mark.parametrize("function", [*CLOSE, sqrt, abs, lambda x: 1 / (x + 1)])
def test_saturations_are_still_counted(function):
    traced = Function(
        lambda x: {"y": function(Float.of(x.n.saturate(Format(4)))).word},
        {"n": Format(8)},
        {"y": Single()},
    )
    assert evaluator(traced)({"n": [7, 8]})["saturated"].tolist() == [0, 1]


def test_a_delay_may_be_longer_than_pythons_stack():
    def body(x):
        total = Float(x.a)
        for _ in range(400):
            total = total * 1
        return {"y": (total + Float(x.a)).word}

    function = Function(body, {"a": Single()}, {"y": Single()})
    assert Schedule(function).latency == 1209 and Schedule(function).multipliers == 0
    Pipeline(Schedule(function), [Signal() for _ in range(1210)])


def test_a_number_is_no_word():
    with pytest.raises(ValueError, match=r"Float\.of"):
        Float(Value.of(0.5))
