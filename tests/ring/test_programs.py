"""The SIMD array in a ring, against its simulator on the whole network."""

import pytest

from litespike import BoardError
from litespike.backends.ring.splitting import split
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.cores.simd.core import Simd, SimdFloat
from support.rings import SERDES, ring, total
from support.simd import SHIPPED, assert_equals_model, own, random_network, shipped

pytestmark = pytest.mark.slow

_SIZE = {"elements": 2, "neurons": 18, "ids": 96, "slots": 256, "max_delay": 32}
_ROOM = {"neuron_words": 32, "synapse_words": 8, "program_words": 4096, "count_bits": 3}
DESIGNS = {
    kind.name: Design(kind(**_SIZE, **_ROOM), poisson=40, probes=256, records=512, ring=True)
    for kind in (Simd, SimdFloat)
}
full = pytest.mark.full


@pytest.fixture(
    scope="module",
    params=[
        ("simd", 3),
        *(pytest.param(x, marks=full) for x in [("simd", 2), ("simd_float", 2), ("simd_float", 3)]),
    ],
    ids=str,
)
def core_and_board(request):
    core, boards = request.param
    with ring(boards, DESIGNS[core], SERDES, ring_ppm=200, ring_flip=1e-5) as board:
        yield core, board


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[full] * (name in ("euler", "half_steps"))) for name in SHIPPED],
)
def test_the_shipped_programs(core_and_board, name):
    """One board alone has noise. There are more neurons than any one holds."""
    core, board = core_and_board
    noise = {"noise": [0] * 21 + [2, 3], "noise_dt": 0.3} if name != "iglesias_villa" else {}
    network = shipped(name, core, duration=8, **noise)
    result = assert_equals_model(board, network.replace({"record.interval": 2}))
    assert (result.spikes["population"] == "cells").any() and total(result, "errors") > 0


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=full) for n in range(1, 9))])
def test_random_programs(core_and_board, seed):
    core, board = core_and_board
    assert_equals_model(board, random_network(seed, core).replace({"record.interval": 1}))


def test_ifused_asks_about_the_whole_network(core_and_board):
    core, board = core_and_board
    text = ".param k q0 = 0\n.local x q0\nneurons\n.ifused k\nadd x, k, 1\nspike\n.endif\nend"
    result = assert_equals_model(board, own(text, 5, core, duration=0.1, k=[1, 0, 0, 0, 0]))
    assert len(result.spikes) == 5


@pytest.mark.parametrize("realtime", [False, True])
def test_the_watchdog_is_named_and_the_ring_stays_usable(core_and_board, realtime):
    core, board = core_and_board
    board.upload(own(".local v q7\nagain:\nneurons\nadd v, v, 0\nend\njmp again", 5, core))
    with pytest.raises(BoardError, match=r"board 0: .*watchdog.*own\.s:6: `jmp again`"):
        board.run(100, realtime=realtime)
    assert board.recording.info["steps"] == 0
    assert len(assert_equals_model(board, own("neurons\nspike\nend", 5, core)).spikes) == 50


def test_a_parameter_may_be_called_stream():
    network = own(".param stream q0 = 7\n.local x q0\nneurons\nmov x, stream\nend", 4)
    parts = split(compile_network(network).circuit, [1, 1])
    assert parts[1].group.fields["stream"].tolist() == [7, 7]
