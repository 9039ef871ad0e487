"""The rate functions against float64. `pytest -s` prints their worst errors."""

import numba
import numpy as np
import pytest

from litespike.cores.arith import Format, Function, divide
from litespike.cores.arith.software import evaluator
from litespike.cores.hodgkin_huxley.neuron import V
from litespike.cores.hodgkin_huxley.rates import Rates
from support.columns import gate_rates

RESULT = Format(32, 20)
#: Where each rate is 0/0, in mV, and its limit there, per ms.
SINGULAR = {"alpha_m": (-54, 1.28), "beta_m": (-27, 1.4), "alpha_n": (-34, 0.1)}
FACTORS = {"alpha_m": 1.28, "beta_m": 1.4, "alpha_n": 0.1, "beta_n": 0.125, "m": 1, "release": 1}
#: The rates read no finer bits of V than this one.
GRAIN = 1 << V.fraction - 14


@pytest.fixture(scope="module")
def in_the_core():
    def body(x):
        rates = Rates(x.v)
        return {
            # The core needs only the ratio of these two.
            "alpha_m": divide(*rates.alpha_m, RESULT),
            "beta_m": divide(*rates.beta_m, RESULT),
            "alpha_n": rates.alpha_n(),
            "beta_n": rates.beta_n(),
            "m": rates.m(),
            "release": rates.release(),
        }

    evaluate = evaluator(Function(body, {"v": V}, dict.fromkeys(FACTORS, RESULT)))

    def rates(words):
        got = evaluate({"v": words})
        assert not got["saturated"].any()
        return {name: got[name] * (RESULT.unit * factor) for name, factor in FACTORS.items()}

    return rates


@numba.njit
def _gate_rates(voltages):
    rates = np.empty((4, len(voltages)))
    for at, v in enumerate(voltages):
        rates[0, at], rates[1, at], rates[2, at], rates[3, at] = gate_rates(v)
    return rates


def in_float64(words):
    v = words * V.unit
    rates = dict(zip(FACTORS, _gate_rates(v), strict=False))
    m = rates["alpha_m"] / (rates["alpha_m"] + rates["beta_m"])
    return rates | {"m": m, "release": (1 + np.tanh(v / 10)) / 2}


def chunks(first, last, step=1):
    for start in range(first, last + 1, step << 20):
        yield np.arange(start, min(start + (step << 20), last + 1), step)


@pytest.mark.parametrize("name", SINGULAR)
@pytest.mark.parametrize("reach", [1 / 16, pytest.param(6, marks=pytest.mark.full)])
def test_every_voltage_near_a_rate_of_0_over_0(in_the_core, name, reach):
    """6 mV is past the point where each rate changes from its series to its quotient."""
    voltage, limit = SINGULAR[name]
    assert in_the_core(V.encode([voltage]))[name] == pytest.approx([limit], rel=1e-4)
    worst, count = 0, 0
    for words in chunks(*V.encode([voltage - reach, voltage + reach])):
        got, exact = in_the_core(words), in_float64(words)
        worst, count = max(worst, np.abs(got[name] / exact[name] - 1).max()), count + len(words)
        assert np.abs(got["m"] - exact["m"]).max() < 2e-4
    print(f"\n{name}, {count:,} voltages within {reach:g} mV of {voltage}: worst error {worst:.1e}")
    assert worst < 6e-4


def test_the_whole_range_of_voltages(in_the_core):
    """Each rate is monotonic, so within a grain it is furthest off at one of the ends."""
    worst = dict.fromkeys(FACTORS, 0.0)
    for words in chunks(V.low, V.high, GRAIN):
        got, ends = in_the_core(words), [in_float64(words), in_float64(words + GRAIN - 1)]
        for name, factor in FACTORS.items():
            for exact in ends:
                error = np.abs(got[name] - exact[name]) / np.maximum(exact[name], factor)
                worst[name] = max(worst[name], error.max())
    print("\nworst errors:", ", ".join(f"{name} {error:.1e}" for name, error in worst.items()))
    assert max(worst.values()) < 5e-4

    words = np.random.default_rng(0).integers(V.low, V.high, 10_000)
    np.testing.assert_equal(in_the_core(words), in_the_core(words - words % GRAIN))
