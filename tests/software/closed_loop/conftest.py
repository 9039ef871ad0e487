from contextlib import closing

import pytest

import litespike
from litespike.backends.virtual_board import VirtualBoard
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.targets.virtual.spiking import simulator_for
from support.live import tolerating
from support.loop import Header, relay


@pytest.fixture(scope="package")
def soc():
    """The one virtual board with a stream and pins, which any small Izhikevich network gets."""
    design = Design.for_simulation(compile_network(relay("pins")).circuit)
    with VirtualBoard(simulator_for(design)) as soc:
        yield soc


@pytest.fixture
def board(soc):
    board = litespike.connect(soc.server, take_over=True)
    yield board
    with tolerating(""):
        board.close()


@pytest.fixture
def driver(board):
    return board._backend._driver


@pytest.fixture
def events(soc):
    return soc.ports()["events"]


@pytest.fixture
def header(soc):
    with closing(Header(soc.ports()["pins"])) as header:
        yield header
