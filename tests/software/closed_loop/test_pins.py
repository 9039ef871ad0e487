"""TTL pins, timed by the simulator's own count of clocks."""

import random

import numpy as np
import pytest

from litespike import LiteSpikeWarning, Network
from support.live import assert_replays, tolerating
from support.loop import DT, STEP, relay
from support.runs import eventually, on_model, times_of


def restless(**settings):
    """Its neuron fires in every step."""
    network = Network(dt=DT, **settings)
    network.add_population("cell", "izhikevich", 1, c=29, d=0, a=0, current=1000, v=29)
    return network


def test_an_edge_reaches_an_output_within_two_steps_and_replays(board, header, soc, tmp_path):
    network, rng = relay("pins"), random.Random(0)
    network.add_output("cell", neurons=[2], via="pins", channel=5, pulse=0.0123, max_rate=50_000)
    board.upload(network)
    board.start()
    for _ in range(40):
        header.pulse(2, rng.randrange(4 * STEP, 5 * STEP))
    header.until(lambda: len(header.clocks("out", 5, 0)) == 40)
    result = board.stop()

    edges, rises, falls = (
        header.clocks("in", 2),
        header.clocks("out", 5),
        header.clocks("out", 5, 0),
    )
    delays = np.subtract(rises, edges)
    assert 0 < delays.min() < STEP / 2 and delays.max() <= 2 * STEP
    assert set(np.subtract(falls, rises)) == {1230}
    assert {channel for _, what, channel, _ in header.seen if what == "out"} == {5}
    assert result.outputs["time_ms"].tolist() == times_of(result)

    pulses = len(rises)
    assert_replays(result, tmp_path, "model", soc.server)
    assert (tmp_path / "again/outputs.csv").read_text() == (
        tmp_path / "run/outputs.csv"
    ).read_text()
    assert (tmp_path / "run/inputs.csv").read_text().count(",inject,input[2],,,pins\n") == 40
    header.settle()
    assert len(header.clocks("out", 5)) == pulses, "a replay must not stimulate"


def test_inputs_are_blanked_for_the_pulse_and_the_blank(board, header):
    network = relay("pins", blank=5 * DT)
    network.add_output("cell", neurons=[0], via="pins", channel=1, pulse=2 * DT, max_rate=20_000)
    board.upload(network)
    board.start()
    header.pulse(0, 5 * STEP)
    for _ in range(20):
        header.pulse(1, STEP - 4)
    header.until(lambda: len(header.clocks("in", 1, 0)) == 20)
    now = board.time
    eventually(lambda: board.time > now + 20 * DT)
    result = board.stop()

    (fall,) = header.clocks("out", 1, 0)
    edges, taken = header.clocks("in", 1), np.count_nonzero(result.spikes["neuron"] == 1) // 2
    assert result.info["blanked_events"] == 20 - taken == 8
    assert edges[7] < fall + 6 * STEP and edges[8] > fall + 5 * STEP


def test_the_edges_of_one_step_are_all_spikes_up_to_a_limit_and_the_rest_are_counted(board, header):
    board.upload(relay("pins"))
    board.start()
    header.pulse(3, 5 * STEP), header.pulse(3, 4), header.pulse(3, 4), header.pulse(1, 4)
    eventually(lambda: len(times_of(board.recording, "input")) == 4)
    for _ in range(20):
        header.pulse(0, 4)
    header.pulse(2, 3 * STEP)
    eventually(lambda: 2 in board.recording.spikes["neuron"])
    with pytest.warns(LiteSpikeWarning, match="merged"):
        result = board.stop()
    taken = np.bincount(result.spikes["neuron"][result.spikes["population"] == "input"])
    assert taken[1:].tolist() == [1, 1, 3]
    assert taken[0] >= 7 and taken[0] + result.info["merged_events"] == 20


def test_a_network_at_its_maximum_cannot_exceed_the_pulse_limit(board, header):
    network = restless(sync_period=10 * DT)
    network.add_output("cell", via="pins", channel=0, pulse=0.02, max_rate=13_000)
    board.upload(network)
    result = board.run(100 * DT)
    header.settle()

    assert len(times_of(result)) == 100
    assert np.diff(header.clocks("out")).tolist() == [8 * STEP] * 12
    assert result.outputs["time_ms"].tolist() == [round(n * DT, 2) for n in range(1, 100, 8)]
    assert (
        result.info["limited_pulses"] == on_model(network, duration=1).info["limited_pulses"] == 87
    )
    syncs = header.clocks("sync")
    assert np.diff(syncs).tolist() == [10 * STEP] * 9
    assert np.subtract(header.clocks("sync", 0, 0), syncs).tolist() == [5 * STEP] * 10
    assert 0 < header.clocks("out")[0] - syncs[0] < STEP


def test_nor_can_steps_that_come_too_fast_or_a_reset(board, header, driver):
    network = restless()
    network.add_output("cell", via="pins", channel=2, pulse=0.002, max_rate=10_000)
    board.upload(network)
    period = driver.manifest.window + 4 * driver.manifest.design.layout["period"].base
    driver.bus.write(period, [300 << 16, 0])  # as when late steps catch up
    with pytest.warns(LiteSpikeWarning, match="held back"):
        result = board.run(200 * DT)
    header.settle()
    assert (
        len(header.clocks("out", 2)) + result.info["withheld_pulses"] == len(result.outputs) == 20
    )
    for _ in range(5):
        board.reset()
        with tolerating("held back"):
            board.run(5 * DT)
    header.settle()
    assert np.diff(header.clocks("out", 2)).min() >= 10 * STEP


@pytest.mark.parametrize(("channel", "ending"), [(3, "stop"), (4, "reset"), (6, "silence")])
def test_an_output_goes_low(board, header, driver, channel, ending):
    network = restless(host_timeout=50 * DT if ending == "silence" else 0, sync_period=2 * DT)
    network.add_output("cell", via="pins", channel=channel, pulse=600, max_rate=1)
    board.upload(network)
    driver.write("realtime", 1)
    driver.write("run", 10**6)
    header.until(lambda: header.clocks("out", channel))
    if ending != "silence":
        driver.write(ending, 1)
    header.until(lambda: header.clocks("out", channel, 0))

    (fall,) = header.clocks("out", channel, 0)
    if ending == "silence":
        assert 49 * STEP <= fall - header.clocks("sync")[0] <= 51 * STEP
        assert driver.read("host_timeouts") == 1
    else:
        driver.await_idle()
        header.settle()
        assert fall < header.clocks("sync")[-1] + 2 * STEP


def test_outputs_come_back_with_the_host_and_stay_while_it_records(board, header, driver):
    network = restless(host_timeout=20 * DT)
    network.add_output("cell", via="pins", channel=1, max_rate=20_000)
    board.upload(network)
    driver.write("realtime", 1)
    driver.write("run", 10**6)
    eventually(lambda: driver.read("withheld_pulses") > 3)
    header.settle()
    assert len(header.clocks("out", 1)) == 4
    driver.write("heartbeat", 1)
    header.until(lambda: len(header.clocks("out", 1)) >= 8)  # or 9, by its moment in the step

    board.upload(network.replace({"host_timeout": 1000 * DT}))
    with tolerating("held back"):
        assert board.run(1200 * DT).info["host_timeouts"] == 0
