"""The scheduler, the input queue and the recorder, on a board that is easy to outrun."""

import time
import zlib

import numpy as np
import pytest

from litespike import LiteSpikeWarning, Network
from litespike.backends.driver.feeder import Feeder
from support.networks import all_firing, cell, driven
from support.runs import TIGHT, TIGHT_BUFFER, assert_same, driver_of, on_model, times_of


def test_a_recording_larger_than_the_buffer_arrives_whole(tight):
    network = all_firing(40, 20)
    tight.upload(network)
    result = tight.run(20)
    assert 8 * len(result.spikes) > 50 * TIGHT_BUFFER
    assert_same(result, on_model(network))


def test_more_inputs_than_the_queue_holds(tight):
    network = driven(np.arange(1, 20 * TIGHT.inputs) / 10, weight=3, duration=70)
    tight.upload(network)
    assert_same(tight.run(70), on_model(network))
    tight.reset()
    assert_same(tight.run(70), on_model(network))


def test_real_time_within_the_budget(tight):
    network = cell(9, duration=50, current=10)
    network.record(interval=2)
    tight.upload(network)
    result = tight.run(50, realtime=True)
    assert_same(result, on_model(network))
    assert (
        result.info["cycles_per_step"]["max"] < result.info["cycles_per_step"]["budget"] == 200.05
    )
    assert (result.info["overruns"], result.info["max_lag_ms"]) == (0, 0)


def test_late_steps_are_finished_and_counted_against_a_fractional_period(tight):
    network = cell(76, duration=100, dt=0.025)
    network.record(traces=[])
    tight.upload(network)
    with pytest.warns(LiteSpikeWarning, match="4,000 step.* missed their deadline"):
        info = tight.run(100, realtime=True).info
    cycles = info["cycles_per_step"]
    assert cycles["mean"] == cycles["max"] > cycles["budget"] == 50.0125
    lag = info["max_lag_ms"] * info["clock_hz"] / 1000
    assert lag == pytest.approx(4000 * (cycles["max"] - 50.0125), abs=2)


def test_steps_catch_up_after_a_late_one(tight):
    network = cell(76, duration=10)
    network.add_population(
        "volley", "spike_source", 20, spikes={"time_ms": [2] * 20, "neuron": range(20)}
    )
    pre, delay = np.divmod(np.arange(20 * 16), 16)
    wiring = {"pre": pre, "post": pre, "delay": 1 + delay / 10}
    network.add_projection("volley", "cell", connections=wiring, weight=0.01)
    network.record(traces=[])
    tight.upload(network)
    with pytest.warns(LiteSpikeWarning, match="missed their deadline"):
        result = tight.run(10, realtime=True)
    assert_same(result, on_model(network))
    assert 1 <= result.info["overruns"] < 70


def test_in_real_time_a_full_buffer_drops_counts_and_marks(tight):
    network = all_firing(20, 300)
    expected = on_model(network)
    tight.upload(network)
    with pytest.warns(LiteSpikeWarning, match="dropped"):
        result = tight.run(300, realtime=True)
    values = np.count_nonzero(~np.isnan(result.traces["cell[19].u"]))
    assert result.info["dropped"] == 21 * 3000 - len(result.spikes) - values > 0
    assert result.info["overruns"] == 0

    def outside_gaps(spikes):
        inside = [
            (first <= spikes["time_ms"]) & (spikes["time_ms"] <= last)
            for first, last in result.info["gaps"]
        ]
        return spikes[~np.any(inside, axis=0)]

    assert len(outside_gaps(result.spikes)) > 100
    np.testing.assert_array_equal(outside_gaps(result.spikes), outside_gaps(expected.spikes))


def test_with_no_reader_a_full_buffer_drops_and_the_board_runs_on(tight, tight_soc):
    tight.upload(all_firing(10, 1).replace({"record.traces": []}))
    with driver_of(tight_soc) as driver:
        driver.write("run", 500)
        driver.await_idle()
        status = driver.status()
        assert (status["step"], status["spikes"]) == (500, 5000)
        assert 0 < 5000 - status["dropped"] <= TIGHT_BUFFER // 8 + TIGHT.records + 32
    tight.reset()
    assert len(tight.run(1).spikes) == 100


def test_overdue_inputs_act_late_and_are_counted(tight, tight_soc):
    network = driven(np.arange(1, TIGHT.inputs + 4), weight=0.1, duration=50)
    network.record(traces=[])
    tight.upload(network)
    with driver_of(tight_soc) as driver:  # past the end of the queue, while no host refills it
        driver.write("realtime", 1)
        driver.write("run", 400)
        driver.await_idle()
    with pytest.warns(LiteSpikeWarning, match="3 timed input.* acted late"):
        assert times_of(tight.run(50), "input")[-4:] == [32.0, 40.0, 40.0, 40.0]


def test_short_real_time_runs_get_all_their_inputs(tight):
    network = driven(np.arange(1, 4 * TIGHT.inputs) / 10, weight=0.1, duration=14)
    network.record(traces=[], spikes=["input"])
    tight.upload(network)
    for _ in range(14):
        tight.run(1, realtime=True)
    assert_same(tight.recording, on_model(network))


def test_inputs_that_a_real_time_run_never_got_are_counted(tight, monkeypatch):
    network = driven(np.arange(1, TIGHT.inputs + 6), weight=0.1)
    network.record(traces=[])
    tight.upload(network)
    monkeypatch.setattr(Feeder, "refill", lambda *_: False)  # a host that cannot keep up
    with pytest.warns(LiteSpikeWarning, match="5 timed input"):
        assert len(tight.run(40, realtime=True).spikes) == TIGHT.inputs


def test_a_repeated_checksum_command_gives_the_same_sum(tight, tight_soc):
    tight.upload(cell(5, v=[-60, -61, -62, -63, -64]))
    with driver_of(tight_soc) as driver:
        address = TIGHT.layout["v"].base
        expected = zlib.crc32(driver.read_window(address, 2).tobytes())
        driver.write("crc_start", address)
        for _ in range(2):
            driver.write("crc_count", 2)
            while driver.read("crc_busy"):
                pass
            assert driver.read("crc") == expected


def test_free_running_steps_wait_for_their_inputs(tight, tight_soc):
    tight.upload(driven(np.arange(1, TIGHT.inputs + 4)).replace({"record.traces": []}))
    with driver_of(tight_soc) as driver:
        driver.write("run", 400)
        deadline = time.monotonic() + 60
        while driver.read("step") < 329 and time.monotonic() < deadline:
            time.sleep(0.01)
        time.sleep(0.2)
        assert (driver.read("step"), driver.read("busy")) == (329, 1)
        driver.write("stop", 1)  # or the next host finds it busy


def test_poisson_sources_fire_at_their_rate_and_independently():
    network = Network(duration=2000, seed=3)
    network.add_population("drive", "poisson", 200, rate=50)
    spikes = on_model(network).spikes
    counts = np.bincount(spikes["neuron"])
    assert counts.mean() == pytest.approx(100, rel=0.02)
    assert counts.var() == pytest.approx(100, rel=0.3)
    per_step = np.bincount(np.rint(spikes["time_ms"] * 10).astype(int))
    assert per_step.var() == pytest.approx(per_step.mean(), rel=0.05)


@pytest.mark.parametrize(("dt", "held"), [(0.1, 10), (0.05, 20)])
def test_noise_has_its_deviation_and_is_held_for_noise_dt(dt, held):
    network = cell(duration=4000, dt=dt, noise=1.5, v=-70)
    network.record(traces=["cell[0].v", "cell[0].u"])
    v, u = on_model(network).traces.values()
    current = (np.diff(v) / dt - (0.04 * v * v + 5 * v + 140 - u)[:-1])[held - 1 :].reshape(
        -1, held
    )
    assert np.ptp(current, axis=1).max() < 1e-4
    assert current[:, 0].std() == pytest.approx(1.5, rel=0.04)


def test_a_populations_noise_depends_on_the_seed_and_not_on_its_neighbours():
    def trace(seed, neighbours):
        network = Network(duration=20, seed=seed)
        network.add_population("other", "izhikevich", neighbours, noise=2)
        network.add_population("cell", "izhikevich", 2, noise=2)
        network.record(traces=["cell[1].v"])
        return on_model(network).traces["cell[1].v"].tolist()

    assert trace(1, 3) == trace(1, 8) != trace(2, 3)
