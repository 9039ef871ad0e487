import struct
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from litespike import BoardError
from litespike.soc.manifest import FORMAT, Manifest
from support.runs import TIGHT

MANIFEST = Manifest(
    TIGHT, 100_000_000, 0xA010_0000, 0xA000_1000, {"run": (0xF000_0000, 1)}, 0xF000_0800
)


def read(rom):
    return Manifest.read(lambda at, words: rom[at : at + 4 * words].ljust(4 * words, b"\xff"), 0)


def test_a_manifest_reads_back():
    assert read(MANIFEST.encode()) == MANIFEST


def test_a_newer_format_is_refused_by_name():
    rom = bytearray(MANIFEST.encode())
    rom[4:8] = struct.pack("<I", FORMAT + 1)
    with pytest.raises(BoardError, match=f"format {FORMAT + 1}.*upgrade"):
        read(bytes(rom))


def test_another_layout_is_refused():
    design = replace(TIGHT)
    design.layout["v"] = replace(design.layout["v"], base=12345)
    with pytest.raises(BoardError, match="another version"):
        read(replace(MANIFEST, design=design).encode())


@settings(derandomize=True, max_examples=100, database=None)
@given(st.integers(8, len(MANIFEST.encode()) - 5), st.integers(1, 255))
def test_any_damage_is_noticed(at, flips):
    rom = bytearray(MANIFEST.encode())
    rom[at] ^= flips
    with pytest.raises(BoardError):
        read(bytes(rom))
