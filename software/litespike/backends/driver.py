"""The peripheral's registers and window, over any bus."""

import time
import zlib
from collections.abc import Callable

import numpy as np

from litespike.cores.errors import BoardError
from litespike.cores.layout import Segment, Words
from litespike.link import Bus
from litespike.soc.boot import BootStatus
from litespike.soc.manifest import Manifest
from litespike.targets.progress import Progress, quiet

_PATIENCE_S = 60.0
_WORDS_AT_ONCE = 1 << 14  # between reports of progress


class Driver:
    def __init__(self, bus: Bus, manifest_address: int) -> None:
        self.bus = bus
        self.manifest = Manifest.read(
            lambda address, count: bus.read(address, count).astype("<u4").tobytes(),
            manifest_address,
        )
        if (address := self.manifest.boot_status) is not None:
            _await(lambda: bus.read(address)[0] != BootStatus.BOOTING, "finish booting")
            if bus.read(address)[0] != BootStatus.READY:
                raise BoardError("the board's DRAM failed its test; its console has the details")
        self._size = self.read("record_size")

    def read(self, name: str) -> int:
        return _joined(self.bus.read(*self.manifest.registers[name]))

    def write(self, name: str, value: int) -> None:
        address, words = self.manifest.registers[name]
        self.bus.write(address, [value >> 32 * n & 0xFFFF_FFFF for n in reversed(range(words))])

    def status(self) -> dict[str, int]:
        """Every register from `busy` on, read in order. `step` is the whole count."""
        registers = self.manifest.registers
        first = registers["busy"][0]
        end = max(address + 4 * words for address, words in registers.values())
        words = self.bus.read(first, (end - first) // 4)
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
        return self.bus.read(self.manifest.window + 4 * address, count)

    def load(self, segments: list[Segment], progress: Progress = quiet) -> None:
        """Write segments, and verify each by a CRC that the board computes."""
        done, total = 0, sum(len(segment.words) for segment in segments)
        for segment in segments:
            for at in range(0, len(segment.words), _WORDS_AT_ONCE):
                part = segment.words[at : at + _WORDS_AT_ONCE]
                self.bus.write(self.manifest.window + 4 * (segment.address + at), part)
                done += len(part)
                progress("load", done, total)
            if len(segment.words):
                self._verify(segment)

    def _verify(self, segment: Segment) -> None:
        self.write("crc_start", segment.address)
        self.write("crc_count", len(segment.words))
        _await(lambda: not self.read("crc_busy"), "sum its memory")
        if self.read("crc") != zlib.crc32(segment.words.astype("<u4").tobytes()):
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
        if waited > _PATIENCE_S:
            raise BoardError(f"the board did not {what} in {_PATIENCE_S:g} s; is its core clocked?")
        time.sleep(min(waited / 4, 0.05))
