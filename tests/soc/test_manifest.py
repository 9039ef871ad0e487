import json
import struct
import zlib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from litespike import BoardError
from litespike.cores.engine.design import Design
from litespike.cores.neurons.catalogue import UnknownNeuron
from litespike.cores.registry import CORES
from litespike.soc.manifest import FORMAT, BadManifest, Manifest
from support.properties import seeded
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


@seeded(100)
@given(st.integers(8, len(MANIFEST.encode()) - 5), st.integers(1, 255))
def test_any_damage_is_noticed(at, flips):
    rom = bytearray(MANIFEST.encode())
    rom[at] ^= flips
    with pytest.raises(BoardError):
        read(bytes(rom))


@seeded(40)
@given(st.sampled_from(sorted(CORES)), st.integers(2, 300), st.integers(1, 2**31), st.booleans())
def test_the_manifest_of_any_design_reads_back(core, neurons, clock_hz, ring):
    design = replace(Design.around(CORES[core].for_neurons(neurons)), ring=ring)
    manifest = replace(MANIFEST, design=design, clock_hz=clock_hz)
    assert read(manifest.encode()) == manifest


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 2**70) | st.floats() | st.text("ab", max_size=2),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("a"), inner),
    max_leaves=3,
)


@seeded(300)
@given(st.data(), JSON)
def test_other_content_with_a_right_crc_is_read_or_refused(data, value):
    """As another version might write it."""
    node = details = json.loads(MANIFEST.encode()[16:].rstrip(b"\0"))
    key = data.draw(st.just("design") | st.sampled_from(sorted(node)))
    while isinstance(node[key], dict) and node[key] and data.draw(st.integers(0, 5)):
        node = node[key]
        key = data.draw(st.sampled_from(sorted(node)))
    node[key] = value
    text = json.dumps(details).encode()
    try:
        found = read(struct.pack("<4sIII", b"LSPK", 1, len(text), zlib.crc32(text)) + text)
    except BadManifest as error:
        assert "rebuild it" in str(error)
    except UnknownNeuron as error:
        assert key == "model" and "is not defined here" in str(error)
    else:
        assert found.design.layout == TIGHT.layout
