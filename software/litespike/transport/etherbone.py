"""Etherbone packets as LiteX uses them: one record, with 32-bit addresses and words.

A packet is a header, then a base address and the words to write there, then a tag and the
addresses to read. Either part may be absent. The answer to a read is a write to the tag.
"""

import struct
from dataclasses import dataclass, field

import numpy as np

from litespike.transport.bus import Words
from litespike.util.errors import BoardError

# Magic, version, address and word sizes; then the record's byte enables and two counts.
_HEADER = struct.Struct(">HBB4xxBBB")
_MAGIC, _VERSION, _SIZES, _ALL_BYTES = 0x4E6F, 0x10, 0x44, 0x0F

HEADER_SIZE = _HEADER.size


def _nothing() -> Words:
    return np.empty(0, np.uint32)


@dataclass(frozen=True, eq=False)
class Packet:
    base: int = 0
    words: Words = field(default_factory=_nothing)
    tag: int = 0
    reads: Words = field(default_factory=_nothing)

    def encode(self) -> bytes:
        data = _HEADER.pack(_MAGIC, _VERSION, _SIZES, _ALL_BYTES, len(self.words), len(self.reads))
        for first, rest in (self.base, self.words), (self.tag, self.reads):
            if len(rest):
                data += struct.pack(">I", first) + rest.astype(">u4").tobytes()
        return data


def addresses(address: int, count: int) -> Words:
    return np.arange(address, address + 4 * count, 4, dtype=np.int64).astype(np.uint32)


def packet_size(header: bytes) -> int:
    """The size of the whole packet that starts with `header`."""
    return HEADER_SIZE + 4 * sum(_part_sizes(header))


def decode(data: bytes) -> Packet:
    writes, reads = _part_sizes(data)
    if len(data) < HEADER_SIZE + 4 * (writes + reads):
        raise BoardError("an Etherbone packet was cut short")
    body = np.frombuffer(data, ">u4", writes + reads, HEADER_SIZE).astype(np.uint32)
    return Packet(
        base=int(body[0]) if writes else 0,
        words=body[1:writes],
        tag=int(body[writes]) if reads else 0,
        reads=body[writes + 1 :],
    )


def _part_sizes(data: bytes) -> tuple[int, int]:
    if len(data) >= HEADER_SIZE:
        magic, _, sizes, _, writes, reads = _HEADER.unpack_from(data)
        if (magic, sizes) == (_MAGIC, _SIZES):
            return writes and writes + 1, reads and reads + 1
    raise BoardError(f"expected 32-bit Etherbone, got {data[:HEADER_SIZE]!r}")
