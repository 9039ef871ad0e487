"""The virtual board's serial port, behind a mock line whose time is the host's clock."""

from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest

import litespike
from litespike import LiteSpikeWarning, Network
from litespike.backends import gateware
from litespike.backends.driver.feeder import Feeder
from litespike.backends.gateware import GatewareBackend
from litespike.backends.traffic import record_traffic
from litespike.backends.where import open_driver
from litespike.compiler import compile_network
from litespike.transport import capacity, ports
from litespike.transport.opening import serial_link
from litespike.util.progress import quiet
from support.line import line_to
from support.loop import DT


def restless(**settings):
    """Its neurons fire in every step."""
    network = Network(dt=DT, **settings)
    network.add_population("cell", "izhikevich", 16, c=29, d=0, a=0, current=1000, v=29)
    network.add_output("cell", via="pins", max_rate=25_000)
    return network


@pytest.fixture
def line(soc):
    """Uploads a network. Returns the backend and its line, which has the times of all `beats`."""
    with ExitStack() as stack:

        def open_line(network, query, **keys):
            backend, line = stack.enter_context(line_to(soc, query, **keys))
            backend.upload(compile_network(network).circuit, quiet)
            driver, line.beats = backend._driver, []
            write, beat = driver.bus.write, driver.manifest.registers["heartbeat"][0]

            def watched_write(address, words):
                write(address, words)
                line.beats += [line.now] * (address == beat)

            driver.bus.write = watched_write
            return backend, line

        yield open_line


def fill_buffer(backend, line, steps):
    """So that records are waiting throughout."""
    backend.start(steps, realtime=False)
    with line.uncounted():
        heartbeat, backend._driver.heartbeat = backend._driver.heartbeat, None
        backend._driver.await_idle()
        backend._driver.heartbeat = heartbeat


def drain(backend):
    spikes = 0
    while backend.running:
        spikes += len(backend.poll().stamps)
    return spikes


@pytest.mark.parametrize(
    ("baud", "latency_ms", "steps"), [(115_200, 16, 100), (38_400, 1, 100), (None, 16, 2500)]
)
def test_the_heartbeat_waits_behind_neither_records_nor_inputs(line, baud, latency_ms, steps):
    network = restless(host_timeout=500)
    later = {"time_ms": np.arange(1000, 2000), "neuron": np.zeros(1000, int)}
    network.add_population("input", "spike_source", 1, spikes=later)
    network.record(spikes=["cell"])
    query = f"?baud={baud}" if baud else ""
    backend, line = line(network, query, built=baud or 115_200, latency_ms=latency_ms)
    began = line.now
    fill_buffer(backend, line, steps)
    while line.now < began + 1:
        Feeder(backend._driver, backend._circuit.inputs, steps)  # which sends the inputs again
    sent = line.now
    assert drain(backend) == 16 * steps
    assert line.now - sent > 1 and np.diff([began, *line.beats, line.now]).max() < 0.5


@pytest.mark.parametrize(("noise", "latency_ms"), [(1, 1), (1, 16), (0.001, 16)])
def test_the_heartbeat_outlasts_a_rate_that_goes_bad(line, noise, latency_ms):
    backend, line = line(restless(host_timeout=500), "", latency_ms=latency_ms, noise=noise)
    began, link = line.now, serial_link(backend._driver.bus)
    fill_buffer(backend, line, 2000)
    spikes = len(backend.poll().stamps)
    assert link.baud == 3_000_000
    line.clean = 2e6
    assert spikes + drain(backend) == 16 * 2000 and link.baud == 2_000_000
    assert np.diff([began, *line.beats, line.now]).max() < 0.5


def test_the_heartbeat_outlasts_the_climb_back_to_the_highest_rate(line, monkeypatch):
    monkeypatch.setattr(ports, "_FIRST_RETRY_S", 1.0)
    backend, line = line(restless(host_timeout=500), "", latency_ms=16, noise=1)
    line.clean, link = 115_200, serial_link(backend._driver.bus)
    backend._driver.status()
    assert link.baud == 115_200
    line.clean, began = 12e6, line.now
    fill_buffer(backend, line, 4000)
    assert drain(backend) == 16 * 4000 and link.baud == 3_000_000
    assert np.diff([began, *line.beats, line.now]).max() < 0.5


@pytest.mark.parametrize(
    ("query", "latency_ms", "timeout", "steps"),
    [
        *(("?baud=115200", 1, timeout, 300) for timeout in (0, 500)),
        *(("", latency_ms, timeout, 3000) for latency_ms in (1, 16) for timeout in (0, 500)),
    ],
)
def test_a_busy_line_carries_what_is_planned(line, query, latency_ms, timeout, steps, monkeypatch):
    backend, line = line(restless(host_timeout=timeout), query, latency_ms=latency_ms)
    fill_buffer(backend, line, steps)
    began, before = line.now, backend._tail
    drain(backend)
    monkeypatch.setattr(gateware, "latency_ms", lambda _: latency_ms)
    planned = capacity.for_records(backend._link_speed(), bool(timeout))
    assert 0.9 < (backend._tail - before) / (line.now - began) / planned < 1.2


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
    said = r"need 16\d kB/s, and serial://\S+ carries about 10.3 kB/s. The board's buffer holds"
    with pytest.raises(LiteSpikeWarning, match=said):
        litespike.run(network, on=soc.links()["serial"] + "?baud=115200", take_over=True)
    assert driver.status()["step"] == 0
    litespike.run(network, on=soc.links()["serial"], take_over=True)  # at 3,000,000 baud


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
