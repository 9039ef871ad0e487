"""The virtual board's serial port, with the host's clock replaced by the time on a real line."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import litespike
from litespike import LiteSpikeWarning, Network
from litespike.backends import gateware
from litespike.backends.driver import heartbeat
from litespike.backends.driver.feeder import Feeder
from litespike.backends.gateware import GatewareBackend
from litespike.backends.traffic import record_traffic
from litespike.backends.where import open_driver
from litespike.compiler import compile_network
from litespike.transport import capacity
from litespike.transport.opening import serial_link
from litespike.util.progress import quiet
from support.loop import DT


def restless(**settings):
    """Its neurons fire in every step."""
    network = Network(dt=DT, **settings)
    network.add_population("cell", "izhikevich", 16, c=29, d=0, a=0, current=1000, v=29)
    network.add_output("cell", via="pins", max_rate=25_000)
    return network


@pytest.fixture
def line(soc, monkeypatch):
    """Opens a backend and its line, which has the time `now` and those of all `beats`."""
    opened = []

    def open_line(network, baud, latency_ms):
        driver = open_driver(f"{soc.links()['serial']}?baud={baud}")
        opened.append(backend := GatewareBackend(driver, "board", take_over=True))
        backend.upload(compile_network(network).circuit, quiet)
        link, line = serial_link(driver.bus), SimpleNamespace(now=0.0, beats=[])
        link.retry_s = link.timeout_s = 600  # a slow simulator must not shorten the bursts
        link.burst = link._longest
        send, receive, write = link._send, link._receive, driver.bus.write

        def timed_send(data):
            line.now += 10 * len(data) / baud
            send(data)

        def timed_receive(size, wait_s):
            line.now += 10 * size / baud + bool(size) * (latency_ms + 1) / 1000
            return receive(size, wait_s)

        def watched_write(address, words):
            write(address, words)
            if address == driver.manifest.registers["heartbeat"][0]:
                line.beats.append(line.now)

        link._send, link._receive, driver.bus.write = timed_send, timed_receive, watched_write
        for module in gateware, heartbeat:
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: line.now))
        return backend, line

    yield open_line
    for backend in opened:
        backend.close()


def drain(backend):
    spikes = 0
    while backend.running:
        spikes += len(backend.poll().stamps)
    return spikes


@pytest.mark.parametrize(("baud", "latency_ms"), [(115_200, 16), (38_400, 1)])
def test_the_heartbeat_waits_behind_neither_records_nor_inputs(line, baud, latency_ms):
    network, steps = restless(host_timeout=500), 100
    later = {"time_ms": np.arange(10, 1010), "neuron": np.zeros(1000, int)}
    network.add_population("input", "spike_source", 1, spikes=later)
    network.record(spikes=["cell"])
    backend, line = line(network, baud, latency_ms)
    backend.start(steps, realtime=False)
    backend._driver.await_idle()
    Feeder(backend._driver, backend._circuit.inputs, steps)  # which sends the inputs again
    sent = line.now
    assert drain(backend) == 16 * steps
    assert min(sent, line.now - sent) > 1 and np.diff([0, *line.beats, line.now]).max() < 0.5


@pytest.mark.parametrize(
    ("baud", "latency_ms", "timeout"), [(115_200, 1, 0), (115_200, 1, 500), (1_000_000, 1, 0)]
)
def test_a_busy_line_carries_what_is_planned(line, baud, latency_ms, timeout):
    backend, line = line(restless(host_timeout=timeout), baud, latency_ms)
    backend.start(300, realtime=False)
    backend._driver.await_idle()  # so that records are waiting throughout
    began, before = line.now, backend._tail
    drain(backend)
    planned = capacity.for_records(capacity.serial_speed(baud, latency_ms), bool(timeout))
    assert (backend._tail - before) / (line.now - began) == pytest.approx(planned, rel=0.1)


def test_the_planned_records_are_those_that_the_board_writes(board, driver):
    network, steps = restless(), 400
    network.add_population("noise", "poisson", 4, rate=50_000)
    timed = {"time_ms": [0.5, 0.5, 1, 900], "neuron": [0, 0, 1, 1]}
    network.add_population("input", "spike_source", 2, spikes=timed)
    network.record(traces=["cell[0].v", "cell[1].v"], interval=4 * DT)
    board.upload(network)
    before = driver.read("record_head")
    board.run(steps * DT)
    planned = record_traffic(compile_network(network).circuit, 1000 / DT, steps)
    written = (driver.read("record_head") - before) / (steps * DT / 1000)
    assert written == pytest.approx(sum(planned.values()), rel=0.01)


def test_a_run_names_a_slow_line_before_it_starts(soc, driver):
    network = restless(duration=20 * DT)
    network.record(traces=["cell[0].v"], interval=10 * DT)
    said = r"need 16\d kB/s, and serial://\S+ carries about 9.6 kB/s. The board's buffer holds"
    with pytest.raises(LiteSpikeWarning, match=said):
        litespike.run(network, on=soc.links()["serial"], take_over=True)
    assert driver.status()["step"] == 0
    litespike.run(network, on=soc.links()["serial"] + "?baud=3000000", take_over=True)


def test_a_link_of_unknown_speed_is_measured(soc, monkeypatch):
    network = restless()
    network.record(traces=["cell[0].v"], interval=10 * DT)
    with closing(backend := GatewareBackend(driver := open_driver(soc.server), "x", True)):
        backend.upload(compile_network(network).circuit, quiet)
        assert backend.link_risk(None) is None  # simulated time is not the host's
        driver.manifest.soc["name"] = "radiona_ulx3s"
        clock = iter([0, 9, 10, 10.1, 20, 25, 0, 0.001, 0, 1, 0, 1])
        monkeypatch.setattr(capacity, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
        assert "x carries about 9.2 kB/s" in backend.link_risk(None)
        assert backend.link_risk(None) is None
