"""An FTDI chip's latency timer, with a terminal for the port and a folder for sysfs."""

import os
from contextlib import closing
from types import SimpleNamespace

import pytest
import serial

from litespike.doctor import board, machine
from litespike.transport import AcknowledgedWrites, UartLink, ports


@pytest.fixture
def device(tmp_path, monkeypatch):
    """A link to the port, as those in /dev/serial/by-id are."""
    ends = os.openpty()
    (link := tmp_path / "usb-FTDI").symlink_to(os.ttyname(ends[1]))
    monkeypatch.setattr(ports, "USB_SERIAL", tmp_path)
    (tmp_path / link.resolve().name).mkdir()
    (tmp_path / link.resolve().name / "latency_timer").write_text("16\n")
    yield str(link)
    for end in ends:
        os.close(end)


def doctor_on(device):
    with closing(link := UartLink(device)):
        return board._latency(SimpleNamespace(bus=AcknowledgedWrites(link, 0)))


def test_opening_a_port_lowers_the_timer(device, monkeypatch):
    monkeypatch.setattr(
        serial.Serial,
        "set_low_latency_mode",
        lambda port, low: ports.latency_file(port.port).write_text("1\n" if low else "16\n"),
    )
    monkeypatch.setattr(
        machine.list_ports, "comports", lambda: [SimpleNamespace(device=device, vid=0x403)]
    )
    assert "latency timer 16 ms, which a run lowers" in machine._ports().detail
    assert doctor_on(device).endswith("latency timer is 1 ms")


def test_a_port_that_refuses_still_opens_and_doctor_says_what_to_do(device):
    assert f"16 ms, which slows the link: as root, write 1 to {ports.USB_SERIAL}" in doctor_on(
        device
    )
    ports.latency_file(device).unlink()
    assert doctor_on(device) == ""
