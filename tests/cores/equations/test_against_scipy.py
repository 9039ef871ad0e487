"""Models from the literature, given only by equations and ranges, against SciPy's solution."""

from functools import cache

import numpy as np
import pytest

from litespike import Network
from litespike.cores.equations.reference import Reference
from support.literature import MODELS, on_scipy
from support.runs import on_model, times_of

slow = pytest.mark.slow


@cache
def solved(name):
    return on_scipy(MODELS[name])


def network_of(name, precision="full", **keys):
    model = MODELS[name]
    network = Network(dt=model.dt, duration=model.duration, precision=precision)
    network.add_model(name, **model.table, **keys)
    network.add_population("cell", name, 1, current=model.current)
    network.record(traces=[f"cell[0].{next(iter(model.table['state']))}"])
    return network


def in_float64(network):
    """By the model's own method."""
    cell, spikes, trace = network.populations["cell"], [], []
    values = cell.parameters | {"dt": network.dt}
    neuron = Reference(cell._model.definition, values, values, (1,))
    for step in range(1, round(network.duration / network.dt) + 1):
        spikes += [step * network.dt] * int(neuron.advance(values["current"])[0])
        trace.append(next(iter(neuron.state.values()))[0])
    return np.array(spikes), np.array(trace)


def by_hand(name, method):
    """The textbook's steps, on the separately written rates."""
    model, trace = MODELS[name], []
    y = np.array([x["start"] for x in model.table["state"].values()], float)
    for _ in range(round(model.duration / model.dt)):
        half = model.dt / 2 * np.array(model.rates(*y, model.current)) * (method == "rk2")
        y = y + model.dt * np.array(model.rates(*y + half, model.current))
        if hasattr(model, "reset") and model.crossing(*y) >= 0:
            y = np.array(model.reset(*y))
        trace.append(y[0])
    return np.array(trace)


def rms(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


@pytest.mark.parametrize(
    ("precision", "method"),
    [
        ("full", None),
        *(pytest.param("full", x, marks=slow) for x in ("euler", "exponential_euler", "rk2")),
        *(pytest.param(x, None, marks=slow) for x in ("compact", "float32")),
    ],
)
@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_as_near_to_scipy_as_its_method_in_float64(name, precision, method):
    network = network_of(name, precision, method=method)
    (spikes, exact), (steps, trace) = solved(name), in_float64(network)
    result = on_model(network)
    [ours], fired = result.traces.values(), np.array(times_of(result))
    errors = rms(ours, exact), rms(trace, exact)
    print(f"{name} {precision} {method}: rms error {errors[0]:.4g}, in float64 {errors[1]:.4g}")
    assert result.info["saturations"] == 0 and len(fired) == len(steps) == len(spikes) >= 3
    slack = np.ptp(exact) * (1e-2 if precision == "compact" else 2e-5)
    assert errors[0] <= 1.02 * errors[1] + slack
    assert np.abs(fired - steps).max() <= (0.25 if precision == "compact" else 1.5 * network.dt)
    if method is None:
        assert np.abs(fired - spikes).max() < 0.01 * network.duration


@pytest.mark.parametrize("method", ["euler", "rk2"])
@pytest.mark.parametrize("name", MODELS)
def test_explicit_methods_are_the_textbooks(name, method):
    _, trace = in_float64(network_of(name, method=method))
    np.testing.assert_allclose(trace, by_hand(name, method), atol=1e-6)


@pytest.mark.parametrize(("method", "order"), [("exponential_euler", 1), (None, 2)])
def test_the_error_falls_with_the_methods_order(method, order):
    def period_error(substeps):
        _, trace = in_float64(network_of("fitzhugh_nagumo", method=method, substeps=substeps))
        return abs(period(trace) - period(solved("fitzhugh_nagumo")[1]))

    def period(v):
        at = np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0))
        return np.diff(at + v[at] / (v[at] - v[at + 1]))[-1]

    assert period_error(1) / period_error(2) == pytest.approx(2**order, rel=0.25)
