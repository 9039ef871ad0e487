"""A region's final statements, with private logic computed on demand and change detection."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial

from litespike.targets.virtual.lazy.netlist import Node
from litespike.targets.virtual.lazy.reader import Net
from litespike.targets.virtual.lazy.regions import Region
from litespike.targets.virtual.lazy.statements import (
    Assign,
    Body,
    Branch,
    Names,
    Statement,
    edited,
    leaves,
    names,
    reads_of,
    renamed,
    seldom,
    writes_of,
)

_CHOICE = re.compile(r"\((\w+(?:\[\d+\])?) \? (\w+) : (\w+)\)")
_FEWEST_CHOICES = 8  # that pay for a branch which the processor may mispredict


def runnable(
    region: Region, nets: Mapping[str, Net], wake: Callable[[str], Body], stay: Body
) -> tuple[Body, dict[str, Net]]:
    """Blocking statements, and their local variables.

    `wake` gives the statements that wake a net's readers, and `stay` keeps this region awake.
    """
    body = _joined(region.body) if region.clock else region.body
    if len(region.strobes) == 1 and isinstance(body[0], Branch):
        body = _chosen_together(body[0].arms[0], nets)
    body = _with_private(body, region.private)
    variables = region.clock and writes_of(
        x for x in leaves(region.body) if isinstance(x, Assign) and x.blocking
    )
    registers = sorted(name for name in region.writes - {"$"} if not nets[name].depth)
    read_late = _read_after_written(body)
    new = {name: f"{name}__new" for name in registers if wake(name) or name in read_late}
    at_once = {name: new[name] for name in variables or () if name in new}
    body = edited(body, partial(renamed, new=at_once), partial(_renamed_target, new=new))

    alike = defaultdict[Body, list[str]](list)
    for name in new:
        alike[wake(name)].append(name)
    for waking, group in alike.items():
        stores = tuple(Assign(name, new[name]) for name in group)
        changed = " | ".join(f"({name} != {new[name]})" for name in group)
        body += (seldom(changed, *stores, *waking),) if waking else stores
    for memory in sorted(region.writes.difference(registers, "$")):
        body += wake(memory)
    whole = {x.left for x in body if isinstance(x, Assign)}
    loaded = (name for name in new if new[name] not in whole or name in at_once)
    body = (*(Assign(new[name], name) for name in loaded), *body)

    if region.strobes:
        body = (Branch(" || ".join(f"({x})" for x in region.strobes), ((*stay, *body), ())),)
    elif "$" in region.writes:  # it may print at every edge, changes or none
        body += stay
    local = {name: nets[name] for name in region.private}
    return body, local | {temporary: nets[name] for name, temporary in new.items()}


def _renamed_target(left: str, new: Mapping[str, str]) -> str:
    """A memory's address is read, not written."""
    return left if names(left) - Assign(left, "").writes else renamed(left, new)


def _joined(body: Body) -> Body:
    """Merge adjacent branches on one condition, which clocked statements cannot change."""
    joined: list[Statement] = []
    for x in body:
        last = joined[-1] if joined else None
        if (
            isinstance(x, Branch)
            and isinstance(last, Branch)
            and (x.test, x.labels) == (last.test, last.labels)
            and not any(isinstance(y, Assign) and y.blocking for y in leaves((last,)))
        ):
            arms = tuple(a + b for a, b in zip(last.arms, x.arms, strict=True))
            joined[-1] = Branch(x.test, arms, x.labels)
        else:
            joined.append(x)
    return tuple(joined)


def _chosen_together(body: Body, nets: Mapping[str, Net]) -> Body:
    """Clocked multiplexers with one select become one branch, which computes only one side."""
    once = Counter(name for x in body for name in x.writes)
    choices = defaultdict[str, dict[Statement, tuple[Assign, Assign]]](dict)
    for x in body:
        if isinstance(x, Assign) and once[x.left] == 1 and (found := _CHOICE.fullmatch(x.right)):
            test, yes, no = found.groups()
            # Otherwise `?:` would extend one side differently from an assignment.
            if yes in nets and no in nets and nets[yes].signed == nets[no].signed:
                choices[test][x] = Assign(x.left, yes), Assign(x.left, no)
    many = {test: sides for test, sides in choices.items() if len(sides) >= _FEWEST_CHOICES}
    moved = set[Statement]().union(*many.values())
    branches = (Branch(test, tuple(zip(*x.values(), strict=True))) for test, x in many.items())
    return (*branches, *(x for x in body if x not in moved))


def _read_after_written(body: Body, before: Names = frozenset()) -> set[str]:
    written, late = set(before), set[str]()
    for x in body:
        if isinstance(x, Branch):
            late |= names(x.test) & written
            late = late.union(*(_read_after_written(arm, x.reads & written) for arm in x.arms))
        else:
            late |= x.reads & written
        written |= x.writes
    return late


def _with_private(body: Body, private: Mapping[str, Node]) -> Body:
    """Compute each private net in the innermost branch that holds all its uses."""

    def drivers(reads: Iterable[str]) -> list[Node]:
        return [private[name] for name in sorted(reads) if name in private]

    @cache
    def cone(node: Node) -> tuple[Node, ...]:
        return (*needs(node.reads), node)

    def needs(reads: Iterable[str]) -> dict[Node, None]:
        """Drivers first."""
        return dict.fromkeys(x for node in drivers(reads) for x in cone(node))

    def define(node: Node, known: set[Node]) -> Iterator[Statement]:
        if node not in known:
            for shared in (x for x in needs(node.reads) if readers[x] > 1):
                yield from define(shared, known)
            known.add(node)
            yield from place(node.body, known)

    def place(body: Body, known: set[Node]) -> Iterator[Statement]:
        uses = Counter(node for x in body for node in needs(x.reads))
        for x in body:
            now = drivers(names(x.test) if isinstance(x, Branch) else x.reads)
            if isinstance(x, Branch):
                arms = Counter(node for arm in x.arms for node in needs(reads_of(arm)))
                now += [node for node in arms if arms[node] > 1 or uses[node] > 1]
            for node in now:
                yield from define(node, known)
            if isinstance(x, Branch):
                x = Branch(x.test, tuple(tuple(place(arm, set(known))) for arm in x.arms), x.labels)
            yield x

    users = (*body, *set(private.values()))
    readers = Counter(node for x in users for node in set(drivers(x.reads)))
    return tuple(place(body, set()))
