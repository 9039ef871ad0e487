"""Tables in every back end, against the dicts that they are made from."""

import random

import pytest

from litespike.cores.arith import Format, Function, Value, graph
from litespike.cores.arith.graph import Op
from litespike.cores.arith.pipeline import Headroom, Schedule, WholeWords
from litespike.cores.arith.software import evaluator
from litespike.cores.base.cost import Cost
from support.bench import in_gateware, in_tiles

INDEXES = range(-512, 512)
# The index, as a function of the input, the indexes that have entries, and the entries' bits.
SHAPES = [
    (lambda x: x % 2, range(2), 50),
    (lambda x: x % 16, range(16), 50),
    (lambda x: x % 16 - 5, range(-5, 11), 20),
    (lambda x: x % 32, range(3, 32), 50),
    (lambda x: x % 64 - 32, range(-32, 32), 31),
    (lambda x: x, range(-3, 4), 40),
    (lambda x: x * 2**40, range(-20, 20), 12),
    (lambda x: x % 512, range(512), 50),
    (lambda x: x % 256 + 77, range(77, 333), 9),
    (lambda x: x, range(-200, 150, 3), 33),
]
draw = random.Random(1)
TABLES = {
    f"y{n}": (index, {at: draw.randrange(-(2 ** (bits - 1)), 2 ** (bits - 1)) for at in filled})
    for n, (index, filled, bits) in enumerate(SHAPES)
}
EXPECTED = {
    name: [entries.get(index(x), 0) for x in INDEXES] for name, (index, entries) in TABLES.items()
} | {"saturated": [0] * len(INDEXES)}


def traced(*names):
    def body(x):
        return {
            k: Value(graph.table(TABLES[k][0](x.x).node, TABLES[k][1], irregular=k < "y4"))
            for k in names
        }

    return Function(body, {"x": Format(10)}, dict.fromkeys(names, Format(50)))


def test_the_software_back_ends():
    function = traced(*TABLES)
    assert {k: y.tolist() for k, y in evaluator(function)({"x": INDEXES}).items()} == EXPECTED
    assert in_tiles(function, {"x": INDEXES}) == EXPECTED


@pytest.mark.parametrize("overrides", [{}, {Headroom: WholeWords}], ids=["fpga", "widened"])
def test_the_gateware(overrides, tmp_path):
    got = in_gateware(traced(*TABLES), {"x": INDEXES}, tmp_path, overrides)
    assert got == EXPECTED


def test_a_large_table_is_cut_into_leaves_whose_luts_are_counted():
    schedule = Schedule(traced("y7"))
    assert max(len(x.entries) for x in schedule.nodes if x.op is Op.TABLE) == 16
    assert schedule.latency == 7
    assert 512 * 50 / 16 < Cost.of_pipeline(schedule).luts < 2.1 * 512 * 50 / 16
