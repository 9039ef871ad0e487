"""The manifest: a ROM in which a board describes itself, so the host needs no `csr.csv`.

Four little-endian words (magic, format, length, CRC-32) come before that many bytes of JSON.
"""

import json
import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from litespike.cores.engine.design import Design
from litespike.cores.engine.image import signature
from litespike.util.errors import BoardError

ADDRESS = 0xA000_0000
FORMAT = 1
_MAGIC = b"LSPK"
_HEADER = struct.Struct("<4sIII")
_USUAL, _LONGEST = 1 << 12, 1 << 16


class BadManifest(BoardError):
    """The board answers, but not with a manifest that this version reads."""


@dataclass(frozen=True)
class Manifest:
    """Addresses are in bytes on the SoC's bus. `registers` gives each one's address and words.

    `soc` is what `describe_soc` says of the rest of the SoC.
    """

    design: Design
    clock_hz: int
    window: int
    directory: int
    registers: dict[str, tuple[int, int]]
    boot_status: int | None = None
    soc: dict[str, Any] = field(default_factory=dict)

    def encode(self) -> bytes:
        bank = min(address for address, _ in self.registers.values())
        details = vars(self) | {
            "design": self.design.describe(),
            "signature": signature(self.design),
            "blocks": _blocks(self.design),
            "bank": bank,
            "registers": {name: (at - bank, n) for name, (at, n) in self.registers.items()},
        }
        text = json.dumps(details, separators=(",", ":")).encode()
        header = _HEADER.pack(_MAGIC, FORMAT, len(text), zlib.crc32(text))
        return header + text + bytes(-len(text) % 4)

    @staticmethod
    def read(read_words: Callable[[int, int], bytes], address: int) -> "Manifest":
        magic, version, length, crc = _HEADER.unpack(read_words(address, _HEADER.size // 4))
        if magic == b"\xff" * 4:  # as LiteX answers for an address that nothing decodes
            raise BadManifest(
                f"there is nothing at the address {address:#x}, where the manifest should be. "
                "Load a LiteSpike bitstream or, for a SoC of your own, give its present csr.csv"
            )
        if magic != _MAGIC:
            raise BadManifest(
                f"there is no LiteSpike manifest at {address:#x} (it reads {magic.hex()}). Load a "
                "LiteSpike bitstream or, for a SoC of your own, give its present csr.csv"
            )
        if version > FORMAT:
            raise BadManifest(
                f"the board's manifest has format {version}, and this version reads up to "
                f"{FORMAT}; upgrade LiteSpike"
            )
        text = read_words(address + _HEADER.size, -(-min(length, _LONGEST) // 4))[:length]
        if zlib.crc32(text) != crc:
            raise BadManifest("the board's manifest arrived damaged; check the link")
        try:
            details = json.loads(text)
            design, blocks = Design.from_description(details.pop("design")), details.pop("blocks")
            if blocks != _blocks(design):
                raise ValueError("its memories lie elsewhere")
            bank, _ = details.pop("bank"), details.pop("signature")
            registers = {name: (bank + at, n) for name, (at, n) in details.pop("registers").items()}
            return Manifest(design, registers=registers, **details)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise BadManifest(
                f"the board was built by another version of LiteSpike ({error}); rebuild it"
            ) from None


def room_for(design: Design) -> int:
    """The size of its region, which is larger if it carries equations. The ROM is not."""
    return _LONGEST if any(model.recipe for model in design.core.built_for) else _USUAL


def _blocks(design: Design) -> dict[str, list[int]]:
    return {name: [b.base, b.width, b.entries] for name, b in design.layout.items()}
