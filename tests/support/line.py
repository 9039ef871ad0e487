"""A serial line behind an FTDI chip, which keeps its own time, and the boards at its far end."""

import random
import struct
import subprocess
from collections import deque
from contextlib import closing, contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
import serial

from litespike.backends import gateware
from litespike.backends.driver import heartbeat
from litespike.backends.gateware import GatewareBackend
from litespike.backends.where import open_driver
from litespike.soc import manifest
from litespike.soc.bridges import frames
from litespike.soc.bridges.bauds import DEFAULT_BAUD, HOLD_S, SYNC
from litespike.transport import opening, ports, uart
from litespike.transport.opening import open_link, protect

TICK_S = 0.0005  # USB takes one each way
PACKET = 62


class Line:
    """Stands in for pyserial's port. The chip passes on a full packet, or all when its timer ends.

    It refuses rates above `fastest`. Above `clean`, it flips a bit of a byte by the chance `noise`.
    """

    def __init__(self, board, latency_ms=16, fastest=12e6, clean=12e6, noise=0.01):
        self.board, self.latency_s, self.fastest = board, latency_ms / 1000, fastest
        self.clean, self.noise, self.random = clean, noise, random.Random(0)
        self.now, self.timeout, self._baud, self._flushed = 0.0, 1.0, DEFAULT_BAUD, 0.0
        self._written, self._in_chip, self._on_usb, self._ready = [], b"", b"", b""

    @property
    def baudrate(self):
        return self._baud

    @baudrate.setter
    def baudrate(self, baud):
        if baud > self.fastest:
            raise ValueError(baud)
        self._baud = baud

    def write(self, data):
        self._written += [bytes(data)] * bool(data)

    def read(self, size):
        deadline = self.now + self.timeout
        while len(self._ready) < size and self.now < deadline:
            self._tick()
        data, self._ready = self._ready[:size], self._ready[size:]
        return data

    def flush(self):
        while self._written or self.board.receiving:
            self._tick()

    def sleep(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self._tick()

    def close(self):
        pass

    def open(self, device="", baud=DEFAULT_BAUD, timeout_s=1.0):
        self.baudrate, self.timeout, self._ready = baud, timeout_s, b""
        return self

    @contextmanager
    def plugged_in(self):
        """Any serial device is this line, and the host's clock is the line's."""
        clock = SimpleNamespace(monotonic=lambda: self.now)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(uart, "open_port", self.open)
            for module in uart, ports, gateware, heartbeat:
                patch.setattr(module, "time", clock)
            yield self

    @contextmanager
    def uncounted(self):
        before = self.now, self._flushed
        yield
        self.now, self._flushed = before

    def _tick(self):
        self.now += TICK_S
        self._ready += self._on_usb
        self._in_chip += self._carried(self.board.tick(self._baud))
        for data in self._written:
            self.board.send(self._carried(data), self._baud)
        self._written.clear()
        size = len(self._in_chip)
        if self.now < self._flushed + self.latency_s - TICK_S / 2:
            size -= size % PACKET
            self._flushed = self.now if size else self._flushed
        else:
            self._flushed = self.now
        self._on_usb, self._in_chip = self._in_chip[:size], self._in_chip[size:]

    def _carried(self, data):
        if self._baud <= self.clean:
            return data
        draw = self.random
        return bytes(x ^ (draw.random() < self.noise) << draw.randrange(8) for x in data)


class ByteEnd:
    """A virtual board's serial port, which takes whole bytes, and so a model of the PHY's rate.

    Bytes are garbled when the two ends' rates differ. The board answers in no time.
    """

    def __init__(self, device):
        self._port, self.bauds, self.built = serial.Serial(device, timeout=120), [], DEFAULT_BAUD
        self._inward, self._outward = deque(), b""
        self._baud, self._silent_s, self._sent, self._due = DEFAULT_BAUD, HOLD_S, 0.0, 0.0
        self._random, self.close = random.Random(1), self._port.close
        # A read of our own follows each write, and its answer shows that the board is done.
        header = struct.pack(">BBBI", 0, 2, 2, manifest.ADDRESS // 4)
        words = b"KPSL" + manifest.FORMAT.to_bytes(4)
        self._fence, self._fenced = frames.frame(header), words + frames.crc(header + words)

    @property
    def receiving(self):
        return bool(self._inward)

    def send(self, data, baud):
        if self._silent_s >= HOLD_S:
            self._baud = baud if baud in self.bauds and data.startswith(SYNC) else self.built
        self._silent_s = 0
        self._inward.append(self._heard(data, baud))

    def tick(self, baud):
        self._silent_s = 0 if self._inward or self._outward else self._silent_s + TICK_S
        self._due = self._due % 1 + self._baud / 10 * TICK_S
        part, self._outward = self._outward[: int(self._due)], self._outward[int(self._due) :]
        self._sent += baud / 10 * TICK_S
        while self._inward and self._sent >= len(self._inward[0]):
            self._sent -= len(data := self._inward.popleft())
            self._outward += self._answer(data)
        self._sent *= bool(self._inward)
        return self._heard(part, baud)

    def _heard(self, data, baud):
        if baud == self._baud:
            return data
        return bytes(self._random.randrange(128, 256) for _ in data)

    def _answer(self, data):
        self._port.write(data + self._fence)
        heard = b""
        while not heard.endswith(self._fenced):
            heard += (more := self._port.read(self._port.in_waiting or 1))
            assert more, "the virtual board is silent"
        return heard[: -len(self._fenced)]


class PinEnd:
    """A program that takes the level of a board's `rx` pin for each clock, and gives `tx`.

    The chip's own clock is `skew` times too fast.
    """

    def __init__(self, program, clk_hz, skew=1.0):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([program], cwd=program.parents[1], **pipes)
        self._hz, self._clocks = clk_hz / skew, round(clk_hz * TICK_S)
        self._levels, self._line = b"", b"\1"

    @property
    def receiving(self):
        return bool(self._levels)

    def close(self):
        self._process.communicate()

    def send(self, data, baud):
        bits = np.unpackbits(np.frombuffer(data, np.uint8)[:, None], axis=1, bitorder="little")
        bits = np.pad(bits, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1))).ravel()
        clocks = np.arange(round(len(bits) * self._hz / baud))
        self._levels += bits[(clocks * baud / self._hz).astype(int)].tobytes()

    def tick(self, baud):
        self._process.stdin.write(self._levels[: self._clocks].ljust(self._clocks, b"\1"))
        self._process.stdin.flush()
        self._levels = self._levels[self._clocks :]
        line = self._line + self._process.stdout.read(self._clocks)
        bit, data, at = self._hz / baud, bytearray(), 0
        while 0 <= (edge := line.find(b"\1\0", at)) < len(line) - 10 * bit:
            data.append(sum(line[edge + 1 + int((n + 1.5) * bit)] << n for n in range(8)))
            at = edge + int(9.5 * bit)
        self._line = line[edge:]  # the last level, if no byte has begun
        return bytes(data)


@contextmanager
def line_to(board, query="", built=DEFAULT_BAUD, **keys):
    """A backend on a virtual `board`, and the `Line` through which it reaches the serial port."""
    with closing(end := ByteEnd(board.serial)), Line(end, **keys).plugged_in() as line:
        with closing(link := open_link("serial://line?baud=115200")):
            found = protect(link, manifest.ADDRESS)[1]
        end.bauds, end.built = found.soc["serial_bauds"], built
        line.sleep(2 * HOLD_S)
        found.soc["name"] = "physical"  # so that the host waits no longer than it would for one
        with patch.object(opening, "read_manifest", return_value=found):
            driver = open_driver(f"serial://line{query}")
        with closing(backend := GatewareBackend(driver, "board", take_over=True)):
            yield backend, line
