"""Uploads to a virtual ULX3S through a mock of its serial line, in that line's time."""

import pytest

from litespike.backends.driver import driver as driver_module
from litespike.backends.virtual import VirtualOptions
from litespike.backends.virtual_board import VirtualBoard
from litespike.compiler import compile_network
from litespike.examples.cortex import cortex
from litespike.runtime.board import Board
from litespike.targets.virtual.spiking import simulator_for
from litespike.transport.opening import serial_link
from litespike.util.progress import quiet
from support.line import line_to
from support.networks import mixed
from support.runs import assert_same, on_model, usual_board

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("latency_ms", [16, pytest.param(1, marks=pytest.mark.full)])
def test_cortex_uploads_in_under_30_s(latency_ms, monkeypatch):
    circuit, options = compile_network(cortex()).circuit, VirtualOptions.of("ulx3s")
    simulator = simulator_for(options.design_for(circuit), board=options.board)
    with (
        VirtualBoard(simulator, transport=None) as board,
        line_to(board, latency_ms=latency_ms) as (backend, line),
    ):
        found, wait = backend._driver.manifest, driver_module._await

        def board_s():
            return (
                backend._driver.bus.read(found.registers["clocks"][0], 2)[1] / found.soc["bus_hz"]
            )

        def in_the_boards_time(condition, what):
            """The simulator is slower than a board, and would be polled more often."""
            with line.uncounted():
                before = board_s()
                wait(condition, what)
                took = board_s() - before
            line.sleep(took)
            assert condition()

        monkeypatch.setattr(driver_module, "_await", in_the_boards_time)
        began = line.now
        backend.upload(circuit, quiet)  # which checks the board's CRC of each memory
        print(f"{line.now - began:.1f} s, after {began:.1f} s to connect twice")
        assert 12 < line.now < 30
        assert backend._driver.link_faults() == {}


@pytest.mark.parametrize(("clean", "noise", "baud"), [(1e6, 0.01, 921_600), (0, 3e-5, None)])
def test_an_upload_that_is_damaged_on_the_way_runs_as_the_model(clean, noise, baud):
    network = mixed(3, size=100)
    with usual_board(transport=None) as soc, line_to(soc, noise=noise) as (backend, line):
        link, line.clean, board = serial_link(backend._driver.bus), clean, Board(backend)
        board.upload(network)
        assert link.faults()["corrupt"] and link.baud == (baud or link.baud)
        line.clean = 12e6
        assert_same(board.run(network.duration), on_model(network))
