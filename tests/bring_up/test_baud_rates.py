"""Our host and stock LiteX at the pins of a board's serial port, under Verilator, in line time."""

import subprocess
from contextlib import ExitStack, closing
from unittest.mock import patch

import numpy as np
import pytest
from litex.build.generic_platform import GenericPlatform, Pins, Subsignal
from litex.soc.integration.soc_core import SoCMini
from litex.soc.interconnect import stream
from litex.tools.remote.comm_uart import CommUART
from migen import ClockDomain

from litespike.soc import manifest
from litespike.soc.bridges import frames
from litespike.soc.bridges.acknowledged import add_courier
from litespike.soc.bridges.autobaud import serial_phy
from litespike.soc.bridges.bauds import DEFAULT_BAUD, SYNC
from litespike.soc.bridges.serial import SharedPort, add_port
from litespike.soc.description import describe_soc
from litespike.transport import ports
from litespike.transport.opening import fill, open_link, protect, serial_link
from litespike.transport.ports import QUIET_S
from support.line import Line, PinEnd
from support.runs import TIGHT

pytestmark = pytest.mark.slow

CLK_HZ = 24e6  # 8 clocks a bit at 3,000,000 baud, the fewest that a board allows
RAM, WORDS = 0x1000_0000, np.random.default_rng(0).integers(0, 1 << 32, 4096, np.uint32)
MAIN = """
#include <unistd.h>
#include "Vtop.h"
int main() {
    Vtop top;
    static char levels[1 << 16];
    for (ssize_t size; (size = read(0, levels, sizeof levels)) > 0;) {
        for (int at = 0; at < size; at++) {
            top.serial_rx = levels[at];
            top.clock = 0, top.eval(), top.clock = 1, top.eval();
            levels[at] = top.serial_tx;
        }
        if (write(1, levels, size) != size) return 1;
    }
}
"""


def build(folder, baud=DEFAULT_BAUD, unsaid=None):
    """A board's port, mailbox and manifest, some memory, and a console that echoes."""
    serial = ("serial", 0, Subsignal("rx", Pins(1)), Subsignal("tx", Pins(1)))
    platform = GenericPlatform("pins", [("clock", 0, Pins(1)), serial], name="pins")
    soc = SoCMini(platform, CLK_HZ)
    soc.cd_sys = ClockDomain("sys")
    soc.comb += [soc.cd_sys.clk.eq(platform.request("clock")), soc.cd_sys.rst.eq(0)]
    phy = serial_phy(platform.request("serial"), CLK_HZ, baud, 12e6)
    port = add_port(soc, "serial", SharedPort(phy, CLK_HZ, stalls=False))
    soc.echo = stream.SyncFIFO([("data", 8)], 16)
    soc.comb += [port.source.connect(soc.echo.sink), soc.echo.source.connect(port.sink)]
    add_courier(soc)
    soc.add_ram("ram", RAM, WORDS.nbytes)
    with patch("litespike.soc.description._address", return_value=0):
        details = describe_soc(soc, owns_dram=False)
    details.pop(unsaid, None)
    rom = manifest.Manifest(TIGHT, 1, 0, 0, {"none": (0, 1)}, soc=details).encode()
    soc.cpu.io_regions.clear(), soc.bus.io_regions.clear()
    soc.bus.io_regions_check = False
    soc.add_rom("manifest", manifest.ADDRESS, 4096, np.frombuffer(rom, "<u4").tolist())
    output = platform.get_verilog(soc.get_fragment(), name="top")
    for name, text in {"top.v": output.main_source, "main.cpp": MAIN, **output.data_files}.items():
        (folder / name).write_text(text)
    command = ["verilator", "--cc", "--exe", "--build", "-O3", "-Wno-fatal", "top.v", "main.cpp"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "obj_dir" / "Vtop"


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return build(tmp_path_factory.mktemp("port"))


@pytest.fixture
def plug(program):
    with ExitStack() as stack:

        def plug(skew=1.0, program=program, **keys):
            end = stack.enter_context(closing(PinEnd(program, CLK_HZ, skew)))
            return stack.enter_context(Line(end, **keys).plugged_in())

        yield plug


def connect(query=""):
    bus, _ = protect(open_link(f"serial://line{query}"), manifest.ADDRESS)
    return bus, serial_link(bus)


def round_trip(bus, words=WORDS):
    fill(bus, RAM, words)
    np.testing.assert_array_equal(bus.read(RAM, len(words)), words)


def stock_read(line, address):
    with patch("serial.serial_for_url", line.open):
        stock = CommUART("line", DEFAULT_BAUD)
    line.inWaiting, stock.open = lambda: 0, lambda: None
    line.write = lambda data, write=line.write: write(data) or len(data)
    return stock.read(address)


@pytest.mark.parametrize("skew", [0.99, 1.01])
def test_the_highest_rate_is_kept_busy_both_ways(plug, skew):
    line = plug(skew)
    bus, link = connect()
    began = line.now
    round_trip(bus)
    on_line = WORDS.nbytes * (1 + 8 / 7) * 10 / 3e6
    assert (link.baud, link.faults()) == (3_000_000, {"corrupt": 0})
    assert on_line < line.now - began < 1.05 * on_line + 2 * 0.017


def test_each_rate_is_told_from_its_first_bit(plug):
    line, header = plug(), bytes([7, 2, 1]) + (manifest.ADDRESS // 4).to_bytes(4)
    for baud in 3e6, 230_400, 2e6, 460_800, DEFAULT_BAUD, 921_600:
        for error in 0.98, 1.02:
            line.open(baud=baud * error).write(SYNC + frames.frame(header))
            assert line.read(8) == b"KPSL" + frames.crc(header + b"KPSL"), baud * error
            line.sleep(0.011)


@pytest.mark.parametrize(
    ("keys", "query", "baud"),
    [
        ({"fastest": 1e6}, "", 921_600),
        ({"clean": 2e6}, "", 2_000_000),
        ({"clean": DEFAULT_BAUD, "noise": 1}, "", DEFAULT_BAUD),
        ({}, "?baud=115200", DEFAULT_BAUD),
        ({}, "?baud=460800", 460_800),
    ],
)
def test_a_link_opens_at_the_best_rate_that_works_or_the_one_asked_for(plug, keys, query, baud):
    plug(**keys)
    bus, link = connect(query)
    round_trip(bus, WORDS[:300])
    assert (link.baud, link.faults()) == (baud, {"corrupt": 0})


@pytest.mark.parametrize("noise", [0.002, 1])
def test_a_link_falls_back_in_use_and_rises_again(plug, noise, monkeypatch):
    monkeypatch.setattr(ports, "_FIRST_RETRY_S", 1.0)
    line = plug(latency_ms=1, noise=noise)
    bus, link = connect()
    line.clean = 1e6
    round_trip(bus)
    assert link.baud == 921_600 and link.faults()["corrupt"] >= 4
    line.clean = 12e6
    for _ in range(2):  # a step up at each
        line.now += 10
        round_trip(bus, ~WORDS[:600])
    assert link.baud == 3_000_000


def test_after_a_killed_host_stock_tools_a_terminal_and_the_next_host_find_the_board(plug):
    line, half = plug(), bytes([0, 1, 255]) + (RAM // 4).to_bytes(4)
    connect()

    def killed_in_a_write():
        line.open(baud=3e6).write(SYNC + frames.frame(half, b"half"))
        line.sleep(QUIET_S)

    killed_in_a_write()
    assert stock_read(line, RAM) == int.from_bytes(b"half")
    line.sleep(QUIET_S)
    killed_in_a_write()
    line.open().write(b"help\r")
    assert line.read(5) == b"help\r"
    line.sleep(QUIET_S)
    line.open(baud=3e6).write(SYNC + frames.frame(half, b"half"))
    line.flush()
    bus, link = connect()
    round_trip(bus, WORDS[:300])
    assert link.baud == 3_000_000


def test_a_host_that_pauses_goes_on_at_its_rate(plug):
    line = plug(latency_ms=1)
    bus, link = connect()
    for pause_s in *np.arange(0.006, 0.012, 0.0005), 0.099, 0.12:
        line.sleep(pause_s)
        round_trip(bus, WORDS[:2] + round(1e4 * pause_s))
    assert (link.baud, link.faults()) == (3_000_000, {"corrupt": 0})


def test_an_earlier_board_with_a_fixed_rate_and_a_short_queue_is_not_overrun(plug, tmp_path):
    with patch("litespike.soc.bridges.serial.QUEUE_BYTES", 16):
        plug(program=build(tmp_path, 2_000_000, unsaid="serial_queue"), latency_ms=1)
    bus, link = connect("?baud=2000000")
    round_trip(bus)
    assert (link.reads_in_flight, link.answers_writes, link.faults()) == (2, False, {"corrupt": 0})
