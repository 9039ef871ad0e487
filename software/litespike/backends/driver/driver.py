"""The peripheral's registers and window, over any bus."""

import time
import zlib
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from litespike.backends.driver.heartbeat import Heartbeat
from litespike.cores.memory.layout import Segment, Words
from litespike.soc.boot import BootStatus
from litespike.soc.manifest import Manifest
from litespike.transport import Bus
from litespike.transport.bus import Link, faults_of, loses_writes, write_unchecked
from litespike.transport.opening import fill
from litespike.util.errors import BoardError
from litespike.util.progress import Progress, quiet

_TIMEOUT_S = 60.0
_WORDS_AT_ONCE = 1 << 14  # between reports of progress
_WRITE_ATTEMPTS = 10
_WORDS_AT_RISK = 64  # that a lost packet makes us write again; whole entries
_ACTIONS = ("stop", "reset", "crc_count")  # which act even when their value stays the same


class BoardBusy(BoardError):
    """Another host, or nobody, is running a network on the board."""


class Driver:
    """While it has a `heartbeat`, that goes ahead of any other transfer."""

    heartbeat: Heartbeat | None = None

    def __init__(self, bus: Bus, manifest: Manifest) -> None:
        self.bus, self.manifest = bus, manifest
        self._size = self.read("record_size")
        in_ddr = "record_permit" in manifest.registers
        if in_ddr and self.read("record_permit") != self.read("record_base"):
            raise BoardError(
                "the board may not write its records, as nothing has checked that Linux reserves "
                "their memory. Start the build's linux/server.py on its ARM, anew after each load"
            )
        self._damaged_before = self._damaged = self._damaged_frames()

    def link_faults(self) -> dict[str, int]:
        """Those that the host has met, and the board's as of the last `fetch_link_faults`."""
        damaged = self._damaged - self._damaged_before
        return faults_of(self.bus) | ({"damaged": damaged} if damaged else {})

    def fetch_link_faults(self) -> None:
        before, self._damaged = self._damaged, self._damaged_frames()
        if self._damaged < before:  # the board was reset
            self._damaged_before -= before

    def _damaged_frames(self) -> int:
        address = self.manifest.soc.get("damaged_frames")
        return int(self.bus.read(address)[0]) if address else 0

    def booted(self) -> bool:
        """Wait for the firmware, and say whether it found the DRAM working."""
        if (address := self.manifest.boot_status) is None:
            return True
        _await(lambda: self.bus.read(address)[0] != BootStatus.BOOTING, "finish booting")
        return bool(self.bus.read(address)[0] == BootStatus.READY)

    def check_booted(self) -> None:
        if not self.booted():
            raise BoardError("the board's DRAM failed its test; `litespike doctor --on` says how")

    def check_vacant(self, token: int = 0) -> None:
        """Raise unless the board is at rest, or bears our `token`."""
        status = self.status()
        if (status["busy"] or self.read("record_wait")) and not 0 < token == status["session"]:
            doing = "running a network" if status["busy"] else "held by another host"
            raise BoardBusy(
                f"the board is busy: it is {doing}, at step {status['step']:,}. If that run's "
                "host has died, continue it with `run --resume`; to end it, give --take-over"
            )

    def start_heartbeat(self, timeout_s: float) -> None:
        write = partial(self._write, "heartbeat")
        self.heartbeat = Heartbeat(write, self.read("heartbeat"), timeout_s)

    def _pieces(self, count: int) -> Iterator[slice]:
        if self.heartbeat:
            return self.heartbeat.pieces(count)
        return (slice(at, at + _WORDS_AT_ONCE) for at in range(0, count, _WORDS_AT_ONCE))

    def read_words(self, address: int, count: int) -> Words:
        words = np.empty(count, np.uint32)
        for part in self._pieces(count):
            words[part] = self.bus.read(address + 4 * part.start, len(words[part]))
        return words

    def read(self, name: str) -> int:
        return _joined(self.read_words(*self.manifest.registers[name]))

    def write(self, name: str, value: int) -> None:
        if self.heartbeat:
            self.heartbeat.beat_if_due()
        self._write(name, value)

    def _write(self, name: str, value: int) -> None:
        address, count = self.manifest.registers[name]
        words = [value >> 32 * n & 0xFFFF_FFFF for n in reversed(range(count))]
        if not loses_writes(self.bus):
            self.bus.write(address, words)
            return
        # Without acknowledged writes, only a change in a register confirms a write.
        if name in _ACTIONS:
            self._insist(address, [value ^ 1])
        self._insist(address, words)

    def _insist(self, address: int, words: list[int]) -> None:
        for _ in range(_WRITE_ATTEMPTS):
            self.bus.write(address, words)
            if self.bus.read(address, len(words)).tolist() == words:
                return
        raise BoardError(f"the board answers, but takes no write at {address:#010x}")

    def list_names(self, words: Words) -> None:
        """Write the directory, which the console reads."""
        self.bus.write(self.manifest.directory, words)

    def status(self) -> dict[str, int]:
        """Every register from `busy` on, read in order. `step` is the whole count."""
        registers = self.manifest.registers
        first = registers["busy"][0]
        end = max(address + 4 * words for address, words in registers.values())
        words = self.read_words(first, (end - first) // 4)
        status = {
            name: _joined(words[(address - first) // 4 :][:count])
            for name, (address, count) in registers.items()
            if address >= first
        }
        if status["record_size"] != self._size or status["busy"] > 1:
            raise BoardError("the board's registers read wrongly; was it reloaded or switched off?")
        if status["lost_command"]:
            raise BoardError("the board was sent commands faster than it takes them; reset it")
        status["step"] |= status.pop("step_high") << 32
        return status

    def await_idle(self) -> None:
        _await(lambda: not self.read("busy"), "stop")

    def read_window(self, address: int, count: int) -> Words:
        return self.read_words(self.manifest.window + 4 * address, count)

    def load(
        self, segments: list[Segment], progress: Progress = quiet, *, stopped: bool = False
    ) -> None:
        """A core that is `stopped` can be loaded faster."""
        self.write_window(segments, progress, stopped=stopped)
        for segment in segments:
            if len(segment.words):
                self.verify(segment)

    def write_window(
        self, segments: list[Segment], progress: Progress = quiet, *, stopped: bool = False
    ) -> None:
        write = partial(fill, self.bus) if stopped else self.bus.write
        done, total = 0, sum(len(segment.words) for segment in segments)
        for segment in segments:
            for span in self._pieces(len(segment.words)):
                at, part = span.start, segment.words[span]
                if loses_writes(self.bus):
                    piece = Segment(segment.name, segment.address + at, part)
                    self._write_despite_loss(self.bus, piece)
                else:
                    write(self.manifest.window + 4 * (segment.address + at), part)
                done += len(part)
                progress("load", done, total)

    def _write_despite_loss(self, link: Link, segment: Segment) -> None:
        """A burst cannot be read back, since a wide entry changes only with its last word."""
        pace, _ = self.manifest.registers["record_size"]
        for at in range(0, len(segment.words), _WORDS_AT_RISK):
            piece = Segment(segment.name, segment.address + at, segment.words[at:][:_WORDS_AT_RISK])
            address = self.manifest.window + 4 * piece.address
            for _ in range(_WRITE_ATTEMPTS):
                write_unchecked(link, address, piece.words, pace=pace)
                if self._holds(piece):
                    break

    def _holds(self, segment: Segment) -> bool:
        self.write("crc_start", segment.address)
        self.write("crc_count", len(segment.words))
        _await(lambda: not self.read("crc_busy"), "sum its memory")
        return self.read("crc") == zlib.crc32(segment.words.astype("<u4").tobytes())

    def verify(self, segment: Segment) -> None:
        """Compare it with a CRC that the board computes of its memory."""
        if not self._holds(segment):
            if not self.read("session"):
                raise BoardError("the board was reset while it was being loaded")
            raise BoardError(
                f"the board's memory {segment.name!r} does not hold what was written; check the "
                "link, and that the bitstream met timing"
            )


def _joined(words: Words) -> int:
    return int.from_bytes(np.asarray(words, ">u4").tobytes())


def _await(condition: Callable[[], bool], what: str) -> None:
    began = time.monotonic()
    while not condition():
        waited = time.monotonic() - began
        if waited > _TIMEOUT_S:
            raise BoardError(f"the board did not {what} in {_TIMEOUT_S:g} s; is its core clocked?")
        time.sleep(min(waited / 4, 0.05))
