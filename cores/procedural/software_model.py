"""The procedural core's bit-exact software model."""

from functools import cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from litespike.cores.arith import Format, Function, Value, random
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.software import column_update
from litespike.cores.arith.tiles import TILE
from litespike.cores.base.contract import Activity
from litespike.cores.base.stepping import BankModel, Step, TiledGroup, hook
from litespike.cores.ir import drive
from litespike.cores.ir.circuit import Circuit, Counts, Inputs
from litespike.cores.ir.models import Ints, NeuronModel, Scope
from litespike.cores.ir.procedural import AIM, BEAT, LANES, LEVELS, REACH, ROW
from litespike.cores.neurons.neuron import ID
from litespike.cores.procedural import neuron
from litespike.cores.procedural.routes import BRANCH, BUNDLE, VISIT, routes_of

_ARRIVED = Format(40)
_AT_ONCE = 8  # beats that are drawn in one vector
_REACHED = tuple(REACH.outputs)
_DRAWN = ("beat", *BEAT.outputs)
_AIMED = ("lane", *AIM.outputs)
#: The words that the three functions take. A bundle's row is copied to the start, as it is.
_WORDS = (
    *BUNDLE,
    "stream",
    "low",
    "high",
    "start",
    "turn",
    "word",
    "gap",
    "dither",
    "span",
    "coarse",
)
_reach = column_update(REACH, _REACHED, _WORDS)
_draw = column_update(BEAT, _DRAWN, _WORDS, _AT_ONCE)
_aim = column_update(AIM, _AIMED, _WORDS, LANES)
_STREAM = len(BUNDLE)
_LOW, _HIGH, _START, _TURN, _WORD, _GAP, _DITHER, _SPAN, _COARSE = range(_STREAM + 1, len(_WORDS))
_COUNT, _SLOT = range(2)


@hook
def _deliver(wiring: Any, source: int, slot: int, spikes: float) -> None:
    """A spike joins the list. One whose stamp is the next step's sits this step out."""
    state, flying, born = wiring[:3]
    for _ in range(int(spikes) * (born[source, 0] > 0)):
        entry, state[_COUNT] = flying[state[_COUNT]], state[_COUNT] + 1
        entry[0], entry[1], entry[2] = born[source, 0], born[source, 1], slot + 1


@hook
def _generate(wiring: Any, visit: Any, index: int) -> int:
    """Add the beats of one visit. Returns the source's offset."""
    totals, _, bundles, branches, weights = wiring[3:8]
    words, reached, drawn, aimed = wiring[-1]
    bundle = bundles[visit[2]]
    words[_STREAM], words[_LOW], words[_HIGH] = bundle[0] + index & 0xFFFF_FFFF, visit[0], visit[1]
    _reach(reached, 0, words)
    begin, end, words[_START], words[_TURN] = (
        reached[0, 0],
        reached[1, 0],
        reached[3, 0],
        reached[4, 0],
    )
    for at in range(_STREAM):
        words[at] = bundle[at]
    for first in range(begin, end, _AT_ONCE):
        for at in range(_AT_ONCE):
            drawn[0, at] = first + at
        _draw(drawn, 0, words)
        for at in range(min(end - first, _AT_ONCE)):
            branch = branches[bundle[_STREAM - 1] + drawn[1, at]]
            words[_WORD], words[_GAP], words[_DITHER] = drawn[4, at], drawn[5, at], drawn[6, at]
            words[_SPAN], words[_COARSE] = branch[0], branch[1]
            _aim(aimed, 0, words)
            rows, base = branch[3], branch[4] * ROW + drawn[2, at] * LANES
            weight = weights[branch[5] * LEVELS + drawn[3, at]]
            for lane in range(LANES):
                if aimed[1, lane] < rows:
                    totals[np.uint64(base + aimed[1, lane] * ROW + lane)] += weight
    offset: int = reached[2, 0]
    return offset


@hook
def _gather(wiring: Any, _tiles: Any) -> None:
    """Visit each spike in flight, and hand the neurons what is due."""
    state, flying, _, totals, visits = wiring[:5]
    lists, targets, stored_weights, pools, sums = wiring[8:13]
    slot, kept = state[_SLOT], 0
    for at in range(state[_COUNT]):
        place, index, waits = flying[at, 0], flying[at, 1], flying[at, 2] == 2 - slot
        ended, more = False, not waits
        while more:
            visit, offset = visits[place], 0
            if visit[3]:
                for n in range(lists[visit[0] + index], lists[visit[0] + index + 1]):
                    totals[targets[n]] += stored_weights[n]
            elif visit[1]:
                offset = _generate(wiring, visit, index)
            place, more, ended = place + 1, visit[5] != 0, offset >= visit[6]
        if not ended:
            flying[kept, 0], flying[kept, 1], flying[kept, 2] = place, index, 0
            kept += 1
    state[_COUNT], state[_SLOT] = kept, 1 - slot
    for pool in range(len(pools)):
        position, item, size = pools[pool, 0], pools[pool, 1], pools[pool, 2]
        due, given = totals[position : position + size], sums[slot, item : item + size]
        for n in range(size):
            given[n], due[n] = due[n], 0


class ProceduralSoftwareModel(BankModel):
    """Walks the same tables as the gateware, just before a step and not just after the last."""

    gather, deliver = _gather, _deliver

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit, 1, 2)
        routes = routes_of(circuit)
        firsts = np.array([run.first - run.skipped for run in routes.runs])
        born = [routes.by_id(routes.heads), np.arange(circuit.ids) - routes.by_id(firsts)]
        pools = [(x.position, self.places[x.first], x.size) for x in routes.runs[: routes.pools]]
        tables = zip(
            (routes.visits, routes.bundles, routes.branches), (VISIT, BUNDLE, BRANCH), strict=True
        )
        aimed = np.zeros((len(_AIMED), LANES), np.int64)
        aimed[0] = np.arange(LANES)
        scratch = (
            np.zeros(len(_WORDS), np.int64),
            np.zeros((len(_REACHED), 1), np.int64),
            np.zeros((len(_DRAWN), _AT_ONCE), np.int64),
            aimed,
        )
        self._cells = circuit.neurons
        self.wiring = (
            np.zeros(2, np.int64),
            np.empty((0, 3), np.int32),
            np.stack(born, 1),
            np.zeros(routes.positions, np.int32),
            *(np.stack([table[name] for name in names], 1) for table, names in tables),
            routes.weights,
            routes.lists,
            routes.targets,
            routes.stored_weights,
            np.array(pools, np.int64).reshape(-1, 3),
            self.sums.reshape(2, len(self.sums[0]) * TILE),
            scratch,
        )

    def advance(self, first: int, last: int, inputs: Inputs, drawn: Counts) -> Activity:
        """The list gets room for whatever fires meanwhile. Few of its pages are ever touched."""
        state, flying, *rest = self.wiring
        born = (last - first) * self._cells + int(drawn.sum()) + int(inputs["count"].sum())
        if (most := int(state[_COUNT]) + born) > len(flying):
            larger = np.empty((2 * most, 3), np.int32)
            larger[: state[_COUNT]] = flying[: state[_COUNT]]
            self.wiring = state, larger, *rest
        return super().advance(first, last, inputs, drawn)

    def step_of(self, group: TiledGroup) -> Step:
        driven = bool(group.words[drive.WEIGHT].any())
        return Step(_function(group.model, driven), ("arrived",), in_floats=False)

    def write(self, name: str, group: int, first: int, words: Ints) -> None:
        super().write(name, group, first, words)
        if name == "v":
            rest = self.groups[group].words["rest"][first : first + len(words)]
            super().write("word", group, first, words - rest)


def _step(driven: bool, x: SimpleNamespace) -> dict[str, Value]:
    total = x.isyn + x.arrived
    x.isyn = neuron.signed(total.wrap(neuron.ISYN.bits), neuron.ISYN)
    x.bias, x.dither = neuron.dithered(x.bias, x.step)
    if driven:
        index = (x.id - x.origin).wrap(ID.bits)
        word, gap = neuron.draw(x.drive_stream + x.origin + (index >> 4).floor(), x.step)
        tails = {name: (getattr(x, name) >> neuron.TAIL_SHIFT).floor() for name in neuron.TAILS}
        word = (word + index.wrap(4) * gap).wrap(neuron.DRAW_BITS)
        x.count, x.event = neuron.count_of(word, SimpleNamespace(**tails)), neuron.event_weight(x)
    new = {name: Value(value.node) for name, value in neuron.update(x).items()}
    word, wrapped = neuron.signed(new["word"], neuron.WORD), total != x.isyn
    return {
        "word": word,
        "v": Value(neuron.shown(word, x.rest, x.reset).node, neuron.V.fraction),
        "isyn": neuron.signed(new["isyn"], neuron.ISYN),
        "spike": Value(new["spike"].node, 0, ((new["clamped"] | wrapped).node,)),
    }


@cache
def _function(model: NeuronModel, driven: bool) -> Function:
    inputs = {**model.fields_in(*Scope), "id": ID, "step": random.STEP, "arrived": _ARRIVED}
    outputs = {name: model.format_of(name) for name in ("word", "v", "isyn")}
    return Function(partial(_step, driven), inputs, outputs | {"spike": FLAG})
