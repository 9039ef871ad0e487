"""Sorts nodes into regions that wake together, and orders them.

Which nodes share a region decides only the speed. In the order, a register's later source must run
later, a memory's readers before its writers, and combinational drivers before their readers.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

from litespike.targets.virtual.lazy.netlist import Netlist, Node
from litespike.targets.virtual.lazy.order import best_order
from litespike.targets.virtual.lazy.statements import (
    Assign,
    Body,
    Branch,
    Names,
    Unsupported,
    leaves,
    names,
    reading,
    reads_of,
    renamed,
    writes_of,
)

_LARGEST = 8  # assignments that neighbours may gather in a region


@dataclass(eq=False)
class Region:
    """`body` drives nets that others read. `private` has the drivers of nets that only it reads.

    It wakes when anything that it reads changes. With `strobes`, it does nothing unless one of
    those conditions holds: then only they wake it, and it stays awake while one holds. So data
    can flow through a pipeline without change detection.
    """

    body: Body
    clock: str = ""
    strobes: tuple[str, ...] = ()
    private: dict[str, Node] = field(default_factory=dict)
    later_sources: int = 0  # of each register that it writes; they are in other regions
    causes: Names = frozenset()  # of a combinational region: the clocks whose edges can wake it

    @property
    def writes(self) -> Names:
        return writes_of(self.body)

    @property
    def reads(self) -> Names:
        inner = (node.reads for node in self.private.values())
        return reads_of(self.body).union(*inner).difference(self.private)

    @property
    def senses(self) -> Names:
        return names(" ".join(self.strobes)) if self.strobes else self.reads


def divide(netlist: Netlist) -> list[Region]:
    """The clocked regions, clock by clock, and then the others, in the order to run them in."""
    clocked = _gather(netlist)
    comb = _share_out(netlist, clocked)
    ordered = []
    for clock in dict.fromkeys(region.clock for region in clocked):
        ordered += _readers_first([x for x in clocked if x.clock == clock], netlist)
    return [*ordered, *_by_cause([*_keep_old_values(ordered, netlist), *comb], ordered)]


def _gather(netlist: Netlist) -> list[Region]:
    regions: list[Region] = []
    strobed: dict[object, Region] = {}
    last, touched, size = None, frozenset[str](), 0
    for node in netlist.sync:
        stores = any(netlist.nets[name].depth for name in node.writes - {"$"})
        if _is_strobed(node, netlist):
            # Taken apart, a register with several sources joins each source's region.
            whole = stores or "$" in node.writes or node.reads & node.writes
            parts = [node.body] if whole else [(x,) for x in node.body]
            for later, part in zip(reversed(range(len(parts))), parts, strict=True):
                strobes = tuple(dict.fromkeys(x.test for x in part if isinstance(x, Branch)))
                if (key := (node.clock, strobes, stores, later)) not in strobed:
                    strobed[key] = Region((), node.clock, strobes, later_sources=later)
                    regions.append(strobed[key])
                strobed[key].body += part
            continue
        # A counter may never rest, and would keep its neighbours awake.
        alone = stores or any(isinstance(x, Assign) and x.writes & x.reads for x in node.body)
        nets = (node.reads | node.writes).difference(netlist.constants)
        more = sum(1 for _ in leaves(node.body))
        if (
            alone
            or not last
            or last.clock != node.clock
            or size + more > _LARGEST
            or not nets & touched
        ):
            regions.append(last := Region((), node.clock))
            touched, size = frozenset(), 0
        last.body += node.body
        last, touched, size = None if alone else last, touched | nets, size + more
    return regions


def _is_strobed(node: Node, netlist: Netlist) -> bool:
    """Whether all of a node is under conditions that are likely to be false at rest."""
    return all(
        isinstance(x, Branch) and not (x.labels or x.arms[1] or _rests_high(x.test, netlist))
        for x in node.body
    ) and not any(isinstance(x, Assign) and x.blocking for x in leaves(node.body))


def _rests_high(test: str, netlist: Netlist) -> bool:
    """A guess. `ce` is LiteX's name for the enables of state machines and arbiters."""
    if "&" in test and not re.search(r"~\w+\) \|", test):
        return False
    starts_high = any(netlist.nets[name].initial not in ("0", "1'd0") for name in names(test))
    return starts_high or bool(re.search(r"[~<>]|==|ready|_ce\d*\b", test))


def _share_out(netlist: Netlist, clocked: list[Region]) -> list[Region]:
    """Give each combinational node to its only reader, or else a region of its own."""
    readers = defaultdict[str, set[Region]](set)
    for region in clocked:
        for name in region.reads:
            readers[name].add(region)
    public = names(" ".join(test for region in clocked for test in region.strobes))
    public |= set(netlist.outputs.values())
    own = []
    for node in reversed(netlist.comb):
        regions = set[Region]().union(*(readers[name] for name in node.writes))
        loads = any(netlist.nets[name].depth for name in node.reads)
        if len(regions) != 1 or node.writes & public or (loads and any(x.clock for x in regions)):
            own.append(region := Region(node.body))
        else:
            (region,) = regions
            region.private |= dict.fromkeys(node.writes, node)
        for name in node.reads:
            readers[name].add(region)

    alike: dict[Names, Region] = {}
    for region in reversed(own):
        first = alike.setdefault(region.reads.difference(netlist.constants), region)
        if first is not region:
            first.body += region.body
            first.private |= region.private
    return list(alike.values())


def _readers_first(regions: list[Region], netlist: Netlist) -> list[Region]:
    """An order in which few bits are read after they are written, and no memory is."""
    writers, edges = defaultdict[str, list[int]](list), defaultdict[tuple[int, int], float](float)
    for at, region in enumerate(regions):
        for name in region.writes - {"$"}:
            writers[name].append(at)
    for at, region in enumerate(regions):
        for name in sorted(region.reads & writers.keys()):
            net = netlist.nets[name]
            for writer in writers[name]:
                # A strobed register changes often, so a copy of it would be costly.
                busy = bool(region.strobes) + bool(regions[writer].strobes)
                edges[at, writer] += math.inf if net.depth else net.width << 4 * busy
        for name in region.writes - {"$"}:
            for writer in writers[name]:
                if regions[writer].later_sources < region.later_sources:
                    edges[at, writer] = math.inf
    order = best_order(len(regions), edges)
    place = {at: n for n, at in enumerate(order)}
    if any(place[a] > place[b] for (a, b), weight in edges.items() if weight == math.inf):
        raise Unsupported("its memories feed each other with no register between")
    return [regions[at] for at in order]


def _keep_old_values(ordered: list[Region], netlist: Netlist) -> list[Region]:
    """Registers change in place, so a later reader gets a copy that follows after the edge."""
    writers: dict[str, Region] = {}
    copies = defaultdict[Region, dict[str, str]](dict)
    for region in ordered:
        if old := {name: f"{name}__old" for name in sorted(region.reads & writers.keys())}:
            for name, copy in old.items():
                assert not netlist.nets[name].depth
                netlist.nets[copy], copies[writers[name]][copy] = netlist.nets[name], name
            region.body = reading(region.body, old)
            region.strobes = tuple(renamed(test, old) for test in region.strobes)
            nodes = {node: Node(reading(node.body, old)) for node in region.private.values()}
            region.private = {name: nodes[node] for name, node in region.private.items()}
        writers |= dict.fromkeys(region.writes, region)
    return [Region(tuple(Assign(*pair) for pair in pairs.items())) for pairs in copies.values()]


def _by_cause(comb: list[Region], clocked: list[Region]) -> list[Region]:
    """Group regions by the clocks that wake them. A driver has a subset, so it comes first."""
    causes = defaultdict[str, Names](frozenset)
    for region in clocked:
        for name in region.writes:
            causes[name] |= {region.clock}
    for region in comb:
        region.causes = frozenset().union(*(causes[name] for name in region.reads))
        causes |= dict.fromkeys(region.writes, region.causes)
    return sorted(comb, key=lambda region: (len(region.causes), sorted(region.causes)))
