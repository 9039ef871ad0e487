import importlib
import json
import os
import re
import socket
import time
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from litespike.backends.where import open_driver
from litespike.doctor import board as checks
from litespike.doctor import machine
from litespike.doctor.check import Finding
from litespike.targets.common import tools
from support.runs import cli, usual_board

ORDER = [
    *("link", "manifest", "scratch", "clock", "boot", "dram", "ethernet"),
    *("memories", "known_answer", "throughput"),
]


def doctor(*arguments, status=0, **keys):
    return json.loads(cli("doctor", "--json", *arguments, status=status, **keys).stdout)["checks"]


def first_failure(reach):
    with closing(checks.examine_board(reach)) as found:
        return next(check for check in found if not check.ok and check.name != "boot")


def test_a_healthy_board_passes():
    found = doctor("--on", "virtual")
    assert [(check["name"], check["ok"]) for check in found] == [(name, True) for name in ORDER]


@pytest.mark.parametrize(
    ("fault", "link", "name", "detail"),
    [
        ({"lose": 0.05}, "udp", "link", r"300 reads, \d+ packets were lost$"),
        ({"repeat": 0.05}, "udp", "link", r"300 reads, \d+ packets were repeated$"),
        ({"reorder": 0.05}, "udp", "link", r"300 reads, \d+ packets were reordered$"),
        ({"corrupt": 0.001}, "serial", "link", "corrupt bytes"),
        ({"stuck_bit": 11}, "ft245", "dram", r"data line 11 \(byte lane 1\) is stuck at 1"),
        ({"alias_bit": 3}, "serial", "dram", "address bit 17 is aliased"),
        ({"reset": 100}, "udp", "known_answer", "the board was reset"),
        ({"lose": 1}, "udp", "link", "never answered"),
    ],
)
def test_each_fault_is_named(fault, link, name, detail):
    with usual_board(transport=None, faults=fault) as board:
        check = first_failure(lambda: open_driver(board.links()[link]))
    assert check.name == name and check.advice
    assert re.search(detail, check.detail)


def test_faults_behind_our_server_are_named_too():
    found = doctor("--on", "virtual", "--fault", "repeat", "--fault", "crowd", status=1)
    assert "repeated" in found[0]["detail"]
    assert [check["ok"] for check in found] == [False] + [True] * 9


def test_a_core_that_computes_or_stores_wrongly_is_found(tight_soc):
    def spoiling(method, wrong):
        driver = open_driver(tight_soc.server)
        right = getattr(driver, method)
        setattr(driver, method, lambda segments, *_, **__: right([wrong(x) for x in segments]))
        return driver

    def flipped(name):
        return lambda x: replace(x, words=x.words ^ 1 << 20) if x.name == name else x

    check = first_failure(lambda: spoiling("write_window", flipped("weights")))
    assert check.name == "memories" and "'weights'" in check.detail
    assert first_failure(lambda: spoiling("load", flipped("current"))).name == "known_answer"


@pytest.mark.parametrize(
    ("hz", "complaint"), [(100e6, None), (48e6, "runs at 4[78]"), (0, "still")]
)
def test_a_real_boards_clock_is_measured(hz, complaint):
    def counters(*_):
        return np.array([int(time.monotonic() * x) % 2**32 for x in (hz, 50e6)], np.uint32)

    details = {"name": "ulx3s", "bus_hz": 50e6}
    manifest = SimpleNamespace(clock_hz=100e6, soc=details, registers={"clocks": (0, 1)})
    driver = SimpleNamespace(manifest=manifest, bus=SimpleNamespace(read=counters))
    if complaint:
        with pytest.raises(Finding, match=f"core clock.*{complaint}"):
            checks._clock(driver)
    else:
        assert "bus 50 MHz" in checks._clock(driver)


def test_no_server_there():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        (check,) = doctor("--on", f"127.0.0.1:{held.getsockname()[1]}", status=1)
    assert check["name"] == "link" and "server is running" in check["advice"]


def test_this_machine(tmp_path):
    found = {check["name"]: check["ok"] for check in doctor()}
    assert all(found.values()) and {"simulator", "project"} < found.keys()
    bare = {check["name"]: check for check in doctor(status=1, env=os.environ | {"PATH": tmp_path})}
    assert "apt install verilator" in bare["verilator"]["advice"] and bare["litex"]["ok"]


def test_a_litex_that_has_changed_is_noticed(monkeypatch):
    def failures():
        return {check.name: check.detail for check in machine.examine_machine() if not check.ok}

    with monkeypatch.context() as patch:
        printer = importlib.import_module("litex.gen.fhdl.verilog")
        patch.setattr(printer, "_generate_synchronous_logic", lambda *_: "novel;\n")
        patch.setattr("litex.soc.integration.soc.SoC.build", lambda soc: None)
        found = failures()
    assert found.keys() == {"simulator", "project"}
    assert re.search("slower.*novel;", found["simulator"]) and "TypeError" in found["project"]

    # As if DRAM's code called a function in a file that we do not compile.
    monkeypatch.setattr("litespike.targets.common.firmware._DRAM_SOURCES", ["liblitedram/sdram.c"])
    found = failures()
    assert all("undefined reference" in found[name] for name in ("simulator", "project"))


def test_mixed_releases_and_a_forbidden_port(monkeypatch):
    monkeypatch.setattr(
        tools, "library_version", lambda x: "2023.8" if x == "liteeth" else "2024.12"
    )
    port = SimpleNamespace(device="/dev/null", vid=0x403)
    monkeypatch.setattr(machine.list_ports, "comports", lambda: [port])
    monkeypatch.setattr(machine.os, "access", lambda path, *_, **__: path != port.device)
    failed = {check.name: check for check in machine.examine_machine() if not check.ok}
    assert failed.keys() == {"litex", "serial"}
    assert "liteeth 2023.8" in failed["litex"].detail


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--on", "virtual", "--fault", "loose"], "did you mean 'lose'"),
        (["--on", "virtual", "--fault", "lose=2"], "from 0 to 1"),
        (["--on", "virtual", "--fault", "port_speed=50"], "10, 100 or 1000"),
        (["--on", "virtual", "--core", "aray"], "did you mean 'array'"),
        (["--on", "127.0.0.1:1", "--fault", "lose"], "virtual board alone"),
        (["--on", "/dev/ttyUSB0"], "serial:///dev/ttyUSB0"),
        (["--on", "serial:///dev/x?bud=3"], "baud=N"),
        (["--on", "upd://127.0.0.1"], "did you mean 'udp'"),
    ],
)
def test_wrong_arguments(arguments, message):
    assert message in cli("doctor", *arguments, status=2).stderr
