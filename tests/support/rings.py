"""Small rings: bare SoCs, which build quickly and can be many."""

import warnings
from contextlib import ExitStack, contextmanager

from litespike.backends.ring.backend import RingBackend
from litespike.backends.ring.virtual import TIMEOUT_S
from litespike.backends.virtual import reach
from litespike.backends.virtual_board import VirtualBoard
from litespike.cores.array.dense.core import DenseArray
from litespike.cores.engine.design import Design
from litespike.cores.ring.lane_config import LaneConfig
from litespike.runtime.board import Board
from litespike.soc.integration import add_design
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.dram import Dram
from litespike.targets.virtual.lanes import add_lanes
from litespike.targets.virtual.soc import VirtualSoC
from litespike.targets.virtual.spiking import watch
from support.runs import assert_same, forbid_collisions, on_model

PINS, SERDES, PAIR = (
    LaneConfig("pins", 20e6),
    LaneConfig("serdes", 1.25e9),
    LaneConfig("serdes", 1.25e9, 1),
)
#: Its queue of inputs and its buffer are so short that the ring often waits for the host.
SMALL = Design(
    DenseArray(
        neurons=80,
        ids=256,
        units=1,
        lanes=4,
        weight_bits=16,
        columns=512,
        synapses=20480,
        counted=64,
        count_bits=7,
    ),
    poisson=8,
    inputs=32,
    probes=4,
    records=1024,
    ring=True,
)
_DRAM = Dram("MT41K256M16", 16, "1:2", 260)


def simulator(design=SMALL, lane_config=PINS):
    def make_soc():
        in_dram = design.core.dram_bytes > 0
        bare = {"with_cpu": False, "with_dram": in_dram, "with_ethernet": False}
        soc = VirtualSoC(sys_clk_freq=16e6, core_clk_freq=80e6, dram=_DRAM, **bare)
        keys = {"clock_domain": "core", "clk_freq": 80e6, "buffer": None if in_dram else 2048}
        watch(soc, add_design(soc, design, lanes=add_lanes(soc, lane_config), **keys))
        return forbid_collisions(soc)

    return build_simulator(make_soc, {"ring": design.describe(), "line": lane_config})


def powered(boards, design=SMALL, lane_config=PINS, **faults):
    return VirtualBoard(simulator(design, lane_config), boards=boards, faults=faults)


@contextmanager
def cabled(boards, design=SMALL, lane_config=PINS, **faults):
    """The drivers of a running ring, by name and in the order of its cables."""
    with ExitStack() as stack:
        board = stack.enter_context(powered(boards, design, lane_config, **faults))
        yield {f"board {n}": reach(board, n, stack) for n in range(boards)}


def backend_of(drivers):
    backend = RingBackend(drivers)
    backend.timeout_s = TIMEOUT_S
    return backend


@contextmanager
def ring(boards, design=SMALL, lane_config=PINS, **faults):
    with (
        cabled(boards, design, lane_config, **faults) as drivers,
        Board(backend_of(drivers)) as board,
    ):
        yield board


def check(board, network, realtime=False):
    """Run it, and compare it with one board, for which the model stands."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the link is poor|.*missed their deadline")
        board.upload(network)
        result = board.run(network.duration, realtime=realtime)
    assert len(result.spikes)
    assert_same(result, on_model(network))
    return result


def total(result, count):
    return sum(link[count] for link in result.info["ring"]["links"])
