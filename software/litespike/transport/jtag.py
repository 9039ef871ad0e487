"""JTAGBone: UARTBone's bytes through LiteX's `JTAGPHY`, which OpenOCD reaches.

In both directions a scan is a row of words, lowest bit first: `ready`, a byte, and `valid`.
"""

import time
from typing import Any

import numpy as np

from litespike.transport.openocd import UserRegister
from litespike.transport.uart import UartLink
from litespike.util.errors import BoardError, InputError

DEFAULT_KHZ = 6000
# Slower, a burst would outlast the bridge's timeout. nextpnr holds TCK's logic to the fastest.
_SLOWEST_KHZ, _FASTEST_KHZ = 1000, 12_000
_WORD_BITS = (10, 11)  # LiteX added a bit of padding in 2026
_READY, _VALID = 1, 1 << 9
_MOST_WORDS = 2048  # of a scan
_SPARE_WORDS = 24  # beyond those awaited: the answer takes a while to begin
_IDLE_S = 0.001


class JtagLink(UartLink):
    """`cable` is a file for OpenOCD, or the name of one of its `interface` scripts."""

    def __init__(self, cable: str, khz: int = DEFAULT_KHZ) -> None:
        if not _SLOWEST_KHZ <= khz <= _FASTEST_KHZ:
            raise InputError(f"JTAG's khz must be {_SLOWEST_KHZ} to {_FASTEST_KHZ}, got {khz}")
        self._cable, self._khz = cable, khz
        super().__init__(f"jtag://{cable}", None)

    def _open(self) -> Any:
        self._in_step = False  # an earlier host may have left an answer unread
        register = UserRegister(self._cable, self._khz)
        try:
            return _JtagPort(register, _word_bits(register, self.url))
        except BaseException:
            register.close()
            raise


def _word_bits(register: UserRegister, url: str) -> int:
    """From the period of what the PHY repeats while it is neither given nor asked for a byte."""
    count = 4 * _WORD_BITS[0] * _WORD_BITS[1]
    for _ in range(3):  # the PHY leaves reset only as TCK runs
        bits = f"{register.scan(0, count):0{count}b}"[: count // 2]
        periods = [n for n in _WORD_BITS if bits[n:] == bits[:-n]]
        if len(periods) == 1:
            return periods[0]
        if bits == "1" * len(bits):  # perhaps an unread answer of 0xFF, with no padding
            _JtagPort(register, _WORD_BITS[0]).read(_MOST_WORDS)
    raise BoardError(
        f"the FPGA behind {url} has no JTAGBone. Load a bitstream that was built for JTAG"
    )


class _JtagPort:
    """The methods of a pyserial port. Bytes move only during a call."""

    def __init__(self, register: UserRegister, word_bits: int) -> None:
        self._register, self._places = register, np.arange(word_bits, dtype=np.uint16)
        self._received = bytearray()
        self.timeout, self.close = 0.0, register.close

    def write(self, data: bytes) -> None:
        for at in range(0, len(data), _MOST_WORDS):
            part = np.frombuffer(data[at : at + _MOST_WORDS], np.uint8).astype(np.uint16)
            self._scan(part << 1 | _READY | _VALID)

    def read(self, size: int) -> bytes:
        deadline = time.monotonic() + self.timeout
        while (missing := size - len(self._received)) > 0:
            if not self._scan(np.full(min(missing + _SPARE_WORDS, _MOST_WORDS), _READY)):
                if time.monotonic() > deadline:
                    break
                time.sleep(_IDLE_S)
        data = bytes(self._received[:size])
        del self._received[:size]
        return data

    def _scan(self, words: np.ndarray[Any, Any]) -> int:
        """Returns how many bytes came."""
        width, bypassed = len(self._places), self._register.bypassed
        lead = -bypassed % width  # with the bits of other TAPs, whole words that ask for nothing
        # One more ends the scan, whose last bit an ECP5 does not pass on.
        count = lead + bypassed + (len(words) + 1) * width
        sent = np.packbits(words[:, None] >> self._places & 1, bitorder="little")
        answer = self._register.scan(int.from_bytes(sent.tobytes(), "little") << lead, count)
        answer >>= lead + bypassed
        came = np.frombuffer(answer.to_bytes(count // 8 + 1, "little"), np.uint8)
        bits = np.unpackbits(came, count=len(words) * width, bitorder="little")
        words = bits.reshape(-1, width) @ (1 << self._places)
        data = (words[words & _VALID != 0] >> 1).astype(np.uint8).tobytes()
        self._received += data
        return len(data)
