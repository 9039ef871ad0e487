"""The CORDIC units over their whole input range. `pytest -s` prints their worst errors."""

import itertools

import numpy as np
import pytest

from litespike.cores.arith import Format, Function, divide, exp
from litespike.cores.arith.pipeline import Schedule
from litespike.cores.arith.software import evaluator
from support.bench import in_gateware

#: The argument's format, what is taken from it, and the result's fraction bits and precision.
#: The first two are the Hodgkin-Huxley core's.
EXPONENTIALS = [
    (Format(20, 13, signed=False), 128 - 2**-13, 16, 13),
    (Format(22, 19), 0, 13, 13),
    (Format(21, 16), 0, 16, 16),
    (Format(21, 15), 10, 24, 24),
    (Format(12, 7), 0, 6, 4),
    (Format(4, 0, signed=False), 0, 0, 30),
]
#: Dividend, divisor and quotient.
DIVISIONS = [
    (Format(8, a, sign_a), Format(7, b, sign_b), Format(bits, fraction, sign))
    for sign_a, sign_b, sign in itertools.product([True, False], repeat=3)
    for a, b, bits, fraction in [(3, 2, 9, 4), (6, 0, 5, 1)]
]
WIDE_DIVISIONS = [
    (Format(32, 23), Format(28, 20), Format(40, 24)),
    (Format(24, 17, False), Format(25, 17, False), Format(17, 17, False)),
]


def every_word(form):
    return np.arange(form.low, form.high + 1)


@pytest.mark.parametrize(("form", "offset", "fraction", "bits"), EXPONENTIALS)
def test_exp_of_every_argument(form, offset, fraction, bits):
    result = Format(63, fraction)
    function = Function(
        lambda x: {"y": exp(x.x - offset, fraction, bits=bits)}, {"x": form}, {"y": result}
    )
    x = every_word(form) * form.unit - offset
    got = evaluator(function)({"x": every_word(form)})
    error = np.abs(got["y"] * result.unit - np.exp(x))
    share = np.max(error / (2.0 ** (1 - bits) * np.exp(x) + 2 * result.unit))
    relative = np.max((error / np.exp(x))[x > -1])
    print(
        f"\nexp, {fraction} fraction bits, {bits} of precision, {x[0]:g} to {x[-1]:.4g}: worst "
        f"error {error[x <= 0].max():.2e} up to x = 0, and {relative:.2e} "
        f"of the result above -1; {share:.2f} of the bound; {Schedule(function).latency} clocks"
    )
    assert share < 1 and not got["saturated"].any()
    assert Schedule(function).multipliers == 0


def quotients(a, b, forms):
    """Rounded down and clamped, in Python's integers, and whether that saturates."""
    dividend, divisor, to = forms
    a = a.astype(object) << (to.fraction + divisor.fraction)
    exact = a // (np.where(b == 0, 1, b).astype(object) << dividend.fraction)
    exact = np.where(b == 0, np.where(a < 0, to.low - 1, to.high + 1), exact)
    clamped = np.clip(exact, to.low, to.high)
    return clamped.tolist(), (clamped != exact).astype(int).tolist()


def random_words(rng, form, count):
    """Of every magnitude, with the ends and zero among them."""
    words = rng.integers(form.low, form.high + 1, count) >> rng.integers(0, form.bits, count)
    return np.where(rng.random(count) < 0.1, rng.choice([form.low, 0, form.high], count), words)


@pytest.mark.parametrize("forms", DIVISIONS + WIDE_DIVISIONS)
def test_division_is_the_exact_quotient_rounded_down(forms):
    dividend, divisor, to = forms
    if forms in DIVISIONS:
        a, b = (x.ravel() for x in np.meshgrid(every_word(dividend), every_word(divisor)))
    else:
        rng = np.random.default_rng(1)
        a, b = (random_words(rng, form, 200_000) for form in (dividend, divisor))
    function = Function(
        lambda x: {"y": divide(x.a, x.b, to)}, {"a": dividend, "b": divisor}, {"y": to}
    )
    got = evaluator(function)({"a": a, "b": b})
    assert (got["y"].tolist(), got["saturated"].tolist()) == quotients(a, b, forms)
    schedule = Schedule(function)
    assert schedule.multipliers == 0 and schedule.latency <= to.bits + 6


def test_a_number_may_stand_for_either_operand():
    to = Format(14, 8)
    function = Function(
        lambda x: {"inverse": divide(1, x.a, to), "third": divide(x.a, 3, to)},
        {"a": Format(6)},
        {"inverse": to, "third": to},
    )
    got = evaluator(function)({"a": [-32, -3, 7, 31]})
    assert got["inverse"].tolist() == [256 // a for a in (-32, -3, 7, 31)]
    assert got["third"].tolist() == [256 * a // 3 for a in (-32, -3, 7, 31)]


def test_the_gateware_equals_the_software(tmp_path):
    inputs, results = {}, {}
    for n, (form, offset, fraction, bits) in enumerate(EXPONENTIALS):
        inputs[f"x{n}"] = form
        results[f"e{n}"] = lambda x, n=n, o=offset, f=fraction, b=bits: exp(
            x[f"x{n}"] - o, f, bits=b
        )
    for n, (dividend, divisor, to) in enumerate(DIVISIONS[::3] + WIDE_DIVISIONS):
        inputs |= {f"a{n}": dividend, f"b{n}": divisor}
        results[f"q{n}"] = lambda x, n=n, to=to: divide(x[f"a{n}"], x[f"b{n}"], to)
    function = Function(
        lambda x: {name: result(vars(x)) for name, result in results.items()},
        inputs,
        dict.fromkeys(results, Format(63, 24)),
    )
    rng = np.random.default_rng(2)
    words = {name: random_words(rng, form, 4096) for name, form in inputs.items()}
    expected = {name: y.tolist() for name, y in evaluator(function)(words).items()}
    got = in_gateware(function, words, tmp_path)
    assert got == expected


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda x: exp(x.a, 8), "can reach 127, and the limit is 22: saturate"),
        (lambda x: exp(x.a >> 4, 31), "up to 30 fraction bits"),
        (lambda x: exp(x.a >> 4, 8, bits=3), "4 to 30 bits of precision"),
    ],
)
def test_what_exp_cannot_do_is_refused(body, message):
    with pytest.raises(ValueError, match=message):
        Function(lambda x: {"y": body(x)}, {"a": Format(8)}, {"y": Format(63, 31)})
