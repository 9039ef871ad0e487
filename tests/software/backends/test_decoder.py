import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from litespike import BoardError
from litespike.backends.base import MISSING
from litespike.backends.decoder import Decoder
from litespike.cores.io.records import Kind

START = 2**32 - 2  # the stamps' low words wrap
RECORDS = [
    (Kind.SPIKE, 4, START),
    (Kind.SAMPLE, 0, START),
    (Kind.PROBE, 0, 11),
    (Kind.PROBE, 1, 12),
    (Kind.SPIKE, 2, START + 1),
    (Kind.SAMPLE, 0, START + 1),
    (Kind.PROBE, 0, 21),
    (Kind.GAP_START, 0, START + 1),
    (Kind.GAP_END, 0, START + 3),
    (Kind.SPIKE, 1, START + 4),
    (Kind.SPIKE, 0, START + 4),
]


def words(records):
    return np.array(
        [(kind << 24 | index, value % 2**32) for kind, index, value in records], np.uint32
    )


@settings(derandomize=True, database=None)
@given(st.lists(st.integers(0, len(RECORDS)), max_size=6))
def test_records_decode_alike_however_they_are_cut(cuts):
    decoder, parts = Decoder(ids=5, probes=2), np.split(words(RECORDS), sorted(cuts))
    batches = [decoder.feed(part, START + 3, final=part is parts[-1]) for part in parts]
    assert [s - START for batch in batches for s in batch.stamps] == [0, 1, 4, 4]
    assert [n for batch in batches for n in batch.ids] == [4, 2, 1, 0]
    assert [row for batch in batches for row in batch.samples.tolist()] == [[11, 12], [21, MISSING]]
    assert [gap for batch in batches for gap in batch.gaps] == [(START + 1, START + 3)]
    assert sum(START + 4 in batch.stamps for batch in batches) == 1


@pytest.mark.parametrize("record", [(0, 0, 0), (255, 0, 0), (Kind.SPIKE, 5, 1), (Kind.PROBE, 0, 1)])
def test_what_a_board_cannot_have_written_is_refused(record):
    with pytest.raises(BoardError, match="damaged"):
        Decoder(ids=5, probes=2).feed(words([record]), 1, final=True)
