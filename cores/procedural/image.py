"""A circuit as the words of the procedural core's memories."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Ints
from litespike.cores.ir.partition import first_of, whole_of
from litespike.cores.ir.procedural import LANES, ROW
from litespike.cores.memory.layout import Block, Layout, Segment
from litespike.cores.procedural import neuron
from litespike.cores.procedural.routes import Routes, routes_of
from litespike.cores.procedural.shape import ITEM, LIST, Shape

LONGEST_LIST = (1 << LIST["count"]) - 1
_SEGMENT = 1 << 20  # words that are verified together


def lines_of(routes: Routes) -> int:
    return _first_item(routes) + routes.positions + len(routes.targets)


def parameter_image(shape: Shape, circuit: Circuit, layout: Layout) -> list[Segment]:
    routes, whole = routes_of(circuit, shape.row), whole_of(circuit)
    pools, words = routes.runs[: routes.pools], dict[str, Ints]()
    firsts = [pool.first + first_of(circuit) for pool in pools]
    for name in shape.built_for[0].fields:
        mine = (whole.groups[whole.group_index(first)] for first in firsts)
        words[name] = np.array(
            [x.fields[name][n - x.ids.start] for x, n in zip(mine, firsts, strict=True)], np.int64
        )
    skipped = np.array([pool.position - pool.skipped for pool in pools], np.int64) // LANES
    words["stream"] = words["drive_stream"] + words["origin"] - skipped
    words |= {name: words[name] >> neuron.TAIL_SHIFT for name in neuron.TAILS}
    streams = {"streams": words} if shape.poisson_stimuli else {}
    state = np.zeros(routes.positions, np.int64)
    for pool in pools:
        state[pool.position :][: pool.size] = circuit.words("word", pool.first, pool.size)
    items = [np.arange(len(state)), state, np.ones_like(state)]
    return [
        *_tables(shape, layout, parameters=words, levels=words, **streams),
        *_lines(layout, _first_item(routes), ITEM, items),
    ]


def synapse_image(shape: Shape, circuit: Circuit, layout: Layout) -> list[Segment]:
    routes = routes_of(circuit, shape.row)
    _, first, size, index, offset = np.array(routes.runs, np.int64).T
    begin, unused = (first + offset)[: routes.pools], np.full(shape.populations, -1)
    visits = routes.visits | {
        "low": routes.visits["low"] + routes.visits["stored"] * _first_list(routes)
    }
    starts = {"id": first, "row": begin // ROW}
    edges = np.r_[np.arange(_first_list(routes)) * LONGEST_LIST, routes.positions + routes.lists]
    linked = np.arange(_first_item(routes)) < _first_list(routes) - 1
    items = [routes.targets, routes.stored_weights, np.zeros_like(routes.targets)]
    return [
        *_tables(
            shape,
            layout,
            starts={name: np.r_[x, unused[len(x) :]] for name, x in starts.items()},
            runs={"origin": first - index, "head": routes.heads, "offset": offset},
            pools={
                "begin": begin,
                "end": begin + size[: len(begin)],
                "offset": offset[: len(begin)],
            },
            visits=visits,
            keys=routes.bundles,
            strides=routes.bundles,
            bundles=routes.bundles,
            branches=routes.branches,
            weights={"weight": routes.weights},
        ),
        Segment.of(layout["last_row"], max(routes.positions // shape.lanes - 1, 0)),
        *_lines(layout, 0, LIST, [_first_item(routes) + edges[:-1], np.diff(edges), linked * 1]),
        *_lines(layout, _first_item(routes) + routes.positions, ITEM, items),
    ]


def _tables(shape: Shape, layout: Layout, **tables: Mapping[str, ArrayLike]) -> list[Segment]:
    segments = []
    for name, table in tables.items():
        columns = shape.tables[name][1]
        values = np.stack([table[column] for column in columns], 1)
        segments.append(Segment.of(layout[name], values, list(columns.values())))
    return segments


def _first_list(routes: Routes) -> int:
    """Of stored synapses."""
    return routes.positions // LONGEST_LIST + 1


def _first_item(routes: Routes) -> int:
    """The initial state comes first, and then the stored synapses."""
    return _first_list(routes) + len(routes.lists) - 1


def _lines(
    layout: Layout, first: int, bits: Mapping[str, int], columns: list[Ints]
) -> list[Segment]:
    block, narrow = layout["synapses"], Block("lines", sum(bits.values()), len(columns[0]))
    rows = narrow.pack(np.stack(columns, 1), list(bits.values())).reshape(-1, narrow.stride)
    words = np.pad(rows, ((0, 0), (0, block.stride - narrow.stride))).ravel()
    return [
        Segment(block.name, block.address(first) + at, words[at : at + _SEGMENT])
        for at in range(0, len(words), _SEGMENT)
    ]
