import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from litex.tools.remote import etherbone as litex

from litespike.cores.errors import BoardError, InputError
from litespike.link.bus import as_words, bursts
from litespike.link.etherbone import HEADER_SIZE, Packet, decode, packet_size

WORD = st.integers(0, 2**32 - 1)
WORDS = st.lists(WORD, max_size=255)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(base=WORD, words=WORDS, tag=WORD, reads=WORDS)
@example(base=4, words=list(range(255)), tag=2**32 - 1, reads=list(range(255)))
def test_codec_agrees_with_litex(base, words, tag, reads):
    record = litex.EtherboneRecord()
    record.writes = litex.EtherboneWrites(base_addr=base, datas=words) if words else None
    record.reads = litex.EtherboneReads(base_ret_addr=tag, addrs=reads) if reads else None
    theirs = litex.EtherbonePacket(32)
    theirs.records = [record]
    theirs.encode()
    data = bytes(theirs.bytes)

    assert Packet(base, as_words(words), tag, as_words(reads)).encode() == data
    assert packet_size(data[:HEADER_SIZE]) == len(data)
    ours = decode(data)
    assert (ours.base, ours.words.tolist()) == (base if words else 0, words)
    assert (ours.tag, ours.reads.tolist()) == (tag if reads else 0, reads)


@pytest.mark.parametrize("data", [b"", b"HTTP/1.1 400 Bad", Packet(0, as_words(1)).encode()[:-1]])
def test_other_data_is_refused(data):
    with pytest.raises(BoardError, match="Etherbone"):
        decode(data)


def test_negative_words_become_twos_complement():
    assert as_words([-1, 2**32 - 1, -(2**31)]).tolist() == [2**32 - 1, 2**32 - 1, 2**31]


@pytest.mark.parametrize("values", [2**32, [-(2**31) - 1], [0.5], 2**70, np.array([2**40])])
def test_words_are_never_truncated(values):
    with pytest.raises(InputError, match="32"):
        as_words(values)


@pytest.mark.parametrize(("address", "count"), [(2, 1), (-4, 1), (0, -1), (2**32 - 4, 2)])
def test_impossible_transfers_are_refused(address, count):
    with pytest.raises(InputError):
        bursts(address, count)
