import pytest

from support.stores import IN_DRAM, ON_CHIP, board_of


@pytest.fixture(scope="package")
def sparse():
    with board_of(ON_CHIP) as board:
        yield board


@pytest.fixture(scope="package")
def dram():
    with board_of(IN_DRAM) as board:
        yield board
