"""A circuit as the tables through which a spike finds its synapses, on a board or in the model."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.groups import Synapses
from litespike.cores.ir.models import Ints
from litespike.cores.ir.partition import first_of, whole_of
from litespike.cores.ir.procedural import CUTS, OFFSET_BITS, ROW, Procedural, Projecting
from litespike.cores.procedural.neuron import NarrowNeuron

Table = dict[str, Ints]
NEVER = 1 << OFFSET_BITS
#: A visit of a spike to its source's synapses. Those of a run are in order of age.
#:   low, high: the share of a `bundle` that is due; or if `stored`, `low` plus the source's
#:       index is the list of its stored synapses.
#:   newborn: the age is 0. `more`: the next visit is of the same age.
#:   ends: a source whose offset is this or more has no later synapse.
VISIT = ("low", "high", "bundle", "stored", "newborn", "more", "ends")
BUNDLE = ("key", "eights", "stride", *CUTS, "branches")
#: Its rows `low` to `high` - 1 are on this board, and lie `base` rows further.
BRANCH = ("span", "coarse", "low", "high", "base", "weights")


class Run(NamedTuple):
    """Consecutive ids of one population. A neuron among them lies at position id + `offset`."""

    population: int
    first: int
    size: int
    skipped: int  # the index of the first in its population
    offset: int = 0

    @property
    def position(self) -> int:
        return self.first + self.offset


@dataclass(frozen=True, eq=False)
class Routes:
    """The first `pools` runs are this board's neurons, each in whole rows of the `positions`.

    A spike begins at its run's visit among `heads`, and has no synapses if that is 0. Stored list n
    is `lists[n]` to `lists[n + 1]` - 1 of `targets`, which are positions, and `stored_weights`.
    """

    runs: list[Run]
    pools: int
    positions: int
    heads: Ints
    visits: Table
    ages: Ints  # of the visits
    bundles: Table
    branches: Table
    weights: Ints  # by a branch's `weights`, and level
    lists: Ints
    targets: Ints
    stored_weights: Ints

    def by_id(self, of_runs: np.ndarray) -> np.ndarray:
        return np.repeat(of_runs, [run.size for run in self.runs])

    @property
    def owners(self) -> Ints:
        """The run of each visit but the first, which is unused."""
        active = np.flatnonzero(self.heads)
        return np.repeat(active, np.diff([*self.heads[active], len(self.ages)]))

    @property
    def lifetimes(self) -> Ints:
        """By run, the steps in which a spike is visited."""
        steps = np.zeros(len(self.runs), np.int64)
        np.maximum.at(steps, self.owners, self.ages[1:] + 1)
        return steps


def routes_of(circuit: Circuit, row: int = ROW) -> Routes:
    """`row` is the number of positions by which populations are aligned."""
    whole, procedural = whole_of(circuit), circuit.procedural
    firsts = np.cumsum([0, *procedural.sizes]).tolist()
    models = [whole.model_of(first) for first in firsts if first < whole.neurons]
    leads = tuple(model.lead for model in models if isinstance(model, NarrowNeuron))
    own = range(first_of(circuit), first_of(circuit) + circuit.neurons)
    return _routes(procedural, circuit.synapses, leads, own, max(row, ROW))


@lru_cache(maxsize=8)
def _routes(
    procedural: Procedural, synapses: Synapses, leads: tuple[int, ...], own: range, row: int
) -> Routes:
    runs, pools, positions = _runs(procedural.sizes, len(leads), own, row)
    here = {run.population: run for run in runs[:pools]}
    bundles = [x for x in procedural.bundles if here.keys() & x.targets]
    levels = list(dict.fromkeys(words for x in bundles for words in x.weights))
    heads, visits, ages = [], [(0,) * len(VISIT)], [0]

    pool = np.searchsorted([run.first for run in runs[:pools]], synapses.post, "right") - 1
    targets = synapses.post + np.array([run.offset for run in runs], np.int64)[pool]
    age = synapses.delay - np.array([leads[x.population] for x in runs[:pools]], np.int64)[pool]
    listed, count = np.empty(len(age), np.int64), 0
    for run in runs:
        mine = slice(*np.searchsorted(synapses.pre, [run.first, run.first + run.size]))
        distinct, which = np.unique(age[mine], return_inverse=True)
        listed[mine] = count + which * run.size + synapses.pre[mine] - run.first
        due: list[tuple[int, tuple[int, ...]]] = [
            (int(x), (count + n * run.size - run.skipped, 0, 0, 1)) for n, x in enumerate(distinct)
        ]
        count += len(distinct) * run.size
        for at, x in enumerate(bundles):
            if x.source == run.population:
                shares, lead = x.bundle.shares, leads[x.targets[0]]
                steps = np.flatnonzero(np.diff(shares)) + 1
                due += [(int(d) - lead, (shares[d - 1], shares[d], at, 0)) for d in steps]
        heads.append(len(visits) * bool(due))
        for visit_age, visit in _visits(due):
            ages.append(visit_age)
            visits.append(visit)
    order = np.argsort(listed, kind="stable")
    return Routes(
        runs,
        pools,
        positions,
        np.array(heads, np.int64),
        _table(VISIT, visits),
        np.array(ages, np.int64),
        *_bundles(bundles, here, levels),
        np.array(levels, np.int64).ravel(),
        np.searchsorted(listed[order], np.arange(count + 1)),
        targets[order],
        synapses.weight[order].astype(np.int64),
    )


def _runs(sizes: Ints, cells: int, own: range, row: int) -> tuple[list[Run], int, int]:
    """In a partition's order: its neurons, the sources, and the other boards' neurons."""
    firsts = np.cumsum([0, *sizes]).tolist()
    runs, count, pools, positions = list[Run](), 0, 0, 0
    parts = own, range(firsts[cells], firsts[-1]), range(own.start), range(own.stop, firsts[cells])
    for part in parts:
        for at, first in enumerate(firsts[:-1]):
            low, high = max(first, part.start), min(firsts[at + 1], part.stop)
            if low >= high:
                continue
            run = Run(at, count, high - low, low - first)
            if part is own:
                run = run._replace(offset=positions + run.skipped % ROW - count)
                pools, positions = pools + 1, -(-(run.position + run.size) // row) * row
            runs.append(run)
            count += run.size
    return runs, pools, positions


def _visits(due: list[tuple[int, tuple[int, ...]]]) -> list[tuple[int, tuple[int, ...]]]:
    """Every age up to the last gets a visit, if only an empty one."""
    ages = {age for age, _ in due}
    empty = [(age, (0, 0, 0, 0)) for age in range(max(ages, default=0)) if age not in ages]
    due = sorted(due + empty, key=lambda visit: visit[0])
    visits, later = list[tuple[int, tuple[int, ...]]](), dict[int | None, int]()
    for age, (low, high, bundle, stored) in reversed(due):
        ends = NEVER * bool(later)
        if high and later.keys() == {bundle}:
            ends = min(later[bundle] - high, NEVER)
        more = bool(visits) and visits[-1][0] == age
        visits.append((age, (low, high, bundle, stored, age == 0, more, NEVER if more else ends)))
        if stored or high:
            later.setdefault(None if stored else bundle, high)
    return visits[::-1]


def _bundles(
    bundles: list[Projecting], here: dict[int, Run], levels: list[tuple[int, ...]]
) -> tuple[Table, Table]:
    rows, branches = [], list[tuple[int, ...]]()
    for x in bundles:
        rows.append((x.bundle.key, *x.bundle.words.values(), len(branches)))
        for branch, target, words in zip(x.bundle.branches, x.targets, x.weights, strict=True):
            run = here.get(target, Run(target, 0, 0, 0))
            low, high = run.skipped // ROW, -(-(run.skipped + run.size) // ROW)
            base = run.position // ROW - low
            branches.append((branch.span, branch.coarse, low, high, base, levels.index(words)))
    return _table(BUNDLE, rows or [(0,) * len(BUNDLE)]), _table(BRANCH, branches)


def _table(names: tuple[str, ...], rows: list[tuple[int, ...]]) -> Table:
    columns = np.array(rows, np.int64).reshape(-1, len(names)).T
    return dict(zip(names, columns, strict=True))
