"""The client and the ZeroMQ bridge, against a stand-in for the board."""

import json
import socket
import struct
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from litespike import BoardError, InputError, LiteSpikeWarning, Network
from litespike.events import EventStream
from litespike.zeromq import Bridge
from support.loop import packet
from support.properties import seeded

DRIVEN = Network()
DRIVEN.add_population("cell", "izhikevich", 2, input="udp_currents")


def from_board(sequence, step=0, events=(), version=1):
    header = b"LSE" + struct.pack("<BHHII", version, len(events), 0, sequence % 2**32, step % 2**32)
    return header + b"".join(struct.pack("<HHI", c, n, stamp % 2**32) for c, n, stamp in events)


class Peer:
    def __init__(self, network=None):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(60)
        self.address = f"127.0.0.1:{self.socket.getsockname()[1]}"
        self.stream = EventStream(self.address, network, listen=False)
        self.stream.send()
        self.socket.connect(self.socket.recvfrom(99)[1])

    def close(self):
        self.stream.close(), self.socket.close()

    def heard(self):
        while len(data := self.socket.recv(2000)) == 16:
            pass
        return data


@pytest.fixture
def peer():
    with closing(Peer(DRIVEN)) as peer:
        yield peer


def test_packets_are_as_documented(peer):
    peer.stream.send([3, 65535], {1: -2.5}, step=2**32 + 7)
    assert peer.heard() == packet([(3, 1, 0), (65535, 1, 0), (1, 2, -5 << 19)], 0, step=7)
    peer.stream.send(range(130))
    assert peer.heard() == packet([(n, 1, 0) for n in range(128)], 1)
    assert peer.heard() == packet([(128, 1, 0), (129, 1, 0)], 2)


def test_loss_shows_and_steps_outlast_their_32_bits(peer):
    far = 2**32
    for data in (
        from_board(far - 1, far // 4),
        from_board(0, far // 4 * 2),
        from_board(1, far // 4 * 3),
        from_board(2, far - 1, [(4, 9, far - 1), (5, 0xFFFF, far)]),
        from_board(2, far - 1, [(4, 9, far - 1)]),
        from_board(6, far + 3, [(4, 1, far - 1)]),
    ):
        peer.socket.send(data)
    assert peer.stream.receive(60).tolist() == [(far - 1, 4, 9), (far, 5, -1), (far - 1, 4, 1)]
    assert (peer.stream.step, peer.stream.lost, peer.stream.ignored) == (far + 3, 3, 1)


def test_a_newer_version_is_refused_by_name(peer):
    peer.socket.send(from_board(0, version=2))
    with pytest.raises(BoardError, match=r"version 2.*upgrade"):
        peer.stream.receive(60)


EVENTS = st.lists(st.tuples(st.integers(0, 255), st.integers(0, 65534), st.integers(0, 9)))


@seeded(150)
@given(EVENTS, st.none() | st.integers(0, 99), st.binary(max_size=20), st.integers(0, 7))
def test_a_packet_is_read_whole_or_ignored(events, cut, more, at):
    good = from_board(5, 9, events)
    flipped = good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :]
    wrong = [flipped, good[:cut][:-1], good + more + b"\0", b"x" + more]
    with closing(Peer()) as peer:
        for data in *wrong, good:
            peer.socket.send(data)
        assert peer.stream.receive(60).tolist() == [(stamp, c, n) for c, n, stamp in events]
        assert (peer.stream.ignored, peer.stream.lost, peer.stream.step) == (4, 0, 9)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"spikes": [65536]}, "a channel is"),
        ({"spikes": [1.5]}, "a channel is"),
        ({"spikes": [1], "step": -1}, "a step is"),
        ({"currents": {0: 2048}}, "from -2048 to"),
        ({"currents": {0: float("nan")}}, "got nan"),
        ({"currents": {0: "5"}}, "got '5'"),
    ],
)
def test_what_cannot_be_sent_is_refused(peer, keys, cause):
    with pytest.raises(InputError, match=cause):
        peer.stream.send(**keys)


def test_a_silent_board_and_a_wrong_address_are_named(peer):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(BoardError, match="no answer from 127"):
            EventStream(f"127.0.0.1:{silent.getsockname()[1]}", timeout=0)
    with pytest.raises(BoardError, match=f"cannot reach .* {peer.address}"):
        EventStream(peer.address)  # which takes packets only from its own client
    with pytest.raises(InputError, match="HOST:PORT"):
        EventStream("127.0.0.1:x")
    with EventStream(peer.address, listen=False) as stream, pytest.raises(InputError, match="need"):
        stream.send(currents={0: 1})


def test_the_bridge_carries_both_ways(peer):
    zmq = pytest.importorskip("zmq")
    free = "tcp://127.0.0.1:*"
    with closing(Bridge(peer.stream, free, free)) as bridge, zmq.Context() as context:
        context.setsockopt(zmq.LINGER, 0)
        with context.socket(zmq.PUSH) as push, context.socket(zmq.SUB) as sub:
            push.connect(bridge.pull), sub.connect(bridge.publish), sub.subscribe("")
            wrong = [b"{", b"[]", b'{"spikes": 1}', b'{"version": 2}', b'{"currents": {"x": 1}}']
            for message in wrong:
                push.send(message)
            push.send_json({"spikes": [2], "currents": {"1": 1}, "step": 5})
            with pytest.warns(LiteSpikeWarning, match="dropped") as told:
                for _ in range(1000):
                    bridge.turn()
                    if peer.stream._sent:
                        break
            assert len(told) == len(wrong)
            assert peer.heard() == packet([(2, 1, 0), (1, 2, 1 << 20)], 0, step=5)

            for sequence in range(1000):  # a subscription takes a moment
                peer.socket.send(from_board(sequence, 8, [(1, 2, 7), (3, 0xFFFF, 8)]))
                bridge.turn()
                if sub.poll(50):
                    break
            message = json.loads(sub.recv(zmq.NOBLOCK))
    assert message.pop("sequence") <= sequence
    assert message == {
        "version": 1,
        "lost": 0,
        "step": [7, 8],
        "channel": [1, 3],
        "neuron": [2, -1],
    }
