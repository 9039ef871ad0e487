"""The frames' gateware against the format, written out here with zlib's CRC."""

import random
import struct
import zlib
from types import SimpleNamespace

import pytest
from migen import Signal, run_simulation

from litespike.cores.ring import lane_config, wire
from litespike.cores.ring.frames import Deframer, Framer

KEY = 0x1234
KINDS = {0xFB: "items", 0x5C: "ack", 0xFD: "close"}


def frame(kind, number, body, freed, key=KEY):
    """Its words, each with whether its low byte is a control symbol."""
    words = [(kind | number << 8, 1), *((x, 0) for x in body), (0xFD | freed << 8, 1)]
    data = struct.pack(f"<{len(words)}H", *(word for word, _ in words))
    crc = zlib.crc32(data, (key ^ 0xFFFF) << 16) ^ 0xFFFF_FFFF
    return [*words, (crc & 0xFFFF, 0), (crc >> 16, 0)]


def flipped(words, *bits):
    words = list(words)
    for at, bit in bits:
        words[at] = words[at][0] ^ 1 << bit, words[at][1]
    return words


def fake_lane():
    flags = (*KINDS.values(), "plain", "bad", "healthy", "offered", "taken", "tx_control")
    return SimpleNamespace(tx_data=Signal(16), rx_data=Signal(16), **{x: Signal() for x in flags})


def received(words, size, draw):
    """What a deframer that always expects item 7 makes of them, and its count of damage."""
    lane, events, damage = fake_lane(), [], []
    deframer = Deframer(lane, Signal(16, reset=KEY), size)

    def bench():
        written, last = {}, None
        yield deframer.expected.eq(7)
        gapped = [x for word in words for x in [None] * (draw.random() < 0.1) + [word]]
        for word in [*gapped, *[None] * 5]:
            if last is not None:
                yield last.eq(0)
            if word:
                last = getattr(lane, KINDS.get(word[0] & 0xFF, "bad") if word[1] else "plain")
                yield [last.eq(1), lane.rx_data.eq(word[0])]
            yield
            if (yield deframer.accepted):
                events.append([written[at] for at in range(7, (yield deframer.count))])
            if (yield deframer.acked):
                events.append(((yield deframer.count), (yield deframer.freed)))
            if (yield deframer.write):
                written[(yield deframer.place)] = yield deframer.item
            damage.append((yield deframer.damaged))

    run_simulation(deframer, bench())
    return events, sum(damage)


def some_frame(draw, size):
    """And what it means."""
    number, freed = draw.randrange(256), draw.randrange(256)
    if draw.random() < 0.3:
        return frame(0x5C, number, [], freed), (number, freed)
    items = [draw.getrandbits(16 * size) for _ in range(draw.randint(1, 8))]
    body = [item >> 16 * n & 0xFFFF for item in items for n in range(size)]
    return frame(0xFB, 7, body, freed), items


def spoiled(draw, words):
    at, bit = draw.randrange(len(words)), draw.randrange(16)
    places = draw.sample([(n, b) for n in range(len(words)) for b in range(16)], draw.randint(1, 4))
    return draw.choice(
        [
            flipped(words, *places),
            flipped(words, (0, 8 | bit), (1, 8 | bit)),
            words[:at] + words[at + 1 :],
            [*words[:-1], (words[-1][0], 1)],
            [words[0], (draw.getrandbits(16), 0), *words[1:]],
        ]
    )


def test_the_stored_sample_of_this_version():
    assert (1, *KINDS) == (lane_config.VERSION, wire.ITEMS, wire.ACK, wire.CLOSE)
    words = [0x07FB, 0x2A00, 0x0001, 0x03FD, 0x6597, 0x5DC6]
    sample = list(zip(words, [1, 0, 0, 1, 0, 0], strict=True))
    assert received(sample, 2, random.Random(0)) == ([[0x0001_2A00]], 0)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_good_frames_pass_and_damaged_ones_never_do(size):
    draw, words, meanings = random.Random(size), [], []
    for _ in range(8):
        words += spoiled(draw, some_frame(draw, size)[0])
        good, meaning = some_frame(draw, size)
        words += good
        meanings.append(meaning)
    events, damage = received(words, size, draw)
    assert events == meanings and damage >= 8


def test_frames_that_must_be_dropped():
    ack = frame(0x5C, 9, [], 5)
    words = [x for bit in range(8, 16) for x in flipped(ack, (0, bit), (1, bit))]
    words += frame(0x5C, 9, [], 5, KEY + 1)  # of an earlier ring
    words += frame(0xFB, 7, range(18), 0)  # too long
    words += frame(0xFB, 8, range(2), 0)  # out of turn
    assert received(words + ack, 2, random.Random(0))[0] == [(9, 5)]


@pytest.mark.parametrize("size", [2, 4])
def test_the_framer_sends_that_format_whenever_the_lane_takes_it(size):
    draw, lane, sent = random.Random(size), fake_lane(), []
    framer = Framer(lane, Signal(16, reset=KEY), size)
    items = [draw.getrandbits(16 * size) for _ in range(10)]

    def bench():
        fetched = 0
        yield [framer.pending.eq(1), framer.due.eq(1), framer.received.eq(3), framer.freed.eq(2)]
        for _ in range(1000):
            yield lane.taken.eq(draw.random() < 0.6)
            yield
            if (yield framer.fetch):
                yield [framer.item.eq(items[fetched]), framer.number.eq(fetched := fetched + 1)]
                yield framer.pending.eq(fetched < len(items))
            if (yield lane.taken) and (yield lane.offered):
                sent.append(((yield lane.tx_data), (yield lane.tx_control)))
            if len(sent) == len(expected):
                return

    body, ack = [x >> 16 * n & 0xFFFF for x in items for n in range(size)], frame(0x5C, 3, [], 2)
    expected = ack + frame(0xFB, 0, body[: 8 * size], 2) + ack + frame(0xFB, 8, body[8 * size :], 2)
    run_simulation(framer, bench())
    assert sent == expected
