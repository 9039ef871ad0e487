"""`scheme = "half_steps"` against NEST's `consistent_integration=False`."""

import numpy as np
import pytest

import litespike
from litespike import InputError, LiteSpikeWarning, Network
from support.networks import cell, driven
from support.peers import on_nest
from support.runs import on_model, times_of

CELLS = [(0.02, 0.2, -65, 8), (0.02, 0.2, -50, 2), (0.1, 0.2, -65, 2), (0.02, 0.25, -65, 2)]


@pytest.mark.parametrize("dt", [0.1, 1.0])
@pytest.mark.parametrize("values", CELLS)
def test_single_cells(values, dt):
    keys = dict(zip("abcd", values, strict=True))
    # Fast cells are chaotic at 1 ms, so counts agree only over many starting points.
    network = cell(
        100, 1000, dt, current=10, scheme="half_steps", v={"uniform": [-70, -60]}, **keys
    )
    (steps, neurons), _ = on_nest(network)
    got = on_model(network).spikes
    for n in range(5):
        times = got["time_ms"][got["neuron"] == n]
        assert np.rint(times[:4] / dt).tolist() == steps[neurons == n][:4].tolist()
    assert len(got) == pytest.approx(len(steps), rel=0.02)


@pytest.mark.parametrize("dt", [0.1, 1.0])
def test_a_weight_is_a_current_for_one_step(dt):
    network = driven([2, 9, 31], weight=5 / dt, duration=80, dt=dt, scheme="half_steps")
    network.add_projection("cell", "cell", one_to_one=True, weight=-12 / dt, delay=3)
    network.add_stimulus("cell", start=40, stop=45, current=12)
    (steps, _), expected = on_nest(network)
    got = on_model(network).traces["cell[0].v"]
    assert len(steps) == 1
    np.testing.assert_allclose(got[: len(expected)], expected, atol=2e-3)


@pytest.mark.parametrize("dt", [0.1, 1.0])
def test_strong_inhibition_saturates_and_makes_no_spike(dt):
    network = driven([5.0], weight=-2000 / dt, dt=dt, scheme="half_steps")
    with pytest.warns(LiteSpikeWarning, match="saturated"):
        assert times_of(litespike.run(network, on="model")) == []


def test_each_population_keeps_its_own_scheme():
    schemes, network = ("half_steps", "euler"), Network(duration=20)
    for scheme in schemes:
        network.add_population(scheme, "izhikevich", 1, current=10, scheme=scheme)
    network.record(traces=[f"{scheme}[0].v" for scheme in schemes])
    together = [trace.tolist() for trace in on_model(network).traces.values()]
    alone = [on_model(cell(current=10, scheme=x)).traces["cell[0].v"].tolist() for x in schemes]
    assert together == alone and alone[0] != alone[1]


def test_the_datapaths_name_is_no_model():
    with pytest.raises(InputError, match="did you mean 'izhikevich'"):
        Network().add_population("cell", "izhikevich.half_steps", 1)
