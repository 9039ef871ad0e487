"""Equations that are easily got wrong: stiff exchanges, tiny values, runaways and odd units."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from litespike import InputError, Network
from support.runs import on_model, times_of


def cell(equations, state, precision="full", duration=50, dt=0.1, model=None, **keys):
    """`state` has each variable's start and range."""
    network = Network(duration=duration, dt=dt, precision=precision)
    variables = {name: {"start": x[0], "range": x[1:]} for name, x in state.items()}
    network.add_model("m", equations=equations, state=variables, **model or {})
    size = max([1, *(len(x) for x in keys.values() if isinstance(x, list))])
    network.add_population("cell", "m", size, **keys)
    network.record(traces=[f"cell[{size - 1}].{name}" for name in state])
    return network


def last(network):
    result = on_model(network)
    assert result.info["saturations"] == 0
    return [trace[-1] for trace in result.traces.values()]


def solved(rates, start, duration):
    return solve_ivp(lambda _, y: rates(*y), (0, duration), start, "LSODA", rtol=1e-9).y[:, -1]


def test_tightly_coupled_compartments_get_a_method_and_substeps_that_suit_them():
    equations = """
        dv/dt = (g * (0 - v) + 10 * (-70 - v) + gc * (u - v) + current) / 100
        du/dt = (10 * (-70 - u) + gc * (v - u)) / 100
        dg/dt = -g / 5"""
    state = {"v": (-70, -100, 0), "u": (-70, -100, 0), "g": (20, 0, 50)}
    network = cell(equations, state, duration=10, model={"parameters": {"gc": 5000}}, current=300)

    def rates(v, u, g):
        flow = 50 * (u - v)
        return -g * v / 100 + (-70 - v) / 10 + flow + 3, (-70 - u) / 10 - flow, -g / 5

    np.testing.assert_allclose(last(network), solved(rates, [-70, -70, 20], 10), atol=2e-3)


def test_a_kinetic_scheme_conserves_its_channels():
    equations = """
        dv/dt = (current - v) / 10
        dc/dt = k * exp(-v / 40) * o - k * exp(v / 40) * c
        do/dt = k * exp(v / 40) * c - k * exp(-v / 40) * o"""
    state = {"c": (1, 0, 1), "o": (0, 0, 1), "v": (0, -100, 100)}
    c, o, v = last(cell(equations, state, model={"parameters": {"k": 2}}, k=[2, 10], current=20))
    assert c + o == pytest.approx(1, abs=1e-4) and o / c == pytest.approx(np.exp(v / 20), rel=1e-3)


HILL = "dv/dt = ca**{n} / (ca**{n} + kd**{n}) - v / 10; dca/dt = (1e-4 - ca) / 40"


@pytest.mark.parametrize(
    ("n", "precision"), [("4.8", "full"), ("4", "compact"), ("n", "full"), ("4.8", "compact")]
)
def test_a_hill_function_of_a_tiny_concentration(n, precision):
    state, model = (
        {"v": (0, 0, 16), "ca": (8e-4, 0, 0.01)},
        {"parameters": {"kd": 5e-4, "n": 3}},
    )
    power = 3 if n == "n" else float(n)
    expected = solved(
        lambda v, ca: (1 / (1 + (5e-4 / ca) ** power) - v / 10, (1e-4 - ca) / 40), [0, 8e-4], 30
    )
    got = last(cell(HILL.format(n=n), state, precision, 30, model=model))
    np.testing.assert_allclose(got, expected, rtol=5e-3)


def test_rounding_that_would_spoil_a_model_is_refused():
    state = {"v": (0, 0, 16), "ca": (8e-4, 0, 1)}
    with pytest.raises(InputError, match="rounding would make the change of v wrong"):
        cell(HILL.format(n=4), state, model={"parameters": {"kd": 5e-4}})


@pytest.mark.parametrize("precision", ["full", "compact", "float32"])
def test_currents_in_amperes(precision):
    equations, state = "dv/dt = (-v / 5e9 + current) / 3e-9", {"v": (0, -0.1, 0.1)}
    network = cell(equations, state, precision, 200, current=4.05e-12)
    network.add_stimulus("cell", current=1.3e-12)
    assert last(network) == pytest.approx([5.35e-12 * 5e9], rel=1e-3)


def test_compact_refuses_neurons_too_unlike_for_one_format():
    equations, model = "dv/dt = current - v / tau", {"parameters": {"tau": 10}}
    network = cell(equations, {"v": (0, -64, 64)}, "compact", model=model, tau=[0.2, 3000])
    with pytest.raises(InputError, match=r"cell.tau: .* a population of their own"):
        on_model(network)


def test_euler_is_refused_where_a_weight_can_make_it_unstable():
    model = {"method": "euler", "receptors": {"inhibitory": "g"}, "threshold": "v > -50"}
    equations = "dv/dt = g * (-80 - v) / 0.2 + current; dg/dt = -g / 5"
    cell(equations, {"v": (-60, -100, 0), "g": (0, 0, 2)}, model=model)
    with pytest.raises(InputError, match=r"unstable .* once g reaches 20"):
        cell(equations, {"v": (-60, -100, 0), "g": (0, 0, 20)}, model=model)


@pytest.mark.parametrize("keys", [{}, {"method": "rk2"}, {"substeps": 3}])
def test_other_variables_see_a_held_one_stand_still(keys):
    model = {"threshold": "v > 1", "reset": "v = 0; w = 0", **keys}
    model["refractory"] = {"time": 20, "hold": ["v"]}
    equations, state = "dv/dt = current - w; dw/dt = v - w", {"v": (2, -8, 8), "w": (0, -8, 8)}
    assert last(cell(equations, state, duration=10, dt=0.5, model=model, current=3)) == [0, 0]


@pytest.mark.parametrize(
    "keys", [{"method": "rk2"}, {"substeps": 2}, {"method": "euler", "substeps": 4}]
)
def test_the_runaway_of_a_spike_leaves_adaptation_alone(keys):
    equations = """
        dv/dt = (10 * (-70 - v + 2 * exp((v + 50) / 2)) - w + current) / 200
        dw/dt = (2 * (v + 70) - w) / 30"""
    model = {"threshold": "v >= 0", "reset": "v = -58", **keys}
    state = {"v": (-70, -100, 50), "w": (0, -1000, 1000)}
    result = on_model(cell(equations, state, duration=200, model=model, current=450))
    assert len(times_of(result)) == pytest.approx(17, abs=1) and result.info["saturations"] == 0
    assert result.traces["cell[0].w"].max() < 45


@pytest.mark.parametrize(
    "rate",
    [
        "(v + 40) / (10 * (1 - exp(-(v + 40) / 10)))",
        "-0.1 * (v + 40) / (-1 + exp(-(v + 40) / 10))",
        "0.1 * (v + 40) * (1 / (1 - exp(-4 - v / 10)))",
    ],
)
def test_a_rate_that_is_zero_over_zero_has_its_limit(rate):
    state = {"v": (-40, -100, 50), "x": (0, 0, 8)}
    assert last(cell(f"dv/dt = 0; dx/dt = {rate}", state, duration=2)) == pytest.approx(
        [-40, 2], rel=1e-5
    )


def test_a_theta_neuron_has_its_period():
    equations = "dx/dt = 1 - cos(x) + (1 + cos(x)) * current"
    model = {"threshold": "x > 3.14159265", "reset": "x -= 6.2831853"}
    times = times_of(
        on_model(cell(equations, {"x": (0, -4, 4)}, "full", 200, 0.05, model, current=0.01))
    )
    assert np.diff(times) == pytest.approx(np.pi / 0.1, abs=0.06)


def test_a_voltage_with_a_range_of_one_sign_takes_weights_of_both():
    network = cell("dv/dt = 0", {"v": (-60, -100, 0)}, model={"threshold": "v > -1"})
    network.add_population("input", "spike_source", 1, spikes={"time_ms": [1], "neuron": [0]})
    for weight in 3, -1:
        network.add_projection("input", "cell", one_to_one=True, weight=weight)
    assert last(network) == [-58]
