import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from litespike import BoardError
from litespike.backends.base import MISSING
from litespike.backends.decoder import Decoder
from litespike.cores.io.records import Kind
from support.properties import seeded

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


@pytest.mark.parametrize(
    "record",
    [
        (0, 0, 0),
        (255, 0, 0),
        (Kind.SPIKE, 5, 1),
        (Kind.PROBE, 0, 1),
        (Kind.CURRENT, 0, 1),
        (Kind.OUTPUT, 0, 1),
    ],
)
def test_what_a_board_cannot_have_written_is_refused(record):
    with pytest.raises(BoardError, match="damaged"):
        Decoder(ids=5, probes=2).feed(words([record]), 1, final=True)


STEP = st.tuples(
    st.lists(
        st.tuples(st.integers(0, 4), st.integers(0, 2**32 - 1))
    ),  # inputs; 0 and 1 are neurons
    st.lists(st.integers(0, 4)),  # spikes
    st.none() | st.tuples(st.integers(0, 2**32 - 1), st.integers(0, 2**32 - 1)),  # a sample
    st.lists(st.integers(0, 2)),  # outputs
)


@seeded(150)
@given(st.lists(STEP, max_size=6), st.lists(st.integers(0, 60), max_size=5))
def test_any_steps_come_back_as_they_were_written(steps, cuts):
    records, expected = [], {"inputs": [], "spikes": [], "samples": [], "outputs": []}
    for step, (inputs, spikes, sample, outputs) in enumerate(steps, START):
        for at, word in inputs:
            records += [(Kind.INPUT, at, step), *[(Kind.CURRENT, at, word)] * (at < 2)]
            expected["inputs"].append([step, at, word * (at < 2)])
        records += [(Kind.SPIKE, at, step + 1) for at in spikes]
        if sample:
            records += [(Kind.SAMPLE, 0, step + 1), *((Kind.PROBE, *x) for x in enumerate(sample))]
            expected["samples"].append([step + 1, *sample])
        records += [(Kind.OUTPUT, at, step + 1) for at in outputs]
        expected["spikes"] += [[step + 1, at] for at in spikes]
        expected["outputs"] += [[step + 1, at] for at in outputs]
    decoder, parts = Decoder(5, 2, neurons=2, outputs=3), np.split(words(records), sorted(cuts))
    found = {name: [] for name in expected}
    for part in parts:
        batch = decoder.feed(part, START + len(steps), final=part is parts[-1])
        found["inputs"] += batch.inputs.T.tolist()
        found["spikes"] += np.stack([batch.stamps, batch.ids], 1).tolist()
        found["samples"] += np.column_stack([batch.sample_stamps, batch.samples]).tolist()
        found["outputs"] += batch.outputs.T.tolist()
    assert found == expected


@seeded(300)
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 5), st.integers(0, 9)), max_size=8))
def test_any_words_decode_in_order_or_are_refused(records):
    try:
        batch = Decoder(5, 2, neurons=2, outputs=3).feed(words(records), 9, final=True)
    except BoardError as error:
        assert "damaged" in str(error)
    else:
        assert np.all(np.diff(batch.stamps) >= 0) and np.all(batch.ids < 5)
        assert np.all(batch.outputs[1] < 3) and np.all(batch.inputs[1] < 5)


def test_the_last_records_wait_only_until_their_stamp_is_settled():
    decoder = Decoder(ids=5, probes=0)
    assert not len(decoder.feed(words([(Kind.SPIKE, 1, 7)]), 9, False, settled=7).ids)
    assert decoder.feed(words([]), 9, False, settled=8).ids.tolist() == [1]
