"""The frames in which our host sends UARTBone's commands over a serial port or a USB FIFO.

    to the board:  `PREAMBLE`, then packed: a tag, the command's 6 bytes, their CRC, a write's words
    back:          a read's words, and the CRC continued over the words that were read or written

The CRC is CRC-32's register, low byte first. A write's words are on the bus before anything has
checked them. So they are an acknowledged write (`messages.py`) with a CRC of its own, or they go
to memory that the host writes again if the answer is wrong. A board whose manifest has no
`serial_queue` does not answer writes.

Packing is MIDI's: each 7 bytes follow one that holds their top bits. Every byte then has its own
top bit set, so that no part of a frame reads as typed text or as a plain command, wherever a
pause may cut it. With one bit flipped, the preamble's first byte keeps its top bit or is `FLAG`.
"""

import zlib

import numpy as np

FLAG = 0x1F  # no key that the console knows
PREAMBLE = bytes([0x80 | FLAG] * 3 + [FLAG])
COMMAND_BYTES, CRC_BYTES, GROUP = 6, 4, 7
QUEUE_BYTES = 64  # of a board, for the commands that come while it answers one
_ONES = (1 << 32) - 1


def crc(data: bytes) -> bytes:
    return (zlib.crc32(data) ^ _ONES).to_bytes(CRC_BYTES, "little")


def answers(header: bytes, data: bytes) -> bool:
    """Whether `data` is a whole answer to `header`, which for a write includes the words."""
    return data[-CRC_BYTES:] == crc(header + data[:-CRC_BYTES])


def frame(header: bytes, words: bytes = b"") -> bytes:
    """`header` is the tag and the command."""
    data = header + crc(header) + words
    spare = -len(data) % GROUP
    groups = np.frombuffer(data + bytes(spare), np.uint8).reshape(-1, GROUP)
    packed = np.hstack([np.packbits(groups >> 7, axis=1, bitorder="little"), groups]) | 0x80
    return PREAMBLE + bytes(packed.ravel()[: packed.size - spare])


READ_BYTES = len(frame(bytes(1 + COMMAND_BYTES)))


def reads_in_flight(queue_bytes: int, lead: int = 1) -> int:
    """One being answered, and those that fit the queue and its output, each after `lead` bytes."""
    return 1 + (queue_bytes + 1) // (lead + READ_BYTES)
