import pytest

import litespike
from support.runs import tight_board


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
