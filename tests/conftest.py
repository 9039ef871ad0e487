import gc

import pytest
from migen.fhdl import tracer

import litespike
from support.runs import tight_board

gc.set_threshold(50_000)  # a SoC is a million small objects, none of them garbage


@pytest.fixture(autouse=True)
def _forget_earlier_socs():
    """Migen keeps every module that it has seen, and searches them all for each new signal."""
    yield
    tracer.classname_to_objs.clear()


@pytest.fixture(scope="session")
def virtual():
    with litespike.connect("virtual") as board:
        yield board


@pytest.fixture(scope="session")
def tight_soc():
    with tight_board() as board:
        yield board


@pytest.fixture
def tight(tight_soc):
    with litespike.connect(tight_soc.server, take_over=True) as board:
        yield board


@pytest.fixture(params=["model", "virtual"])
def board(request):
    """Each backend in turn."""
    if request.param == "virtual":
        yield request.getfixturevalue("virtual")
    else:
        with litespike.connect("model") as model:
            yield model


def pytest_collection_modifyitems(items):
    """Synthesis first: it takes ten minutes, in which a second worker can do the rest."""
    items.sort(key=lambda item: item.path.parts[-2:] != ("flow", "test_bitstream.py"))
