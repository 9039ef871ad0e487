"""The serial port at its pins, and the host's end of it."""

import errno
import socket
import zlib
from contextlib import closing
from types import SimpleNamespace

import pytest
import serial
from litex.soc.cores.uart import RS232PHY
from litex.soc.interconnect import wishbone
from migen import Module, Signal, run_simulation

from litespike import BoardError
from litespike.soc.bridges import frames
from litespike.soc.bridges.serial import SharedPort
from litespike.transport import UartLink, UdpLink, ports, uart
from litespike.transport.opening import protect

pytestmark = pytest.mark.slow

BAUD, CLOCKS_PER_BIT = 115200, 16
WORD = 0x4B50534C


def simulate(phrases, rate=1.0, flipped=None, silence=1500):
    """Send each phrase after a silence. Returns the bytes sent back, and those typed.

    `flipped` counts the bits on the wire, start and stop bits included, and `silence` clocks.
    """
    top, pads = Module(), SimpleNamespace(rx=Signal(reset=1), tx=Signal(reset=1))
    phy = RS232PHY(pads, BAUD * CLOCKS_PER_BIT, BAUD)
    top.submodules.port = port = SharedPort(phy, 10 * silence, stalls=False)
    top.submodules.memory = wishbone.SRAM(16, init=[WORD] * 4, bus=port.bus)
    top.comb += port.source.ready.eq(1)
    bit, levels, line, typed = CLOCKS_PER_BIT / rate, [], [], bytearray()
    for phrase in phrases:
        bits = [x for byte in phrase for x in (0, *(byte >> n & 1 for n in range(8)), 1)]
        bits = [x ^ (at == flipped) for at, x in enumerate(bits)]
        levels += (
            [1] * 30
            + [bits[int(at / bit)] for at in range(int(len(bits) * bit))]
            + [1] * (silence + 200)
        )

    def drive():
        for level in levels:
            yield pads.rx.eq(level)
            yield
            line.append((yield pads.tx))
            if (yield port.source.valid):
                typed.append((yield port.source.data))

    run_simulation(top, drive())
    answer, at = bytearray(), 0
    while 0 in line[at : -int(10 * bit)]:
        at = line.index(0, at)
        answer.append(sum(line[at + int((n + 1.5) * bit)] << n for n in range(8)))
        at += int(9.5 * bit)
    return bytes(answer), bytes(typed)


def test_one_port_is_console_and_bridge_and_forgets_half_a_command():
    read = bytes([2, 1, 0, 0, 0, 0])
    assert simulate([b"hi", read[:-1], read, b"\r"]) == (WORD.to_bytes(4), b"hi\r")


def test_frames_give_way_to_plain_commands_and_typing_after_a_silence():
    header, word = bytes([9, 2, 1, 0, 0, 0, 0]), WORD.to_bytes(4)
    frame = frames.frame(header)
    checked = word + (~zlib.crc32(header + word) % (1 << 32)).to_bytes(4, "little")
    said = [frame + header[1:3] + b"no", frame[:9], header[1:], b"hi"]
    assert simulate(said, silence=2400) == (checked + word, b"hi")


@pytest.mark.parametrize("bit", [0, 8, 9], ids=["start", "top", "stop"])
def test_a_flipped_bit_on_the_wire_does_not_make_a_frame_typing(bit):
    assert simulate([frames.frame(bytes(7))[:7]], flipped=bit, silence=500) == (b"", b"")


@pytest.mark.parametrize("rate", [0.92, 1.08])
def test_a_wrong_baud_rate_gets_a_hint_and_never_a_value(rate, monkeypatch):
    answers = {}

    class Port:
        timeout, waiting = 0, b""

        def write(self, data):
            if data not in answers:
                answers[data] = simulate([data], rate)[0]
            self.waiting = answers[data]

        def read(self, size):
            data, self.waiting = self.waiting[:size], self.waiting[size:]
            return data

    monkeypatch.setattr(uart, "open_port", lambda *_: Port())
    with pytest.raises(BoardError, match="built for 115200 baud"):
        protect(UartLink("pins", timeout_s=0.2), 0)


@pytest.mark.parametrize(
    ("number", "message"),
    [
        (errno.ENOENT, "no such device"),
        (errno.EBUSY, "another program is using it"),
        (errno.EACCES, "permission denied. Join its group with `sudo usermod -aG uucp "),
    ],
)
def test_absent_busy_and_forbidden_are_told_apart(number, message, monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise serial.SerialException(number, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    monkeypatch.setattr(ports.grp, "getgrgid", lambda _: SimpleNamespace(gr_name="uucp"))
    with pytest.raises(BoardError, match=message):
        UartLink(str(tmp_path))


def test_a_taken_reply_port_is_explained():
    with closing(socket.socket(type=socket.SOCK_DGRAM)) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        with pytest.raises(BoardError, match=f"answers only to port {port}: end the litex_server"):
            UdpLink("127.0.0.2", port, local_port=port)
