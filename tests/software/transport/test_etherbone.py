import numpy as np
import pytest
from litex.tools.remote import etherbone as litex

from litespike.transport.bus import as_words, bursts
from litespike.transport.etherbone import HEADER_SIZE, Packet, decode, packet_size
from litespike.util.errors import BoardError, InputError


@pytest.mark.parametrize("write_count", [0, 1, 2, 100, 255])
@pytest.mark.parametrize("read_count", [0, 1, 2, 100, 255])
def test_codec_agrees_with_litex(write_count, read_count):
    rng = np.random.default_rng([write_count, read_count])
    (base, tag), words, reads = (
        rng.integers(2**32, size=count).tolist() for count in (2, write_count, read_count)
    )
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
