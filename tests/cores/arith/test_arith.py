"""The back ends against Python's exact fractions. The gateware runs under Verilator."""

import copy
import math
import random
from fractions import Fraction

import numba
import numpy as np
import pytest

from litespike.cores.arith import Format, Function, maximum, where
from litespike.cores.arith import random as rng
from litespike.cores.arith.graph import Op
from litespike.cores.arith.pipeline import Headroom, Schedule, WholeWords
from litespike.cores.arith.software import column_update, evaluator
from litespike.cores.arith.tiles import MOST_BITS
from support.bench import in_gateware, in_tiles

INPUTS = {
    "a": Format(8),
    "b": Format(8, 3),
    "u": Format(8, signed=False),
    "p": Format(35, 30),
    "q": Format(51, 40, signed=False),
    "r": Format(32, 22),
}
WIDE = Format(63, 20)
SMALL = Format(6, 1)


def nearest(x, fraction):
    return Fraction(math.floor(x * 2**fraction + Fraction(1, 2)), 2**fraction)


def clamp(x):
    return min(max(nearest(x, 1), -16), Fraction(31, 2))


# Each pair is one expression: over values, and over fractions. The first ones are forms that
# LiteX prints wrongly when they are written in plain Migen.
CASES = [
    (lambda x: x.a < -5, lambda x: x.a < -5),
    (lambda x: x.a + -5, lambda x: x.a - 5),
    (lambda x: x.a * -3, lambda x: x.a * -3),
    (lambda x: where(x.a < -100, -100, x.a), lambda x: max(x.a, -100)),
    (lambda x: (x.a < x.b) + x.a, lambda x: (x.a < x.b) + x.a),
    (lambda x: x.a + x.b > 127, lambda x: x.a + x.b > 127),
    (lambda x: x.u * x.u + x.a, lambda x: x.u * x.u + x.a),
    (lambda x: (x.u - 200).floor() >= 0, lambda x: x.u >= 200),
    (lambda x: ((x.u - x.a) >> 1).floor(), lambda x: (x.u - x.a) // 2),
    (lambda x: (x.a >> 4).wrap(4) + x.b, lambda x: (x.a // 16) % 16 + x.b),
    (lambda x: x.a.wrap(12) ^ x.u, lambda x: int(x.a) % 4096 ^ int(x.u)),
    (lambda x: -x.b <= x.a, lambda x: -x.b <= x.a),
    (lambda x: (x.a.wrap(2) == 0) * x.b, lambda x: (x.a % 4 == 0) * x.b),
    (lambda x: (x.a >> 6).floor() != x.b.floor() % 2, lambda x: x.a // 64 != x.b // 1 % 2),
    (lambda x: -0.5 == x.b % 1 - 1, lambda x: x.b % 1 == 0.5),  # noqa: SIM300
    (lambda x: (x.p * x.r).round(20), lambda x: nearest(x.p * x.r, 20)),
    (lambda x: (x.q * x.r).round(20), lambda x: nearest(x.q * x.r, 20)),
    (lambda x: (x.q * x.p).round(3), lambda x: nearest(x.q * x.p, 3)),
    (lambda x: (x.p * x.p).round(19), lambda x: nearest(x.p * x.p, 19)),
    (lambda x: (x.r * x.b).round(20), lambda x: nearest(x.r * x.b, 20)),
    (lambda x: (x.q * x.q - x.p).round(7), lambda x: nearest(x.q * x.q - x.p, 7)),
    (lambda x: (x.r * 0.4375).round(20), lambda x: nearest(x.r * Fraction(7, 16), 20)),
    (lambda x: (x.r * -1234567).round(9), lambda x: nearest(x.r * -1234567, 9)),
    (lambda x: abs(x.b), lambda x: abs(x.b)),
    (lambda x: x.b % 4, lambda x: x.b % 4),
    (lambda x: x.b % 0.5 + x.a % 0.5, lambda x: x.b % Fraction(1, 2)),
    (lambda x: maximum(x.a, x.b), lambda x: max(x.a, x.b)),
    (lambda x: x.b.saturate(SMALL), lambda x: clamp(x.b)),
    (lambda x: (x.b * 2).saturate(SMALL), lambda x: clamp(x.b * 2)),
]
NAMES = [f"y{n}" for n in range(len(CASES))]
FUNCTION = Function(
    lambda x: {name: case[0](x) for name, case in zip(NAMES, CASES, strict=True)},
    INPUTS,
    dict.fromkeys(NAMES, WIDE),
)


@pytest.fixture(scope="module")
def vectors():
    draw = random.Random(1)
    words = {
        name: [
            draw.choice(
                [f.low, f.high, 0, 1, -f.signed, *(draw.randint(f.low, f.high) for _ in "12345")]
            )
            for _ in range(600)
        ]
        for name, f in INPUTS.items()
    }
    expected = {name: [] for name in [*NAMES, "saturated"]}
    for row in zip(*words.values(), strict=True):
        exact = {n: Fraction(w, 2 ** INPUTS[n].fraction) for n, w in zip(INPUTS, row, strict=True)}
        x = type("Inputs", (), exact)
        for name, (_, reference) in zip(NAMES, CASES, strict=True):
            expected[name].append(int(reference(x) * 2**WIDE.fraction))
        expected["saturated"].append(int(any(clamp(y) != nearest(y, 1) for y in (x.b, 2 * x.b))))
    return words, expected


def test_the_software_back_end(vectors):
    words, expected = vectors
    assert {name: y.tolist() for name, y in evaluator(FUNCTION)(words).items()} == expected


def test_the_software_back_end_in_vector_instructions(vectors):
    words, expected = vectors
    update = column_update(FUNCTION, [*words, *expected], lanes=4)
    table = np.array([*words.values(), *([0] * 600 for _ in expected)])

    @numba.njit
    def update_all(table):
        for column in range(0, 600, 4):
            update(table, column, table[0])

    update_all(table)
    assert table[len(words) :].tolist() == list(expected.values())


def test_the_back_end_in_floats(vectors):
    words, expected = vectors
    narrow = [name for name, node in FUNCTION.outputs.items() if node.bits <= MOST_BITS]
    function = copy.copy(FUNCTION)
    function.outputs = {name: FUNCTION.outputs[name] for name in narrow}
    assert len(narrow) > 20
    assert in_tiles(function, words) == {name: expected[name] for name in narrow}


def test_tiles_take_an_input_that_is_too_wide_for_a_float():
    function = Function(lambda x: {"y": x.a.wrap(8)}, {"a": Format(63)}, {"y": Format(9)})
    a = [-(2**62), -1, 2**53 + 1, 2**62 - 3]
    assert in_tiles(function, {"a": a})["y"] == [x % 256 for x in a]


def test_floats_round_a_wide_product_on_and_beside_a_tie():
    wide, top = Format(45, 22), 2**43
    function = Function(
        lambda x: {"y": (x.a * x.b).round()}, {"a": wide, "b": wide}, {"y": Format(47)}
    )
    # Products of one less than, exactly, and one more than an odd multiple of 2**43.
    pairs = [
        (a, pow(a, -1, 2 * top) * (top + off) % (2 * top))
        for a in (3**27, 5**18)
        for off in (-1, 0, 1)
    ]
    a, b = zip(*((x * sign, y) for x, y in pairs for sign in (1, -1)), strict=True)
    expected = [(x * y + top) >> 44 for x, y in zip(a, b, strict=True)]
    assert in_tiles(function, {"a": a, "b": b})["y"] == expected
    assert float(top) + 1 - 2**-20 == top + 1  # and rounding is to nearest again


@pytest.mark.parametrize("overrides", [{}, {Headroom: WholeWords}], ids=["fpga", "widened"])
def test_the_gateware_back_end_with_gaps_in_its_input(vectors, overrides, tmp_path):
    words, expected = vectors
    got = in_gateware(FUNCTION, words, tmp_path, overrides)
    assert got == expected


def test_products_are_cut_to_the_size_of_a_dsp():
    products = [node for node in Schedule(FUNCTION).nodes if node.op is Op.MUL]
    assert len(products) > 20
    assert max(operand.bits for node in products for operand in node.operands) == 18


@pytest.mark.parametrize(("spaced", "clocks"), [(False, 1), (True, 2)])
def test_a_spaced_schedule_gives_operands_a_clock_to_reach_their_multiplier(spaced, clocks):
    schedule = Schedule(FUNCTION, spaced=spaced)
    assert clocks == min(
        schedule.stage[node] - schedule.stage[operand]
        for node in schedule.nodes
        for operand in node.operands
        if node.op is Op.MUL and operand not in schedule.timeless
    )


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda x: {"y": x.a + 1}, "cannot hold: saturate"),
        (lambda x: {"y": x.a >> 1}, "more fraction bits"),
        (lambda x: {"y": x.a * 0.04}, "no short binary form"),
        (lambda x: {"y": x.a ^ 1}, "cannot be negative"),
        (lambda x: {"y": where(x.a, 1, 0)}, "must be 0 or 1"),
        (lambda x: {"y": 1 if x.a < 0 else 0}, "use where"),
        (lambda x: {"y": x.a % 3}, "must be a power of two"),
        (lambda x: {"z": x.a}, "expected the results"),
    ],
)
def test_what_could_overflow_or_round_unseen_is_refused(body, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Function(body, {"a": Format(8)}, {"y": Format(8)})


def test_threefry_gives_the_published_answers():
    word = Format(32, signed=False)
    function = Function(
        lambda x: dict(zip("xy", rng.threefry(x.a, x.b, x.c, x.d), strict=True)),
        dict.fromkeys("abcd", word),
        dict.fromkeys("xy", word),
    )
    # Random123's known-answer vectors for threefry2x32 with 13 rounds.
    given = [[0] * 4, [0xFFFFFFFF] * 4, [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344]]
    got = evaluator(function)(dict(zip("abcd", np.transpose(given), strict=True)))
    assert got["x"].tolist() == [0x9D1C5EC6, 0xFD36D048, 0xBA3E4725]
    assert got["y"].tolist() == [0x8BD50731, 0x2D17272C, 0xF27D669E]


def test_gaussian_draws_are_normal_and_independent():
    form = Format(20, 5)
    function = Function(
        lambda x: {"y": rng.gaussian(x.stream, x.step)},
        {"stream": rng.STREAM, "step": rng.STEP},
        {"y": form},
    )
    steps = np.arange(2**32 - 500, 2**32 + 500)[:, None]
    draws = form.decode(evaluator(function)({"stream": np.arange(400), "step": steps})["y"])
    draws /= rng.GAUSSIAN_SD
    assert abs(draws.mean()) < 0.005 and abs(draws.std() - 1) < 0.005
    for x in (-2.5, -1, 0.3, 2):
        assert (draws < x).mean() == pytest.approx((1 + math.erf(x / 2**0.5)) / 2, abs=0.005)
    assert abs((draws[1:] * draws[:-1]).mean()) < 0.005
    assert abs((draws[:, 1:] * draws[:, :-1]).mean()) < 0.005


@pytest.mark.parametrize(
    "expression",
    [
        *("1 if a else 0", "1 if a == 0 else 0", "a and b", "a or b", "not a", "0 < a < 5"),
        *("a in (0, 1)", "a not in [b]", "a in {0, 1}", "{0: 1}.get(a, 0)", "a in range(3)"),
        *("(a, b) == (0, 0)", "[b].count(a)", "max(a, 0)", "min(a, b)", "any([a])", "int(a)"),
        *("a == None", "np.maximum(a, 0)", "np.where(a > 0, 1, 0)", "np.equal(a, 0)", "np.sign(a)"),
        *("np.isin(a, [0, 1])", "np.array_equal(a, b)", "np.isclose(a, 0)", "np.clip(a, 0, 1)"),
        *("np.any(a)", "np.count_nonzero(a)", "np.argmax([a, b])", "np.logical_not(a)"),
        *("np.searchsorted([0, 1], a)", "np.exp(a)", "np.heaviside(a, 0)", "np.max([a, b])"),
    ],
)
def test_no_test_of_a_value_turns_into_a_constant(expression):
    def body(x):
        eval(expression, {"np": np, "a": x.a, "b": x.b})
        return {}

    with pytest.raises((TypeError, ValueError)):
        Function(body, INPUTS, {})
