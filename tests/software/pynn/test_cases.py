"""Inputs that have tripped other simulators, through PyNN."""

import numpy as np
import pytest

from litespike import LiteSpikeWarning


def driven(sim, times, weight=200.0, delay=1.0):
    """A source and a cell; by default each spike makes the cell fire."""
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=times))
    cell = sim.Population(1, sim.Izhikevich())
    sim.Projection(
        source, cell, sim.OneToOneConnector(), sim.StaticSynapse(weight=weight, delay=delay)
    )
    cell.record(["spikes", "v"])
    return source, cell


def spikes(cell, segment=-1):
    return cell.get_data().segments[segment].spiketrains[0].magnitude.tolist()


def v(cell):
    return cell.get_data().segments[-1].filter(name="v")[0].magnitude[:, 0]


def counted(cell, key):
    return cell.get_data().annotations[key]


def two_weights(sim, bits):
    sim.setup(weight_bits=bits)
    _, cell = driven(sim, [1.0], weight=20.0)
    weak = sim.Population(1, sim.SpikeSourceArray(spike_times=[0.2]))
    sim.Projection(weak, cell, sim.OneToOneConnector(), sim.StaticSynapse(weight=0.0004), label="w")
    sim.run(1)
    return cell


def test_a_tiny_weight_acts_within_one_percent(sim):
    cell = two_weights(sim, None)
    assert v(cell)[3] - v(cell)[2] == pytest.approx(0.0004, rel=0.01)


def test_a_large_and_a_tiny_weight_both_act_or_one_is_counted(sim):
    cell = two_weights(sim, 16)
    effect = v(cell)[3] - v(cell)[2]
    assert effect > 0 and abs(effect - 0.0004) < counted(cell, "max_weight_error") + 1e-6 < 0.0003
    with pytest.warns(LiteSpikeWarning, match="projection 'w': 1 weight.* round to zero"):
        assert counted(two_weights(sim, 8), "weights_lost") == 1


def test_a_delay_of_zero_is_one_step(sim):
    _, cell = driven(sim, [2.0], delay=0.0)
    with pytest.warns(LiteSpikeWarning, match="1 delay.* moved"):
        sim.run(5)
    assert spikes(cell) == [2.1] and counted(cell, "delays_changed") == 1


@pytest.mark.parametrize(("delay", "time"), [(1.0, 3.0), (0.3, 2.3), (0.7, 2.7), (2.3, 4.3)])
def test_delays_on_the_grid_are_exact(sim, delay, time):
    _, cell = driven(sim, [2.0], delay=delay)
    sim.run(5)
    assert spikes(cell) == [time] and counted(cell, "delays_changed") == 0


def test_a_duration_of_three_steps(sim):
    _, cell = driven(sim, [])
    assert sim.run(0.3) == 0.3 and len(v(cell)) == 1 + 3


def test_spike_times_out_of_order_are_an_error(sim):
    with pytest.raises(sim.errors.InvalidParameterValueError, match="increasing order, got 10"):
        driven(sim, [30, 10, 20])


def test_a_source_with_no_spikes_is_given_some(sim):
    source, cell = driven(sim, [])
    sim.run(10)
    assert spikes(cell) == []
    source.set(spike_times=[12.0, 30.0])
    sim.run(30)
    assert spikes(cell) == [13, 31]


def test_two_spikes_of_one_source_in_one_step(sim):
    source, _ = driven(sim, [5.0, 5.0])
    source.record("spikes")
    sim.run(10)
    assert spikes(source) == [5, 5]


def test_a_spike_in_flight_at_reset_never_arrives(sim):
    source, cell = driven(sim, [2.0], delay=5.0)
    sim.run(4)
    sim.reset()
    source.set(spike_times=[20.0])
    sim.run(40)
    assert spikes(cell, 0) == [] and spikes(cell, 1) == [25]


def test_a_run_in_two_parts(sim):
    def run(*parts):
        sim.setup()
        _, cell = driven(sim, [39.5, 40.0, 70.0], weight=9.0)
        noise = sim.Population(9, sim.SpikeSourcePoisson(rate=200.0, start=20.0, duration=50.0))
        sim.Projection(noise, cell, sim.AllToAllConnector(), sim.StaticSynapse(weight=3.0))
        cell.inject(sim.DCSource(amplitude=0.005, start=10.0, stop=80.0))
        for part in parts:
            sim.run(part)
        return spikes(cell), v(cell).tolist()

    assert run(100) == run(40, 60) and len(run(100)[0]) > 3


def test_a_refractory_period_is_ten_steps_however_late(sim):
    cell = sim.Population(1, sim.IF_curr_exp(i_offset=400.0, tau_refrac=1.0))
    cell.record("spikes")
    sim.run(20_000)
    # Ten steps of rest, and then one is enough to fire.
    assert set(np.diff(spikes(cell)).round(6)) == {1.1} and spikes(cell)[-1] > 19_998


@pytest.mark.parametrize("kind", ["Izhikevich", "IF_curr_delta"])
def test_huge_inhibition_saturates_and_says_so(sim, kind):
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[1.0]))
    cell = sim.Population(1, getattr(sim, kind)())
    sim.Projection(source, cell, sim.OneToOneConnector(), sim.StaticSynapse(weight=-2000.0))
    cell.record(["spikes", "v"])
    with pytest.warns(LiteSpikeWarning, match="saturated"):
        sim.run(50)
    assert spikes(cell) == [] and v(cell).min() < -200 and counted(cell, "saturations") == 1


def test_an_offset_in_nanoamperes(sim):
    cell = sim.Population(1, sim.Izhikevich(i_offset=0.01, d=8.0))
    cell.initialize(v=-65.0, u=-13.0)
    cell.record("spikes")
    sim.run(100)
    assert spikes(cell) == [3.4, 27.1, 72.2]  # NEST's for I = 10
    with pytest.raises(sim.errors.InvalidParameterValueError, match=r"i_offset: is in nA.*got 10"):
        cell.set(i_offset=10.0)
