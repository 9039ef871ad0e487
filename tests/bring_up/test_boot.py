"""Booting as the ECPIX-5 does: DRAM's levelling, the log, and Ethernet's link."""

import re
import socket
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

import litespike
from litespike import BoardError, InputError
from litespike.backends.driver import driver as drivers
from litespike.backends.virtual_board import VirtualBoard
from litespike.backends.where import open_driver
from litespike.console import Script, open_terminal
from litespike.doctor import board as checks
from litespike.doctor.boot import examine_boot
from litespike.doctor.check import Finding
from litespike.doctor.ethernet import _judge, examine_ethernet
from litespike.soc.boot import BootStatus
from litespike.targets.catalogue import find_target
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.soc import VirtualSoC
from litespike.targets.virtual.spiking import simulator_for
from litespike.transport import UdpLink
from support.networks import cell
from support.runs import assert_same, eventually, on_model, usual_board
from support.stores import IN_DRAM

pytestmark = pytest.mark.slow

#: The middles of the model's windows.
LEVELLED = ["  best: m0, b01 delays: 03+-02", "  best: m1, b02 delays: 04+-02"]


@pytest.fixture(scope="module")
def ecpix5():
    """Its DRAM has its byte masks tied low, and holds the synapses."""
    return simulator_for(IN_DRAM, board=Sizer(*find_target("ecpix5", Options()), {}))


@contextmanager
def console_of(board):
    with closing(open_terminal(board.console)) as port:
        yield Script(port, "console")


@contextmanager
def driver_of(board):
    driver = open_driver(board.server)
    with closing(driver.bus):
        yield driver


def best(lines):
    return [line for line in lines if "best" in line]


def looped():
    network = cell(2, current=10, duration=20)
    network.add_projection("cell", "cell", probability=1, weight=8)
    return network


def test_levelling_finds_each_window_and_the_log_keeps_its_report(ecpix5):
    with VirtualBoard(ecpix5) as board:
        with driver_of(board) as driver:
            verdict, *shown = examine_boot(driver).splitlines()
            assert "data lines" in checks._dram(driver, take_over=False)
        with closing(open_terminal(board.serial)) as port:
            assert port.read(100) == b""  # as on a board, whose port is a bridge too
            *log, ok = Script(port, "serial").ask("log")
        assert_same(litespike.run(looped(), on=board.server), on_model(looped()))
    assert (verdict, ok) == ("the firmware is ready", "ok")
    assert shown == [line.rstrip() for line in log] and best(log) == LEVELLED
    assert "  m1, b02: |00111110| delays: 04+-02" in log
    assert (log[0], log[-2:]) == ("LiteSpike firmware", ["Memtest OK", "ready"])
    assert len([line for line in log if "Write:" in line]) == 1  # and not each report of progress


def test_with_no_window_the_boot_fails_and_says_where(ecpix5):
    with VirtualBoard(ecpix5, faults={"no_window": 0b10}, hurried=True) as board:
        found = {x.name: x for x in checks.examine_board(lambda: open_driver(board.server))}
        with pytest.raises(BoardError, match="DRAM failed"):
            litespike.connect(board.server)
        with console_of(board) as console:
            assert "`log` has the report" in console.ask("run 1")[-1]
    assert [name for name, check in found.items() if not check.ok] == ["boot", "dram"]
    cause, *log = found["boot"].detail.splitlines()
    assert cause.endswith("no window on the DRAM's byte lane 1")
    assert best(log) == [LEVELLED[0], "  best: m1, b00 delays: -"] and "Memtest KO" in log
    assert "byte lane 1 misreads" in found["dram"].detail


def test_dram_levels_again_and_no_command_spoils_synapses_in_silence(ecpix5):
    with VirtualBoard(ecpix5, hurried=True) as board:
        with litespike.connect(board.server) as host:
            host.upload(looped())
        with console_of(board) as console:
            assert not best(console.ask("log"))
            assert console.ask("run 200") == ["ok"]
            spikes = console.ask("spikes")
            assert len(spikes) > 2 and "DRAM not tested" in console.ask("selftest")[0]
            assert console.ask("reset") == console.ask("run 200") == ["ok"]
            assert console.ask("spikes") == spikes

            assert console.ask("start") == ["ok"] and "`stop` first" in console.ask("dram")[-1]
            assert console.ask("stop") == ["ok"]
            dropped, *report, ok = console.ask("dram")
            assert "network is dropped" in dropped and best(report) == LEVELLED and ok == "ok"
            assert best(console.ask("log")) == LEVELLED
            assert "holds no network" in console.ask("run 1")[-1]
            assert "Memtest OK" in console.ask("selftest")
        assert_same(litespike.run(looped(), on=board.server), on_model(looped()))


def test_a_boot_that_hangs_shows_how_far_it_came(ecpix5, monkeypatch):
    monkeypatch.setattr(drivers, "_TIMEOUT_S", 0)
    with VirtualBoard(ecpix5, hurried=True) as board, driver_of(board) as driver:
        driver.bus.write(driver.manifest.boot_status, [BootStatus.BOOTING])
        driver.bus.write(driver.manifest.soc["boot_log"][0], [int.from_bytes(b"a\x1b[2", "little")])
        with pytest.raises(Finding, match=r"never finished\na\?\[2Spike firmware\n"):
            examine_boot(driver)


def test_a_full_log_keeps_its_end():
    def make_soc():
        soc = VirtualSoC(with_ethernet=False)
        soc.constants["BOOT_LOG_BYTES"] = 160
        return soc

    simulator = build_simulator(make_soc, {"boot_log": 160})
    with VirtualBoard(simulator, transport=None) as board, console_of(board) as console:
        cut, _, *log = console.ask("log")
    assert cut == "..." and log[-3:] == ["Memtest OK", "ready", "ok"]


@pytest.mark.parametrize(
    ("speed", "link"),
    [(1000, "1000 Mb/s, full"), (100, "100 Mb/s, full"), (10, "10 Mb/s, full"), (0, "no link")],
)
def test_a_gigabit_only_board_on_each_kind_of_port(ecpix5, speed, link):
    with VirtualBoard(ecpix5, faults={"port_speed": speed}, hurried=True) as board:
        with driver_of(board) as driver:
            if speed in (0, 1000):
                assert examine_ethernet(driver).startswith(f"phy 3: {link}")
            else:
                with pytest.raises(Finding, match=f"phy 3: {link}") as raised:
                    examine_ethernet(driver)
                assert f"gigabit only, so on this {speed} Mb/s link" in raised.value.advice
        timeout_s = 30 if speed == 1000 else 0.3
        with closing(UdpLink("127.0.0.1", board.etherbone_port, timeout_s=timeout_s)) as udp:
            if speed == 1000:
                assert udp.read(driver.manifest.soc["scratch"]) == 0x12345678
            else:
                with pytest.raises(BoardError, match=r"never answered.*gigabit"):
                    udp.read(0)


@pytest.mark.parametrize(
    ("links", "speeds", "advice"),
    [
        ("phy 0: 100 Mb/s, full duplex; phy 1: 1000 Mb/s, full duplex", [1000], None),
        ("phy 0: no link; phy 1: 100 Mb/s, full duplex", [1000], "gigabit only"),
        ("phy 16: 1000 Mb/s, full duplex", [10, 100], "up to 100 Mb/s"),
        ("phy 1: 100 Mb/s, half duplex", [10, 100], "needs full duplex"),
    ],
)
def test_other_links(links, speeds, advice):
    if advice is None:
        assert _judge(links, speeds, "") == links
    else:
        with pytest.raises(Finding) as raised:
            _judge(links, speeds, "")
        assert advice in raised.value.advice


def test_the_macs_errors_are_counted(ecpix5):
    def counts():
        return [int(x) for x in re.findall(r"(\d+) (?:with|dropped)", examine_ethernet(driver))]

    with (
        VirtualBoard(ecpix5, faults={"cut": 1}, hurried=True) as board,
        driver_of(board) as driver,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        assert counts() == [0, 0, 0]
        for _ in range(100):
            sender.sendto(b"x", ("127.0.0.1", board.etherbone_port))
        eventually(lambda: counts()[1] > 70)
        preamble, fcs, dropped = counts()
    assert 0 < preamble < 25 and preamble + fcs <= 100 and dropped > 50  # 8 of 72 bytes


def test_a_board_of_the_first_release_passes_without_them():
    def reach():
        driver = open_driver(board.server)
        newer = ("boot_log", "mac_errors", "ethernet_speeds", "damaged_frames")
        details = {key: x for key, x in driver.manifest.soc.items() if key not in newer}
        driver.manifest = replace(driver.manifest, soc=details)
        return driver

    with usual_board() as board:
        found = {check.name: check for check in checks.examine_board(reach)}
    assert all(check.ok for check in found.values()) and "throughput" in found
    assert "keeps no log" in found["boot"].detail
    assert "reports neither its link" in found["ethernet"].detail


def test_a_fault_of_a_part_that_the_board_lacks_is_refused():
    with pytest.raises(InputError, match="no_window needs a board with an ECP5's DDR3"):
        usual_board(faults={"no_window": 1})
