"""The manifest: a ROM in which a board describes itself, so the host needs no `csr.csv`.

Four little-endian words (magic, format, length, CRC-32) come before that many bytes of JSON.
"""

import json
import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass

from litespike.cores.design import Design
from litespike.cores.errors import BoardError

ADDRESS = 0xA000_0000
FORMAT = 1
_MAGIC = b"LSPK"
_HEADER = struct.Struct("<4sIII")
_LONGEST = 1 << 16


@dataclass(frozen=True)
class Manifest:
    """Addresses are in bytes on the SoC's bus. `registers` gives each one's address and words."""

    design: Design
    clock_hz: int
    window: int
    registers: dict[str, tuple[int, int]]
    boot_status: int | None = None

    def encode(self) -> bytes:
        facts = vars(self) | {"design": self.design.describe(), "blocks": _blocks(self.design)}
        text = json.dumps(facts, separators=(",", ":")).encode()
        header = _HEADER.pack(_MAGIC, FORMAT, len(text), zlib.crc32(text))
        return header + text + bytes(-len(text) % 4)

    @staticmethod
    def read(read_words: Callable[[int, int], bytes], address: int) -> "Manifest":
        magic, version, length, crc = _HEADER.unpack(read_words(address, _HEADER.size // 4))
        if magic != _MAGIC:
            raise BoardError(
                f"there is no LiteSpike manifest at {address:#x} (it reads {magic.hex()}). Load a "
                "LiteSpike bitstream or, for a SoC of your own, give its present csr.csv"
            )
        if version > FORMAT:
            raise BoardError(
                f"the board's manifest has format {version}, and this version reads up to "
                f"{FORMAT}; upgrade LiteSpike"
            )
        text = read_words(address + _HEADER.size, -(-min(length, _LONGEST) // 4))[:length]
        if zlib.crc32(text) != crc:
            raise BoardError("the board's manifest arrived damaged; check the link")
        try:
            facts = json.loads(text)
            design, blocks = Design.from_description(facts.pop("design")), facts.pop("blocks")
            if blocks != _blocks(design):
                raise ValueError("its memories lie elsewhere")
            registers = {name: (at, words) for name, (at, words) in facts.pop("registers").items()}
            return Manifest(design, registers=registers, **facts)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise BoardError(
                f"the board was built by another version of LiteSpike ({error}); rebuild it"
            ) from None


def _blocks(design: Design) -> dict[str, list[int]]:
    return {name: [b.base, b.width, b.entries] for name, b in design.layout.items()}
